//! How alike two records are, field by field and as a whole.

use rapidfuzz::distance::osa;

use crate::{
    Comparison, Field, FieldKind, Level, Schema,
    kinds::{Relation, Role},
    postings::{PARTS, Postings, fixed_log},
    profile::{Profile, Term, ValueView, word_term},
    verdicts::Verdicts,
    words::split,
};

/// In bytes. Edit distance reads no further, since one machine word then holds a value.
const LONGEST_SPELLING: usize = 64;

/// A value that no more records have may belong to one entity.
pub const ONE_ENTITY: usize = 8;

pub struct Comparer<'a> {
    pub schema: &'a Schema,
    pub postings: &'a Postings,
    pub log_records: u16,
}

/// A record with the [rarities](Comparer::rarities) of its terms.
#[derive(Clone, Copy)]
pub struct Weighed<'a> {
    pub profile: &'a Profile,
    pub rarities: &'a [u16],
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
}

impl Comparer<'_> {
    /// Of each field's value, and then of each word. Looking them up misses the cache, so a record's serve all its pairs.
    pub fn rarities(&self, profile: &Profile) -> impl Iterator<Item = u16> {
        profile.terms().map(|term| self.rarity(term) as u16)
    }

    /// In the order of [`Comparison::all`].
    pub fn compare(&self, both: [Weighed<'_>; 2], hidden: Option<usize>, levels: &mut [Level]) {
        let [a, b] = both.map(|it| it.profile);
        let [(of_values, of_words), (their_values, their_words)] =
            both.map(|it| it.rarities.split_at(self.schema.fields.len()));
        let (of_records, mut of_fields) = levels.split_at_mut(Comparison::OF_WHOLE_RECORDS.len());
        let mut write = |value: Option<f32>| {
            let level =
                of_fields.split_off_first_mut().expect("there is a level for each comparison");
            *level = value.map_or(Level::MISSING, Level::of);
        };
        let (mut agreement, mut compared, mut possible) = (0.0, 0.0, 0.0);
        let (mut verdicts, most_rarity) = (Verdicts::default(), f32::from(self.log_records));
        // Further copies of these two make their values common, but no less their own.
        let copies = if a.whole == b.whole {
            self.postings.list(a.whole).count.saturating_sub(2)
        } else {
            0
        };
        let own = |term, rarity: u16| match copies {
            0 => rarity,
            _ => {
                let holders = self.postings.list(term).count.saturating_sub(copies);
                self.log_records.saturating_sub(fixed_log(holders as usize))
            }
        };
        let of_word = |term| Some(own(term, of_words[a.words.binary_search(&term).ok()?]));
        for (at, field) in self.schema.fields.iter().enumerate() {
            let values = a.value(at).zip(b.value(at)).filter(|_| hidden != Some(at));
            if let Some((ours, theirs)) = &values {
                let relation = match field.kind.relate(ours.spelling, theirs.spelling) {
                    Relation::Different | Relation::Conflict if self.is_swapped([a, b], at) => {
                        Relation::Typo
                    }
                    relation => relation,
                };
                let rarity = own(ours.term, of_values[at]).min(own(theirs.term, their_values[at]));
                let evidence = self.evidence(field, relation, [ours, theirs], (rarity, of_word));
                verdicts.add(field, relation, evidence);
            }
            let likeness = values.as_ref().map(|(a, b)| self.likeness(field, a, b));
            write(likeness.map(|it| it.spelling));
            if field.kind == FieldKind::CATEGORY {
                continue;
            }
            write(values.map(|(a, b)| {
                f32::from(of_values[at]) / most_rarity * f32::from(a.term == b.term)
            }));
            write(likeness.and_then(|it| it.containment.or(it.closeness)));
            if field.kind.0.role == Role::Label {
                continue;
            }
            possible += field.information;
            if let Some(Likeness { spelling, closeness, .. }) = likeness {
                let similarity = spelling.max(closeness.unwrap_or_default());
                agreement += field.information * similarity;
                compared += field.information;
            }
        }
        if a.is_blank() || b.is_blank() {
            return of_records.fill(Level::MISSING);
        }
        let agreement = agreement / compared.max(f32::MIN_POSITIVE);
        let by_words = |weight: fn(Term, u32) -> u32| {
            let rarities = [of_words, their_words];
            overlap([&a.words, &b.words], |side, at, word| weight(word, rarities[side][at].into()))
        };
        let (words, numbers) = (by_words(|_, it| it), by_words(|word, it| word % 2 * it));
        let [evidence, conflict, name, place, details, typos, variants] =
            verdicts.levels(most_rarity / PARTS);
        let values = [
            // With no text to go by, the fields' own similarities stand in.
            self.tf_idf(a.trigrams(), b.trigrams()).cosine().unwrap_or(agreement),
            by_words(|_, it| squared(it)).cosine().unwrap_or(agreement),
            agreement,
            evidence,
            conflict,
            name,
            place,
            details,
            typos,
            variants,
            words.heaviest_shared / most_rarity,
            numbers.heaviest_shared / most_rarity,
            words.containment().unwrap_or(agreement),
            compared / f32::max(possible, f32::MIN_POSITIVE),
        ];
        of_records.copy_from_slice(&values.map(Level::of));
    }

    /// Whether one record has its value of a field in another field of the other record.
    fn is_swapped(&self, [a, b]: [&Profile; 2], field: usize) -> bool {
        let has_elsewhere = |ours: &Profile, theirs: &Profile| {
            let own = ours.value(field).map(|it| it.spelling.as_bytes()).filter(|it| it.len() > 2);
            own.is_some_and(|own| theirs.spellings().any(|other| other == own))
        };
        has_elsewhere(a, b) && has_elsewhere(b, a)
    }

    /// The logarithm of the odds against two strangers agreeing so far: Fellegi and Sunter's match weight,
    /// with term frequencies.
    fn evidence(
        &self,
        field: &Field,
        relation: Relation,
        [a, b]: [&ValueView<'_>; 2],
        (rarity, of_word): (u16, impl Fn(Term) -> Option<u16>),
    ) -> f32 {
        if relation >= Relation::Different {
            return 0.0;
        }
        let is_rare = rarity + fixed_log(ONE_ENTITY) >= self.log_records;
        let surprise = field.kind.0.one_in.map(f32::ln);
        let of_value =
            (f32::from(rarity) / PARTS).max(surprise.filter(|_| is_rare).unwrap_or_default());
        // Words go together, so all but the rarest count half.
        let of_words = || {
            let shared = split(a.spelling).filter(|word| split(b.spelling).any(|it| it == *word));
            let rarities =
                shared.map(word_term).filter_map(&of_word).map(|it| f32::from(it) / PARTS);
            let (sum, most) =
                rarities.fold((0.0, 0.0_f32), |(sum, most), it| (sum + it, most.max(it)));
            most.midpoint(sum)
        };
        match relation {
            Relation::Equal if surprise.is_some() || !a.spelling.contains(' ') => of_value,
            Relation::Equal => of_value.max(of_words()),
            _ if surprise.is_some() => of_value / 2.0,
            _ => (of_value / 2.0).max(of_words()),
        }
    }

    fn likeness(&self, field: &Field, a: &ValueView<'_>, b: &ValueView<'_>) -> Likeness {
        let distance = |(a, b): (u32, u32)| {
            (a.abs_diff(b) as f32).ln_1p() / (field.ranks().max(1) as f32).ln_1p()
        };
        let closeness = a.rank.zip(b.rank).map(|ranks| 1.0 - distance(ranks));
        if a.term == b.term || field.kind == FieldKind::CATEGORY {
            let spelling = f32::from(a.term == b.term);
            return Likeness { spelling, containment: Some(spelling), closeness };
        }
        let edits = osa::normalized_similarity(start(a.spelling), start(b.spelling));
        let trigrams = self.tf_idf(a.trigrams, b.trigrams);
        // Only equal values are at the full level.
        let spelling = trigrams.cosine().unwrap_or_default().max(edits as f32).min(0.99);
        Likeness { spelling, containment: trigrams.containment(), closeness }
    }

    /// The logarithm of the number of records for each one that has the term.
    #[inline]
    fn rarity(&self, term: Term) -> u32 {
        self.log_records.saturating_sub(self.postings.log_frequency(term)).into()
    }

    fn tf_idf(&self, a: &[u16], b: &[u16]) -> Overlap {
        overlap([a, b], |_, _, trigram| squared(self.rarity(trigram.into())))
    }
}

/// A term's weight in a cosine. Even the commonest has some.
fn squared(rarity: u32) -> u32 {
    (rarity + PARTS as u32).pow(2)
}

fn start(spelling: &str) -> impl DoubleEndedIterator<Item = u8> + Clone {
    spelling.bytes().take(LONGEST_SPELLING).map(|byte| byte.to_ascii_lowercase())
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

/// Both ascend. A term's `weight` is asked for with its side and its position there.
#[inline]
fn overlap<T: Copy + Ord>(
    both @ [a, b]: [&[T]; 2],
    weight: impl Fn(usize, usize, T) -> u32,
) -> Overlap {
    let (mut i, mut j, mut shared, mut heaviest) = (0, 0, 0_u64, 0);
    while let (Some(&ours), Some(&theirs)) = (a.get(i), b.get(j)) {
        let weight = weight(0, i, ours) * u32::from(ours == theirs);
        (shared, heaviest) = (shared + u64::from(weight), heaviest.max(weight));
        i += usize::from(ours <= theirs);
        j += usize::from(theirs <= ours);
    }
    let total = |side: usize| {
        let weights = both[side].iter().enumerate().map(|(at, &term)| weight(side, at, term));
        weights.map(u64::from).sum::<u64>() as f32
    };
    Overlap { totals: [0, 1].map(total), shared: shared as f32, heaviest_shared: heaviest as f32 }
}
