//! What a job works on, whether it came from files or from an upload.

pub mod audited;
pub mod earlier_answers;
pub mod earlier_knowledge;
pub mod field_choice;
pub mod field_knowledge;
pub mod files;
pub mod layout;
mod notices;
mod only_new_pairs;
pub mod recognition;
pub mod saved_model;
pub mod sightings;
mod sources;
pub mod upload;
pub mod value_choices;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anyhow::{bail, ensure};
use foldhash::HashMap;
use samecluster_engine::{
    Constraints, Dataset, DatasetBuilder, FieldIndex, InvalidSetting, Knowledge,
    MOST_DUPLICATE_FREE_SOURCES, Meter, Model, Pair, Record, StrategyName, Truth, Unused,
    carry_over,
};
use samecluster_proto::v1::{Field, KnownAnswer};
use samecluster_tables::{Fields, Notice, Reader, model_file};
use sha2::{Digest, Sha256};

use self::{
    audited::{Audited, GivenClusters},
    earlier_knowledge::Earlier,
    field_choice::shown_order,
    field_knowledge::FieldKnowledge,
    recognition::Recogniser,
    value_choices::ValueChoices,
};
use super::JobSettings;

pub struct Input {
    pub dataset: Dataset,
    pub fields: Arc<Fields>,
    pub knowledge: Knowledge,
    pub field_knowledge: FieldKnowledge,
    pub value_choices: ValueChoices,
    pub earlier: Earlier,
    /// Records that only a constraint mentions.
    pub records_from_constraints: u64,
    /// An earlier result, whose ids the clusters inherit.
    pub previous: Option<Truth>,
    /// For drawing the ids of new clusters.
    pub id_salt: u64,
    /// Whether that result stands in for the old pairs, by the settings or by the look of the pairs.
    pub has_only_new_pairs: bool,
    /// The must-links by which that result stands in for the old pairs.
    pub carried_links: Vec<Pair>,
    /// It has read the tables, unless they came as a plain upload.
    pub reader: Reader,
    /// Whether a table of records was given.
    pub has_records: bool,
    /// From whoever has put it together.
    pub remarks: Vec<Notice>,
    own_notices: OnceLock<Vec<Notice>>,
    /// Set for an audit.
    pub audited: Option<Audited>,
    /// The positions of the fields that the strategy may weigh.
    chosen_fields: Vec<usize>,
    /// The positions of all fields, as the oracle sees them.
    pub(super) shown_order: Vec<usize>,
    /// Empty, or for each record whether it was carried over.
    is_old: Vec<bool>,
    /// Built for the first job that needs it, which a mere upload never is.
    field_index: Mutex<Option<Arc<FieldIndex>>>,
    /// How far the work on that has come.
    pub meter: Meter,
    dataset_digest: OnceLock<String>,
}

#[derive(Default)]
pub struct InputBuilder {
    pub dataset: DatasetBuilder,
    pub fields: Fields,
    pub answers: Vec<KnownAnswer>,
    /// By record id. A record that is not here has its source in a field, or in its id.
    pub sources: HashMap<String, String>,
    pub previous: Option<Truth>,
    pub model: Option<Arc<Model>>,
    pub clusters: GivenClusters,
    pub reader: Reader,
    pub has_records: bool,
    /// In place of those that these records alone would give.
    pub readers: Option<Vec<samecluster_engine::Field>>,
    pub id_salt: u64,
    /// A dataset has all its pairs, may lack a source for now, and keeps the answers about records that are gone.
    is_of_dataset: bool,
    links: Vec<(String, String, bool)>,
}

impl InputBuilder {
    pub fn of_dataset() -> Self {
        Self { is_of_dataset: true, ..Self::default() }
    }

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

    pub fn build(self, settings: &JobSettings) -> anyhow::Result<Input> {
        Ok(self.build_as_given(settings)?.with_implied_links(settings))
    }

