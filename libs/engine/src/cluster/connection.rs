//! All that lies between two groups of records: links, and what was said.

use crate::{Record, model::SURE};

/// Of the linkage, in log-odds. At 0 the best link would decide, and at infinity the mean. With no
/// answers, 3 leaves 3% fewer wrong pairs than 6 or 30. Less lets a few stray votes join two groups.
const TEMPERATURE: f32 = 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Connection {
    pub links: Links,
    pub said: Said,
    /// The records of an answer between the two, and of a SAME if there is one.
    pub answered: Option<[Record; 2]>,
}

/// The log-odds of one link.
#[derive(Clone, Copy, Debug)]
pub struct LinkOdds {
    pub log_odds: f32,
    /// Before any answer.
    pub prior: f32,
    /// Whether its records are exact copies.
    pub is_copy: bool,
}

/// The log-odds of some links.
#[derive(Clone, Copy, Debug, Default)]
pub struct Links {
    pub count: u32,
    /// How many of them are between exact copies.
    copies: u32,
    pub sum: f32,
    /// The sums of exp(log-odds / temperature): as they are, and as they were before any answer.
    pub pulls: f32,
    prior_pulls: f32,
}

/// Answers and constraints, added up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Said {
    /// What binds: any SAME, and the count of DIFFERENTs.
    pub must_join: bool,
    pub denials: u8,
    /// Whether the user picked a SAME, perhaps for being odd.
    pub is_picked: bool,
    /// A fallible oracle's answers.
    pub same: u8,
    pub different: u8,
    /// Of the first oracle, and of the second.
    pub unsure: [u8; 2],
    /// Whether the model has yet to learn from one of them.
    pub teaches: bool,
}

/// How often a fallible oracle denies a match, and how often it invents one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ErrorRates {
    pub missed: f32,
    pub invented: f32,
}

impl From<LinkOdds> for Links {
    #[inline]
    fn from(LinkOdds { log_odds, prior, is_copy }: LinkOdds) -> Self {
        // Bounded, so that no sum of them overflows.
        let pull = |log_odds: f32| (log_odds / TEMPERATURE).clamp(-60.0, 60.0).exp();
        let pulls = pull(log_odds);
        let prior_pulls = if prior == log_odds { pulls } else { pull(prior) };
        Self { count: 1, copies: is_copy.into(), sum: log_odds, pulls, prior_pulls }
    }
}

impl Links {
    pub fn add(&mut self, other: Self) {
        self.count += other.count;
        self.copies += other.copies;
        self.sum += other.sum;
        self.pulls += other.pulls;
        self.prior_pulls += other.prior_pulls;
    }

    pub fn are_copies(self) -> bool {
        self.copies == self.count
    }

    /// Exponential linkage: between the mean and the best, but unlike the best it does not grow with
    /// the number of links.
    #[inline]
    pub fn linkage(self) -> f32 {
        if self.count == 1 { self.sum } else { TEMPERATURE * (self.pulls / self.count as f32).ln() }
    }

    #[inline]
    pub fn prior_linkage(self) -> f32 {
        TEMPERATURE * (self.prior_pulls / self.count as f32).ln()
    }
}

impl Connection {
    pub fn add(&mut self, other: &Self) {
        self.links.add(other.links);
        if other.answered.is_some() {
            let rank = |it: &Self| (it.said.must_join, it.said.same > 0, it.answered.is_some());
            self.answered = if rank(other) > rank(self) { other.answered } else { self.answered };
            self.said.add(other.said);
        }
    }
}

impl Default for ErrorRates {
    /// A starting point, from which the answers soon move them.
    fn default() -> Self {
        Self { missed: 0.1, invented: 0.1 }
    }
}

impl Said {
    pub fn binding(same: bool) -> Self {
        Self { must_join: same, denials: (!same).into(), ..Self::default() }
    }

    pub fn add(&mut self, other: Self) {
        self.must_join |= other.must_join;
        self.is_picked |= other.is_picked;
        self.denials = self.denials.saturating_add(other.denials);
        self.same = self.same.saturating_add(other.same);
        self.different = self.different.saturating_add(other.different);
        self.unsure = [0, 1].map(|tier| self.unsure[tier].saturating_add(other.unsure[tier]));
        self.teaches |= other.teaches;
    }

    pub fn is_affirmed(self) -> bool {
        self.must_join || self.same > 0
    }

    pub fn is_denied(self) -> bool {
        self.denials > 0 || self.different > 0
    }

    pub fn votes(self) -> u32 {
        u32::from(self.same) + u32::from(self.different)
    }

    /// The log-likelihood ratio of a match, which is infinite for what binds.
    pub fn evidence(self, ErrorRates { missed, invented }: ErrorRates) -> f32 {
        match self {
            Self { must_join: true, .. } => f32::INFINITY,
            Self { denials: 1.., .. } => f32::NEG_INFINITY,
            Self { same: 0, different: 0, .. } => 0.0,
            Self { same, different, .. } => {
                f32::from(same) * ((1.0 - missed) / invented).ln()
                    - f32::from(different) * ((1.0 - invented) / missed).ln()
            }
        }
    }

    /// The model's log-odds, updated by Bayes' rule. Against answers they count only up to a bound,
    /// so that enough answers overturn anything.
    #[inline]
    pub fn update(self, log_odds: f32, rates: ErrorRates) -> f32 {
        if !self.must_join && self.denials == 0 && self.votes() == 0 {
            return log_odds;
        }
        log_odds.clamp(-SURE, SURE) + self.evidence(rates)
    }
}
