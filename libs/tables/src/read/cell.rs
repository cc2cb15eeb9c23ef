//! Values as people and spreadsheets write them.

use samecluster_engine::Verdict;

/// A number from 0 to 1, with a decimal point or comma, or a percentage.
pub(super) fn score(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().or_else(|_| {
        let text = text.replace(',', ".");
        match text.strip_suffix('%') {
            // Moving the exponent rounds as the plain decimal would; dividing by 100 does not.
            Some(percent) => format!("{}e-2", percent.trim_end()).parse(),
            None => text.parse(),
        }
    });
    number.ok().filter(|score| (0.0..=1.0).contains(score)).ok_or("a number from 0 to 1")
}

pub(super) fn verdict(text: &str) -> Result<Option<Verdict>, &'static str> {
    match text.to_lowercase().as_str() {
        "same" | "yes" | "y" | "true" | "t" | "match" => Ok(Some(Verdict::Same)),
        "different" | "no" | "n" | "false" | "f" | "distinct" => Ok(Some(Verdict::Different)),
        "unsure" => Ok(Some(Verdict::Unsure)),
        "retracted" => Ok(None),
        _ => match score(text) {
            Ok(1.0) => Ok(Some(Verdict::Same)),
            Ok(0.0) => Ok(Some(Verdict::Different)),
            _ => Err("1 or 0, yes or no, true or false, same, different or unsure"),
        },
    }
}