    /// Without the [implied links](Input::with_implied_links), as it is uploaded and stored.
    pub fn build_as_given(mut self, settings: &JobSettings) -> anyhow::Result<Input> {
        let chosen_fields = match settings.weighs_fields() {
            true => settings.fields.among(self.fields.names())?,
            false => Vec::new(),
        };
        ensure!(
            !settings.is_audit() || (self.links.is_empty() && self.previous.is_none()),
            "an audit makes no clusters, so it takes no constraints or previous result"
        );
        self.clusters.add_records(&mut self.dataset)?;
        if settings.only_new_pairs {
            ensure!(!settings.is_audit(), "an audit needs all the pairs");
            for (id, _) in self.previous.iter().flat_map(Truth::iter) {
                self.dataset.add_record(id)?;
            }
        }
        let records_before = self.dataset.count_records();
        for (left, right, _) in &self.links {
            self.dataset.add_record(left)?;
            self.dataset.add_record(right)?;
        }
        let records_from_constraints = (self.dataset.count_records() - records_before) as u64;
        let mut dataset = std::mem::take(&mut self.dataset).build();
        if settings.scores_are_probabilities {
            dataset = dataset.with_probabilities();
        }
        let ids = &dataset.ids;

        let links = |wanted: bool| {
            let of_kind = self.links.iter().filter(|&&(.., together)| together == wanted);
            of_kind.filter_map(|(left, right, _)| ids.find_pair(left, right)).collect::<Vec<Pair>>()
        };
        let mut constraints = Constraints::new(ids, links(true), links(false))?;
        if !settings.duplicate_free_sources.is_empty() {
            ensure!(
                settings.duplicate_free_sources.len() <= MOST_DUPLICATE_FREE_SOURCES,
                "at most {MOST_DUPLICATE_FREE_SOURCES} sources can be duplicate-free"
            );
            let sources = self.number_sources(ids, &settings.duplicate_free_sources)?;
            constraints = constraints.with_duplicate_free(sources);
        }
        let no_ids = Default::default();
        let reads_all = settings.with_entities && self.readers.is_none();
        let mut field_knowledge = settings.about_fields.resolve(
            &self.fields,
            if self.readers.is_some() { &no_ids } else { ids },
            reads_all,
        )?;
        field_knowledge.readers = self.readers.take().unwrap_or(field_knowledge.readers);
        let constraints = field_knowledge.with_apart_rules(constraints, &self.fields, ids)?;
        let mut value_choices =
            ValueChoices::parse(&settings.entity_values, &field_knowledge.readers)?;
        if !value_choices.sources.is_empty() {
            value_choices.source_of = self.number_sources(ids, &value_choices.sources)?;
        }
        let strategy = settings.engine.strategy;
        if !constraints.is_empty() && strategy != StrategyName::Adaptive {
            bail!(InvalidSetting::ConstraintsUnsupported(strategy));
        }

        let lacks_old_pairs =
            |previous| !self.is_of_dataset && only_new_pairs::lacks_old_pairs(&dataset, previous);
        let has_only_new_pairs =
            settings.only_new_pairs || self.previous.as_ref().is_some_and(lacks_old_pairs);
        ensure!(
            !has_only_new_pairs || strategy == StrategyName::Adaptive,
            "the pairs leave out the previous result's clusters, which {strategy} would therefore split; give \
             the old pairs too, or use adaptive"
        );

        if let Some(model) = &self.model {
            let fields = Vec::from_iter(chosen_fields.iter().map(|&at| &self.fields.names()[at]));
            let has_pairs = dataset.graph.pair_count() > 0 || settings.only_new_pairs;
            saved_model::check_has_model(settings)?;
            model.check_fits(has_pairs, |name, _| fields.iter().any(|field| *field == name))?;
            saved_model::check_kinds(model, &field_knowledge.declared)?;
        }

        let mut knowledge = Knowledge::default();
        knowledge.model = self.model;
        knowledge.constraints = Arc::new(constraints);
        let recogniser = Recogniser {
            dataset: &dataset,
            fields: &self.fields,
            has_all_pairs: !has_only_new_pairs,
        };
        let (mut earlier, answers) = Earlier::read(&self.answers, recogniser)?;
        if self.is_of_dataset {
            earlier.strangers.unused = 0;
        }
        knowledge.answers =
            if settings.takes_edits() { answers } else { earlier.edits.standing().over(&answers) };
        Ok(Input {
            audited: self.clusters.resolve(&dataset, settings)?,
            dataset,
            shown_order: shown_order(&settings.field_order, self.fields.names())?,
            fields: Arc::new(self.fields),
            knowledge,
            field_knowledge,
            value_choices,
            earlier,
            has_only_new_pairs,
            records_from_constraints,
            previous: self.previous,
            id_salt: self.id_salt,
            carried_links: Vec::new(),
            reader: self.reader,
            has_records: self.has_records,
            remarks: Vec::new(),
            own_notices: OnceLock::new(),
            is_old: Vec::new(),
            chosen_fields,
            field_index: Mutex::default(),
            meter: Meter::default(),
            dataset_digest: OnceLock::new(),
        })
    }
}

