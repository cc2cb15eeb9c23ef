//! Values as people and spreadsheets write them. Each parser fails with what it expects.

use samecluster_engine::{Authority, Verdict};

use crate::{Cell, spelling::is_missing};

type Parsed<T> = Result<T, &'static str>;
pub(super) type Parser<T> = fn(Cell<'_>) -> Parsed<T>;

/// With a decimal point or comma, or as a percentage.
pub(super) fn number(cell: Cell<'_>) -> Option<f64> {
    let text = match cell {
        Cell::Integer(number) => return Some(number as f64),
        Cell::Float(number) => return Some(number),
        Cell::Text(text) => text,
    };
    text.parse().ok().or_else(|| {
        let text = text.replace(',', ".").replace('\u{2212}', "-");
        match text.strip_suffix('%') {
            // Moving the exponent rounds as the plain decimal would; dividing by 100 does not.
            Some(percent) => format!("{}e-2", percent.trim_end()).parse().ok(),
            None => text.parse().ok(),
        }
    })
}

fn yes_or_no(cell: Cell<'_>) -> Option<bool> {
    match cell.text().to_lowercase().as_str() {
        "same" | "yes" | "y" | "true" | "t" | "match" | "positive" => Some(true),
        "different" | "no" | "n" | "false" | "f" | "distinct" | "negative" => Some(false),
        _ => None,
    }
}

pub(super) fn number_or_truth(cell: Cell<'_>) -> Option<f64> {
    number(cell).or_else(|| yes_or_no(cell).map(f64::from))
}

fn share(cell: Cell<'_>) -> Parsed<f64> {
    number_or_truth(cell).filter(|share| (0.0..=1.0).contains(share)).ok_or("a number from 0 to 1")
}

/// `None` takes an earlier answer back.
pub(super) fn verdict(cell: Cell<'_>) -> Parsed<Option<Verdict>> {
    match (cell.text().to_lowercase().as_str(), share(cell)) {
        ("retracted", _) => Ok(None),
        ("unsure", _) => Ok(Some(Verdict::Unsure)),
        (_, Ok(label @ (0.0 | 1.0))) => Ok(Some(Verdict::from_same(label == 1.0))),
        _ => Err("1 or 0, yes or no, true or false, same, different or unsure"),
    }
}

/// `None` for a blank.
pub(super) fn authority(cell: Cell<'_>) -> Parsed<Option<Authority>> {
    let text = cell.text();
    match Authority::ALL.into_iter().find(|it| it.as_str().eq_ignore_ascii_case(&text)) {
        None if !text.is_empty() && !is_missing(&text) => {
            Err("fallible, label, trusted, escalated or edit")
        }
        found => Ok(found),
    }
}

/// Splink's labels run from 0 to 1.
pub(super) fn verdict_of_label(cell: Cell<'_>) -> Parsed<Option<Verdict>> {
    share(cell).map(|label| {
        Some(if label == 0.5 { Verdict::Unsure } else { Verdict::from_same(label > 0.5) })
    })
}

/// Zingg writes 2 for unsure.
pub(super) fn verdict_of_zingg(cell: Cell<'_>) -> Parsed<Option<Verdict>> {
    if number(cell) == Some(2.0) { Ok(Some(Verdict::Unsure)) } else { verdict(cell) }
}
