//! Text as it is compared: lower-case ASCII words, and their letter trigrams.

use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;

/// In bytes. The rest of a longer value is not read.
pub const LONGEST_VALUE: usize = 600;

const ALPHABET: u16 = 37;
pub const TRIGRAMS: usize = (ALPHABET as usize).pow(3);

/// What programs print for a null, in their own case. `Nan` and `Na` are names.
const NULLS: &str = "NA NaN nan NaT <NA> \\N - ? inf -inf";

/// What people and spreadsheets write where there is no value, in any case.
const FILLERS: &str = "null,none,n/a,unknown,unk,tbd,tbc,xxx,--,missing,not known,not available,not provided,\
    not given,no address,#n/a,#value!,#ref!,#div/0!,#name?,#num!,#null!";

static MISSING: LazyLock<[Vec<&str>; 2]> =
    LazyLock::new(|| [NULLS.split(' ').collect(), FILLERS.split(',').collect()]);

/// The trimmed value, unless it is empty or only stands in for one.
pub fn present(value: &str) -> Option<&str> {
    let (value, [nulls, fillers]) = (value.trim(), &*MISSING);
    let is_filler = fillers.iter().any(|filler| value.eq_ignore_ascii_case(filler));
    (!value.is_empty() && !is_filler && !nulls.contains(&value)).then_some(value)
}

/// Whether a word is in a `list` that spaces part.
pub fn is_listed(list: &str, word: &str) -> bool {
    list.as_bytes().split(|&byte| byte == b' ').any(|listed| listed == word.as_bytes())
}

/// With full-width, circled and other compatibility forms as their plain ones.
pub fn normalised(value: &str) -> String {
    if value.is_ascii() { value.to_owned() } else { value.nfkc().collect() }
}

/// Romanised and in lower case, with its punctuation.
pub fn folded(value: &str) -> String {
    let mut text = deunicode::deunicode(&value[..value.floor_char_boundary(LONGEST_VALUE)]);
    text.make_ascii_lowercase();
    text
}

pub fn words(folded: &str) -> impl Iterator<Item = &str> {
    folded.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

pub fn has_digit(word: &str) -> bool {
    word.bytes().any(|byte| byte.is_ascii_digit())
}

pub fn without_ordinal(word: &str) -> &str {
    ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word)
}

/// Of the word with a space on either side, each as a number below [`TRIGRAMS`].
pub fn trigrams(word: &str) -> impl Iterator<Item = u16> {
    let letters = word.chars().map(|c| c.to_digit(36).map_or(0, |digit| digit as u16 + 1));
    let window = |last: &mut u16, letter| {
        *last = *last % (ALPHABET * ALPHABET) * ALPHABET + letter;
        Some(*last)
    };
    letters.chain([0]).scan(0, window).skip(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_null_is_missing_and_a_name_is_not() {
        assert_eq!([" ", "NULL", "nan", " Nan "].map(present), [None, None, None, Some("Nan")]);
    }

    #[test]
    fn accents_case_and_punctuation_make_no_difference() {
        let text = folded("Müller's XR-100");
        assert_eq!(Vec::from_iter(words(&text)), ["muller", "s", "xr", "100"]);
    }

    #[test]
    fn a_word_has_a_trigram_for_each_letter() {
        let [anna, anne] = ["anna", "anne"].map(|word| Vec::from_iter(trigrams(word)));
        assert_eq!(anna.len(), 4);
        assert_eq!(anna.iter().filter(|trigram| anne.contains(trigram)).count(), 2);
        assert!(trigrams("zzz").all(|trigram| usize::from(trigram) < TRIGRAMS));
    }
}
