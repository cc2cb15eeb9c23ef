//! Short digests by which an answer knows its records again.
//!
//! Each field gives two parts, its first word and the rest, and a part weighs the more the better it
//! tells records apart. A record without fields is known by its best partners in the pairs.
//! This is a stored format.

use std::{cmp::Reverse, fmt};

use foldhash::HashMap;
use samecluster_engine::chance;

/// The text has the heaviest so many parts, or so many partners.
const PARTS_KEPT: usize = 8;
const PARTNERS_KEPT: usize = 3;

/// In characters.
const LONGEST_VALUE: usize = 256;

/// The places of a partner's id, and of its id with its score. Those of fields follow.
const PARTNER: u32 = 0;
const SCORED_PARTNER: u32 = 1;
const FIELDS: std::ops::Range<u32> = 2..1 << 12;

/// It keeps a spreadsheet from reading the digits as a number.
const PREFIX: char = 'r';

/// Of a field's two parts, from 1 to 15.
pub type Weights = [u8; 2];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint(Vec<Part>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Part {
    place: u32,
    weight: u8,
    digest: u16,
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
fn parts_of(value: &str) -> [Option<u16>; 2] {
    let value = String::from_iter(value.chars().take(LONGEST_VALUE)).to_lowercase();
    let mut words = value.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
    let (first, rest) = (words.next().unwrap_or_default(), String::from_iter(words));
    [first, &rest].map(|text| (!text.is_empty()).then(|| digest(text) as u16))
}

/// One more than the bits by which a part tells these values apart: its collision entropy.
pub(crate) fn weights<'a>(values: impl Iterator<Item = &'a str>) -> Weights {
    let mut counts = [0, 1].map(|_| HashMap::<u16, f64>::default());
    for value in values {
        for (counts, part) in counts.iter_mut().zip(parts_of(value)) {
            part.into_iter().for_each(|part| *counts.entry(part).or_default() += 1.0);
        }
    }
    counts.map(|counts| {
        let (all, squares): (f64, f64) =
            (counts.values().sum(), counts.values().map(|it| it * it).sum());
        1 + ((all * all / squares).log2().round() as u8).min(14)
    })
}

impl Fingerprint {
    /// From each field's name, value and weights.
    pub fn of_fields<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str, Weights)>) -> Self {
        let mut parts = Vec::new();
        for (name, value, weights) in fields {
            for (half, (part, weight)) in (0..).zip(parts_of(value).into_iter().zip(weights)) {
                let place =
                    chance::bits(half, [digest(&name.to_lowercase())]) % FIELDS.len() as u64;
                let place = FIELDS.start + place as u32;
                parts.extend(part.map(|digest| Part { place, weight, digest }));
            }
        }
        parts.sort_by_key(|part| (Reverse(part.weight), part.place));
        Self(parts)
    }

    /// `partners` are ids and scores, the best first.
    pub fn with_partners<'a>(mut self, partners: impl IntoIterator<Item = (&'a str, f64)>) -> Self {
        for (id, score) in partners {
            // A score is the same in 32 bits and in 64.
            let scored = chance::bits(digest(id), [(score as f32).to_bits().into()]);
            for (place, digest) in [(PARTNER, digest(id)), (SCORED_PARTNER, scored)] {
                self.0.push(Part { place, weight: 1, digest: digest as u16 });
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
            Some(Part { place: bits >> 20, weight: (bits >> 16) as u8 & 15, digest: bits as u16 })
        };
        digits.as_bytes().chunks(8).map(part).collect::<Option<_>>().map(Self)
    }

    pub fn has_fields(&self) -> bool {
        self.fields().next().is_some()
    }

    /// The digests of its fields, the heaviest first. An unchanged record has them all.
    pub fn digests(&self) -> impl Iterator<Item = u16> {
        self.fields().map(|part| part.digest)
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
        let shares = |place| self.0.iter().any(|part| part.place == place && now.0.contains(part));
        let keeps_the_best = self.0.first().is_some_and(|best| now.0.contains(best));
        match (shares(PARTNER), shares(SCORED_PARTNER)) {
            (true, true) => Likeness::Unchanged,
            (true, false) if keeps_the_best => Likeness::Rescored,
            (false, _) if self.partner_count().min(now.partner_count()) > 0 => Likeness::Other,
            _ => Likeness::Unknown,
        }
    }

    /// A value counts as kept in any column, so columns may be renamed.
    fn likeness_of_fields(&self, now: &Self) -> Likeness {
        let (mut kept, mut changed, mut gone) = (0, 0, 0);
        for part in self.fields() {
            *if now.digests().any(|digest| digest == part.digest) {
                &mut kept
            } else if now.fields().any(|other| other.place == part.place) {
                &mut changed
            } else {
                &mut gone
            } += u32::from(part.weight);
        }
        match changed + gone {
            0 => Likeness::Unchanged,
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
        self.0.iter().take(count).try_for_each(|Part { place, weight, digest }| {
            write!(formatter, "{place:03x}{weight:x}{digest:04x}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Likeness::*, *};

    fn of(record: &str) -> Fingerprint {
        let fields = record.split(';').map(|field| field.split_once('=').unwrap());
        let weights = |name| if name == "country" { [1, 1] } else { [8, 8] };
        Fingerprint::of_fields(fields.map(|(name, value)| (name, value, weights(name))))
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
            assert_eq!(Fingerprint::parse(damaged), None, "{damaged}");
        }
    }
}
