//! What a field holds, judged by its values.

use super::date::Date;

/// The share of a field's values that must be of a kind.
const MAJORITY: f64 = 0.8;

/// Whole numbers from this many digits up are postcodes and phone numbers, not amounts.
const DIGITS_OF_A_CODE: usize = 5;

/// In bytes, on average.
const LONG_TEXT: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldKind {
    /// Names, titles and codes, compared by their words and letter triples.
    Text,
    /// Compared by its words.
    LongText,
    /// Compared by rank, so that the unit does not matter.
    Number,
    /// Compared by its parts, in any of the common formats.
    Date,
}

impl FieldKind {
    /// None of `values` is missing.
    pub(super) fn of(values: &[&str]) -> Self {
        let mostly = |test: fn(&str) -> bool| {
            values.iter().filter(|value| test(value)).count() as f64
                >= MAJORITY * values.len() as f64
        };
        let is_code = |value: &str| {
            let digits = value.strip_suffix(".0").unwrap_or(value).trim_start_matches('+');
            digits.len() >= DIGITS_OF_A_CODE && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        if mostly(|value| Date::parse(value).is_some()) {
            Self::Date
        } else if mostly(|value| number(value).is_some()) && !mostly(is_code) {
            Self::Number
        } else if values.iter().map(|value| value.len()).sum::<usize>() > LONG_TEXT * values.len() {
            Self::LongText
        } else {
            Self::Text
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::LongText => "long text",
            Self::Number => "number",
            Self::Date => "date",
        }
    }
}

/// The trimmed value, unless it is empty or one of the ways in which programs print a null.
pub(super) fn present(value: &str) -> Option<&str> {
    let value = value.trim();
    let is_null = ["", "NA", "NaN", "nan", "NaT", "None", "<NA>", "\\N", "-", "?"].contains(&value)
        || ["null", "n/a"].iter().any(|null| value.eq_ignore_ascii_case(null));
    (!is_null).then_some(value)
}

/// Takes a currency sign, and commas between thousands.
pub(super) fn number(value: &str) -> Option<f64> {
    let value = value.trim_matches(['$', '€', '£', '¥', '%', ' ']);
    let has_thousands = || {
        let whole = value.split('.').next().unwrap_or_default();
        value.len() < 32 && whole.split(',').skip(1).all(|group| group.len() == 3)
    };
    let parsed = match value.contains(',') {
        false => value.parse().ok(),
        true if has_thousands() => value.replace(',', "").parse().ok(),
        true if value.len() < 32 => value.replace(',', ".").parse().ok(),
        true => None,
    };
    parsed.filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::{FieldKind::*, *};

    #[test]
    fn values_show_their_kind() {
        let essay = "word ".repeat(40);
        for (values, kind) in [
            (["1971-06-24", "24/6/1971", "June 24, 1971"], Date),
            (["$1,299.00", "7,5", "-33.4263"], Number),
            (["60621", "60623.0", "5353875"], Text),
            (["Ann", "Inf", "7"], Text),
            ([&essay, &essay, "short"], LongText),
        ] {
            assert_eq!(FieldKind::of(&values), kind, "{values:?}");
        }
        assert_eq!(["$1,299.50", "7,5"].map(number), [Some(1299.5), Some(7.5)]);
    }

    #[test]
    fn a_printed_null_is_missing_and_a_name_is_not() {
        assert_eq!([" ", "NULL", "nan", " Nan "].map(present), [None, None, None, Some("Nan")]);
    }
}
