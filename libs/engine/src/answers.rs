use foldhash::HashSet;
use indexmap::IndexMap;

use crate::{Clustering, Pair, Verdict};

/// The latest verdict on each answered pair, in the order the pairs were first answered.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    standing: ByPair<Verdict>,
    escalated: ByPair<Escalated>,
    /// Where the first of two oracles has the last word so far.
    provisional: HashSet<Pair>,
}

type ByPair<T> = IndexMap<Pair, T, foldhash::fast::RandomState>;

/// Which of a job's oracles is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Tier {
    #[default]
    First,
    /// The more trusted one, to which questions are escalated.
    Second,
}

/// What both oracles said of a pair that the second has answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Escalated {
    pub first: Option<Verdict>,
    pub second: Verdict,
}

impl Escalated {
    /// An UNSURE overrules nothing.
    fn verdict(self) -> Verdict {
        self.first.filter(|_| self.second == Verdict::Unsure).unwrap_or(self.second)
    }
}

impl Answers {
    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        self.standing.get(&pair).copied()
    }

    /// Returns the verdict that this one replaces.
    pub fn insert(&mut self, pair: Pair, verdict: Verdict) -> Option<Verdict> {
        self.confirm(pair);
        self.standing.insert(pair, verdict)
    }

    /// Inserts a verdict, or with `None` removes one. Returns the one that was there.
    pub fn set(&mut self, pair: Pair, verdict: Option<Verdict>) -> Option<Verdict> {
        match verdict {
            Some(verdict) => self.insert(pair, verdict),
            None => self.standing.shift_remove(&pair).inspect(|_| self.confirm(pair)),
        }
    }

    /// [`set`](Self::set) for many pairs, without shifting all that follow each removed one. Of two
    /// changes to one pair, the first counts.
    pub fn set_all(&mut self, changes: &[(Pair, Option<Verdict>)]) {
        let mut removed = HashSet::default();
        for &(pair, verdict) in changes.iter().rev() {
            match verdict {
                Some(verdict) => _ = (removed.remove(&pair), self.insert(pair, verdict)),
                None => _ = (removed.insert(pair), self.confirm(pair)),
            }
        }
        if !removed.is_empty() {
            self.standing.retain(|pair, _| !removed.contains(pair));
        }
    }

    /// Like [`set`](Self::set), but a second oracle's verdict stands whichever came later. Without a
    /// `tier`, it is not from a job with two oracles.
    pub fn record(&mut self, tier: Option<Tier>, pair: Pair, verdict: Option<Verdict>) {
        let was_provisional = self.is_provisional(pair) || self.escalated.contains_key(&pair);
        let (first, second) = match tier {
            Some(Tier::Second) => (self.of(Tier::First, pair), verdict),
            _ => (verdict, self.of(Tier::Second, pair)),
        };
        let both = second.map(|second| Escalated { first, second });
        match both {
            Some(both) => self.escalated.insert(pair, both),
            None => self.escalated.shift_remove(&pair),
        };
        self.set(pair, both.map(Escalated::verdict).or(first));
        let is_the_firsts = tier.is_some_and(|tier| tier == Tier::First || was_provisional);
        if is_the_firsts && first.is_some() && second.and_then(Verdict::is_same).is_none() {
            self.provisional.insert(pair);
        }
    }

    /// One oracle's verdict. All answers that are not the second's count as the first's.
    pub fn of(&self, tier: Tier, pair: Pair) -> Option<Verdict> {
        match (tier, self.escalated.get(&pair)) {
            (Tier::First, both) => both.map_or_else(|| self.get(pair), |both| both.first),
            (Tier::Second, both) => both.map(|both| both.second),
        }
    }

    /// Whether it is the first of two oracles' verdict, which the second has not decided.
    pub fn is_provisional(&self, pair: Pair) -> bool {
        self.provisional.contains(&pair)
    }

    /// For an answer that an edit had replaced, and that stands again.
    pub fn make_provisional(&mut self, pair: Pair) {
        self.provisional.extend(self.get(pair).map(|_| pair));
    }

    /// Whether a SAME or DIFFERENT stands that is not provisional: a second oracle's, an editor's or an earlier job's.
    pub(crate) fn is_decided(&self, pair: Pair) -> bool {
        !self.is_provisional(pair) && self.get(pair).and_then(Verdict::is_same).is_some()
    }

    /// Whether there are provisional answers, and this one outranks them.
    pub(crate) fn is_trusted(&self, pair: Pair) -> bool {
        !self.provisional.is_empty() && self.is_decided(pair)
    }

    pub(crate) fn are_of_two_oracles(&self) -> bool {
        !self.provisional.is_empty() || !self.escalated.is_empty()
    }

    /// As they would stand if the second oracle had said nothing.
    pub(crate) fn unchecked(&self) -> Self {
        let firsts = |&pair: &Pair| Some((pair, self.of(Tier::First, pair)?));
        let checked = self.escalated.keys().filter_map(firsts).map(|(pair, _)| pair);
        Self {
            standing: self.standing.keys().filter_map(firsts).collect(),
            escalated: ByPair::default(),
            provisional: self.provisional.iter().copied().chain(checked).collect(),
        }
    }

    /// Whether they are the same, in whatever order they came.
    pub(crate) fn stand_as(&self, other: &Self) -> bool {
        (&self.standing, &self.escalated, &self.provisional)
            == (&other.standing, &other.escalated, &other.provisional)
    }

    /// Changes a verdict and leaves it provisional.
    pub(crate) fn reread(&mut self, pair: Pair, verdict: Verdict) {
        self.standing.insert(pair, verdict);
    }

    fn confirm(&mut self, pair: Pair) {
        self.provisional.remove(&pair);
    }

    pub fn escalated(&self) -> impl ExactSizeIterator<Item = (Pair, Escalated)> {
        self.escalated.iter().map(|(&pair, &both)| (pair, both))
    }

    pub fn len(&self) -> usize {
        self.standing.len()
    }

    pub fn is_empty(&self) -> bool {
        self.standing.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Pair, Verdict)> {
        self.standing.iter().map(|(&pair, &verdict)| (pair, verdict))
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
        Self { standing: answers.into_iter().collect(), ..Self::default() }
    }
}
