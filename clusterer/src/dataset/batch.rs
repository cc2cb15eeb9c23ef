//! Rows on their way into a dataset, and what is new in them.

use anyhow::{Context, ensure};
use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};
use samecluster_engine::{Dataset, InvalidInput, LONGEST_ID, Table};
use samecluster_proto::v1::{self, KnownAnswer, RecordPair, ScoredPair};
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::{Fields, Scoring};

use super::{
    answers::Age,
    state::State,
    step::{Header, Step},
};
use crate::job::{is_same_field, pair_to_wire};

#[derive(Default)]
pub struct Batch {
    pub field_names: Vec<String>,
    /// One without values keeps those that it has.
    pub records: Vec<v1::Record>,
    pub pairs: Vec<ScoredPair>,
    /// How their scores were read.
    pub scoring: Scoring,
    pub answers: Vec<KnownAnswer>,
}

impl Batch {
    /// Of what was read from tables. The records that have fields come first, in their order there.
    pub fn of(
        Dataset { ids, graph, .. }: &Dataset,
        (fields, scoring): (&Fields, Scoring),
        answers: Vec<KnownAnswer>,
    ) -> Self {
        let record = |id: &str| v1::Record {
            id: id.into(),
            values: fields.values_of(id).into_iter().flatten().map(Into::into).collect(),
            source: String::new(),
        };
        let pairs = graph.pairs().map(|(pair, score)| {
            let RecordPair { left_id, right_id } = pair_to_wire(pair, ids);
            ScoredPair { left_id, right_id, score }
        });
        let records =
            fields.ids().chain(ids.iter().filter(|id| fields.values_of(id).is_none())).map(record);
        Self {
            field_names: fields.names().to_vec(),
            records: records.collect(),
            pairs: pairs.collect(),
            scoring,
            answers,
        }
    }

    /// For rows from a client. Errors count from 1.
    pub fn check(&self) -> anyhow::Result<()> {
        let check_id = |id: &String| match id.len() {
            0 => Err(InvalidInput::EmptyId),
            1..=LONGEST_ID => Ok(()),
            length => Err(InvalidInput::LongId(length)),
        };
        for (record, at) in self.records.iter().zip(1..) {
            let (values, names) = (record.values.len(), self.field_names.len());
            ensure!(
                values == 0 || values == names,
                "record {at}: it has {values} values for {names} field names"
            );
            check_id(&record.id).with_context(|| format!("record {at}"))?;
            Fields::check_length(&self.field_names, record.values.iter().map(String::as_str))
                .with_context(|| format!("record {at}"))?;
        }
        for (ScoredPair { left_id, right_id, score }, at) in self.pairs.iter().zip(1..) {
            check_id(left_id).and(check_id(right_id)).with_context(|| format!("pair {at}"))?;
            ensure!((0.0..=1.0).contains(score), "pair {at}: {}", InvalidInput::Score(*score));
        }
        for (answer, at) in self.answers.iter().zip(1..) {
            check_id(&answer.left_id)
                .and(check_id(&answer.right_id))
                .with_context(|| format!("answer {at}"))?;
            ensure!(verdict_from_wire(answer.verdict).is_some(), "answer {at}: it has no verdict");
            ensure!(
                v1::Authority::try_from(answer.authority).is_ok(),
                "answer {at}: it has an unknown authority"
            );
        }
        Ok(())
    }

    /// For each of its fields, the position among some `names`. Those that are new get the positions after them.
    pub fn columns(&self, names: &[String]) -> Vec<usize> {
        let (mut taken, mut next) = (IndexSet::new(), names.len()..);
        for name in &self.field_names {
            let known =
                (0..names.len()).find(|at| is_same_field(name, &names[*at]) && !taken.contains(at));
            taken.extend(known.or_else(|| next.next()));
        }
        taken.into_iter().collect()
    }

    /// Keeps only the fields among some `names`, unless it has none of them. Returns the others.
    pub fn leave_out_others(&mut self, names: &[String]) -> Vec<String> {
        let is_known = Vec::from_iter(self.columns(names).into_iter().map(|at| at < names.len()));
        let has_known = is_known.contains(&true);
        let take_others = |cells: &mut Vec<String>| {
            let mut is_known = is_known.iter();
            Vec::from_iter(cells.extract_if(.., |_| has_known && is_known.next() == Some(&false)))
        };
        self.records.iter_mut().for_each(|record| drop(take_others(&mut record.values)));
        take_others(&mut self.field_names)
    }

