//! The LP rounding of Chawla, Makarychev, Schramm and Yaroslavtsev.

use rayon::{iter::Either, prelude::*};
use samecluster_solver::{Matrix, Stop, solve_lp};

use super::{Conclusion, solved::label_in_a_hurry};
use crate::{
    Answers, Clustering, Graph, InvalidSetting, Pair, Record, Settings, StrategyName, chance,
    plus_graph::PlusGraph,
};

const LARGEST_COMPONENT: usize = 600;

/// Scores become integer weights at this resolution.
const SCALE: f64 = 1000.0;

/// A `+` pair is surely kept below the first distance, and surely cut from the second.
const PLUS_RAMP: (f64, f64) = (0.19, 0.5095);

pub fn lp_rounding(
    graph: &Graph,
    settings: &Settings,
    answers: &Answers,
    stop: Stop<'_>,
) -> Result<Conclusion, InvalidSetting> {
    let signs = PlusGraph::corrected(graph, settings.threshold, answers);
    let components = signs.unfinished_components(settings.strategy, LARGEST_COMPONENT)?;
    let is_weighted = settings.strategy == StrategyName::LpRoundingWeighted;
    let chance_of_plus =
        |a: Record, b: Record| match answers.get(Pair::new(a, b)).and_then(|v| v.is_same()) {
            None if is_weighted => {
                graph.score(Pair::new(a, b)).map_or(0.0, |s| centred(s, settings.threshold))
            }
            _ => signs.joins(a, b).into(),
        };

    let solve = |members: &Vec<Record>| {
        let plus = |u: usize, v: usize| chance_of_plus(members[u], members[v]);
        let scale = if is_weighted { SCALE } else { 1.0 };
        let matrix =
            Matrix::new(members.len(), |u, v| (scale * (2.0 * plus(u, v) - 1.0)).round() as i64);
        let lp = solve_lp(&matrix, stop);
        let mut remaining: Vec<usize> = (0..members.len()).collect();
        remaining.sort_by_key(|&node| chance::bits(settings.seed, [members[node].into()]));
        let mut joined = Vec::new();
        while let Some(pivot) = remaining.pop() {
            joined.push((members[pivot], members[pivot]));
            let takes = |other: &mut usize| {
                let cut = chance_to_cut(lp.distance(pivot, *other), plus(pivot, *other));
                chance::uniform(settings.seed, [members[pivot].into(), members[*other].into()])
                    >= cut
            };
            joined.extend(
                remaining.extract_if(.., takes).map(|other| (members[other], members[pivot])),
            );
        }
        (joined, (lp.value - 1e-6).ceil() as u64)
    };
    let (solved, unreached): (Vec<_>, Vec<_>) = components.par_iter().partition_map(|members| {
        if stop() { Either::Right(members) } else { Either::Left(solve(members)) }
    });

    let mut finished = signs.components();
    let mut labels: Vec<Record> = graph.records().map(|record| finished.find(record)).collect();
    for &(record, pivot) in solved.iter().flat_map(|(joined, _)| joined) {
        labels[record as usize] = pivot;
    }
    if !unreached.is_empty() {
        label_in_a_hurry(&signs, &unreached, settings.seed, &mut labels);
    }
    let lower_bound = (!is_weighted).then(|| solved.iter().map(|(_, bound)| bound).sum());
    Ok(Conclusion { lower_bound, ..Clustering::from_labels(labels).into() })
}

/// The score, stretched so that the threshold is one half.
fn centred(score: f64, threshold: f64) -> f64 {
    match score < threshold {
        true => 0.5 * score / threshold,
        false => 1.0 - 0.5 * (1.0 - score) / (1.0 - threshold).max(f64::EPSILON),
    }
}

fn chance_to_cut(distance: f64, chance_of_plus: f64) -> f64 {
    let (from, to) = PLUS_RAMP;
    let if_plus = ((distance - from) / (to - from)).clamp(0.0, 1.0).powi(2);
    chance_of_plus * if_plus + (1.0 - chance_of_plus) * distance
}
