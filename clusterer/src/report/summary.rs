//! What a command prints when its job ends. It leads with the result, and ends with latency and the trace.

use samecluster_engine::{CutReason, Difference};
use samecluster_proto::v1;
use samecluster_tables::Notice;

use super::{Comparison, Context, Report, audit, escalation, fields, likely_rest, measures};
use crate::job::{JobSettings, Outcome, StopReason, Tally};

const LABEL_WIDTH: usize = 11;

#[derive(Default)]
struct Lines(String);

impl Lines {
    fn add(&mut self, label: &str, value: String) {
        self.0.push_str(&format!("{label:<LABEL_WIDTH$}{value}\n"));
    }
}

pub fn of_run(
    report @ Report { input, settings, outcome, .. }: &Report<'_>,
    context: &Context,
    escaped_cells: u64,
) -> String {
    let mut lines = Lines::default();
    lines.add(
        "input",
        format!("{} records, {} pairs", input.dataset.ids.len(), input.dataset.graph.pair_count()),
    );
    let (count, largest) = (outcome.clustering.cluster_count(), outcome.largest_cluster());
    lines.add(
        "clusters",
        format!("{count} by {}, the largest of size {largest}", settings.engine.strategy),
    );
    for (label, text) in ["compared", ""].into_iter().zip(against_thresholding(report, context)) {
        lines.add(label, text);
    }
    add_method(report, &mut lines);
    add_questions(report, &mut lines);
    if let Some(text) = latest_answers(report) {
        lines.add("progress", text);
    }
    if let Some(text) = estimate(report) {
        lines.add("estimate", text);
    }
    for (label, sentence) in ["guess", ""]
        .into_iter()
        .zip(outcome.guess_in_words().into_iter().flat_map(|text| text.split_inclusive(". ")))
    {
        lines.add(label, sentence.trim_end().to_owned());
    }
    likely_rest::in_words(report).into_iter().for_each(|text| lines.add("likely", text));
    add_input_notices(report, &mut lines);
    lines.0.push_str(&escape_notice(escaped_cells));
    if let Some((result, _)) = &context.quality {
        lines.0.push_str(&quality_table(result, context.thresholding_quality()));
    }
    add_timing(report, &mut lines);
    lines.0
}

pub fn of_audit(report @ Report { input, settings, outcome, .. }: &Report<'_>) -> String {
    let (mut lines, findings) = (Lines::default(), audit::to_wire(input, outcome));
    lines.add(
        "audited",
        format!(
            "{} records in {} clusters",
            input.dataset.ids.len(),
            outcome.clustering.cluster_count()
        ),
    );
    lines.0.push_str(&findings_in_lines(findings.as_ref(), settings.audit));
    add_questions(report, &mut lines);
    add_input_notices(report, &mut lines);
    add_timing(report, &mut lines);
    lines.0
}

/// An audit's figures and notes.
pub fn findings_in_lines(findings: Option<&v1::Audit>, kind: v1::AuditKind) -> String {
    let mut lines = Lines::default();
    for (label, value) in audit::words::figures(findings, kind) {
        lines.add(label, value);
    }
    for note in findings.iter().flat_map(|findings| &findings.notes) {
        lines.add("note", note.clone());
    }
    lines.0
}

pub fn escape_notice(escaped_cells: u64) -> String {
    let mut lines = Lines::default();
    if escaped_cells > 0 {
        lines.add("notice", format!("{escaped_cells} cells got a leading ' so that no spreadsheet runs them; see --no-escape"));
    }
    lines.0
}

/// What thresholding gives, and how the result departs from it.
pub fn against_thresholding(report: &Report<'_>, context: &Context) -> Vec<String> {
    let Some(plain) = &context.thresholding else { return Vec::new() };
    let threshold = report.input.reader.scoring().describe(report.settings.engine.threshold);
    let name = format!("thresholding at {threshold}");
    if plain.difference == Difference::default() {
        return vec![format!("{name} gives the same clusters")];
    }
    let Difference { joined_pairs, parted_pairs, merged_clusters, split_clusters, .. } =
        plain.difference;
    vec![
        format!(
            "{name} gives {} clusters, the largest of size {}",
            plain.sizes.len(),
            plain.largest_cluster()
        ),
        format!(
            "{split_clusters} of those are split here, parting {parted_pairs} pairs; {merged_clusters} clusters \
             here span several, joining {joined_pairs} pairs"
        ),
    ]
}

