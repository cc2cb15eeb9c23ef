//! The spelling of free text, and whether two words are forms of one.

use std::borrow::Cow;

use human_name::Name;
use rapidfuzz::distance::osa;

use crate::{kinds::Relation, text, units};

/// Stands where punctuation parted a code such as `xr-100`, which is one word and also two.
const JOINT: char = '|';

/// Lower-case words with single spaces, and amounts in their base units. Words that were romanised from
/// a script with no fixed Latin spelling are in upper case.
pub fn spelling(value: &str) -> String {
    let value = &value[..value.floor_char_boundary(text::LONGEST_VALUE)];
    if value.bytes().all(|it| it.is_ascii_alphabetic()) {
        return value.to_ascii_lowercase();
    }
    let (mut words, value) = (Vec::<String>::new(), text::normalised(value));
    let mut runs = value.split_whitespace().peekable();
    while let Some(run) = runs.next() {
        let is_romanised = run.chars().any(|it| matches!(it, '\u{370}'..='\u{6ff}'));
        // The Arabic article is written in many ways, or not at all.
        let own = run.strip_prefix("ال").filter(|rest| !rest.is_empty()).unwrap_or(run);
        let folded = text::folded(own).replace(['\'', '`'], "");
        let bare = folded.trim_matches(|it: char| !it.is_ascii_alphanumeric());
        let with_next =
            || amount(&format!("{bare}{}", text::words(&text::folded(runs.peek()?)).next()?));
        if let Some(amount) = amount(bare) {
            words.push(amount);
        } else if let Some(amount) = units::number(bare).and_then(|_| { with_next }()) {
            words.push(amount);
            runs.next();
        } else if text::has_digit(bare) && !bare.contains(' ') {
            words.push(Vec::from_iter(text::words(bare)).join(&JOINT.to_string()));
        } else {
            let cased =
                |word: &str| if is_romanised { word.to_ascii_uppercase() } else { word.into() };
            words.extend(text::words(bare).map(cased));
        }
    }
    words.join(" ")
}

fn amount(run: &str) -> Option<String> {
    let digits = run.trim_end_matches(char::is_alphabetic);
    let number = units::number(digits.trim_end_matches('-'))?;
    let (number, unit) = units::in_base_unit(number, &run[digits.len()..])?;
    Some(format!("{number}{unit}").replace('.', "p"))
}

/// The words of a spelling. For words this short, that is quicker than a search for one character.
pub fn split(spelling: &str) -> impl Iterator<Item = &str> {
    spelling.split([' '])
}

/// With each code as one word.
pub fn joined(spelling: &str) -> Cow<'_, str> {
    if spelling.contains(JOINT) { spelling.replace(JOINT, "").into() } else { spelling.into() }
}

pub fn codes(spelling: &str) -> impl Iterator<Item = Cow<'_, str>> {
    spelling.split(' ').filter(|word| word.contains(JOINT)).map(joined)
}

/// For values in which one slip is a typing error, and more are another value.
pub fn by_edits(a: &str, b: &str) -> Relation {
    if are_within(a, b, 1) { Relation::Typo } else { Relation::Different }
}

/// One slip in a word of four letters or more, and two from eight.
pub fn is_typo(a: &str, b: &str) -> bool {
    are_within(a, b, (a.len().max(b.len()) / 4).min(2))
}

/// A slip adds and removes at most one letter, which rules out most strangers before their distance is needed.
fn are_within(a: &str, b: &str, slips: usize) -> bool {
    let [ours, theirs] =
        [a, b].map(|it| it.bytes().fold(0_u64, |set, byte| set | 1 << (byte % 64)));
    a.len().abs_diff(b.len()) <= slips
        && (ours ^ theirs).count_ones() as usize <= 2 * slips
        && osa::distance(a.bytes(), b.bytes()) <= slips
}

/// Whether one is the other's initial or nickname. Pauline is no form of Paul.
pub fn is_short_form(a: &str, b: &str) -> bool {
    let name = |given: &str| Name::parse(&format!("{given} doe"));
    let is_feminine = |long: &str, short| {
        long.strip_prefix(short).is_some_and(|end| text::is_listed("ina ine tte ette le la", end))
    };
    match a.len().min(b.len()) {
        1 => a[..1].eq_ignore_ascii_case(&b[..1]),
        _ if is_feminine(a, b) || is_feminine(b, a) => false,
        _ => name(a).zip(name(b)).is_some_and(|(a, b)| a.consistent_with(&b)),
    }
}

/// Whether one was romanised, and the other could be another's way of doing that.
pub fn is_transliteration(a: &str, b: &str) -> bool {
    let is_romanised = |word: &str| word.bytes().any(|it| it.is_ascii_uppercase());
    is_romanised(a) != is_romanised(b) && consonants(a) == consonants(b)
}

/// Those on which the usual romanisations agree. Arabic writes few vowels, and Cyrillic's vary.
fn consonants(word: &str) -> Vec<u8> {
    let word = word.to_ascii_lowercase().replace('x', "ks").replace("kh", "h").replace("dh", "z");
    let mut consonants = Vec::from_iter(word.bytes().filter_map(|letter| match letter {
        b'a' | b'e' | b'i' | b'o' | b'u' | b'y' | b'j' | b'w' | b'h' | b'g' | b'@' => None,
        b'q' | b'c' => Some(b'k'),
        _ => Some(letter),
    }));
    consonants.dedup();
    consonants
}
