//! Splits and merges, as people meant them.
//!
//! They are applied to a finished clustering, one after the other. So an edit moves no record that it
//! does not concern, and the model never learns of it.

mod regrouping;

use std::ops::Range;

use foldhash::HashMap;
pub(crate) use regrouping::apply;

use crate::{Answers, Authority, Pair, Record, Verdict};

/// Some records belong together, and not with some others. A split has both kinds, and a merge only
/// the first. The others need not stay with each other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    pub together: Vec<Record>,
    pub apart: Vec<Record>,
}

/// The edits that stand, oldest first. Where two contradict each other, the later holds.
#[derive(Clone, Debug, Default)]
pub struct Edits {
    placements: Vec<Placement>,
    /// Each edit's placements.
    edits: Vec<Range<usize>>,
    /// For each record, the placements that name it, ascending, and whether as one of the `together`.
    mentions: HashMap<Record, Vec<(usize, bool)>>,
}

impl Placement {
    /// The fewest pairs that say it all, each from the first record, and whether they are together.
    pub fn pairs(&self) -> impl Iterator<Item = ([Record; 2], bool)> {
        self.records()
            .skip(1)
            .map(|(record, is_together)| ([self.together[0], record], is_together))
    }

    fn records(&self) -> impl Iterator<Item = (Record, bool)> {
        let together = self.together.iter().map(|&record| (record, true));
        together.chain(self.apart.iter().map(|&record| (record, false)))
    }
}

impl Edits {
    pub fn push(&mut self, edit: impl IntoIterator<Item = Placement>) {
        let start = self.placements.len();
        for placement in edit.into_iter().filter(|it| !it.together.is_empty()) {
            for (record, is_together) in placement.records() {
                self.mentions.entry(record).or_default().push((self.placements.len(), is_together));
            }
            self.placements.push(placement);
        }
        self.edits.push(start..self.placements.len());
    }

    pub fn is_empty(&self) -> bool {
        self.placements.is_empty()
    }

    /// Whether two records belong together, by the latest edit that has a say.
    pub fn verdict(&self, pair: Pair) -> Option<bool> {
        let theirs = self.mentions(pair.high());
        self.mentions(pair.low()).iter().rev().find_map(|&(placement, ours)| {
            let (_, theirs) = theirs[theirs.binary_search_by_key(&placement, |it| it.0).ok()?];
            (ours || theirs).then_some(ours && theirs)
        })
    }

    /// Whether a later edit says the opposite about some pair of the one at this position.
    pub fn is_overridden(&self, edit: usize) -> bool {
        self.contradict(self.edits[edit].clone(), self.edits[edit].end..self.placements.len())
    }

    /// Whether the latest edit says the opposite about some pair of an earlier one.
    pub fn latest_overrides(&self) -> bool {
        self.edits.last().is_some_and(|latest| self.contradict(latest.clone(), 0..latest.start))
    }

    fn contradict(&self, these: Range<usize>, those: Range<usize>) -> bool {
        self.placements[these].iter().any(|placement| {
            // For each of those, whether it shares a record of each kind of ours and of its own.
            let mut shared = HashMap::<usize, [[bool; 2]; 2]>::default();
            for (record, ours) in placement.records() {
                for &(other, theirs) in
                    self.mentions(record).iter().filter(|it| those.contains(&it.0))
                {
                    shared.entry(other).or_default()[usize::from(ours)][usize::from(theirs)] = true;
                }
            }
            shared.values().any(|&[[_, joined], [parted, kept]]| kept && (joined || parted))
        })
    }

    /// The `answers` with the edits laid over them, for whoever knows only pairs.
    pub fn over(&self, answers: &Answers) -> Answers {
        let mut all = answers.clone();
        let own =
            self.placements.iter().flat_map(Placement::pairs).map(|([a, b], _)| Pair::new(a, b));
        for pair in answers.iter().map(|(pair, _)| pair).chain(own) {
            let verdict = self.verdict(pair).map(Verdict::from_same);
            if let Some(verdict) = verdict.filter(|&verdict| answers.get(pair) != Some(verdict)) {
                all.insert(pair, verdict, Authority::Edit);
            }
        }
        all
    }

    /// Whether an edit has put the record where it is.
    pub(crate) fn place(&self, record: Record) -> bool {
        self.mentions(record).iter().any(|&(_, is_together)| is_together)
    }

    fn mentions(&self, record: Record) -> &[(usize, bool)] {
        self.mentions.get(&record).map_or(&[], Vec::as_slice)
    }
}
