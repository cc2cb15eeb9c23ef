//! Records with their fields, as rows of a table.

use maud::{Markup, html};
use samecluster_engine::{Pair, Record};

use crate::{job::Input, report::Report};

const LONGEST_VALUE: usize = 160;

pub fn headings(input: &Input) -> Markup {
    html! { th { "id" } @for name in input.fields.names() { th { (name) } } }
}

pub fn cells(input: &Input, record: Record) -> Markup {
    let id = input.dataset.ids.get(record);
    let values = input.fields.values_of(id).into_iter().flatten().chain(std::iter::repeat(""));
    html! {
        td dir="auto" { (id) }
        @for value in values.take(input.fields.names().len()) {
            td dir="auto" { (value.chars().take(LONGEST_VALUE).collect::<String>()) }
        }
    }
}

/// Two rows, each with its record's cluster, after one `label`.
pub fn pair(Report { input, outcome, .. }: &Report<'_>, label: &str, pair: Pair) -> Markup {
    html! { tbody { @for record in [pair.low(), pair.high()] { tr {
        @if record == pair.low() { th scope="rowgroup" rowspan="2" { (label) } }
        td dir="auto" { (outcome.cluster_name(outcome.clustering.cluster_of(record))) }
        (cells(input, record))
    } } } }
}
