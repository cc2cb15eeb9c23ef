//! One merged row for each cluster.

use std::cmp::Reverse;

use foldhash::HashMap;
use indexmap::IndexMap;
use samecluster_engine::{Field, Record};
use samecluster_proto::v1::Entity;

use super::Outcome;
use crate::job::{
    Input,
    input::value_choices::{Choice, ValueChoices},
};

/// A member's value in one field.
struct Offer<'a> {
    text: &'a str,
    /// Equal for the spellings of one value.
    key: String,
    /// How many members have that value, and how many spell it so.
    support: [usize; 2],
}

struct Cluster<'a> {
    input: &'a Input,
    members: &'a [Record],
    /// By field and member.
    offers: Vec<Vec<Option<Offer<'a>>>>,
}

/// In the order of the clusters.
pub fn entities<'a>(
    input: &'a Input,
    outcome: &'a Outcome,
    with_origins: bool,
) -> impl Iterator<Item = Entity> {
    let (ids, clustering) = (&input.dataset.ids, &outcome.clustering);
    let mut all = vec![Vec::new(); clustering.cluster_count()];
    input
        .dataset
        .graph
        .records()
        .for_each(|record| all[clustering.cluster_of(record) as usize].push(record));
    let value = input.fields.by_record(ids);
    (0..).zip(all).map(move |(cluster, members)| {
        merged_row(input, (outcome.cluster_name(cluster).into(), &members), &value, with_origins)
    })
}

/// `value` gives a record's value in the field with some position.
pub fn merged_row<'a>(
    input: &'a Input,
    (cluster_id, members): (String, &[Record]),
    value: &impl Fn(Record, usize) -> &'a str,
    with_origins: bool,
) -> Entity {
    let offers = input
        .field_knowledge
        .readers
        .iter()
        .map(|field| offers(field, members.iter().map(|&member| value(member, field.column))));
    let (values, origins) = Cluster { input, members, offers: offers.collect() }.merge();
    Entity {
        cluster_id,
        record_ids: members
            .iter()
            .map(|&member| input.dataset.ids.get(member).to_owned())
            .collect(),
        values,
        origins: if with_origins { origins } else { Vec::new() },
    }
}

fn offers<'a>(field: &Field, values: impl Iterator<Item = &'a str>) -> Vec<Option<Offer<'a>>> {
    let mut offers = Vec::from_iter(
        values.map(|text| Some(Offer { text, key: field.key(text)?, support: [0; 2] })),
    );
    let (mut keys, mut texts) =
        (HashMap::<String, usize>::default(), HashMap::<&str, usize>::default());
    for Offer { text, key, .. } in offers.iter().flatten() {
        *keys.entry(key.clone()).or_default() += 1;
        *texts.entry(text).or_default() += 1;
    }
    offers.iter_mut().flatten().for_each(|it| it.support = [keys[&it.key], texts[it.text]]);
    offers
}

impl Cluster<'_> {
    /// A value for each field, and where it came from.
    fn merge(&self) -> (Vec<String>, Vec<String>) {
        let ValueChoices { of_fields: choices, together, .. } = &self.input.value_choices;
        let id = |member: usize| self.input.dataset.ids.get(self.members[member]);
        // An address of two records' parts may be nobody's, so the first choice that was made decides for all.
        let donor = |fields: &[usize]| {
            let is_made = |it: &Choice| !matches!(it, Choice::Commonest | Choice::Normalised);
            let choice = fields.iter().map(|&at| choices[at]).find(is_made);
            self.best(fields, choice.unwrap_or_default())
        };
        let merged = |(at, offers): (usize, &Vec<Option<Offer<'_>>>)| {
            if choices[at] == Choice::All {
                let mut distinct = IndexMap::new();
                for (member, offer) in offers.iter().enumerate() {
                    offer.iter().for_each(|it| {
                        _ = distinct.entry(&it.key).or_insert((it.text, id(member)))
                    });
                }
                let (texts, ids): (Vec<_>, Vec<_>) = distinct.into_values().unzip();
                return (serde_json::json!(texts).to_string(), serde_json::json!(ids).to_string());
            }
            let chosen = donor(&together[at]).and_then(|member| {
                let Offer { text, key, .. } = offers[member].as_ref()?;
                let value =
                    if choices[at] == Choice::Normalised { Field::shown(key) } else { text };
                Some((value.into(), id(member).into()))
            });
            chosen.unwrap_or_default()
        };
        self.offers.iter().enumerate().map(merged).unzip()
    }

    /// The member whose values in some `fields` suit the choice best. Of equals, it is the one with the
    /// most of them, the commonest, the fullest record, and then the first.
    fn best(&self, fields: &[usize], choice: Choice) -> Option<usize> {
        let merit = |member: usize| {
            let own = || fields.iter().filter_map(move |&at| self.offers[at][member].as_ref());
            let (by_choice, time) = match choice {
                Choice::Longest => {
                    (own().map(|it| it.text.chars().count()).sum::<usize>() as f64, "")
                }
                Choice::Newest(at) => {
                    let text = self.offers[at][member].as_ref().map_or("", |it| it.text);
                    let date = self.input.field_knowledge.readers[at].magnitude(text);
                    (
                        date.unwrap_or(f64::MIN),
                        text.find(':')
                            .and_then(|at| text.get(at.saturating_sub(2)..))
                            .unwrap_or_default(),
                    )
                }
                Choice::Source(source) => {
                    let own = self.input.value_choices.source_of[self.members[member] as usize];
                    (f64::from(own == Some(source)), "")
                }
                Choice::Commonest | Choice::Normalised | Choice::All => (0.0, ""),
            };
            let support = [0, 1].map(|at| own().map(|it| it.support[at]).sum::<usize>());
            let filled = self.offers.iter().filter(|offers| offers[member].is_some()).count();
            own()
                .next()
                .map(|_| (by_choice, (time, own().count(), support, filled, Reverse(member))))
        };
        let merits = (0..self.members.len()).filter_map(merit);
        merits
            .max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))
            .map(|(_, (.., member))| member.0)
    }
}