pub fn latest_answers(report: &Report<'_>) -> Option<String> {
    let latest = report.outcome.latest_answers?;
    Some(format!("{} of the last {} answers changed the result", latest.changed, latest.count))
}

pub fn estimate(Report { outcome, .. }: &Report<'_>) -> Option<String> {
    let estimate = outcome.estimated_wrong_pairs?;
    Some(format!(
        "roughly {estimate:.0} wrong pairs remain, not counting matches that blocking missed; `clusterer audit` measures them"
    ))
}

/// How the clusters came about.
fn add_method(report @ Report { outcome, .. }: &Report<'_>, lines: &mut Lines) {
    if let Some(shortfall) = report.shortfall() {
        lines.add("warning", shortfall.into());
    }
    if let Some(reason) = inferred_threshold(report) {
        lines.add("threshold", reason);
    }
    for (label, value) in fields::summary(report) {
        lines.add(label, value);
    }
    if let count @ 1.. = outcome.suppressed_links.len() {
        let links = if count == 1 { "link" } else { "links" };
        lines.add(
            "rule",
            format!("--duplicate-free suppressed {count} strong {links}; see --report"),
        );
    }
    if let count @ 1.. = outcome.tied_link_count() {
        lines.add(
            "ties",
            format!("{count} of them tied with a link that was kept, so that choice is arbitrary"),
        );
    }
    if let Some(lineage) = &outcome.lineage {
        let (merges, splits) = (lineage.merges.len(), lineage.splits.len());
        let (new, retired) = (lineage.new.len(), lineage.retired.len());
        lines.add(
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
        lines.add("cost", cost(outcome.disagreements, lower_bound));
    }
    if let Some(optimum) = &outcome.oracle_optimum {
        lines.add("oracle", cost(optimum.disagreements, optimum.lower_bound));
    }
}

fn add_questions(report @ Report { outcome, .. }: &Report<'_>, lines: &mut Lines) {
    let tally = &outcome.tally;
    lines.add("questions", questions(report));
    answers(tally).into_iter().for_each(|text| lines.add("answers", text));
    escalation::lines(report).into_iter().for_each(|(label, text)| lines.add(label, text));
    if let count @ 1.. = outcome.recalled.answers {
        lines.add("stored", format!("{count} answers from earlier reviews and runs, at no cost"));
    }
    for (count, cause) in [
        (outcome.recalled.set_aside, "the records with their ids are not known to be the same"),
        (outcome.recalled.under_other_guidelines, "they were given under other guidelines"),
    ] {
        if count > 0 {
            lines.add(
                "warning",
                format!("{count} stored answers and edits were set aside, as {cause}"),
            );
        }
    }
    if let count @ 1.. = outcome.edits {
        lines.add("edits", format!("{count} from the cluster browser, at no cost"));
    }
    if let count @ 1.. = tally.timed_out {
        lines
            .add("warning", format!("{count} questions passed their deadline and count as unsure"));
    }
    if let count @ 1.. = outcome.overruled.len() {
        lines.add(
            "overruled",
            format!("{count} answers do not hold in the result; --report lists them"),
        );
    }
    if let count @ 1.. = tally.unknown_record_count() {
        let some = tally.some_unknown_ids();
        let some = &some[..some.len().min(3)];
        lines.add(
            "warning",
            format!("the oracle does not know {count} of the ids, such as {some:?}"),
        );
    }
}

fn add_input_notices(Report { input, settings, .. }: &Report<'_>, lines: &mut Lines) {
    lines.0.push_str(&notices_in_lines(&input.notices(settings)));
}

pub fn notices_in_lines<'a>(notices: impl IntoIterator<Item = &'a Notice>) -> String {
    let mut lines = Lines::default();
    notices.into_iter().for_each(|notice| lines.add(notice.label(), notice.text.clone()));
    lines.0
}

