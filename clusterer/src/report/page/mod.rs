//! `--report x.html`: one page with no scripts and no outside assets.

pub(super) mod records;
mod run;
mod uncertain;

use maud::{DOCTYPE, Markup, PreEscaped, html};
pub use run::of_run;
use samecluster_proto::v1::AuditSample;

use super::{Report, audit, summary};

pub fn of_audit(report @ Report { input, settings, outcome, .. }: &Report<'_>) -> String {
    let findings = audit::to_wire(input, outcome);
    let content = html! {
        p { (input.dataset.ids.len()) " records in " (outcome.clustering.cluster_count()) " clusters." }
        table.findings { @for (label, value) in audit::words::figures(findings.as_ref(), settings.audit) {
            tr { th scope="row" { (capitalised(label)) } td { (value) } }
        } }
        @if let Some(findings) = &findings {
            h2 { "What the figures rest on" }
            @for note in &findings.notes { p { (note) } }
            h2 { "The sample" }
            p { "Uncertain pairs are drawn more often, and weigh less for it." }
            table {
                tr { th { "Pairs" } th { "In all" } th { "Same" } th { "Different" } th { "Unsure" } }
                @for AuditSample { name, pairs, same, different, unsure } in &findings.samples {
                    tr { th scope="row" { (capitalised(&name.replace('_', " "))) } td { (pairs) } td { (same) } td { (different) } td { (unsure) } }
                }
            }
        }
    };
    frame("samecluster audit", report, content)
}

/// How the job went comes last.
fn frame(title: &str, report: &Report<'_>, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { main {
                h1 { (title) }
                (content)
                h2 { "The job" }
                p { "Method: " (report.settings.method()) ". Questions: " (summary::questions(report)) "." }
                @for (label, text) in super::escalation::lines(report) { p { (capitalised(label)) ": " (text) "." } }
                @if let Some(text) = summary::inferred_threshold(report) { p { "Threshold: " (text) "." } }
                @if let Some(latency) = summary::latency(report.outcome) { p { "Latency: " (latency) "." } }
                p { "Trace " (report.trace_id) }
            } }
        }
    };
    page.into_string()
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
