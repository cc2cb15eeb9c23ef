//! Whether answers still change anything. People can see this for themselves, unlike an estimate.

use std::collections::VecDeque;

use crate::{Answers, Clustering, Pair};

const COUNTED: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LatestAnswers {
    pub count: usize,
    /// Those that joined two records that were apart, or parted two that were together, and still hold.
    pub changed: usize,
}

/// The latest answered pairs, each with whether the clusters that chose the questions joined it until
/// then. Those lag a little behind the result.
#[derive(Default)]
pub struct Latest(VecDeque<(Pair, bool)>);

impl Latest {
    pub fn note(&mut self, pair: Pair, was_joined: bool) {
        self.forget(pair);
        self.0.truncate(COUNTED - 1);
        self.0.push_front((pair, was_joined));
    }

    pub fn forget(&mut self, pair: Pair) {
        self.0.retain(|&(other, _)| other != pair);
    }

    /// `None` if there are none.
    pub fn effect(&self, answers: &Answers, result: &Clustering) -> Option<LatestAnswers> {
        let has_changed = |&&(pair, was_joined): &&(Pair, bool)| {
            let said = answers.get(pair).and_then(|verdict| verdict.is_same());
            said == Some(!was_joined) && result.joins(pair) != was_joined
        };
        let changed = self.0.iter().filter(has_changed).count();
        (!self.0.is_empty()).then_some(LatestAnswers { count: self.0.len(), changed })
    }
}
