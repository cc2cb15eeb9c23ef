use foldhash::HashSet;
use indexmap::IndexMap;

use crate::{Clustering, Pair, Verdict};

/// The latest verdict on each answered pair, in the order the pairs were first answered.
#[derive(Clone, Debug, Default)]
pub struct Answers(IndexMap<Pair, Verdict, foldhash::fast::RandomState>);

impl Answers {
    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        self.0.get(&pair).copied()
    }

    /// Returns the verdict that this one replaces.
    pub fn insert(&mut self, pair: Pair, verdict: Verdict) -> Option<Verdict> {
        self.0.insert(pair, verdict)
    }

    /// Inserts a verdict, or with `None` removes one. Returns the one that was there.
    pub fn set(&mut self, pair: Pair, verdict: Option<Verdict>) -> Option<Verdict> {
        match verdict {
            Some(verdict) => self.insert(pair, verdict),
            None => self.0.shift_remove(&pair),
        }
    }

    /// In one sweep, where each [`set`](Self::set) would shift all that follow.
    pub(crate) fn remove_all(&mut self, pairs: &HashSet<Pair>) {
        if !pairs.is_empty() {
            self.0.retain(|pair, _| !pairs.contains(pair));
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Pair, Verdict)> {
        self.0.iter().map(|(&pair, &verdict)| (pair, verdict))
    }

    /// The answers that `clustering` goes against, ascending.
    pub fn overruled_by(&self, clustering: &Clustering) -> Vec<(Pair, Verdict)> {
        let is_overruled =
            |&(pair, verdict): &(Pair, Verdict)| verdict.is_same() == Some(!clustering.joins(pair));
        let mut overruled: Vec<_> = self.iter().filter(is_overruled).collect();
        overruled.sort_unstable_by_key(|&(pair, _)| pair);
        overruled
    }
}

impl FromIterator<(Pair, Verdict)> for Answers {
    fn from_iter<I: IntoIterator<Item = (Pair, Verdict)>>(answers: I) -> Self {
        Self(answers.into_iter().collect())
    }
}
