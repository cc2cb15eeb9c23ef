//! Short digests by which an answer knows its records again.
//!
//! Each field gives two parts, its first word and the rest, and a part weighs the more the better it
//! tells records apart. A record without fields is known by its best partners in the pairs.
//! This is a stored format.

use std::{cmp::Reverse, fmt};

use foldhash::HashMap;
use samecluster_engine::{FieldKind, Owner, chance};

/// The text has so many parts, a person's own and then the heaviest, or so many partners.
const PARTS_KEPT: usize = 12;
const PARTNERS_KEPT: usize = 3;

/// In characters.
const LONGEST_VALUE: usize = 256;

/// In characters. A longer text has so many slips that one of them could have any digest.
const LONGEST_SLIP: usize = 16;

/// The places of a partner's id, and of its id with its score. Those of fields follow.
const PARTNER: u32 = 0;
const SCORED_PARTNER: u32 = 1;
const FIELDS: std::ops::Range<u32> = 2..1 << 12;

/// It keeps a spreadsheet from reading the digits as a number.
const PREFIX: char = 'r';

/// What the values of a field tell of a record.
#[derive(Clone, Copy, Debug)]
pub struct Worth {
    /// Of its two parts, from 1 to 15.
    weights: [u8; 2],
    /// Whether it differs between relatives, as a given name, a birth date and an email address do.
    is_personal: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Fingerprint(Vec<Part>);

#[derive(Clone, Debug, Default)]
struct Part {
    place: u32,
    weight: u8,
    digest: u16,
    /// These are not stored: the text, and the position of its field if that is personal.
    text: String,
    personal_field: Option<usize>,
}

/// How a record compares with an earlier fingerprint, from the least alike to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Other,
    /// They have too little in common to tell.
    Unknown,
    /// It has no fields. Its best partner is still listed, but no partner has the score that it had.
    Rescored,
    /// Less has changed than has stayed.
    Changed,
    Unchanged,
}

fn digest(text: &str) -> u64 {
    chance::bits(0, text.bytes().map(u64::from))
}

/// Case and punctuation do not count.
fn parts_of(value: &str) -> [Option<String>; 2] {
    let value = String::from_iter(value.chars().take(LONGEST_VALUE)).to_lowercase();
    let mut words = value.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
    [words.next().map(Into::into), Some(String::from_iter(words)).filter(|rest| !rest.is_empty())]
}

impl Worth {
    /// So many records show how well a field tells records apart.
    pub const SAMPLE: usize = 1000;

    /// A part's weight is one more than the bits by which it tells the values apart: its collision entropy.
    pub fn of<'a>(name: &str, values: impl Iterator<Item = &'a str>) -> Self {
        let values = Vec::from_iter(values.map(str::trim).filter(|value| !value.is_empty()));
        let mut counts = [0, 1].map(|_| HashMap::<String, f64>::default());
        for value in &values {
            for (counts, part) in counts.iter_mut().zip(parts_of(value)) {
                part.into_iter().for_each(|part| *counts.entry(part).or_default() += 1.0);
            }
        }
        let weights = counts.map(|counts| {
            let (all, squares): (f64, f64) =
                (counts.values().sum(), counts.values().map(|it| it * it).sum());
            1 + ((all * all / squares).log2().round() as u8).min(14)
        });
        Self { weights, is_personal: FieldKind::of(name, &values).owner() == Owner::Person }
    }
}

impl Part {
    /// Whether the `earlier` part was this one's initial, or had one wrong, missing, further or swapped letter.
    fn corrects(&self, earlier: &Self) -> bool {
        let letters = Vec::from_iter(self.text.chars());
        let is_word = letters.len() <= LONGEST_SLIP && letters.iter().all(|it| it.is_alphabetic());
        let was = |pieces: &[&[char]]| {
            digest(&String::from_iter(pieces.concat())) as u16 == earlier.digest
        };
        let slipped_at = |at: usize| {
            let (start, end) = letters.split_at(at);
            let rest = end.get(1..).unwrap_or_default();
            was(&[start, rest])
                || matches!(*end, [a, b, ref rest @ ..] if was(&[start, &[b, a], rest]))
                || ('a'..='z').any(|it| was(&[start, &[it], rest]) || was(&[start, &[it], end]))
        };
        self.place == earlier.place
            && is_word
            && (was(&[&letters[..1]]) || (0..=letters.len()).any(slipped_at))
    }
}

