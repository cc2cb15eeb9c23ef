use crate::Tier;

/// Who stands behind an answer, from the least trusted to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Authority {
    /// An answer to one of our questions, by a machine that may err or by the first of two oracles.
    Fallible,
    /// A label that the user brought. It may have been picked for its verdict.
    Label,
    /// An answer to one of our questions, by an exact oracle or a person.
    Trusted,
    /// An answer to one of our questions, by the second of two oracles.
    Escalated,
    /// Part of a split or a merge in the cluster browser.
    Edit,
}

impl Authority {
    pub const ALL: [Self; 5] =
        [Self::Fallible, Self::Label, Self::Trusted, Self::Escalated, Self::Edit];

    /// Whether we chose the pair, and did so without knowing its verdict.
    pub fn was_asked(self) -> bool {
        matches!(self, Self::Fallible | Self::Trusted | Self::Escalated)
    }

    /// All answers that are not the second oracle's count as the first's.
    pub fn tier(self) -> Tier {
        if self == Self::Escalated { Tier::Second } else { Tier::First }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Fallible => "fallible",
            Self::Label => "label",
            Self::Trusted => "trusted",
            Self::Escalated => "escalated",
            Self::Edit => "edit",
        }
    }
}
