//! The respects in which two records are compared, and their outcomes.

use crate::FieldKind;

/// One respect in which two records are compared. A number is a position among the schema's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// The greater of the edit similarity and the trigrams' cosine.
    Spelling(usize),
    /// The share of the shorter value's trigrams that the longer has.
    Containment(usize),
    /// How rare the value is, if it is the same in both.
    Rarity(usize),
    /// 1 if the categories are equal, or else 0.
    Equality(usize),
    /// How few of the field's values lie between the two, on a logarithmic scale.
    Closeness(usize),
    /// The TF-IDF cosine of the trigrams of all text fields, which sees through swapped ones.
    Trigrams,
    /// The same for their words.
    Words,
    /// The mean similarity of the fields that both records have, weighted by their information.
    Agreement,
    /// How unlikely it is that any two strangers in the file agree as far as these do.
    Evidence,
    /// Whether a field has values that only two entities would have.
    Conflict,
    /// The information in the names and descriptions that differ.
    OtherName,
    /// The same for the address, or whichever other field of a place has the most.
    OtherPlace,
    /// The same for the remaining fields.
    OtherDetails,
    /// The same for the fields that differ by a typing error.
    Typos,
    /// The same for those where one value is another form or a part of the other.
    Variants,
    /// The rarity of the rarest word that they share.
    RarestWord,
    /// The same for the words with digits.
    RarestNumber,
    /// The share of one record's words that the other has, for the record with fewer.
    ContainedWords,
    /// The share of all fields' information that lies in those which both records have.
    Completeness,
}

/// The outcome of a comparison, from 0 to 1 in a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(pub u8);

impl Level {
    /// Either record has no value.
    pub const MISSING: Self = Self(u8::MAX);
    pub const FULL: Self = Self(u8::MAX - 1);

    pub(crate) fn of(value: f32) -> Self {
        Self((value.clamp(0.0, 1.0) * f32::from(Self::FULL.0)) as u8)
    }

    /// Whether two records with these levels have the same text and differ in no field. They must
    /// also be mostly filled in or share rare values, since strangers share a bare name too.
    #[inline]
    pub fn are_of_copies(levels: &[Self]) -> bool {
        // A cosine of 1 may be rounded down.
        let [Self(253 | 254), _, Self::FULL, evidence, ..] = levels else { return false };
        evidence.0.max(levels[Comparison::OF_WHOLE_RECORDS.len() - 1].0) > Self::of(2.0 / 3.0).0
    }

    pub fn value(self) -> Option<f32> {
        (self != Self::MISSING).then(|| f32::from(self.0) / f32::from(Self::FULL.0))
    }
}

impl Comparison {
    pub(crate) const OF_WHOLE_RECORDS: [Self; 14] = [
        Self::Trigrams,
        Self::Words,
        Self::Agreement,
        Self::Evidence,
        Self::Conflict,
        Self::OtherName,
        Self::OtherPlace,
        Self::OtherDetails,
        Self::Typos,
        Self::Variants,
        Self::RarestWord,
        Self::RarestNumber,
        Self::ContainedWords,
        Self::Completeness,
    ];

    /// For records with fields of these kinds. Without fields there are none.
    pub fn all(kinds: impl ExactSizeIterator<Item = FieldKind>) -> Vec<Self> {
        let of_records = if kinds.len() == 0 { &[][..] } else { &Self::OF_WHOLE_RECORDS };
        let of_fields = kinds.enumerate().flat_map(|(at, kind)| match kind {
            _ if kind == FieldKind::CATEGORY => vec![Self::Equality(at)],
            _ if kind.is_ordered() => {
                vec![Self::Spelling(at), Self::Rarity(at), Self::Closeness(at)]
            }
            _ => vec![Self::Spelling(at), Self::Rarity(at), Self::Containment(at)],
        });
        of_records.iter().copied().chain(of_fields).collect()
    }

    /// Whether it adds up what the single fields' comparisons have found.
    pub fn sums_fields(self) -> bool {
        use Comparison::*;
        self.field().is_none()
            && !matches!(self, Trigrams | Words | RarestWord | RarestNumber | ContainedWords)
    }

    /// `None` if it is of whole records.
    pub fn field(self) -> Option<usize> {
        match self {
            Self::Spelling(field)
            | Self::Containment(field)
            | Self::Rarity(field)
            | Self::Equality(field)
            | Self::Closeness(field) => Some(field),
            _ => None,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Spelling(_) => "spelling",
            Self::Containment(_) => "containment",
            Self::Rarity(_) => "rarity",
            Self::RarestWord => "rarest shared word",
            Self::RarestNumber => "rarest shared number",
            Self::ContainedWords => "contained words",
            Self::Completeness => "filled fields",
            Self::Equality(_) => "equality",
            Self::Closeness(_) => "closeness",
            Self::Trigrams => "shared spelling",
            Self::Words => "shared words",
            Self::Agreement => "agreeing fields",
            Self::Conflict => "conflicting fields",
            Self::Evidence => "shared rare values",
            Self::OtherName => "other name",
            Self::OtherPlace => "other place",
            Self::OtherDetails => "other details",
            Self::Typos => "typing errors",
            Self::Variants => "other forms",
        }
    }
}
