//! How alike two records are, field by field and as a whole.

use rapidfuzz::distance::osa;

use crate::{
    Field, FieldKind, Schema,
    postings::{PARTS, Postings},
    profile::{Profile, ValueView},
};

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
    /// The information in the fields that are more unlike than alike.
    Conflict,
    /// The rarity of the values that they share.
    Coincidence,
    /// The rarity of the words that one record lacks, for the record that lacks less.
    UnsharedWords,
    /// The same for the words with digits, such as sizes and model numbers.
    UnsharedNumbers,
    /// The same for the record that lacks more.
    ExtraNumbers,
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

    fn of(value: f32) -> Self {
        Self((value.clamp(0.0, 1.0) * f32::from(Self::FULL.0)) as u8)
    }

    /// Whether two records with these levels have the same text and differ in no field. They must
    /// also be mostly filled in, since strangers share a bare name too.
    #[inline]
    pub fn are_of_copies(levels: &[Self]) -> bool {
        // A cosine of 1 may be rounded down.
        matches!(levels, [Self(253 | 254), _, Self::FULL, ..])
            && levels[Comparison::OF_WHOLE_RECORDS.len() - 1].0 > Self::of(2.0 / 3.0).0
    }

    pub fn value(self) -> Option<f32> {
        (self != Self::MISSING).then(|| f32::from(self.0) / f32::from(Self::FULL.0))
    }
}

impl Comparison {
    const OF_WHOLE_RECORDS: [Self; 12] = [
        Self::Trigrams,
        Self::Words,
        Self::Agreement,
        Self::Conflict,
        Self::Coincidence,
        Self::UnsharedWords,
        Self::UnsharedNumbers,
        Self::ExtraNumbers,
        Self::RarestWord,
        Self::RarestNumber,
        Self::ContainedWords,
        Self::Completeness,
    ];

    /// For records with fields of these kinds. Without fields there are none.
    pub fn all(kinds: impl ExactSizeIterator<Item = FieldKind>) -> Vec<Self> {
        let of_records = if kinds.len() == 0 { &[][..] } else { &Self::OF_WHOLE_RECORDS };
        let of_fields = kinds.enumerate().flat_map(|(at, kind)| match kind {
            FieldKind::Category => vec![Self::Equality(at)],
            FieldKind::Text => vec![Self::Spelling(at), Self::Rarity(at), Self::Containment(at)],
            FieldKind::Number | FieldKind::Date => {
                vec![Self::Spelling(at), Self::Rarity(at), Self::Closeness(at)]
            }
        });
        of_records.iter().copied().chain(of_fields).collect()
    }

    /// Whether it adds up what the single fields' comparisons have found.
    pub fn sums_fields(self) -> bool {
        matches!(self, Self::Agreement | Self::Conflict | Self::Coincidence | Self::Completeness)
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
            Self::Coincidence => "shared rare values",
            Self::UnsharedWords => "conflicting words",
            Self::UnsharedNumbers => "conflicting numbers",
            Self::ExtraNumbers => "further numbers",
        }
    }
}

pub struct Comparer<'a> {
    pub schema: &'a Schema,
    pub postings: &'a Postings,
    pub log_records: u16,
}

/// The summed weights of two sets of terms, and of those that they share.
#[derive(Clone, Copy)]
struct Overlap {
    totals: [f32; 2],
    shared: f32,
    heaviest_shared: f32,
}

/// How alike two values of a field are, each from 0 to 1.
#[derive(Clone, Copy)]
struct Likeness {
    spelling: f32,
    containment: Option<f32>,
    closeness: Option<f32>,
    /// Of the commoner value.
    rarity: f32,
}

