//! A leading apostrophe keeps a spreadsheet from running a CSV cell as a formula.

use std::borrow::Cow;

pub(crate) fn escape(cell: &str) -> Cow<'_, str> {
    if needs_escape(cell) { format!("'{cell}").into() } else { cell.into() }
}

/// Whether the cell needs the apostrophe. One that looks escaped already gets another, so that
/// [`unescape`] gives back exactly what was written.
fn needs_escape(cell: &str) -> bool {
    let bare = cell.trim_start_matches('\'');
    bare.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_plain_number(bare)
}

pub(crate) fn unescape(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_escape(rest)).unwrap_or(cell)
}

fn is_plain_number(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit()) && cell.parse::<f64>().is_ok()
}
