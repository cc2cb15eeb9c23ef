//! What it takes to place or match one record: the index, the model, and the rules on fields.

use std::sync::Arc;

use foldhash::HashMap;
use samecluster_engine::{Field, Ids, Matcher, Model, Number, Population, Table, Verdict};
use samecluster_tables::Fields;

use super::{records::Records, state::State};
use crate::job::{FieldKnowledge, answer_from_wire};

pub struct Live {
    pub matcher: Matcher,
    pub model: Arc<Model>,
    /// Its readers have seen all records.
    pub knowledge: FieldKnowledge,
    /// By a rule's position and its fields' values, the records that the rule joins.
    agreeing: HashMap<(usize, Vec<String>), Vec<Number>>,
}

impl Live {
    pub fn new(State { records, settings, .. }: &State, model: Arc<Model>) -> anyhow::Result<Self> {
        let no_records = Fields::new(records.names().to_vec());
        let mut knowledge = settings.about_fields.resolve(&no_records, &Ids::default(), false)?;
        let mut columns = Vec::from_iter(records.names().iter().map(String::as_str).enumerate());
        let mut matcher = Matcher::new(records, &columns, &knowledge.declared, model.clone());
        (0..records.record_count() as Number)
            .filter(|&it| !records.is_there(it))
            .for_each(|it| matcher.remove(it));

        columns.retain(|&(at, _)| matcher.fields().iter().all(|field| field.column != at));
        let others =
            Field::all(records, &columns, &knowledge.declared).into_iter().map(|(field, _)| field);
        knowledge.readers = others.chain(matcher.fields().iter().cloned()).collect();
        knowledge.readers.sort_by_key(|field| field.column);
        let mut live = Self { matcher, model, knowledge, agreeing: HashMap::default() };
        records.all().for_each(|record| live.file_under_rules(record, records));
        Ok(live)
    }

    pub fn put(&mut self, record: Number, records: &Records) {
        self.matcher.put(record, records.id(record), &Vec::from_iter(records.values(record)));
        self.file_under_rules(record, records);
    }

    /// While `records` still has it.
    pub fn remove(&mut self, record: Number, records: &Records) {
        self.matcher.remove(record);
        for key in self.keys(|column| records.value(record, column)) {
            self.agreeing.entry(key).or_default().retain(|&other| other != record);
        }
    }

    /// The records that a rule joins with one that has these values.
    pub fn agreeing<'a>(&self, value: impl Fn(usize) -> &'a str) -> Vec<Number> {
        self.keys(value)
            .iter()
            .filter_map(|key| self.agreeing.get(key))
            .flatten()
            .copied()
            .collect()
    }

    /// Whether a rule keeps a record with some `values` from some `members`.
    pub fn keeps_apart(&self, values: &[&str], members: &[Number], records: &Records) -> bool {
        self.knowledge.apart.iter().map(|&at| &self.knowledge.readers[at]).any(|field| {
            let mut theirs =
                members.iter().filter_map(|&member| field.key(records.value(member, field.column)));
            field
                .key(values[field.column])
                .is_some_and(|ours| theirs.any(|it| !field.are_compatible(&ours, &it)))
        })
    }

    fn file_under_rules(&mut self, record: Number, records: &Records) {
        for key in self.keys(|column| records.value(record, column)) {
            self.agreeing.entry(key).or_default().push(record);
        }
    }

    fn keys<'a>(&self, value: impl Fn(usize) -> &'a str) -> Vec<(usize, Vec<String>)> {
        let key = |(rule, fields): (usize, &Vec<usize>)| {
            Some((
                rule,
                fields
                    .iter()
                    .map(|&at| self.knowledge.readers[at].key(value(at)))
                    .collect::<Option<_>>()?,
            ))
        };
        self.knowledge.together.iter().enumerate().filter_map(key).collect()
    }
}

impl Population for State {
    fn id(&self, record: Number) -> &str {
        self.records.id(record)
    }

    fn scored(&self, record: Number) -> &[(Number, f64)] {
        self.records.scores(record)
    }

    fn mates(&self, record: Number) -> Vec<Number> {
        let mut mates = self.entities.mates(record);
        mates.retain(|&mate| self.records.is_there(mate));
        mates
    }

    fn tied(&self, record: Number) -> Vec<Number> {
        let (records, id) = (&self.records, self.records.id(record));
        let answers = self.answers.around([id].into_iter(), records, &self.settings.guidelines);
        let sames =
            answers.iter().map(answer_from_wire).filter(|vote| vote.verdict == Some(Verdict::Same));
        let links = self
            .header
            .must_link
            .iter()
            .map(|it| [&*it.left_id, &*it.right_id])
            .filter(|it| it.contains(&id));
        let named = sames.map(|vote| [vote.left, vote.right]).chain(links).flatten();
        let agreeing =
            self.live.iter().flat_map(|live| live.agreeing(|column| records.value(record, column)));
        named.filter_map(|id| records.find(id)).chain(agreeing).collect()
    }
}
