//! A column as the kinds see it when they look for their own.

use foldhash::HashSet;

use crate::text;

/// The share of a field's values that must be of a kind. The rest may be typing errors. With this a tenth higher
/// or lower, and the match stage's other bounds doubled or halved with it, no mean on the public sets moves by 0.02.
const MAJORITY: f64 = 0.8;

/// A field with no more distinct values than this, each of them repeated as often, is a category.
const MOST_CATEGORIES: usize = 8;

/// A kind is judged by about so many values.
const SAMPLE: usize = 1000;

pub struct Column<'a> {
    pub heading: Vec<String>,
    /// None is missing.
    pub values: &'a [&'a str],
}

/// In lower case, parted at punctuation and after a small letter that no small letter follows.
pub fn heading_words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (letter, before) in heading.chars().zip(" ".chars().chain(heading.chars())) {
        spaced.extend((before.is_lowercase() && !letter.is_lowercase()).then_some(' '));
        spaced.push(letter);
    }
    text::words(&text::folded(&spaced)).map(str::to_owned).collect()
}

impl<'a> Column<'a> {
    /// Whether its heading is or has one of some `words`, which spaces part.
    pub fn is_headed(&self, words: &str) -> bool {
        self.heading.iter().chain([&self.heading.concat()]).any(|it| text::is_listed(words, it))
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

    /// More often than a column of another kind would by chance.
    pub fn often(&self, test: impl Fn(&str) -> bool) -> bool {
        self.share(test) > (1.0 - MAJORITY) / 2.0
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
