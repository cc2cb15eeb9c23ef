//! What a job works on, whether it came from files or from an upload.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{bail, ensure};
use foldhash::HashMap;
use samecluster_engine::{
    Clustering, Constraints, Dataset, DatasetBuilder, FieldIndex, Ids, InvalidSetting, Knowledge,
    Lineage, MOST_DUPLICATE_FREE_SOURCES, Pair, StrategyName, Truth, Unused,
};
use samecluster_proto::v1::KnownAnswer;
use samecluster_tables::Fields;
use sha2::{Digest, Sha256};

use super::{Audited, GivenClusters, JobSettings, answer_from_wire};

const SOURCE_COLUMNS: [&str; 2] = ["source_dataset", "source"];

pub struct Input {
    pub dataset: Dataset,
    pub fields: Fields,
    pub knowledge: Knowledge,
    /// Every earlier answer that was given, even those about records that this job lacks.
    pub earlier_answers: Vec<KnownAnswer>,
    pub answers_about_strangers: u64,
    /// Records that only a constraint mentions.
    pub records_from_constraints: u64,
    /// An earlier result, whose ids the clusters inherit.
    pub previous: Option<Truth>,
    /// Set for an audit.
    pub audited: Option<Audited>,
    /// The positions of the fields that the strategy may weigh.
    chosen_fields: Vec<usize>,
    /// Built for the first job that needs it, which a mere upload never is.
    field_index: Mutex<Option<Arc<FieldIndex>>>,
}

#[derive(Default)]
pub struct InputBuilder {
    pub dataset: DatasetBuilder,
    pub fields: Fields,
    pub answers: Vec<KnownAnswer>,
    /// By record id. A record that is not here has its source in a field, or in its id.
    pub sources: HashMap<String, String>,
    pub previous: Option<Truth>,
    pub clusters: GivenClusters,
    links: Vec<(String, String, bool)>,
}

impl InputBuilder {
    /// A must-link if `together`, or else a cannot-link.
    pub fn add_link(&mut self, left: &str, right: &str, together: bool) -> Result<(), String> {
        if left.is_empty() || right.is_empty() {
            return Err("an id is empty".into());
        }
        if left != right {
            self.links.push((left.to_owned(), right.to_owned(), together));
        } else if !together {
            return Err(format!("{left:?} cannot be kept apart from itself"));
        }
        Ok(())
    }

    pub fn build(mut self, settings: &JobSettings) -> anyhow::Result<Input> {
        let chosen_fields = match settings.weighs_fields() {
            true => settings.fields.among(self.fields.names())?,
            false => Vec::new(),
        };
        ensure!(
            !settings.is_audit() || (self.links.is_empty() && self.previous.is_none()),
            "an audit makes no clusters, so it takes no constraints or previous result"
        );
        self.clusters.add_records(&mut self.dataset)?;
        let records_before = self.dataset.count_records();
        for (left, right, _) in &self.links {
            self.dataset.add_record(left)?;
            self.dataset.add_record(right)?;
        }
        let records_from_constraints = (self.dataset.count_records() - records_before) as u64;
        let dataset = std::mem::take(&mut self.dataset).build();
        let ids = &dataset.ids;

        let links = |wanted: bool| {
            let of_kind = self.links.iter().filter(|&&(.., together)| together == wanted);
            of_kind.filter_map(|(left, right, _)| ids.find_pair(left, right)).collect::<Vec<Pair>>()
        };
        let mut constraints = Constraints::new(ids, links(true), links(false))?;
        if !settings.duplicate_free_sources.is_empty() {
            let sources = self.number_sources(ids, &settings.duplicate_free_sources)?;
            constraints = constraints.with_duplicate_free(sources);
        }
        let strategy = settings.engine.strategy;
        if !constraints.is_empty() && strategy != StrategyName::Adaptive {
            bail!(InvalidSetting::ConstraintsUnsupported(strategy));
        }

        let mut knowledge = Knowledge::default();
        knowledge.constraints = Arc::new(constraints);
        let mut answers_about_strangers = 0;
        for answer in self.answers.iter().map(answer_from_wire) {
            match ids.find_pair(answer.left, answer.right) {
                Some(pair) => drop(knowledge.answers.set(pair, answer.verdict)),
                None => answers_about_strangers += 1,
            }
        }
        Ok(Input {
            audited: self.clusters.resolve(&dataset, settings)?,
            dataset,
            fields: self.fields,
            knowledge,
            earlier_answers: self.answers,
            answers_about_strangers,
            records_from_constraints,
            previous: self.previous,
            chosen_fields,
            field_index: Mutex::default(),
        })
    }