impl Comparer<'_> {
    /// In the order of [`Comparison::all`].
    pub fn compare(&self, a: &Profile, b: &Profile, hidden: Option<usize>, levels: &mut [Level]) {
        let (of_records, mut of_fields) = levels.split_at_mut(Comparison::OF_WHOLE_RECORDS.len());
        let mut write = |value: Option<f32>| {
            let level =
                of_fields.split_off_first_mut().expect("there is a level for each comparison");
            *level = value.map_or(Level::MISSING, Level::of);
        };
        let (mut agreement, mut compared, mut conflict, mut coincidence) = (0.0, 0.0, 0.0, 0.0);
        let mut possible = 0.0;
        for (at, field) in self.schema.fields.iter().enumerate() {
            let values = a.value(at).zip(b.value(at)).filter(|_| hidden != Some(at));
            let likeness = values.map(|(a, b)| self.likeness(field, &a, &b));
            write(likeness.map(|it| it.spelling));
            if field.kind == FieldKind::Category {
                continue;
            }
            possible += field.information;
            write(likeness.map(|it| if it.spelling == 1.0 { it.rarity } else { 0.0 }));
            write(likeness.and_then(|it| it.containment.or(it.closeness)));
            if let Some(Likeness { spelling, closeness, rarity, .. }) = likeness {
                let similarity = spelling.max(closeness.unwrap_or_default());
                agreement += field.information * similarity;
                compared += field.information;
                conflict += if similarity < 0.5 { field.information } else { 0.0 };
                coincidence += rarity * (2.0 * similarity - 1.0).max(0.0).powi(2);
            }
        }
        if a.is_blank() || b.is_blank() {
            return of_records.fill(Level::MISSING);
        }
        let agreement = agreement / compared.max(f32::MIN_POSITIVE);
        let [words, numbers] = [(&a.words, &b.words), (&a.numbers, &b.numbers)]
            .map(|(a, b)| overlap(a, b, |term| self.rarity(term)));
        let most_rarity = f32::from(self.log_records);
        let unshared = |total: f32, overlap: Overlap| (total - overlap.shared) / most_rarity / 2.0;
        // Sums are scaled so that four fields, or two words that no other record has, fill the range.
        let values = [
            // With no text to go by, the fields' own similarities stand in.
            self.tf_idf(a.trigrams(), b.trigrams()).cosine().unwrap_or(agreement),
            self.tf_idf(&a.words, &b.words).cosine().unwrap_or(agreement),
            agreement,
            conflict / 4.0,
            coincidence / 4.0,
            unshared(words.least(), words),
            unshared(numbers.least(), numbers),
            unshared(numbers.totals[0].max(numbers.totals[1]), numbers),
            words.heaviest_shared / most_rarity,
            numbers.heaviest_shared / most_rarity,
            words.containment().unwrap_or(agreement),
            compared / f32::max(possible, f32::MIN_POSITIVE),
        ];
        of_records.copy_from_slice(&values.map(Level::of));
    }

    fn likeness(&self, field: &Field, a: &ValueView<'_>, b: &ValueView<'_>) -> Likeness {
        let rarity =
            self.rarity(a.term).min(self.rarity(b.term)) as f32 / f32::from(self.log_records);
        let distance = |(a, b): (u32, u32)| {
            (a.abs_diff(b) as f32).ln_1p() / (field.ranks().max(1) as f32).ln_1p()
        };
        let closeness = a.rank.zip(b.rank).map(|ranks| 1.0 - distance(ranks));
        if a.term == b.term || field.kind == FieldKind::Category {
            let spelling = f32::from(a.term == b.term);
            return Likeness { spelling, containment: Some(spelling), closeness, rarity };
        }
        let edits =
            osa::normalized_similarity(a.spelling.iter().copied(), b.spelling.iter().copied());
        let trigrams = self.tf_idf(a.trigrams, b.trigrams);
        // Only equal values are at the full level.
        let spelling = trigrams.cosine().unwrap_or_default().max(edits as f32).min(0.99);
        Likeness { spelling, containment: trigrams.containment(), closeness, rarity }
    }

    /// The logarithm of the number of records for each one that has the term.
    fn rarity(&self, term: u32) -> u32 {
        self.log_records.saturating_sub(self.postings.log_frequency(term)).into()
    }

    fn tf_idf<T: Copy + Ord + Into<u32>>(&self, a: &[T], b: &[T]) -> Overlap {
        overlap(a, b, |term| (self.rarity(term) + PARTS as u32).pow(2))
    }
}

impl Overlap {
    fn least(self) -> f32 {
        self.totals[0].min(self.totals[1])
    }

    fn cosine(self) -> Option<f32> {
        (self.least() > 0.0).then(|| self.shared / (self.totals[0] * self.totals[1]).sqrt())
    }

    fn containment(self) -> Option<f32> {
        (self.least() > 0.0).then(|| self.shared / self.least())
    }
}

/// Both ascend.
fn overlap<T: Copy + Ord + Into<u32>>(a: &[T], b: &[T], weight: impl Fn(u32) -> u32) -> Overlap {
    let (mut i, mut j, mut shared, mut heaviest) = (0, 0, 0_u64, 0);
    while let (Some(&ours), Some(&theirs)) = (a.get(i), b.get(j)) {
        let weight = weight(ours.into()) * u32::from(ours == theirs);
        (shared, heaviest) = (shared + u64::from(weight), heaviest.max(weight));
        i += usize::from(ours <= theirs);
        j += usize::from(theirs <= ours);
    }
    let total =
        |terms: &[T]| terms.iter().map(|&term| u64::from(weight(term.into()))).sum::<u64>() as f32;
    Overlap { totals: [a, b].map(total), shared: shared as f32, heaviest_shared: heaviest as f32 }
}
