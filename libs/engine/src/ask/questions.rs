//! Which two records a question about a candidate names.

use foldhash::HashSet;

use super::{Candidate, Scene};
use crate::{Answers, Edits, Legibility, Pair, Tier};

/// So many members of each side may stand in for its root. With none, a fallible oracle's answers cannot
/// be checked, and 1,000 of them leave 2.6 times the wrong pairs.
const STAND_INS: usize = 8;

/// The oracle whose turn it is, and what it has been asked.
#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub answers: &'a Answers,
    pub edits: &'a Edits,
    pub tier: Tier,
    pub open: &'a HashSet<Pair>,
    /// For an oracle that reads the records.
    pub legibility: Option<&'a Legibility>,
}

impl Audience<'_> {
    /// A pair across the candidate whose answer is not known and does not follow from others.
    pub fn question(
        self,
        Scene { problem, forest }: Scene<'_>,
        candidate: &Candidate,
    ) -> Option<Pair> {
        let [ours, theirs] =
            candidate.sides.map(|side| Vec::from_iter(forest.members(side).take(STAND_INS)));
        // Along the diagonals, so that a further question names other records on both sides.
        let others =
            (0..theirs.len()).flat_map(|shift| (0..ours.len()).map(move |at| (at, at + shift)));
        let others = others.map(|(our, their)| [ours[our], theirs[their % theirs.len()]]);
        let mut pairs = [candidate.pair].into_iter().chain(others).filter_map(|ends @ [a, b]| {
            let (pair, statements) = (Pair::new(a, b), problem.statements);
            let is_known = self.answers.of(self.tier, pair).is_some()
                || self.edits.verdict(pair).is_some()
                || statements.join(ends)
                || statements.part(ends);
            (!is_known).then_some(pair)
        });
        let own = pairs.next()?;
        let is_check = self.answers.get(own).is_some();
        let legible = self.legibility.filter(|_| !is_check).and_then(|shared| {
            // Other records stand less well for their sides, so they must show far more.
            let least = shared(own) + shared(own).div_ceil(2).max(1);
            pairs
                .filter(|&pair| shared(pair) >= least)
                .min_by_key(|&pair| std::cmp::Reverse(shared(pair)))
        });
        Some(legible.unwrap_or(own)).filter(|pair| !self.open.contains(pair))
    }
}
