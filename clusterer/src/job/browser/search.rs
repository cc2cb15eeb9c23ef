//! Finds clusters by their records' ids and fields, and puts them in order.

use std::cmp::Reverse;

use samecluster_engine::Record;
use samecluster_proto::v1::{ClusterList, ClusterSearch};

use super::{Refusal, snapshot::Scene};
use crate::job::Input;

const PAGE: usize = 25;
const MOST_WORDS: usize = 20;

/// Every record's id and values in lower case, as one text that is quick to scan.
pub struct Haystack {
    text: String,
    /// Of each record, and then the end.
    starts: Vec<usize>,
}

/// Lower-cased, the longest first.
pub struct Words(Vec<String>);

impl Haystack {
    pub fn new(input: &Input) -> Self {
        let (mut text, mut starts) = (String::new(), vec![0]);
        for id in input.dataset.ids.iter() {
            for value in [id].into_iter().chain(input.fields.values_of(id).into_iter().flatten()) {
                push_lowered(&mut text, value);
                text.push('\n');
            }
            starts.push(text.len());
        }
        Self { text, starts }
    }

    pub fn holds(&self, record: Record, words: &Words) -> bool {
        let text = &self.text[self.starts[record as usize]..self.starts[record as usize + 1]];
        words.0.iter().all(|word| text.contains(word))
    }

    fn find<'a>(&'a self, words: &'a Words) -> impl Iterator<Item = Record> {
        let mut from = 0;
        let next = move || {
            let found = from + self.text[from..].find(words.0.first()?)?;
            let after = self.starts.partition_point(|&start| start <= found);
            from = self.starts[after];
            Some(after as Record - 1)
        };
        std::iter::from_fn(next).filter(|&record| self.holds(record, words))
    }
}

impl Words {
    /// `None` for a text that has none.
    pub fn of(text: &str) -> Option<Self> {
        let mut lowered = String::new();
        push_lowered(&mut lowered, text);
        let mut words =
            Vec::from_iter(lowered.split_whitespace().take(MOST_WORDS).map(str::to_owned));
        words.sort_by_key(|word| Reverse(word.len()));
        (!words.is_empty()).then_some(Self(words))
    }
}

/// Letter by letter, so that part of a word is lowered as the whole is.
fn push_lowered(all: &mut String, text: &str) {
    let start = all.len();
    if text.is_ascii() {
        all.push_str(text);
        all[start..].make_ascii_lowercase();
    } else {
        all.extend(
            text.chars().flat_map(char::to_lowercase).map(|c| if c == 'ς' { 'σ' } else { c }),
        );
    }
}

pub fn list(scene: Scene<'_>, search: &ClusterSearch) -> Result<ClusterList, Refusal> {
    let clustering = scene.clustering();
    let clusters = 0..clustering.cluster_count() as u32;
    let by_id = scene.find(search.text.trim()).ok();
    // One record of each cluster that was found.
    let found: Vec<Record> = match Words::of(&search.text) {
        None => clusters.map(|cluster| scene.cluster(cluster)[0]).collect(),
        Some(words) => {
            let mut is_found = vec![false; clusters.len()];
            let is_first = |&record: &Record| {
                !std::mem::replace(&mut is_found[clustering.cluster_of(record) as usize], true)
            };
            by_id.into_iter().chain(scene.haystack().find(&words)).filter(is_first).collect()
        }
    };
    let key: &dyn Fn(u32) -> u64 = match search.order.as_str() {
        // The bits of positive floats sort as the floats do.
        "" | "doubt" => &|cluster| scene.doubt(cluster).unwrap_or_default().to_bits().into(),
        "size" => &|_| 0,
        "difference" => &|cluster| scene.difference(cluster).unwrap_or_default(),
        _ => return Err("Clusters can be sorted by doubt, size or difference.".into()),
    };
    let mut ranked = Vec::from_iter(found.into_iter().map(|record| {
        let rank = (
            Some(record) == by_id,
            key(clustering.cluster_of(record)),
            scene.members(record).len(),
        );
        (Reverse(rank), record)
    }));
    let (total, end) = (ranked.len(), (search.offset as usize).saturating_add(PAGE));
    if end < total {
        ranked.select_nth_unstable(end);
        ranked.truncate(end);
    }
    ranked.sort_unstable();
    let page = ranked.into_iter().skip(search.offset as usize);
    Ok(ClusterList {
        total: total as u32,
        clusters: page.map(|(_, record)| scene.summary(record)).collect(),
    })
}
