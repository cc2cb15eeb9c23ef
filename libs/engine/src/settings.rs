use std::{fmt, str::FromStr};

/// Everything that, with the input and the answers, decides a result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub strategy: StrategyName,
    /// A listed pair is `+` from this score up.
    pub threshold: f64,
    /// The most questions to ask. `None` is no limit.
    pub budget: Option<u64>,
    pub seed: u64,
    /// The chance that `random-query-pivot` looks into a conflict triangle.
    pub query_probability: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            strategy: StrategyName::default(),
            threshold: 0.5,
            budget: None,
            seed: 0,
            query_probability: 0.25,
        }
    }
}

impl Settings {
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        for (name, value) in
            [("threshold", self.threshold), ("query probability", self.query_probability)]
        {
            if !(0.0..=1.0).contains(&value) {
                return Err(InvalidSetting::OutOfRange { name, value, range: "0 to 1" });
            }
        }
        Ok(())
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidSetting {
    #[error("the {name} must be from {range}, not {value}")]
    OutOfRange { name: &'static str, value: f64, range: &'static str },
    #[error("there is no strategy {0:?}; choose from {all}", all = StrategyName::list())]
    UnknownStrategy(String),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StrategyName {
    #[default]
    QueryPivot,
    RandomQueryPivot,
    Pivot,
    Components,
}

impl StrategyName {
    pub const ALL: &[Self] =
        &[Self::QueryPivot, Self::RandomQueryPivot, Self::Pivot, Self::Components];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::QueryPivot => "query-pivot",
            Self::RandomQueryPivot => "random-query-pivot",
            Self::Pivot => "pivot",
            Self::Components => "components",
        }
    }

    pub fn asks_questions(self) -> bool {
        matches!(self, Self::QueryPivot | Self::RandomQueryPivot)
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
