//! `--report x.html`: one page with no scripts and no outside assets.

mod doubtful;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use samecluster_engine::Clustering;

use super::{field_report, report::Report, summary};

const ROWS_SHOWN: usize = 200;
const SIZE_CLASSES: [(&str, u64); 7] = [
    ("1", 1),
    ("2", 2),
    ("3 to 5", 5),
    ("6 to 10", 10),
    ("11 to 100", 100),
    ("101 to 1,000", 1000),
    ("over 1,000", u64::MAX),
];

/// `curve` is the wrong pairs after so many questions.
pub fn render(report: &Report<'_>, curve: &[(u64, u64)]) -> String {
    let (dataset, outcome, engine) =
        (&report.input.dataset, report.outcome, &report.settings.engine);
    let thresholding = samecluster_engine::components(&dataset.graph, engine.threshold);
    let budget = engine.budget.map(|limit| format!(" of {limit}")).unwrap_or_default();
    let mut figures = vec![
        ("Records", dataset.ids.len().to_string()),
        ("Clusters", outcome.clustering.cluster_count().to_string()),
        ("Questions", format!("{}{budget}", outcome.progress.questions)),
    ];
    if let Some(latency) = outcome.tally.latency.percentiles() {
        figures.extend(
            [("Latency, median", latency.p50), ("Latency, p99", latency.p99)]
                .map(|(name, ms)| (name, summary::duration(ms))),
        );
    }
    figures.extend(
        outcome
            .estimated_wrong_pairs
            .map(|estimate| ("Wrong pairs, estimated", format!("{estimate:.0}"))),
    );
    if let Some((result, plain)) = &report.quality {
        figures.push(("Wrong pairs", result.quality.wrong_pairs().to_string()));
        figures.push(("Wrong by thresholding", plain.quality.wrong_pairs().to_string()));
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "samecluster report" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { main {
                h1 { "samecluster report" }
                p { "Strategy " (engine.strategy.as_str()) ". Questions: " (summary::questions(report)) "." }
                @if let Some(cut) = summary::inferred_cut(report) { p { "Cut: " (cut) "." } }
                dl { @for (name, value) in figures { div { dt { (name) } dd { (value) } } } }
                @if let Some((_, plain)) = report.quality.as_ref().filter(|_| curve.len() > 1) {
                    h2 { "Wrong pairs against questions" }
                    (chart(curve, plain.quality.wrong_pairs()))
                }
                (field_report::section(report))
                h2 { "Cluster sizes" }
                (sizes(&outcome.clustering, &thresholding))
                h2 { "Overruled answers" }
                @if outcome.overruled.is_empty() { p { "Every answer holds in the result." } } @else {
                    p { (outcome.overruled.len()) " answers do not hold; " code { "clusterer explain" } " says why." }
                    table {
                        tr { th { "Record" } th { "Record" } th { "Answer" } }
                        @for (pair, verdict) in outcome.overruled.iter().take(ROWS_SHOWN) {
                            tr { td { (dataset.ids.get(pair.low())) } td { (dataset.ids.get(pair.high())) } td { (verdict.as_str()) } }
                        }
                    }
                }
                (suppressed_links(report))
                h2 { "The most doubtful clusters" }
                (doubtful::doubtful_clusters(report))
                p { "Trace " (report.trace_id) }
            } }
        }
    };
    page.into_string()
}

fn suppressed_links(Report { input, outcome, .. }: &Report<'_>) -> Markup {
    let (dataset, links) = (&input.dataset, &outcome.suppressed_links);
    html! { @if !links.is_empty() {
        h2 { "Links that the duplicate-free rule suppressed" }
        p { (links.len()) " strong links would put two records of one source together. "
            (outcome.tied_link_count()) " of them tie with a link that was kept." }
        table {
            tr { th { "Record" } th { "Record" } th { "Score" } th { "Tie" } }
            @for link in links.iter().take(ROWS_SHOWN) { tr {
                td { (dataset.ids.get(link.pair.low())) }
                td { (dataset.ids.get(link.pair.high())) }
                td { (format!("{:.4}", dataset.graph.score(link.pair).unwrap_or_default())) }
                td { (if link.is_tie { "yes" } else { "no" }) }
            } }
        }
    } }
}

fn sizes(result: &Clustering, thresholding: &Clustering) -> Markup {
    let sides = [result.sizes(), thresholding.sizes()];
    let class_of = |size: u64| SIZE_CLASSES.iter().position(|&(_, most)| size <= most);
    let count =
        |sizes: &[u64], class| sizes.iter().filter(|&&size| class_of(size) == Some(class)).count();
    html! { table {
        tr { th { "Records in a cluster" } th { "This run" } th { "Plain thresholding" } }
        @for (class, (name, _)) in SIZE_CLASSES.iter().enumerate().filter(|(c, _)| sides.iter().any(|s| count(s, *c) > 0)) {
            tr { th scope="row" { (name) } @for sizes in &sides { td { (count(sizes, class)) } } }
        }
        tr { th scope="row" { "Largest cluster" } @for sizes in &sides { td { (sizes.iter().max().unwrap_or(&0)) } } }
    } }
}

fn chart(curve: &[(u64, u64)], thresholding: u64) -> Markup {
    let &(questions, last) = curve.last().unwrap_or(&(0, 0));
    let highest = curve.iter().map(|point| point.1).fold(thresholding.max(1), u64::max);
    let x = |asked: u64| (60.0 + 500.0 * asked as f64 / questions.max(1) as f64).round();
    let y = |wrong: u64| (200.0 - 180.0 * wrong as f64 / highest as f64).round();
    let points: Vec<String> =
        curve.iter().map(|&(asked, wrong)| format!("{},{}", x(asked), y(wrong))).collect();
    let label = format!("From {} to {last} wrong pairs in {questions} questions", curve[0].1);
    html! {
        svg role="img" aria-label=(label) viewBox="0 0 680 228" width="680" height="228" {
            path class="axis" fill="none" d="M60 20V200H560" {}
            line class="theirs" x1="60" x2="560" y1=(y(thresholding)) y2=(y(thresholding)) {}
            polyline class="ours" points=(points.join(" ")) {}
            @for wrong in [0, highest] { text x="52" y=(y(wrong) + 4.0) text-anchor="end" { (wrong) } }
            @for asked in [0, questions / 2, questions] { text x=(x(asked)) y="220" text-anchor="middle" { (asked) } }
            text x="566" y=(y(thresholding) - 2.0) { "thresholding" }
            text x="566" y=(y(last) + 10.0) { "this run: " (last) }
        }
    }
}
