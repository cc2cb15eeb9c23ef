//! What `run` prints on standard error when it ends.

use samecluster_engine::CutReason;

use super::{
    field_report,
    report::{Comparison, Report},
};
use crate::{commands::measures, job::StopReason};

pub fn summary(report: &Report<'_>, escaped_cells: u64) -> String {
    let mut text = String::new();
    let mut line = |label: &str, value: String| text.push_str(&format!("{label:<11}{value}\n"));
    let Report { input, outcome, .. } = report;
    let dataset = &input.dataset;
    let (engine, tally) = (&report.settings.engine, &outcome.tally);

    line("input", format!("{} records, {} pairs", dataset.ids.len(), dataset.graph.pair_count()));
    let (repeated, self_pairs) = (dataset.tidying.repeated_pairs, dataset.tidying.self_pairs);
    if repeated + self_pairs > 0 {
        line("", format!("{repeated} repeated pairs kept their highest score"));
        line("", format!("{self_pairs} self pairs were dropped"));
    }
    if let Some(id) = dataset
        .ids
        .iter()
        .find(|id| id.strip_suffix(".0").is_some_and(|whole| dataset.ids.find(whole).is_some()))
    {
        line(
            "warning",
            format!(
                "{id:?} and {:?} are different ids; were ids saved as floats?",
                &id[..id.len() - 2]
            ),
        );
    }
    if let count @ 1.. = input.records_from_constraints {
        line("", format!("{count} of the records are named only by constraints"));
    }
    if !input.earlier_answers.is_empty() {
        line("", format!("{} earlier answers were reused", input.knowledge.answers.len()));
    }
    if let count @ 1.. = input.answers_about_strangers {
        line("warning", format!("{count} earlier answers are not about two of these records"));
    }
    if let Some(reason) = inferred_cut(report) {
        line("cut", reason);
    }
    line("clusters", format!("{} by {}", outcome.clustering.cluster_count(), engine.strategy));
    if outcome.is_partial {
        line(
            "warning",
            "it stopped before the grouping was done, so some matches are still apart".into(),
        );
    }
    for (label, value) in field_report::summary(report) {
        line(label, value);
    }
    if let count @ 1.. = outcome.suppressed_links.len() {
        let links = if count == 1 { "link" } else { "links" };
        line("rule", format!("--duplicate-free suppressed {count} strong {links}; see --report"));
    }
    if let count @ 1.. = outcome.tied_link_count() {
        line(
            "ties",
            format!("{count} of them tied with a link that was kept, so that choice is arbitrary"),
        );
    }
    if let Some(lineage) = &outcome.lineage {
        let (merges, splits) = (lineage.merges.len(), lineage.splits.len());
        let (new, retired) = (lineage.new.len(), lineage.retired.len());
        line(
            "changes",
            format!("{merges} merges, {splits} splits, {new} new clusters, {retired} ids retired"),
        );
    }
    let cost = |disagreements: u64, lower_bound: u64| match disagreements == lower_bound {
        true => format!("{disagreements} disagreements, proven optimal"),
        false => format!(
            "{disagreements} disagreements, not proven optimal; at least {lower_bound} are needed"
        ),
    };
    if let Some(lower_bound) = outcome.lower_bound {
        line("cost", cost(outcome.disagreements, lower_bound));
    }
    if let Some(optimum) = &outcome.oracle_optimum {
        line("oracle", cost(optimum.disagreements, optimum.lower_bound));
    }
    line("questions", questions(report));
    if let Some(latency) = tally.latency.percentiles() {
        let (same, different, unsure) = (tally.same, tally.different, tally.unsure);
        line("answers", format!("{same} same, {different} different, {unsure} unsure"));
        let [p50, p95, p99] = [latency.p50, latency.p95, latency.p99].map(duration);
        line("latency", format!("p50 {p50}, p95 {p95}, p99 {p99}"));
    }
    if let count @ 1.. = tally.timed_out {
        line("warning", format!("{count} questions passed their deadline and count as unsure"));
    }
    if let count @ 1.. = outcome.overruled.len() {
        line(
            "overruled",
            format!("{count} answers do not hold in the result; --report lists them"),
        );
    }
    if let Some(estimate) = outcome.estimated_wrong_pairs {
        line(
            "estimate",
            format!("about {estimate:.0} wrong pairs remain among the linked records"),
        );
    }
    if let count @ 1.. = tally.unknown_record_count() {
        let some = tally.some_unknown_ids();
        let some = &some[..some.len().min(3)];
        line("warning", format!("the oracle does not know {count} of the ids, such as {some:?}"));
    }
    line("trace", report.trace_id.clone());
    text.push_str(&crate::commands::escape_notice(escaped_cells));
    if let Some((result, thresholding)) = &report.quality {
        text.push_str(&quality_table(result, thresholding));
    }
    text
}

/// Which cut was taken from the data, and why.
pub fn inferred_cut(Report { input, outcome, .. }: &Report<'_>) -> Option<String> {
    let cut = outcome.cut?;
    if let CutReason::Answers { first } = cut.reason {
        return Some(format!("{}, since the answers showed that {first} was too high", cut.score));
    }
    let CutReason::Structure { extreme_share } = cut.reason else { return None };
    if input.dataset.graph.pair_count() == 0 {
        return Some(format!(
            "{} for the fields' similarity, where clusters are most distinct; --threshold sets another",
            cut.score
        ));
    }
    Some(format!(
        "{}, where clusters are most distinct; the scores are not probabilities, as only {:.0}% \
         lie near 0 or 1; --threshold sets another",
        cut.score,
        100.0 * extreme_share
    ))
}

pub fn questions(Report { settings, outcome, .. }: &Report<'_>) -> String {
    let strategy = settings.engine.strategy;
    let ending = match outcome.stop_reason {
        _ if !strategy.asks_questions() => return format!("0; {strategy} asks none"),
        StopReason::NoOracle => {
            return "0; give --oracle to have the doubtful pairs checked".into();
        }
        StopReason::Complete => "nothing left worth asking",
        StopReason::Budget => "the budget is spent",
        StopReason::OracleLimit => "the oracle reached its own limit",
        StopReason::OracleUnsure => "the oracle answered nothing but unsure",
        StopReason::TimeLimit => "the time limit passed",
        StopReason::Cancelled => "interrupted, so these are the clusters so far",
    };
    let budget =
        settings.engine.budget.map_or("(no budget)".to_owned(), |limit| format!("of {limit}"));
    let progress = &outcome.progress;
    format!("{} {budget} in {} rounds; {ending}", progress.questions, progress.rounds)
}

fn quality_table(result: &Comparison, thresholding: &Comparison) -> String {
    let rows = |side: &Comparison| {
        let mut rows = measures::to_rows(&side.quality);
        rows.retain(|(label, _)| !label.ends_with("precision") && !label.ends_with("recall"));
        rows.push(("largest cluster".to_owned(), side.largest_cluster.to_string()));
        rows
    };
    let mut table = format!("\n{:<20}{:>10}{:>14}\n", "", "this run", "thresholding");
    for ((label, ours), (_, theirs)) in rows(result).into_iter().zip(rows(thresholding)) {
        table.push_str(&format!("{label:<20}{ours:>10}{theirs:>14}\n"));
    }
    table
}

pub fn duration(millis: f64) -> String {
    match millis {
        ..1000.0 => format!("{millis:.2} ms"),
        ..120_000.0 => format!("{:.1} s", millis / 1e3),
        _ => format!("{:.0} min", millis / 60e3),
    }
}
