//! A column as the kinds see it when they look for their own.

use foldhash::HashSet;

use crate::text;

/// The share of a field's values that must be of a kind. The rest may be typing errors.
const MAJORITY: f64 = 0.8;

/// A field with no more distinct values than this, each of them repeated as often, is a category.
const MOST_CATEGORIES: usize = 8;

/// A kind is judged by about so many values.
const SAMPLE: usize = 1000;

pub struct Column<'a> {
    /// The words of its heading, and all of them as one.
    heading: Vec<String>,
    /// None is missing.
    pub values: &'a [&'a str],
}

impl<'a> Column<'a> {
    pub fn new(heading: &str, values: &'a [&'a str]) -> Self {
        let mut spaced = String::new();
        for (letter, before) in heading.chars().zip(" ".chars().chain(heading.chars())) {
            spaced.extend((before.is_lowercase() && !letter.is_lowercase()).then_some(' '));
            spaced.push(letter);
        }
        let mut heading = Vec::from_iter(text::words(&text::folded(&spaced)).map(str::to_owned));
        heading.push(heading.concat());
        Self { heading, values }
    }

    /// Whether its heading has one of some `words`, which spaces part.
    pub fn is_headed(&self, words: &str) -> bool {
        self.heading.iter().any(|word| text::is_listed(words, word))
    }

    pub fn sample(&self) -> impl Iterator<Item = &'a str> {
        self.values.iter().copied().step_by(self.values.len() / SAMPLE + 1)
    }

    pub fn share(&self, test: impl Fn(&str) -> bool) -> f64 {
        self.sample().filter(|value| test(value)).count() as f64 / self.sample().count() as f64
    }

    pub fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        self.share(test) >= MAJORITY
    }

    pub fn has_any(&self, test: impl Fn(&str) -> bool) -> bool {
        self.sample().any(test)
    }

    pub fn has_few_values(&self) -> bool {
        let mut distinct = HashSet::default();
        self.values.len() >= MOST_CATEGORIES * MOST_CATEGORIES
            && self.values.iter().all(|value| {
                distinct.insert(value);
                distinct.len() <= MOST_CATEGORIES
            })
    }
}
