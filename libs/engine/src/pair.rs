/// An unordered pair of distinct records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pair {
    low: Record,
    high: Record,
}

/// A record's position among the ids of its data set.
pub type Record = u32;

impl Pair {
    #[inline]
    pub fn new(a: Record, b: Record) -> Self {
        debug_assert_ne!(a, b, "a record is not paired with itself");
        Self { low: a.min(b), high: a.max(b) }
    }

    pub fn low(self) -> Record {
        self.low
    }

    pub fn high(self) -> Record {
        self.high
    }
}

/// An oracle's reply to "are these two the same?".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    Same,
    Different,
    Unsure,
}

impl Verdict {
    pub fn from_same(same: bool) -> Self {
        if same { Self::Same } else { Self::Different }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Same => "same",
            Self::Different => "different",
            Self::Unsure => "unsure",
        }
    }

    /// Whether the two are the same, if the oracle could tell.
    pub fn is_same(self) -> Option<bool> {
        match self {
            Self::Same => Some(true),
            Self::Different => Some(false),
            Self::Unsure => None,
        }
    }

    /// The verdict of someone who errs.
    pub fn opposite(self) -> Self {
        self.is_same().map_or(self, |same| Self::from_same(!same))
    }

    /// The majority of some votes. A tie is `Same`, and no votes is `Unsure`.
    pub fn majority(same: u32, different: u32) -> Self {
        if same == 0 && different == 0 { Self::Unsure } else { Self::from_same(same >= different) }
    }
}