    /// One of its scores, on the scale of the dataset that has this `header`.
    pub fn score_in(&self, header: &Header, score: f64) -> f64 {
        header.reach.map_or(score, |reach| self.scoring.at_reach(score, reach))
    }

    /// What differs from a dataset, under a `header` that gains any new fields. If the batch `is_all`, the
    /// records and pairs that it lacks are deleted.
    pub fn difference(&self, state: &State, mut header: Header, is_all: bool) -> Step {
        let (stored, columns) = (&state.records, self.columns(&header.field_names));
        header.reach = header.reach.or(self.scoring.reach().filter(|_| !self.pairs.is_empty()));
        let known = header.field_names.len();
        header.field_names.extend(
            columns
                .iter()
                .zip(&self.field_names)
                .filter(|it| *it.0 >= known)
                .map(|it| it.1.clone()),
        );
        let names = &header.field_names;
        let old_columns = Vec::from_iter(
            names.iter().map(|name| stored.names().iter().position(|it| it == name)),
        );
        let (mut step, mut values) = (Step::default(), vec![""; names.len()]);
        let records = IndexMap::<_, _, foldhash::fast::RandomState>::from_iter(
            self.records.iter().map(|it| (&*it.id, it)),
        );
        for v1::Record { id, values: own, source } in records.values() {
            values.fill("");
            columns.iter().zip(own).for_each(|(&at, value)| values[at] = value);
            if let Some(record) = stored.find(id) {
                let old = old_columns
                    .iter()
                    .map(|column| column.map_or("", |at| stored.value(record, at)));
                if own.is_empty()
                    || (old.eq(values.iter().copied()) && stored.source(record) == source)
                {
                    continue;
                }
                let now = stored.fingerprint_of(names.iter().zip(values.iter().copied()));
                step.reidentified
                    .extend(stored.fingerprint(record).is_replaced_by(&now).then(|| id.clone()));
            }
            let values = values.iter().map(|&value| value.into()).collect();
            step.records.push(v1::Record { id: id.clone(), values, source: source.clone() });
        }

        let ends = |it: &'_ ScoredPair| {
            [(&it.left_id).min(&it.right_id).clone(), (&it.left_id).max(&it.right_id).clone()]
        };
        let mut pairs = IndexMap::<_, f64, foldhash::fast::RandomState>::default();
        for pair in self.pairs.iter().filter(|it| it.left_id != it.right_id) {
            let score = pairs.entry(ends(pair)).or_default();
            *score = score.max(self.score_in(&header, pair.score));
        }
        for record in stored.all().take_while(|_| is_all) {
            let id = stored.id(record);
            if !records.contains_key(id) {
                step.deleted.push(id.into());
            }
            let later =
                stored.scores(record).iter().map(|it| stored.id(it.0)).filter(|&other| other > id);
            let missing = later
                .map(|other| [id, other].map(String::from))
                .filter(|ends| !pairs.contains_key(ends));
            step.deleted_pairs
                .extend(missing.map(|[left_id, right_id]| RecordPair { left_id, right_id }));
        }
        let changed = pairs
            .into_iter()
            .filter(|([left, right], score)| stored.score(left, right) != Some(*score));
        step.pairs = changed
            .map(|([left_id, right_id], score)| ScoredPair { left_id, right_id, score })
            .collect();
        step.header = Some(header).filter(|header| *header != state.header);
        step
    }
}

impl State {
    /// A step with those of some answers that are new, each with its records' fingerprints.
    pub fn answering(&self, rows: &[KnownAnswer], guidelines: &str, age: Age) -> Step {
        let mut answers = self.answers.news(rows, guidelines, age);
        let erased = HashSet::from_iter(
            answers
                .iter()
                .flat_map(|it| [&it.left_id, &it.right_id])
                .filter(|id| self.erased.contains(*id)),
        );
        let anonymiser = samecluster_service::Anonymiser::new(erased, &crate::job::new_id());
        // An old row about an erased record is here already, without its id.
        answers.retain_mut(|row| !anonymiser.answer(row) || age == Age::New);
        for KnownAnswer { left_id, right_id, left_fingerprint, right_fingerprint, .. } in
            &mut answers
        {
            for (id, fingerprint) in [(left_id, left_fingerprint), (right_id, right_fingerprint)] {
                if let Some(record) = self.records.find(id).filter(|_| fingerprint.is_empty()) {
                    *fingerprint = self.records.fingerprint(record).to_string();
                }
            }
        }
        Step { answers, guidelines: guidelines.into(), ..Step::default() }
    }
}
