//! What a field holds, judged by its values.

use crate::date::Date;

/// The share of a field's values that must be of a kind. The rest may be typing errors.
const MAJORITY: f64 = 0.8;

/// Whole numbers from this many digits up are postcodes and phone numbers, not amounts.
const DIGITS_OF_A_CODE: usize = 5;

/// A field with no more distinct values than this, each of them repeated as often, is a category.
const MOST_CATEGORIES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldKind {
    /// Names, titles and codes, compared by edit distance and letter trigrams.
    Text,
    /// One of a few values, such as a source or a gender, which is equal or not.
    Category,
    /// Compared by its digits and by its rank, so that the unit does not matter.
    Number,
    /// Compared as a number is, in any of the common formats.
    Date,
}

impl FieldKind {
    pub const ALL: [Self; 4] = [Self::Text, Self::Category, Self::Number, Self::Date];

    /// None of `values` is missing, and so many of them are `distinct`.
    pub(crate) fn of(values: &[&str], distinct: usize) -> Self {
        let mostly = |test: fn(&str) -> bool| {
            values.iter().filter(|value| test(value)).count() as f64
                >= MAJORITY * values.len() as f64
        };
        let is_code = |value: &str| {
            let digits = value.strip_suffix(".0").unwrap_or(value).trim_start_matches('+');
            digits.len() >= DIGITS_OF_A_CODE && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        if distinct <= MOST_CATEGORIES && values.len() >= MOST_CATEGORIES * MOST_CATEGORIES {
            Self::Category
        } else if mostly(|value| Date::parse(value).is_some()) {
            Self::Date
        } else if mostly(|value| number(value).is_some()) && !mostly(is_code) {
            Self::Number
        } else {
            Self::Text
        }
    }

    /// The value as a quantity, if this kind has an order.
    pub(crate) fn quantity(self, value: &str) -> Option<f64> {
        match self {
            Self::Number => number(value),
            Self::Date => Date::parse(value).map(|date| date.digits().into()),
            Self::Text | Self::Category => None,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Category => "category",
            Self::Number => "number",
            Self::Date => "date",
        }
    }
}

/// Takes a currency sign, and commas between thousands.
fn number(value: &str) -> Option<f64> {
    let value = value.trim_matches(['$', '€', '£', '¥', '%', ' ']);
    let has_thousands = || {
        let whole = value.split('.').next().unwrap_or_default();
        whole.split(',').skip(1).all(|group| group.len() == 3)
    };
    let parsed = match value.contains(',') {
        false => value.parse().ok(),
        true => value.replace(',', if has_thousands() { "" } else { "." }).parse().ok(),
    };
    parsed.filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::{FieldKind::*, *};

    #[test]
    fn values_show_their_kind() {
        for (values, kind) in [
            (["1971-06-24", "24/6/1971", "June 24, 1971"], Date),
            (["$1,299.00", "7,5", "-33.4263"], Number),
            (["60621", "60623.0", "5353875"], Text),
            (["Ann", "Inf", "7"], Text),
        ] {
            assert_eq!(FieldKind::of(&values, 3), kind, "{values:?}");
        }
        assert_eq!(FieldKind::of(&["acm", "dblp"].repeat(50), 2), Category);
        assert_eq!(["$1,299.50", "7,5"].map(number), [Some(1299.5), Some(7.5)]);
    }
}
