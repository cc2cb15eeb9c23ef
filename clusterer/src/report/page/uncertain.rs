//! The clusters that most deserve a look, drawn as graphs.

use std::f64::consts::TAU;

use maud::{Markup, html};
use rayon::prelude::*;
use samecluster_engine::{Pair, Ratings, Record, UnionFind, Verdict};

use super::records;
use crate::report::Report;

const CLUSTERS_SHOWN: usize = 6;
const RECORDS_SHOWN: usize = 16;

/// The higher, the less sure.
struct Uncertainty {
    of_records: Vec<f64>,
    of_clusters: Vec<f64>,
}

pub fn uncertain_clusters(report @ Report { input, outcome, .. }: &Report<'_>) -> Markup {
    let uncertainty = outcome.ratings.as_ref().map_or_else(|| by_weak_pairs(report), by_the_model);
    let mut ranked =
        Vec::from_iter((0..).zip(uncertainty.of_clusters).filter(|&(_, risk)| risk > 0.0));
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));

    let draw = |&(cluster, _): &(u32, f64)| {
        let mut members = Vec::from_iter(
            input.dataset.graph.records().filter(|&r| outcome.clustering.cluster_of(r) == cluster),
        );
        members.sort_by(|&a, &b| {
            uncertainty.of_records[b as usize].total_cmp(&uncertainty.of_records[a as usize])
        });
        // The uncertain records are best judged beside some that are not.
        let (size, sure) = (members.len(), RECORDS_SHOWN / 4);
        if size > RECORDS_SHOWN {
            members.drain(RECORDS_SHOWN - sure..size - sure);
        }
        html! {
            h3 {
                "Cluster " bdi { (outcome.cluster_name(cluster)) } ", " (size) " records"
                @if size > RECORDS_SHOWN { ", of which the " (RECORDS_SHOWN - sure) " most uncertain and the " (sure) " surest" }
            }
            (figure(report, &members))
        }
    };
    html! {
        @if ranked.is_empty() { p { "No cluster holds an uncertain merge that answers have not confirmed." } } @else {
            p {
                @if outcome.ratings.is_some() { "Those likeliest to hold a false merge, by the model that made them." }
                @else { "Those with the most weak pairs that no answers confirm." }
                " A darker line is a higher score; green was answered same, and dashed red different."
                @if outcome.field_use.is_some() { " Dotted blue was found from the fields." }
            }
        }
        @for cluster in ranked.iter().take(CLUSTERS_SHOWN) { (draw(cluster)) }
    }
}

fn by_the_model(ratings: &Ratings) -> Uncertainty {
    Uncertainty {
        of_records: ratings
            .confidence
            .iter()
            .map(|&confidence| 1.0 - f64::from(confidence))
            .collect(),
        of_clusters: ratings.doubt.iter().map(|&risk| risk.into()).collect(),
    }
}

/// For the strategies that have no model.
fn by_weak_pairs(Report { input, outcome, .. }: &Report<'_>) -> Uncertainty {
    let (graph, clustering) = (&input.dataset.graph, &outcome.clustering);
    let mut confirmed = UnionFind::new(graph.record_count());
    for (pair, _) in outcome.answers.iter().filter(|&(_, verdict)| verdict == Verdict::Same) {
        confirmed.union(pair.low(), pair.high());
    }
    let home = |record: Record| (clustering.cluster_of(record), confirmed.find(record));
    let homes = Vec::from_iter(graph.records().map(home));
    let risk = |record: Record| {
        let (cluster, group) = homes[record as usize];
        // Without a branch, the processor waits for many cache misses at once.
        let weakness = |(other, score): (Record, f64)| {
            let theirs = homes[other as usize];
            (1.0 - score) * f64::from((theirs.0 == cluster) & (theirs.1 != group))
        };
        graph.neighbours(record).map(weakness).sum()
    };
    let of_records: Vec<f64> = graph.records().into_par_iter().map(risk).collect();
    let mut of_clusters = vec![0.0; clustering.cluster_count()];
    for (&cluster, risk) in clustering.labels().iter().zip(&of_records) {
        of_clusters[cluster as usize] += risk;
    }
    Uncertainty { of_records, of_clusters }
}

fn figure(report: &Report<'_>, members: &[Record]) -> Markup {
    let dataset = &report.input.dataset;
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
                tr { th { "#" } @if report.outcome.ratings.is_some() { th { "confidence" } } (records::headings(report.input)) }
                @for (number, &member) in members.iter().enumerate() { tr {
                    td { (number + 1) }
                    @if let Some(confidence) = report.outcome.confidence(member) { td { (format!("{confidence:.2}")) } }
                    (records::cells(report.input, member))
                } }
            } }
        }
    }
}
