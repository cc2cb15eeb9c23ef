//! The page about a run.

use maud::{Markup, html};

use super::{capitalised, frame, records, uncertain};
use crate::report::{Context, Report, fields, likely_rest, summary};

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

pub fn of_run(
    report @ Report { input, settings, outcome, .. }: &Report<'_>,
    context: &Context,
) -> String {
    let mut figures = vec![
        ("Records", input.dataset.ids.len().to_string()),
        ("Clusters", outcome.clustering.cluster_count().to_string()),
    ];
    figures.extend(
        context
            .thresholding
            .as_ref()
            .map(|plain| ("By thresholding", plain.sizes.len().to_string())),
    );
    let budget = settings.engine.budget.map(|limit| format!(" of {limit}")).unwrap_or_default();
    figures.push(("Questions", format!("{}{budget}", outcome.progress.first.questions)));
    if let Some(count) = outcome.progress.second {
        let budget = settings.budget_of(samecluster_engine::Tier::Second);
        let budget = budget.map(|limit| format!(" of {limit}")).unwrap_or_default();
        figures.push(("Escalated", format!("{}{budget}", count.questions)));
    }
    let by_thresholding = context.thresholding_quality().map(|plain| plain.quality.wrong_pairs());
    if let Some((result, _)) = &context.quality {
        figures.push(("Wrong pairs", result.quality.wrong_pairs().to_string()));
    }
    figures.extend(by_thresholding.map(|wrong| ("Wrong by thresholding", wrong.to_string())));
    let content = html! {
        dl { @for (name, value) in figures { div { dt { (name) } dd { (value) } } } }
        @if let Some(shortfall) = report.shortfall() { p { strong { "Warning: " } (shortfall) "." } }
        @if let Some(guess) = outcome.guess_in_words() { p { strong { (guess) } } }
        @for notice in input.notices(settings).iter().filter(|notice| notice.is_warning) {
            p { strong { "Warning: " } (notice.text) "." }
        }
        @if context.thresholding.is_some() {
            p { (capitalised(&summary::against_thresholding(report, context).join("; "))) "." }
        }
        @if let Some(text) = summary::latest_answers(report) { p { (text) "." } }
        @if let Some(text) = summary::estimate(report) {
            p { "Estimate: " @for (at, part) in text.split('`').enumerate() {
                @if at % 2 == 1 { code { (part) } } @else { (part) }
            } "." }
        }
        h2 { "Cluster sizes" }
        (sizes(&outcome.clustering.sizes(), context))
        @if context.curve.len() > 1 {
            h2 { "Wrong pairs against questions" }
            (chart(&context.curve, by_thresholding))
        }
        h2 { "The most uncertain clusters" }
        (uncertain::uncertain_clusters(report))
        (likely_rest::section(report))
        h2 { "Overruled answers" }
        (overruled_answers(report))
        (suppressed_links(report))
        (fields::section(report))
    };
    frame("samecluster report", report, content)
}

fn overruled_answers(report @ Report { input, outcome, .. }: &Report<'_>) -> Markup {
    html! { @if outcome.overruled.is_empty() { p { "Every answer holds in the result." } } @else {
        p { "Answers that do not hold: " (outcome.overruled.len()) ". " code { "clusterer explain" } " says why." }
        div.scroll tabindex="0" { table {
            tr { th { "Answer" } th { "Cluster" } (records::headings(input)) }
            @for &(pair, verdict) in outcome.overruled.iter().take(ROWS_SHOWN) { (records::pair(report, verdict.as_str(), pair)) }
        } }
    } }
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

fn sizes(result: &[u64], context: &Context) -> Markup {
    let plain = context.thresholding.as_ref().map(|plain| &plain.sizes[..]);
    let sides = Vec::from_iter([result].into_iter().chain(plain));
    let class_of = |size: u64| SIZE_CLASSES.iter().position(|&(_, most)| size <= most);
    let count =
        |sizes: &[u64], class| sizes.iter().filter(|&&size| class_of(size) == Some(class)).count();
    html! { table {
        tr { th { "Records in a cluster" } th { "This run" } @if plain.is_some() { th { "Plain thresholding" } } }
        @for (class, (name, _)) in SIZE_CLASSES.iter().enumerate().filter(|(c, _)| sides.iter().any(|s| count(s, *c) > 0)) {
            tr { th scope="row" { (name) } @for sizes in &sides { td { (count(sizes, class)) } } }
        }
        tr { th scope="row" { "Largest cluster" } @for sizes in &sides { td { (sizes.iter().max().unwrap_or(&0)) } } }
    } }
}

fn chart(curve: &[(u64, u64)], thresholding: Option<u64>) -> Markup {
    let &(questions, last) = curve.last().unwrap_or(&(0, 0));
    let highest = curve.iter().map(|point| point.1).chain(thresholding).fold(1, u64::max);
    let x = |asked: u64| (60.0 + 500.0 * asked as f64 / questions.max(1) as f64).round();
    let y = |wrong: u64| (200.0 - 180.0 * wrong as f64 / highest as f64).round();
    let points: Vec<String> =
        curve.iter().map(|&(asked, wrong)| format!("{},{}", x(asked), y(wrong))).collect();
    let label = format!("From {} to {last} wrong pairs in {questions} questions", curve[0].1);
    html! {
        svg role="img" aria-label=(label) viewBox="0 0 680 228" width="680" height="228" {
            path class="axis" fill="none" d="M60 20V200H560" {}
            @if let Some(height) = thresholding.map(y) {
                line class="theirs" x1="60" x2="560" y1=(height) y2=(height) {}
                text x="566" y=(height - 2.0) { "thresholding" }
            }
            polyline class="ours" points=(points.join(" ")) {}
            @for wrong in [0, highest] { text x="52" y=(y(wrong) + 4.0) text-anchor="end" { (wrong) } }
            @for asked in [0, questions / 2, questions] { text x=(x(asked)) y="220" text-anchor="middle" { (asked) } }
            text x="566" y=(y(last) + 10.0) { "this run: " (last) }
        }
    }
}
