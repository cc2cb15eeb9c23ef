use indexmap::IndexMap;

use crate::{Authority, Clustering, Pair, Verdict};

/// The answer that stands on each pair, in the order the pairs were first answered.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answers {
    standing: ByPair<Answer>,
    escalated: ByPair<Escalated>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer {
    pub verdict: Verdict,
    pub authority: Authority,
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
    first_authority: Option<Authority>,
}

impl Escalated {
    fn new(first: Option<Answer>, second: Verdict) -> Self {
        let (first, first_authority) = first.map(|it| (it.verdict, it.authority)).unzip();
        Self { first, second, first_authority }
    }

    fn first_answer(self) -> Option<Answer> {
        Some(Answer { verdict: self.first?, authority: self.first_authority? })
    }

    /// An UNSURE overrules nothing.
    fn standing(self) -> Answer {
        let second = Answer { verdict: self.second, authority: Authority::Escalated };
        self.first_answer().filter(|_| self.second == Verdict::Unsure).unwrap_or(second)
    }
}

impl Answers {
    pub fn answer(&self, pair: Pair) -> Option<Answer> {
        self.standing.get(&pair).copied()
    }

    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        self.answer(pair).map(|answer| answer.verdict)
    }

    pub fn authority(&self, pair: Pair) -> Option<Authority> {
        self.answer(pair).map(|answer| answer.authority)
    }

    pub fn standing(&self) -> impl ExactSizeIterator<Item = (Pair, Verdict, Authority)> {
        self.standing.iter().map(|(&pair, answer)| (pair, answer.verdict, answer.authority))
    }

    /// Of two answers on one pair the later stands, so that any answer can be corrected. Only a
    /// second oracle's stands against later ones, unless those are its own or edits.
    pub fn insert(&mut self, pair: Pair, verdict: Verdict, authority: Authority) {
        self.record(pair, Some(verdict), authority);
    }

    /// Like [`insert`](Self::insert), and with `None` takes back the answer that a verdict would replace.
    pub fn record(&mut self, pair: Pair, verdict: Option<Verdict>, authority: Authority) {
        let answer = verdict.map(|verdict| Answer { verdict, authority });
        let (first, second) = match authority {
            Authority::Edit => return self.set(pair, answer),
            Authority::Escalated => (self.first_answer(pair), verdict),
            _ => (answer, self.of(Tier::Second, pair)),
        };
        let both = second.map(|second| Escalated::new(first, second));
        match both {
            Some(both) => self.escalated.insert(pair, both),
            None => self.escalated.shift_remove(&pair),
        };
        self.set(pair, both.map(Escalated::standing).or(first));
    }

    fn set(&mut self, pair: Pair, answer: Option<Answer>) {
        match answer {
            Some(answer) => self.standing.insert(pair, answer),
            None => self.standing.shift_remove(&pair),
        };
    }

    fn first_answer(&self, pair: Pair) -> Option<Answer> {
        self.escalated.get(&pair).map_or_else(|| self.answer(pair), |both| both.first_answer())
    }

    /// One oracle's verdict. All answers that are not the second's count as the first's.
    pub fn of(&self, tier: Tier, pair: Pair) -> Option<Verdict> {
        match tier {
            Tier::First => self.first_answer(pair).map(|answer| answer.verdict),
            Tier::Second => self.escalated.get(&pair).map(|both| both.second),
        }
    }

    /// Whether a fallible answer stands, which a second oracle may yet check.
    pub fn is_provisional(&self, pair: Pair) -> bool {
        self.authority(pair) == Some(Authority::Fallible)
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
        self.standing().map(|(pair, verdict, _)| (pair, verdict))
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

impl FromIterator<(Pair, Verdict, Authority)> for Answers {
    fn from_iter<I: IntoIterator<Item = (Pair, Verdict, Authority)>>(given: I) -> Self {
        let mut answers = Self::default();
        for (pair, verdict, authority) in given {
            answers.insert(pair, verdict, authority);
        }
        answers
    }
}

/// As [`Authority::Trusted`].
impl FromIterator<(Pair, Verdict)> for Answers {
    fn from_iter<I: IntoIterator<Item = (Pair, Verdict)>>(given: I) -> Self {
        given.into_iter().map(|(pair, verdict)| (pair, verdict, Authority::Trusted)).collect()
    }
}
