use foldhash::HashMap;

use crate::{Pair, Verdict};

/// The latest verdict on each answered pair.
#[derive(Clone, Debug, Default)]
pub struct Answers(HashMap<Pair, Verdict>);

impl Answers {
    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        self.0.get(&pair).copied()
    }

    /// Returns the verdict that this one replaces.
    pub fn insert(&mut self, pair: Pair, verdict: Verdict) -> Option<Verdict> {
        self.0.insert(pair, verdict)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Ascending by pair, so that nothing depends on the order of arrival.
    pub fn sorted(&self) -> Vec<(Pair, Verdict)> {
        let mut answers: Vec<_> = self.0.iter().map(|(&pair, &verdict)| (pair, verdict)).collect();
        answers.sort_unstable_by_key(|&(pair, _)| pair);
        answers
    }
}

impl FromIterator<(Pair, Verdict)> for Answers {
    fn from_iter<I: IntoIterator<Item = (Pair, Verdict)>>(answers: I) -> Self {
        Self(answers.into_iter().collect())
    }
}
