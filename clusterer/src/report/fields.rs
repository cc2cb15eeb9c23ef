//! What the summary, the JSON report and the page say about the fields.

use maud::{Markup, html};
use samecluster_engine::{Aspect, Unused};
use serde_json::{Value, json};

use super::Report;

const NAMED_IN_SUMMARY: usize = 5;

/// Each line with its label.
pub fn summary(report: &Report<'_>) -> Vec<(&'static str, String)> {
    let mut lines = Vec::new();
    let mut line = |text: String| lines.push((if lines.is_empty() { "fields" } else { "" }, text));
    let weights = report.outcome.field_weights();
    let heaviest = weights.iter().filter(|(_, weight)| *weight >= 0.05).take(NAMED_IN_SUMMARY);
    let heaviest: Vec<_> = heaviest
        .map(|(aspect, weight)| format!("{} {weight:.1}", aspect.name.escape_debug()))
        .collect();
    if !heaviest.is_empty() {
        line(format!("most weight on {}", heaviest.join(", ")));
    } else if !weights.is_empty() {
        line("none carried weight".to_owned());
    }
    let kinds = Vec::from_iter(
        report.outcome.field_use.iter().flat_map(|used| &used.weights).filter_map(|(aspect, _)| {
            let (name, kind) = (aspect.name.escape_debug(), aspect.kind?.as_str());
            Some(if aspect.name == kind { kind.to_owned() } else { format!("{name} as {kind}") })
        }),
    );
    kinds.chunks(NAMED_IN_SUMMARY).for_each(|some| line(format!("read {}", some.join(", "))));
    if let unused @ [_, ..] = &report.input.unused_fields()[..] {
        let named = unused.iter().take(NAMED_IN_SUMMARY);
        let named: Vec<_> = named
            .map(|(name, reason)| format!("{} ({})", name.escape_debug(), reason.as_str()))
            .collect();
        let more = if unused.len() > named.len() { " and others" } else { "" };
        line(format!("no evidence in {}{more}", named.join(", ")));
    }
    missed_by_matcher(report).into_iter().for_each(line);
    lines
}

pub fn add_to_json(report: &Report<'_>, json: &mut Value) {
    let weight = |(aspect, weight): &(&Aspect, f32)| json!({"name": aspect.name, "kind": aspect.kind_name(), "weight": (f64::from(*weight) * 100.0).round() / 100.0});
    let unused =
        |(name, reason): &(String, Unused)| json!({"name": name, "reason": reason.as_str()});
    if report.input.has_chosen_fields() {
        json["fields"] = json!({
            "weights": report.outcome.field_weights().iter().map(weight).collect::<Value>(),
            "unused": report.input.unused_fields().iter().map(unused).collect::<Value>(),
        });
        json["unlisted_merges"] =
            report.outcome.field_use.as_ref().map_or(0, |used| used.unlisted_merges).into();
    }
}

pub fn section(report: &Report<'_>) -> Markup {
    let weights = report.outcome.field_weights();
    let heaviest = weights.first().map_or(1.0, |&(_, weight)| weight.max(0.1));
    html! { @if report.input.has_chosen_fields() {
        h2 { "Fields" }
        @if let Some(text) = missed_by_matcher(report) { p { (text) "." } }
        @if !weights.is_empty() {
            p { "A weight is the log-odds by which a comparison typically sets a match above a near miss. "
                "The pooled ones compare whole records, so a field counts in those too." }
        }
        table {
            tr { th { "Field" } th { "Compared as" } th colspan="2" { "Weight" } }
            @for (aspect, weight) in &weights { tr {
                td dir="auto" { (aspect.name) }
                td { (aspect.kind_name()) }
                td { (format!("{:.1}", (weight * 10.0).round() / 10.0 + 0.0)) }
                td { div.bar style=(format!("width: {:.1}rem", 10.0 * weight.max(0.0) / heaviest)) {} }
            } }
            @for (name, reason) in &report.input.unused_fields() {
                tr { td dir="auto" { (name) } td colspan="3" { "not used: " (reason.explanation()) } }
            }
        }
    } }
}

fn missed_by_matcher(Report { input, outcome, .. }: &Report<'_>) -> Option<String> {
    let count = outcome.field_use.as_ref()?.unlisted_merges;
    let merges = if count == 1 { "merge" } else { "merges" };
    (count > 0 && input.dataset.graph.pair_count() > 0)
        .then(|| format!("{count} {merges} came from pairs that the matcher did not list"))
}