    /// For each record, the position of its source among `names`.
    fn number_sources(&self, ids: &Ids, names: &[String]) -> anyhow::Result<Vec<Option<usize>>> {
        ensure!(
            names.len() <= MOST_DUPLICATE_FREE_SOURCES,
            "at most {MOST_DUPLICATE_FREE_SOURCES} sources can be duplicate-free"
        );
        let column = SOURCE_COLUMNS.iter().find_map(|wanted| {
            self.fields.names().iter().position(|name| name.eq_ignore_ascii_case(wanted))
        });
        let number = |id: &str| {
            let source = (self.sources.get(id).map(String::as_str))
                .or_else(|| self.fields.values_of(id)?.nth(column?))
                .or_else(|| Some(id.split_once("-__-").or_else(|| id.split_once(':'))?.0))?;
            names.iter().position(|name| name == source)
        };
        let numbers: Vec<_> = ids.iter().map(number).collect();
        let is_unused = |name: &&String| !numbers.iter().flatten().any(|&n| names[n] == **name);
        if let Some(name) = names.iter().find(is_unused) {
            bail!(
                "no record is from the source {name:?}; a record's source is its `source_dataset` \
                 or `source` field, or else the part of its id before \":\" or \"-__-\""
            );
        }
        Ok(numbers)
    }
}

impl Input {
    pub fn has_chosen_fields(&self) -> bool {
        !self.chosen_fields.is_empty()
    }

    /// Of the chosen fields, if there are any and `stop` leaves time to index them.
    pub fn field_index(&self, stop: &(dyn Fn() -> bool + Sync)) -> Option<Arc<FieldIndex>> {
        let mut index = self.field_index.lock().unwrap_or_else(PoisonError::into_inner);
        if index.is_none() && self.has_chosen_fields() {
            let chosen = self.chosen_fields.iter().copied();
            *index = self.fields.index_until(&self.dataset, chosen, stop).map(Arc::new);
        }
        index.clone()
    }

    /// Those of the chosen fields that are no evidence.
    pub fn unused_fields(&self) -> Vec<(String, Unused)> {
        self.field_index(&|| false).map_or_else(Vec::new, |index| index.unused().to_vec())
    }

    pub fn lineage(&self, clustering: &Clustering) -> Option<Lineage> {
        self.previous
            .as_ref()
            .map(|previous| Lineage::trace(&self.dataset.ids, clustering, previous))
    }

    /// Of the records, their pairs and perhaps their fields, together with `scope`.
    pub fn content_digest(&self, scope: &[u8], with_fields: bool) -> String {
        let mut hash = Sha256::new().chain_update(self.dataset.digest()).chain_update(scope);
        let ids = self.dataset.ids.iter().filter(|_| with_fields);
        for value in ids.flat_map(|id| self.fields.values_of(id)).flatten() {
            hash.update((value.len() as u64).to_le_bytes());
            hash.update(value);
        }
        hex::encode(hash.finalize())
    }

    /// Of all that decides the result, together with `scope`.
    pub fn digest(&self, scope: &[u8]) -> String {
        let mut hash = Sha256::new().chain_update(self.content_digest(scope, true));
        let answers = self.knowledge.answers.iter().map(|(pair, verdict)| (pair, verdict.as_str()));
        let links = self
            .knowledge
            .constraints
            .links()
            .map(|(pair, must)| (pair, if must { "must" } else { "cannot" }));
        for (pair, word) in answers.chain(links) {
            hash.update(format!("{} {} {word},", pair.low(), pair.high()));
        }
        for (previous, (id, cluster)) in
            self.previous.iter().flat_map(|p| p.iter().map(move |row| (p, row)))
        {
            hash.update(format!("{id:?}{:?}", previous.entity_name(cluster)));
        }
        hash.update(self.audited.as_ref().map(Audited::digest).unwrap_or_default());
        hex::encode(hash.finalize())
    }
}