fn add_timing(Report { outcome, trace_id, .. }: &Report<'_>, lines: &mut Lines) {
    if let Some(text) = latency(outcome) {
        lines.add("latency", text);
    }
    lines.add("trace", trace_id.clone());
}

pub fn latency(outcome: &Outcome) -> Option<String> {
    let latency = outcome.tally.latency.percentiles()?;
    let [p50, p95, p99] = [latency.p50, latency.p95, latency.p99].map(duration);
    Some(format!("p50 {p50}, p95 {p95}, p99 {p99}"))
}

/// Which threshold was taken from the data, and why.
pub fn inferred_threshold(Report { input, outcome, .. }: &Report<'_>) -> Option<String> {
    let (cut, scoring) = (outcome.cut?, input.reader.scoring());
    let score = scoring.describe(cut.score);
    let CutReason::Structure { extreme_share } = cut.reason else { return None };
    Some(format!(
        "{score}, where clusters are most distinct; the scores are not probabilities, as only {:.0}% \
         lie near 0 or 1; --threshold sets another",
        100.0 * extreme_share
    ))
}

pub fn questions(Report { settings, outcome, .. }: &Report<'_>) -> String {
    let strategy = settings.engine.strategy;
    let reason =
        outcome.second_turn.as_ref().map_or(outcome.stop_reason, |it| it.first_stop_reason);
    let (count, ending) = (outcome.progress.first, ending(reason, settings));
    match outcome.stop_reason {
        _ if !strategy.asks_questions() => format!("0; {strategy} asks none"),
        StopReason::NoOracle => format!("0; {ending}"),
        _ => {
            let spent = spent(count.questions, settings.engine.budget);
            format!("{spent} in {} rounds; {ending}", count.rounds)
        }
    }
}

pub fn spent(questions: u64, budget: Option<u64>) -> String {
    budget.map_or_else(
        || format!("{questions} (no budget)"),
        |limit| format!("{questions} of {limit}"),
    )
}

pub fn answers(&Tally { same, different, unsure, .. }: &Tally) -> Option<String> {
    (same + different + unsure > 0)
        .then(|| format!("{same} same, {different} different, {unsure} unsure"))
}

pub fn ending(reason: StopReason, settings: &JobSettings) -> &'static str {
    match reason {
        StopReason::NoOracle => "give --oracle to have the uncertain pairs checked",
        StopReason::Complete => "nothing left worth asking",
        StopReason::Budget => "the budget is spent",
        StopReason::OracleLimit => "the oracle reached its own limit",
        StopReason::OracleUnsure => "the oracle answered nothing but unsure",
        StopReason::TimeLimit => "the time limit passed",
        StopReason::Cancelled if settings.is_audit() => {
            "interrupted, so these are the figures so far"
        }
        StopReason::Cancelled => "interrupted, so the clusters rest on the answers so far",
    }
}

fn quality_table(result: &Comparison, thresholding: Option<&Comparison>) -> String {
    let rows = |side: &Comparison| {
        let mut rows = measures::to_rows(&side.quality);
        rows.retain(|(label, _)| !label.ends_with("precision") && !label.ends_with("recall"));
        rows.push(("largest cluster".to_owned(), side.largest_cluster.to_string()));
        rows
    };
    let mut lines = vec![format!("{:<20}{:>10}", "", "this run")];
    lines.extend(rows(result).into_iter().map(|(label, ours)| format!("{label:<20}{ours:>10}")));
    if let Some(thresholding) = thresholding {
        let figures = rows(thresholding).into_iter().map(|(_, theirs)| theirs);
        for (line, cell) in
            lines.iter_mut().zip(["thresholding".to_owned()].into_iter().chain(figures))
        {
            line.push_str(&format!("{cell:>14}"));
        }
    }
    format!("\n{}\n\n", lines.join("\n"))
}

fn duration(millis: f64) -> String {
    match millis {
        ..1000.0 => format!("{millis:.2} ms"),
        ..120_000.0 => format!("{:.1} s", millis / 1e3),
        _ => format!("{:.0} min", millis / 60e3),
    }
}
