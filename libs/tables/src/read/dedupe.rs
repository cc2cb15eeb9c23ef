//! dedupe's training file, which holds whole records and no ids.

use std::{borrow::Cow, collections::BTreeMap};

use foldhash::HashMap;
use samecluster_engine::Verdict;
use serde_json::{Map, Value};

use super::{columns::is_named, source::text::Text};
use crate::{Error, Fields, Result, Vote, notice::Notices};

type Record = Map<String, Value>;

/// The ids of the records with the same values in the fields at some positions.
type Lookup<'a> = HashMap<Vec<String>, Vec<&'a str>>;

/// A file whose records have more sets of fields than this is none of dedupe's.
const MOST_LOOKUPS: usize = 16;

pub(super) fn read(
    text: Text,
    fields: &Fields,
    notices: &Notices,
    mut take: impl FnMut(Vote<'_>),
) -> Result<()> {
    let path = &text.path.clone();
    if fields.names().is_empty() {
        return Err(Error::new(
            path,
            "dedupe's labels hold records and no ids, so they need --records",
        ));
    }
    let training: Value = serde_json::from_reader(text.into_whole()).map_err(|error| {
        Error::new(
            path,
            format_args!("not dedupe's training file, at character {}", error.column()),
        )
        .at_line(error.line() as u64)
    })?;
    let mut finder = Finder { fields, lookups: BTreeMap::new() };
    let (mut count, mut unmatched) = (0, 0);
    for (kind, verdict) in [("match", Verdict::Same), ("distinct", Verdict::Different)] {
        for pair in training[kind].as_array().into_iter().flatten() {
            let Some([Value::Object(left), Value::Object(right)]) = items(pair) else {
                return Err(Error::new(
                    path,
                    format_args!("an item of {kind:?} is no pair of records"),
                ));
            };
            // Of records with the same values any will do, as whoever labelled them saw no difference.
            let left = finder.find(left, None);
            match left.zip(finder.find(right, left)) {
                Some((left, right)) => take(Vote::label(left, right, Some(verdict))),
                None => unmatched += 1,
            }
            count += 1;
        }
    }
    let error = Error::new(
        path,
        format_args!(
            "{unmatched} of its {count} pairs have values that no record of --records has"
        ),
    );
    match unmatched {
        0 => {}
        _ if unmatched == count => return Err(error),
        _ => notices.warn(error.to_string()),
    }
    Ok(())
}

struct Finder<'a> {
    fields: &'a Fields,
    lookups: BTreeMap<Vec<usize>, Lookup<'a>>,
}

impl<'a> Finder<'a> {
    /// The record with these values, other than `partner`. One that has its id among them comes first.
    fn find(&mut self, record: &Record, partner: Option<&str>) -> Option<&'a str> {
        let fields = self.fields;
        let value = |name: &String| record.iter().find(|(key, _)| is_named(key, name));
        let shared =
            fields.names().iter().enumerate().filter_map(|(at, name)| Some((at, value(name)?.1)));
        let (positions, values): (Vec<_>, Vec<_>) =
            shared.map(|(at, v)| (at, essence(&text(v)))).unzip();
        let is_full = self.lookups.len() == MOST_LOOKUPS && !self.lookups.contains_key(&positions);
        if values.iter().all(String::is_empty) || is_full {
            return None;
        }
        let lookup = self.lookups.entry(positions).or_insert_with_key(|positions| {
            let mut lookup = Lookup::default();
            for id in fields.ids() {
                let all = Vec::from_iter(fields.values_of(id).into_iter().flatten());
                lookup
                    .entry(positions.iter().map(|&at| essence(all[at])).collect())
                    .or_default()
                    .push(id);
            }
            lookup
        });
        let mut ids = lookup.get(&values)?.iter().copied().filter(|&id| Some(id) != partner);
        let is_field = |key: &String| fields.names().iter().any(|name| is_named(key, name));
        let others = Vec::from_iter(
            record.iter().filter(|(key, _)| !is_field(key)).map(|(_, v)| essence(&text(v))),
        );
        let is_own = |id: &&str| others.contains(&essence(crate::write::split(id, true).1));
        ids.clone().find(is_own).or_else(|| ids.next())
    }
}

/// Of a list, or of a tuple or set as dedupe writes them.
fn items(value: &Value) -> Option<&[Value]> {
    value.get("__value__").unwrap_or(value).as_array().map(Vec::as_slice)
}

fn text(value: &Value) -> Cow<'_, str> {
    match (value, items(value)) {
        (_, Some(items)) => Vec::from_iter(items.iter().map(text)).join(" ").into(),
        (Value::String(text), _) => text.into(),
        (Value::Null, _) => "".into(),
        (other, _) => other.to_string().into(),
    }
}

/// What is left of a value after the cleaning that dedupe's users do: case, accents and punctuation go.
fn essence(value: &str) -> String {
    let is_fraction = value.contains('.');
    match value.parse::<f64>().ok().filter(|_| is_fraction) {
        Some(number) => number.to_string(),
        None => {
            let plain = deunicode::deunicode(value).to_lowercase();
            plain.chars().filter(char::is_ascii_alphanumeric).collect()
        }
    }
}
