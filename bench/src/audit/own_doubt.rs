//! `adaptive`'s estimate and confidences.

use samecluster_engine::{Conclusion, Record};

use super::{
    Case, percent, share,
    sight::{Sight, overlaps},
};
use crate::markdown::print_table;

/// After the questions, the estimate is within this factor on most of the data sets.
const FACTOR: f64 = 3.0;

/// It is added to both sides of that ratio, so that a few pairs decide nothing.
const SLACK: f64 = 20.0;

/// On most, the least confident tenth then holds so many times its share of the misplaced records.
const LEAST_LIFT: f64 = 3.0;

/// Returns what falls short.
pub fn print(title: &str, cases: &[Case]) -> Vec<String> {
    let (mut rows, mut ratios, mut lifts) = (Vec::new(), Vec::new(), Vec::new());
    for case in cases {
        let sight = Sight::of(case, &case.asked.clustering);
        let wrong = sight.false_pairs + sight.missed_pairs;
        let estimate = case.asked.estimated_wrong_pairs.map(f64::round);
        ratios.extend(estimate.map(|it| (it + SLACK) / (wrong as f64 + SLACK)));
        let [unaided, asked] = [&case.unaided, &case.asked].map(|result| misplaced(case, result));
        lifts.push(asked[1] / asked[0]);
        let [unaided, asked] = [unaided, asked].map(|shares| shares.map(percent).join(", "));
        rows.push(vec![
            case.data.name.clone(),
            wrong.to_string(),
            estimate.map(|it| it.to_string()).unwrap_or_default(),
            unaided,
            asked,
        ]);
    }
    let shares = [
        (
            "the estimate is near the truth",
            share(&ratios, |it| (1.0 / FACTOR..=FACTOR).contains(it)),
        ),
        ("the confidences find mistakes", share(&lifts, |&lift| lift >= LEAST_LIFT)),
    ];
    let failures = shares.into_iter().filter(|&(_, share)| share <= 0.5 || share.is_nan());
    let failures = failures
        .map(|(claim, share)| format!("{claim} on only {} of the data sets", percent(share)));
    let header =
        ["Data", "Wrong pairs in sight", "Estimate", "Misplaced, no questions", "After 100"];
    print_table(&format!("The estimate and the confidences, {title}"), &header, rows);
    failures.collect()
}

/// The shares of all records and of the least confident tenth. A record is placed well if its cluster
/// and its entity share more than half of each.
fn misplaced(case: &Case, Conclusion { clustering, ratings, .. }: &Conclusion) -> [f64; 2] {
    let (overlaps, sizes) =
        (overlaps(case, clustering), [&case.truth, clustering].map(|side| side.sizes()));
    let is_misplaced = |&record: &Record| {
        let (entity, cluster) =
            (case.truth.cluster_of(record) as usize, clustering.cluster_of(record));
        2 * overlaps[entity][&cluster] <= sizes[0][entity].max(sizes[1][cluster as usize])
    };
    let confidence = &ratings.as_ref().expect("the settings ask for them").confidence;
    let mut records = Vec::from_iter(case.data.dataset.graph.records());
    records.sort_by(|&a, &b| confidence[a as usize].total_cmp(&confidence[b as usize]));
    [&records[..], &records[..records.len().div_ceil(10)]]
        .map(|records| share(records, is_misplaced))
}
