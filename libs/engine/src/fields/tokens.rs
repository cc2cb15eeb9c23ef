//! Turns values into hashed tokens, in ways that suit their kind.

use super::{
    date::Date,
    kind::{self, FieldKind},
    profile::Token,
    screening::Column,
};
use crate::chance;

/// In bytes. What tells a record from others comes early in a value, if at all.
const LONGEST_READ: usize = 2048;

/// Of one value, or of one record's words.
const MOST_TOKENS: usize = 160;

/// A word of up to so many letters is also read with a number that follows, so that "D 80" meets
/// "D80".
const LONGEST_PREFIX: usize = 2;

/// Reused, to keep its allocations.
#[derive(Default)]
pub struct Tokeniser {
    /// The value's letters and digits in lower-case ASCII, and where each word ends in them.
    letters: Vec<u8>,
    word_ends: Vec<usize>,
    own: Vec<u32>,
    words: Vec<u32>,
    numbers: Vec<u32>,
    codes: Vec<u32>,
}

/// Tokens of different sorts never meet.
#[derive(Clone, Copy)]
enum Sort {
    Value,
    Word,
    Gram,
    Part,
    AnyWord,
    Number,
    Code,
}

impl Tokeniser {
    /// Reports the tokens of each of the `facets` in turn, ascending and distinct.
    pub fn record<'a>(
        &mut self,
        columns: &[Column],
        facets: usize,
        value: impl Fn(usize) -> &'a str,
        mut report: impl FnMut(&[u32]),
    ) {
        self.words.clear();
        self.numbers.clear();
        self.codes.clear();
        let mut reported = 0;
        for column in columns {
            let tokens = self.value(column, value(column.position));
            if column.has_facet {
                report(tokens);
                reported += 1;
            }
            if column.is_pooled {
                self.pool();
            }
        }
        if reported < facets {
            report(tidy(&mut self.words));
            report(tidy(&mut self.numbers));
            report(tidy(&mut self.codes));
        }
    }

    /// Ascending and distinct, and none if the value is missing.
    pub fn value(&mut self, column: &Column, value: &str) -> &[u32] {
        self.own.clear();
        self.letters.clear();
        self.word_ends.clear();
        let Some(value) = kind::present(value) else { return &[] };
        let value = &value[..value.floor_char_boundary(LONGEST_READ)];
        let salt = column.salt;
        let part = |parts: &[u64]| {
            chance::bits(salt << 8 | Sort::Part as u64, parts.iter().copied()) as u32
        };
        if let Some(Date { year, month, day }) =
            (column.kind == FieldKind::Date).then(|| Date::parse(value)).flatten()
        {
            let [year, month, day] = [year, month, day].map(u64::from);
            // Each is what survives some mistake: a swap, a wrong day, month or digit of the year.
            self.own.extend([
                part(&[0, year, month, day]),
                part(&[1, year, month.min(day), month.max(day)]),
                part(&[2, year, month]),
                part(&[3, year, day]),
                part(&[4, year]),
                part(&[5, month, day]),
                part(&[6, year / 10, month, day]),
                part(&[7, year % 10, month, day]),
            ]);
        } else if let Some(number) =
            (column.kind == FieldKind::Number).then(|| kind::number(value)).flatten()
        {
            let rank = column.quantiles.partition_point(|&quantile| quantile < number) as u64;
            self.own.push(part(&[0, (number + 0.0).to_bits()]));
            // Ever wider ranges of ranks, each in two grids so that no border parts close numbers.
            let widths = std::iter::successors(Some(4), |width| Some(4 * width));
            for width in widths.take_while(|&width| 2 * width <= column.quantiles.len() as u64) {
                self.own.extend(
                    [0, width / 2].map(|shift| part(&[width + shift, (rank + shift) / width])),
                );
            }
        } else {
            self.text(salt, value, column.kind != FieldKind::LongText);
        }
        tidy(&mut self.own)
    }

    fn text(&mut self, salt: u64, value: &str, with_grams: bool) {
        // A whole number that went through a float is the same number.
        let whole =
            value.strip_suffix(".0").filter(|rest| rest.bytes().all(|b| b.is_ascii_digit()));
        for letter in whole.unwrap_or(value).chars() {
            let is_syllable = letter >= '\u{2E80}' && letter.is_alphabetic();
            if is_syllable {
                // Many characters share one romanisation.
                self.own.push(hash(salt, Sort::Gram, &u32::from(letter).to_le_bytes()));
            }
            if letter.is_ascii() {
                self.push(letter as u8);
            } else {
                deunicode::deunicode_char(letter)
                    .unwrap_or_default()
                    .bytes()
                    .for_each(|byte| self.push(byte));
            }
            if is_syllable {
                self.push(b' ');
            }
        }
        self.push(b' ');
        let Self { letters, word_ends, own, .. } = self;
        if letters.is_empty() {
            return;
        }
        own.push(hash(salt, Sort::Value, letters));
        own.extend(words(letters, word_ends).map(|word| hash(salt, Sort::Word, word)));
        if with_grams {
            own.extend(letters.windows(3).map(|gram| hash(salt, Sort::Gram, gram)));
            // The ends count too, and an initial meets its name.
            let [first, last] = [letters[0], letters[letters.len() - 1]];
            own.extend([&[b'^', first][..], &[last, b'$']].map(|end| hash(salt, Sort::Gram, end)));
            if letters.len() > 2 {
                own.push(hash(salt, Sort::Gram, &[b'^', first, letters[1]]));
                own.push(hash(salt, Sort::Gram, &[letters[letters.len() - 2], last, b'$']));
            }
        }
    }

    fn push(&mut self, byte: u8) {
        if byte.is_ascii_alphanumeric() {
            self.letters.push(byte.to_ascii_lowercase());
        } else if byte != b'\'' && self.word_ends.last().unwrap_or(&0) < &self.letters.len() {
            self.word_ends.push(self.letters.len());
        }
    }

    /// Adds the words, numbers and codes of the last value to the record's.
    fn pool(&mut self) {
        let Self { letters, word_ends, words: pooled, numbers, codes, .. } = self;
        let mut previous: &[u8] = &[];
        for (word, &end) in words(letters, word_ends).zip(&*word_ends) {
            pooled.push(hash(0, Sort::AnyWord, word));
            let runs = || word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
            let digits = runs().filter(|run| run[0].is_ascii_digit());
            numbers.extend(digits.map(|run| hash(0, Sort::Number, run)));
            // A number with a unit, such as 55mm, is no code.
            let is_amount = word[0].is_ascii_digit() && runs().skip(1).map(<[u8]>::len).eq([2]);
            if runs().count() > 1 && !is_amount {
                codes.push(hash(0, Sort::Code, word));
            }
            let is_prefix = (1..=LONGEST_PREFIX).contains(&previous.len())
                && previous.iter().all(u8::is_ascii_lowercase);
            if is_prefix && word.iter().any(u8::is_ascii_digit) {
                codes.push(hash(0, Sort::Code, &letters[end - word.len() - previous.len()..end]));
            }
            previous = word;
        }
    }
}

fn words<'a>(letters: &'a [u8], ends: &'a [usize]) -> impl Iterator<Item = &'a [u8]> {
    [0].iter().chain(ends).zip(ends).map(|(&start, &end)| &letters[start..end])
}

fn hash(salt: u64, sort: Sort, bytes: &[u8]) -> u32 {
    let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    chance::bits(salt << 8 | sort as u64, bytes.chunks(8).map(word)) as u32
}

/// Of too many tokens the lowest stay, so that two records keep the same ones.
fn tidy(tokens: &mut Vec<u32>) -> &[u32] {
    tokens.sort_unstable();
    tokens.dedup_by_key(|&mut hash| Token::unweighted(hash).identity());
    tokens.truncate(MOST_TOKENS);
    tokens
}
