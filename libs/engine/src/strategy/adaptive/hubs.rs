//! A record that is scored high with everyone, such as one with empty fields, would take a new wrong
//! partner for each that an answer removes, and use up the questions one at a time.

use foldhash::HashMap;

use super::labels::Label;
use crate::{Graph, Pair, Record, Verdict};

/// So many DIFFERENTs and no SAME show that scores as high as theirs mean nothing for a record.
const DENIALS: usize = 32;

/// For each such record, the highest score that means nothing.
#[derive(Default)]
pub struct Hubs(HashMap<Record, f64>);

impl Hubs {
    /// `labels` are all of the record's.
    pub fn update(&mut self, graph: &Graph, record: Record, labels: &[Label]) {
        self.0.remove(&record);
        if labels.len() < DENIALS || labels.iter().any(|label| label.verdict == Verdict::Same) {
            return;
        }
        let denials = labels.iter().filter(|label| label.verdict == Verdict::Different);
        let mut scores =
            Vec::from_iter(denials.filter_map(|label| graph.score(Pair::new(record, label.other))));
        scores.sort_by(|a, b| b.total_cmp(a));
        self.0.extend(scores.get(DENIALS - 1).map(|&score| (record, score)));
    }

    /// Whether a merge with this best score is not to be made on the strength of it.
    #[inline]
    pub fn void(&self, sides: [Record; 2], score: f64) -> bool {
        !self.0.is_empty()
            && sides.iter().any(|side| self.0.get(side).is_some_and(|&highest| score <= highest))
    }
}
