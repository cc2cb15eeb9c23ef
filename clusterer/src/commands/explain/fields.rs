//! The part of `explain` that says what the fields make of two records.

use std::fmt::{self, Write};

use samecluster_engine::{Evidence, FieldUse, Pair};

pub fn write(text: &mut String, field_use: &FieldUse, pair: Pair) -> fmt::Result {
    let mut evidence = field_use.evidence(pair);
    evidence.sort_by(|a, b| b.log_odds.abs().total_cmp(&a.log_odds.abs()));
    let (of_fields, of_records): (Vec<_>, Vec<_>) =
        evidence.into_iter().partition(|it| it.aspect.kind.is_some());
    let rounded = |log_odds: f32| (log_odds * 10.0).round() / 10.0 + 0.0;
    writeln!(text, "\nThe fields of the two records, with the log-odds that each adds:")?;
    for Evidence { aspect, level, log_odds, .. } in of_fields {
        let name = aspect.name.escape_debug();
        match level {
            Some(level) => {
                writeln!(text, "  {:+5.1}  {name}: {:.0}% alike", rounded(log_odds), 100.0 * level)?
            }
            None => writeln!(text, "  {:+5.1}  {name}: missing", rounded(log_odds))?,
        }
    }
    writeln!(text, "\nThe records as a whole, in which the same fields count again:")?;
    for Evidence { aspect, level, log_odds, .. } in of_records {
        if let Some(level) = level.filter(|_| rounded(log_odds) != 0.0) {
            writeln!(text, "  {:+5.1}  {}: {:.0}%", rounded(log_odds), aspect.name, 100.0 * level)?;
        }
    }
    Ok(())
}
