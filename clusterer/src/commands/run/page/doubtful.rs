//! The clusters that most deserve a look, drawn as graphs.

use std::f64::consts::TAU;

use maud::{Markup, html};
use samecluster_engine::{FieldUse, Pair, Record, UnionFind, Verdict};

use crate::commands::run::report::Report;

const CLUSTERS_SHOWN: usize = 6;
const RECORDS_SHOWN: usize = 16;
const LONGEST_VALUE: usize = 160;

pub fn doubtful_clusters(report: &Report<'_>) -> Markup {
    let (graph, outcome) = (&report.input.dataset.graph, report.outcome);
    let mut confirmed = UnionFind::new(graph.record_count());
    for (pair, _) in outcome.answers.iter().filter(|&(_, verdict)| verdict == Verdict::Same) {
        confirmed.union(pair.low(), pair.high());
    }
    let mut doubts = vec![0.0; graph.record_count()];
    let unlisted = outcome.field_use.iter().flat_map(FieldUse::unlisted_pairs);
    for (pair, score) in
        graph.pairs().chain(unlisted).filter(|&(pair, _)| outcome.clustering.joins(pair))
    {
        if confirmed.find(pair.low()) != confirmed.find(pair.high()) {
            doubts[pair.low() as usize] += 1.0 - score;
            doubts[pair.high() as usize] += 1.0 - score;
        }
    }
    let mut totals: Vec<(f64, u32)> =
        (0..outcome.clustering.cluster_count() as u32).map(|cluster| (0.0, cluster)).collect();
    graph.records().for_each(|record| {
        totals[outcome.clustering.cluster_of(record) as usize].0 += doubts[record as usize]
    });
    totals.retain(|&(doubt, _)| doubt > 0.0);
    totals.sort_by(|a, b| b.0.total_cmp(&a.0));

    let draw = |&(_, cluster): &(f64, u32)| {
        let mut members: Vec<Record> =
            graph.records().filter(|&r| outcome.clustering.cluster_of(r) == cluster).collect();
        members.sort_by(|&a, &b| doubts[b as usize].total_cmp(&doubts[a as usize]));
        let name = outcome
            .lineage
            .as_ref()
            .map_or_else(|| cluster.to_string(), |l| l.names[cluster as usize].clone());
        html! {
            h3 {
                "Cluster " bdi { (name) } ", " (members.len()) " records"
                @if members.len() > RECORDS_SHOWN { ", of which the " (RECORDS_SHOWN) " most doubtful" }
            }
            (figure(report, &members[..members.len().min(RECORDS_SHOWN)]))
        }
    };
    html! {
        @if totals.is_empty() { p { "No cluster holds a weak pair that answers have not confirmed." } } @else {
            p { "Those with the most weak pairs that no answers confirm. A darker line is a higher score; green was answered same, and dashed red different."
                @if outcome.field_use.is_some() { " Dotted blue was not listed, but found from the fields." } }
        }
        @for total in totals.iter().take(CLUSTERS_SHOWN) { (draw(total)) }
    }
}

fn figure(report: &Report<'_>, members: &[Record]) -> Markup {
    let (dataset, fields) = (&report.input.dataset, &report.input.fields);
    let place = |number: usize| {
        let angle = TAU * number as f64 / members.len() as f64;
        ((130.0 + 112.0 * angle.sin()).round(), (130.0 - 112.0 * angle.cos()).round())
    };
    let line = |a: usize, b: usize| {
        let (pair, (x1, y1), (x2, y2)) = (Pair::new(members[a], members[b]), place(a), place(b));
        let (class, strength) =
            match report.outcome.answers.get(pair).filter(|&verdict| verdict != Verdict::Unsure) {
                Some(verdict) => (verdict.as_str(), 1.0),
                None => match dataset.graph.score(pair) {
                    Some(score) => ("axis", 0.08 + 0.8 * score),
                    None => {
                        ("unlisted", 0.3 + 0.7 * report.outcome.field_use.as_ref()?.score(pair)?)
                    }
                },
            };
        Some(
            html! { line class=(class) x1=(x1) y1=(y1) x2=(x2) y2=(y2) opacity=(format!("{strength:.2}")) {} },
        )
    };
    html! {
        div.cluster {
            svg role="img" aria-label="The cluster's scored pairs" viewBox="0 0 260 260" width="260" height="260" {
                @for a in 0..members.len() { @for b in 0..a { (line(a, b).unwrap_or_default()) } }
                @for (number, (x, y)) in (0..members.len()).map(place).enumerate() {
                    circle cx=(x) cy=(y) r="12" {}
                    text x=(x) y=(y + 4.0) text-anchor="middle" { (number + 1) }
                }
            }
            div.scroll tabindex="0" { table {
                tr { th { "#" } th { "id" } @for name in fields.names() { th { (name) } } }
                @for (number, id) in members.iter().map(|&member| dataset.ids.get(member)).enumerate() {
                    tr {
                        td { (number + 1) } td dir="auto" { (id) }
                        @for value in fields.values_of(id).into_iter().flatten() {
                            td dir="auto" { (value.chars().take(LONGEST_VALUE).collect::<String>()) }
                        }
                    }
                }
            } }
        }
    }
}