impl Fingerprint {
    /// From each field's name, value and worth.
    pub fn of_fields<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str, Worth)>) -> Self {
        let mut parts = Vec::new();
        for (at, (name, value, Worth { weights, is_personal })) in fields.into_iter().enumerate() {
            for (half, (text, weight)) in (0..).zip(parts_of(value).into_iter().zip(weights)) {
                let place =
                    chance::bits(half, [digest(&name.to_lowercase())]) % FIELDS.len() as u64;
                let (place, personal_field) =
                    (FIELDS.start + place as u32, is_personal.then_some(at));
                parts.extend(text.map(|text| Part {
                    place,
                    weight,
                    digest: digest(&text) as u16,
                    text,
                    personal_field,
                }));
            }
        }
        parts.sort_by_key(|part| (part.personal_field.is_none(), Reverse(part.weight), part.place));
        Self(parts)
    }

    /// Of a record that is seen without the others, from each field's name and value.
    pub fn of_lone_record<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        Self::of_fields(
            fields
                .into_iter()
                .map(|(name, value)| (name, value, Worth::of(name, [value].into_iter()))),
        )
    }

    /// Whether the record that has this one's id `now` is another.
    pub fn is_replaced_by(&self, now: &Self) -> bool {
        self.likeness(now) == Likeness::Other || self.is_relative_of(now, 1)
    }

    /// `partners` are ids and scores, the best first.
    pub fn with_partners<'a>(mut self, partners: impl IntoIterator<Item = (&'a str, f64)>) -> Self {
        for (id, score) in partners {
            // A score is the same in 32 bits and in 64.
            let scored = chance::bits(digest(id), [(score as f32).to_bits().into()]);
            for (place, digest) in [(PARTNER, digest(id)), (SCORED_PARTNER, scored)] {
                self.0.push(Part { place, weight: 1, digest: digest as u16, ..Part::default() });
            }
        }
        self
    }

    /// `None` unless it is blank or as [`Display`](fmt::Display) writes it.
    pub fn parse(text: &str) -> Option<Self> {
        let digits = if text.is_empty() { text } else { text.strip_prefix(PREFIX)? };
        let part = |digits: &[u8]| {
            let digits = str::from_utf8(digits).ok().filter(|digits| digits.len() == 8)?;
            let bits = u32::from_str_radix(digits, 16).ok()?;
            Some(Part {
                place: bits >> 20,
                weight: (bits >> 16) as u8 & 15,
                digest: bits as u16,
                ..Part::default()
            })
        };
        digits.as_bytes().chunks(8).map(part).collect::<Option<_>>().map(Self)
    }

    pub fn has_fields(&self) -> bool {
        self.fields().next().is_some()
    }

    /// The digests of its fields. An unchanged record has them all.
    pub fn digests(&self) -> impl Iterator<Item = u16> {
        self.fields().map(|part| part.digest)
    }

    pub fn rarest_digest(&self) -> Option<u16> {
        self.fields().max_by_key(|part| part.weight).map(|part| part.digest)
    }

    pub fn partner_count(&self) -> usize {
        self.0.iter().filter(|part| part.place == PARTNER).count()
    }

    /// The place of each part of its fields, and whether the record that is there `now` still has that part.
    pub fn kept_in(&self, now: &Self) -> impl Iterator<Item = (u32, bool)> {
        self.fields().map(|part| (part.place, now.digests().any(|digest| digest == part.digest)))
    }

    pub fn without(mut self, places: &[u32]) -> Self {
        self.0.retain(|part| !places.contains(&part.place));
        self
    }

    /// How the record that is there `now` compares with this one.
    pub fn likeness(&self, now: &Self) -> Likeness {
        if self.has_fields() {
            return if now.has_fields() { self.likeness_of_fields(now) } else { Likeness::Unknown };
        }
        let is_kept =
            |part: &Part| now.0.iter().any(|it| (it.place, it.digest) == (part.place, part.digest));
        let shares = |place| self.0.iter().any(|part| part.place == place && is_kept(part));
        let keeps_the_best = self.0.first().is_some_and(is_kept);
        match (shares(PARTNER), shares(SCORED_PARTNER)) {
            (true, true) => Likeness::Unchanged,
            (true, false) if keeps_the_best => Likeness::Rescored,
            (false, _) if self.partner_count().min(now.partner_count()) > 0 => Likeness::Other,
            _ => Likeness::Unknown,
        }
    }

    /// Relatives share most fields, so only the personal ones tell. So many of those may have been `corrected`, or
    /// as many as have stayed.
    pub fn is_relative_of(&self, now: &Self, corrected: usize) -> bool {
        let mut is_kept = HashMap::default();
        for part in self.fields() {
            if let Some(field) =
                now.fields().find(|it| it.place == part.place).and_then(|it| it.personal_field)
            {
                *is_kept.entry(field).or_insert(true) &= now.keeps(part);
            }
        }
        let kept = is_kept.values().filter(|&&it| it).count();
        is_kept.len() - kept > corrected.max(kept)
    }

    /// A value counts as kept in any column, so columns may be renamed.
    fn keeps(&self, earlier: &Part) -> bool {
        self.digests().any(|digest| digest == earlier.digest)
            || self.fields().any(|it| it.corrects(earlier))
    }

    fn likeness_of_fields(&self, now: &Self) -> Likeness {
        if self.kept_in(now).all(|(_, is_kept)| is_kept) {
            return Likeness::Unchanged;
        }
        let (mut kept, mut changed, mut gone) = (0, 0, 0);
        for part in self.fields() {
            *if now.keeps(part) {
                &mut kept
            } else if now.fields().any(|other| other.place == part.place) {
                &mut changed
            } else {
                &mut gone
            } += u32::from(part.weight);
        }
        match changed + gone {
            _ if kept <= changed => Likeness::Other,
            lost if kept < lost => Likeness::Unknown,
            _ => Likeness::Changed,
        }
    }

    fn fields(&self) -> impl Iterator<Item = &Part> {
        self.0.iter().filter(|part| FIELDS.contains(&part.place))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = if self.has_fields() {
            self.fields().count().min(PARTS_KEPT)
        } else {
            2 * PARTNERS_KEPT
        };
        if !self.0.is_empty() {
            write!(formatter, "{PREFIX}")?;
        }
        self.0.iter().take(count).try_for_each(|Part { place, weight, digest, .. }| {
            write!(formatter, "{place:03x}{weight:x}{digest:04x}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Likeness::*, *};

    fn of(record: &str) -> Fingerprint {
        let fields = record.split(';').map(|field| field.split_once('=').unwrap());
        let worth = |name| Worth {
            weights: if name == "country" { [1, 1] } else { [8, 8] },
            is_personal: name != "country",
        };
        Fingerprint::of_fields(fields.map(|(name, value)| (name, value, worth(name))))
    }

    #[test]
    fn a_corrected_record_is_known_and_a_stranger_is_not() {
        let earlier = of("name=Ida Berg;born=1971-03-04;country=United Kingdom").to_string();
        let earlier = Fingerprint::parse(&earlier).unwrap();
        for (now, likeness) in [
            (
                "country=UNITED KINGDOM;born=1971/03/04;name=ida berg;email=ida@example.org",
                Unchanged,
            ),
            ("full_name=Ida Berg;birth=1971-03-04;land=United Kingdom", Unchanged),
            ("name=Ida Bergh;born=1971-03-04;country=Norway", Changed),
            ("name=Ida Berg;born=;country=United Kingdom", Changed),
            ("name=;born=;country=United Kingdom", Unknown),
            ("name=;born=;country=", Unknown),
            ("name=Ole Berg;born=1968-11-30;country=United Kingdom", Other),
            ("title=Blue kettle", Other),
        ] {
            assert_eq!(earlier.likeness(&of(now)), likeness, "{now}");
        }
    }

    #[test]
    fn a_slip_is_known_even_in_the_only_value() {
        for (earlier, likeness) in [
            ("Brg", Changed),
            ("Breg", Changed),
            ("Borg", Changed),
            ("Bergh", Changed),
            ("B", Changed),
            ("Bakke", Other),
        ] {
            let stored = Fingerprint::parse(&of(&format!("name={earlier}")).to_string()).unwrap();
            assert_eq!(stored.likeness(&of("name=Berg")), likeness, "{earlier}");
        }
        assert_eq!(of("code=A17").likeness(&of("code=A18")), Other);
    }

    #[test]
    fn a_record_without_fields_is_known_by_its_partners() {
        let of = |partners: &[(&'static str, f64)]| {
            Fingerprint::default().with_partners(partners.to_vec())
        };
        let earlier = Fingerprint::parse(&of(&[("a", 0.9), ("b", 0.7)]).to_string()).unwrap();
        assert_eq!(earlier.likeness(&of(&[("new", 0.99), ("b", 0.7)])), Unchanged);
        assert_eq!(earlier.likeness(&of(&[("a", 0.8)])), Rescored);
        assert_eq!(earlier.likeness(&of(&[("b", 0.8)])), Unknown);
        assert_eq!(earlier.likeness(&of(&[])), Unknown);
        assert_eq!(earlier.likeness(&of(&[("c", 0.9)])), Other);
    }

    #[test]
    fn what_is_stored_stays_readable() {
        assert_eq!(of("name=Ida Berg").to_string(), "r58688a0f7d38a5af");
        for damaged in ["12345678", "r1234567", "r1234567é", "r1234567g"] {
            assert!(Fingerprint::parse(damaged).is_none(), "{damaged}");
        }
    }
}
