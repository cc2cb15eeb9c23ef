use std::{fmt, str::FromStr};

use crate::{Authority, InvalidModel, Tier};

pub(crate) const DEFAULT_THRESHOLD: f64 = 0.5;

/// Everything that, with the input and the answers, decides a result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub strategy: StrategyName,
    /// A listed pair is `+` from this score up.
    pub threshold: f64,
    /// Whether a threshold of 0.5 is the user's choice; any other always is. If it is not, and the
    /// scores are plainly not probabilities, `adaptive` takes its cut from the data.
    pub threshold_is_given: bool,
    /// The most questions to ask. `None` is no limit.
    pub budget: Option<u64>,
    pub seed: u64,
    /// The chance that `random-query-pivot` looks into a conflict triangle.
    pub query_probability: f64,
    /// `adaptive` stops when no question is expected to remove this many wrong pairs. At 0 it
    /// verifies every listed pair.
    pub min_gain: f64,
    pub reliability: Reliability,
    /// Whether people answer for the first oracle. Their answers bind, even though they may err.
    pub asks_people: bool,
    /// Whether people are waiting for questions. `adaptive` then fills every free place, where it
    /// would otherwise hold weaker questions back until it has heard the stronger ones.
    pub keep_busy: bool,
    /// Whether `adaptive` adds [ratings](crate::Conclusion::ratings), for which it reads every cluster again.
    pub rates_records: bool,
    /// Set if a second, more trusted oracle [gets a turn](crate::Inquiry::turn_to). For `adaptive` only.
    pub escalation: Option<Escalation>,
}

/// As the settings of the same names, for the second oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Escalation {
    pub budget: Option<u64>,
    pub keep_busy: bool,
}

/// How far `adaptive` trusts an answer. This decides which answers it checks with further
/// questions and which [`Authority`] new ones get, and never what a set of answers leads to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Reliability {
    #[default]
    Exact,
    /// The oracle errs at a rate that is learned from its answers.
    Fallible,
    /// The oracle errs at about this rate, which is below one half.
    ErrorRate(f64),
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            strategy: StrategyName::default(),
            threshold: DEFAULT_THRESHOLD,
            threshold_is_given: false,
            budget: None,
            seed: 0,
            query_probability: 0.25,
            min_gain: 0.02,
            reliability: Reliability::Exact,
            asks_people: false,
            keep_busy: false,
            rates_records: false,
            escalation: None,
        }
    }
}

impl Settings {
    /// The threshold, if the user chose it.
    pub fn given_threshold(&self) -> Option<f64> {
        (self.threshold_is_given || self.threshold != DEFAULT_THRESHOLD).then_some(self.threshold)
    }

    /// What an oracle's answers get.
    pub fn authority_of(&self, tier: Tier) -> Authority {
        let is_exact = matches!(self.reliability, Reliability::Exact | Reliability::ErrorRate(0.0));
        match tier {
            Tier::Second => Authority::Escalated,
            Tier::First if self.escalation.is_some() => Authority::Fallible,
            Tier::First if is_exact || self.asks_people => Authority::Trusted,
            Tier::First => Authority::Fallible,
        }
    }

    pub fn validate(&self) -> Result<(), InvalidSetting> {
        let check = |name, value: f64, is_valid: bool, range| match is_valid {
            true => Ok(()),
            false => Err(InvalidSetting::OutOfRange { name, value, range }),
        };
        let share = |name, value| check(name, value, (0.0..=1.0).contains(&value), "from 0 to 1");
        share("threshold", self.threshold)?;
        share("query probability", self.query_probability)?;
        if let Reliability::ErrorRate(rate) = self.reliability {
            check("oracle's error rate", rate, (0.0..0.5).contains(&rate), "from 0 to under 0.5")?;
        }
        if self.escalation.is_some() && self.strategy != StrategyName::Adaptive {
            return Err(InvalidSetting::EscalationUnsupported(self.strategy));
        }
        check("least gain", self.min_gain, self.min_gain >= 0.0, "0 or more")
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidSetting {
    #[error("the {name} must be {range}, not {value}")]
    OutOfRange { name: &'static str, value: f64, range: &'static str },
    #[error("there is no strategy {0:?}; choose from {all}", all = StrategyName::list())]
    UnknownStrategy(String),
    #[error("{0} cannot keep constraints, rules on fields or duplicate-free sources; adaptive can")]
    ConstraintsUnsupported(StrategyName),
    #[error("{0} cannot escalate to a second oracle; adaptive can")]
    EscalationUnsupported(StrategyName),
    #[error(
        "{strategy} takes components of up to {limit} records, and one here has {size}; {} has no such limit",
        if strategy.asks_questions() { StrategyName::QueryPivot } else { StrategyName::LocalSearch }
    )]
    ComponentTooLarge { strategy: StrategyName, size: usize, limit: usize },
    #[error("{0} has no model to load or save; adaptive has")]
    ModelUnsupported(StrategyName),
    #[error(transparent)]
    Model(#[from] InvalidModel),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StrategyName {
    #[default]
    Adaptive,
    QueryPivot,
    RandomQueryPivot,
    Bocker,
    LocalSearch,
    Exact,
    Pivot,
    Cautious,
    LpRounding,
    LpRoundingWeighted,
    Components,
}

impl StrategyName {
    pub const ALL: &[Self] = &[
        Self::Adaptive,
        Self::QueryPivot,
        Self::RandomQueryPivot,
        Self::Bocker,
        Self::LocalSearch,
        Self::Exact,
        Self::Pivot,
        Self::Cautious,
        Self::LpRounding,
        Self::LpRoundingWeighted,
        Self::Components,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::QueryPivot => "query-pivot",
            Self::RandomQueryPivot => "random-query-pivot",
            Self::Bocker => "bocker",
            Self::LocalSearch => "local-search",
            Self::Exact => "exact",
            Self::Pivot => "pivot",
            Self::Cautious => "cautious",
            Self::LpRounding => "lp-rounding",
            Self::LpRoundingWeighted => "lp-rounding-weighted",
            Self::Components => "components",
        }
    }

    pub fn asks_questions(self) -> bool {
        matches!(self, Self::Adaptive | Self::QueryPivot | Self::RandomQueryPivot | Self::Bocker)
    }

    /// Whether a stop may end it before it is done, with the best result that it has so far.
    pub fn keeps_best_so_far(self) -> bool {
        !matches!(self, Self::Adaptive | Self::Pivot | Self::Components)
    }

    fn list() -> String {
        Self::ALL.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for StrategyName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl FromStr for StrategyName {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.iter().find(|name| name.as_str() == text);
        found.copied().ok_or_else(|| InvalidSetting::UnknownStrategy(text.to_owned()))
    }
}