impl Input {
    /// Adds the must-links that follow from the rules, and from a previous result that stands in for the old pairs.
    pub fn with_implied_links(mut self, settings: &JobSettings) -> Self {
        self.field_knowledge.add_together_rules(
            &mut self.knowledge.constraints,
            &self.fields,
            &self.dataset.ids,
        );
        if let Some(previous) = self.previous.as_ref().filter(|_| self.has_only_new_pairs) {
            let ids = self.dataset.ids.clone();
            self.is_old = ids.iter().map(|id| previous.entity_of(id).is_some()).collect();
            // With no pair at all, the fields would form clusters of their own. A saved model
            // needs its fields, and expects pairs.
            let has_no_evidence =
                self.dataset.graph.pair_count() == 0 && self.knowledge.model.is_none();
            if has_no_evidence && self.is_old.contains(&true) {
                self.chosen_fields.clear();
            }
            let (clustering, threshold) = (previous.as_clustering(&ids), settings.engine.threshold);
            self.carried_links =
                carry_over(&clustering, threshold, &mut self.dataset, &mut self.knowledge);
            self.dataset_digest.take();
        }
        self
    }

    /// Empty for a record that has no fields.
    pub fn shown_fields(&self, record: Record) -> Vec<Field> {
        let Some(values) = self.fields.values_of(self.dataset.ids.get(record)) else {
            return Vec::new();
        };
        let (names, values) = (self.fields.names(), Vec::from_iter(values));
        let field = |&at: &usize| Field { name: names[at].clone(), value: values[at].to_owned() };
        self.shown_order.iter().map(field).collect()
    }

    /// For a result that was not made from this input, so that no report indexes its fields.
    pub fn without_evidence(mut self) -> Self {
        (self.chosen_fields, self.knowledge.model) = Default::default();
        self
    }

    pub fn has_chosen_fields(&self) -> bool {
        !self.chosen_fields.is_empty()
    }

    /// Of the chosen fields, if there are any.
    pub fn field_index(&self) -> Option<Arc<FieldIndex>> {
        let mut index = self.field_index.lock().unwrap_or_else(PoisonError::into_inner);
        if index.is_none() && self.has_chosen_fields() {
            let built = self.fields.index(
                (&self.dataset, &self.is_old),
                self.chosen_fields.iter().copied(),
                (&self.field_knowledge.declared, self.knowledge.model.as_deref()),
                &self.meter,
            );
            *index = Some(Arc::new(built));
        }
        index.clone()
    }

    /// Whether the matcher lists the pair, or the fields propose it.
    pub fn is_link(&self, pair: Pair) -> bool {
        self.dataset.graph.score(pair).is_some()
            || self.field_index().is_some_and(|fields| fields.has_link(pair))
    }

    /// Those of the chosen fields that are no evidence.
    pub fn unused_fields(&self) -> Vec<(String, Unused)> {
        self.field_index().map_or_else(Vec::new, |index| index.schema().unused.clone())
    }

    pub fn recogniser(&self) -> Recogniser<'_> {
        Recogniser {
            dataset: &self.dataset,
            fields: &self.fields,
            has_all_pairs: !self.has_only_new_pairs,
        }
    }

    /// Adds those that it lacks, of the records that have its ids now.
    pub fn with_fingerprints(&self, mut answer: KnownAnswer) -> KnownAnswer {
        let KnownAnswer { left_id, right_id, left_fingerprint, right_fingerprint, .. } =
            &mut answer;
        for (id, fingerprint) in [(left_id, left_fingerprint), (right_id, right_fingerprint)] {
            if let Some(record) = self.dataset.ids.find(id).filter(|_| fingerprint.is_empty()) {
                *fingerprint = self.recogniser().fingerprint(record);
            }
        }
        answer
    }

    /// It takes a pass over all pairs, and a job needs it several times.
    pub fn dataset_digest(&self) -> &str {
        self.dataset_digest.get_or_init(|| self.dataset.digest())
    }

    /// Of the records, their pairs and perhaps their fields, together with `scope`.
    pub fn content_digest(&self, scope: &[u8], with_fields: bool) -> String {
        let mut hash = Sha256::new().chain_update(self.dataset_digest()).chain_update(scope);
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
        let answers = self.earlier.edits.standing().over(&self.knowledge.answers);
        let answers = answers.iter().map(|(pair, verdict)| (pair, verdict.as_str()));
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
        hash.update(self.knowledge.model.as_deref().map(model_file::encode).unwrap_or_default());
        hex::encode(hash.finalize())
    }
}
