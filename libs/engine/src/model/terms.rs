//! The features that comparisons of fields give.

use samecluster_matching::{Comparison, FieldKind, Level};

/// Two records that are worth comparing have about this similarity. Measuring from here keeps a
/// missing value neutral.
const TYPICAL: f32 = 0.6;

/// The standard deviation of a term's weight before any answer. With 2, pairs and fields leave 4% more
/// wrong pairs on the public sets.
pub const TERM_DEVIATION: f32 = 3.0;

/// Goes with the [default weights](Term::default_weight).
pub const DEFAULT_INTERCEPT: f32 = -2.2;

/// One feature of one comparison's level.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// The comparison's position.
    pub at: usize,
    pub comparison: Comparison,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// The level, less a typical one.
    Level,
    Equal,
    Missing,
}

impl Term {
    pub fn all(comparisons: &[Comparison]) -> Vec<Self> {
        let terms = comparisons.iter().enumerate().flat_map(|(at, &comparison)| {
            let shapes: &[Shape] = match comparison {
                Comparison::Spelling(_) => &[Shape::Level, Shape::Equal, Shape::Missing],
                Comparison::Equality(_) => &[Shape::Level, Shape::Missing],
                _ => &[Shape::Level],
            };
            shapes.iter().map(move |&shape| Self { at, comparison, shape })
        });
        terms.collect()
    }

    pub fn name(self, fields: &[(String, FieldKind)]) -> String {
        let own = match self.shape {
            Shape::Level => self.comparison.as_str(),
            Shape::Equal => "equal",
            Shape::Missing => "missing",
        };
        self.comparison
            .field()
            .map_or_else(|| own.to_owned(), |field| format!("{}: {own}", fields[field].0))
    }

    pub fn value(self, level: Level) -> f32 {
        use Comparison::*;
        let typical = match self.comparison {
            Spelling(_) | Containment(_) | Closeness(_) => TYPICAL,
            Trigrams | Words | Agreement | RarestWord | ContainedWords => TYPICAL,
            Completeness => 1.0,
            _ => 0.0,
        };
        match self.shape {
            Shape::Level => level.value().map_or(0.0, |value| value - typical),
            Shape::Equal => f32::from(level == Level::FULL),
            Shape::Missing => f32::from(level == Level::MISSING),
        }
    }

    /// Its weight in the log-odds of records that nothing else is known about. These and the
    /// [`DEFAULT_INTERCEPT`] were fitted for the mean precision and F1 with no answers. Further weights added
    /// less than a hundredth of precision. At twice this scale the model is too sure to learn: the mean F1
    /// after 100 answers is 0.02 lower.
    pub fn default_weight(self) -> f32 {
        match self.comparison {
            Comparison::Evidence => 4.0,
            Comparison::Agreement => 2.4,
            Comparison::Completeness => 2.0,
            Comparison::Conflict | Comparison::OtherPlace => -2.4,
            Comparison::OtherName => -4.4,
            Comparison::OtherDetails => -2.0,
            _ => 0.0,
        }
    }
}

/// A weighted sum of terms, tabulated for each comparison and level.
#[derive(Clone, Default)]
pub struct Tables(Vec<[f32; 256]>);

impl Tables {
    pub fn new(terms: &[Term], weights: &[f64]) -> Self {
        let mut tables = vec![[0.0; 256]; terms.last().map_or(0, |last| last.at + 1)];
        for (term, &weight) in terms.iter().zip(weights) {
            for (level, entry) in (0..=u8::MAX).zip(&mut tables[term.at]) {
                *entry += weight as f32 * term.value(Level(level));
            }
        }
        Self(tables)
    }

    /// What each comparison adds.
    #[inline]
    pub fn parts(&self, levels: &[Level]) -> impl Iterator<Item = f32> {
        self.0.iter().zip(levels).map(|(table, level)| table[usize::from(level.0)])
    }
}
