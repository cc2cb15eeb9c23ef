//! `adaptive`'s estimate and confidences.

use samecluster_engine::{Conclusion, Record};

use super::{
    Case, percent, share,
    sight::{Sight, overlaps},
};
use crate::markdown::print_table;

/// After the questions, the estimate is within this factor on so many of the data sets.
const FACTOR: f64 = 3.0;
const LEAST_WITHIN: f64 = 0.8;

/// The least confident tenth then holds so many times its share of the misplaced records, if it can.
const LEAST_LIFT: f64 = 3.0;

/// Returns what falls short.
pub fn print(title: &str, cases: &[Case]) -> Vec<String> {
    let (mut rows, mut failures, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for case in cases {
        let sight = Sight::of(case, &case.asked.clustering);
        let (wrong, estimate) = (
            sight.false_pairs + sight.missed_pairs,
            case.asked.estimated_wrong_pairs.unwrap_or(f64::NAN).round(),
        );
        ratios.push(if estimate == wrong as f64 { 1.0 } else { estimate / wrong as f64 });
        let [unaided, asked] = [&case.unaided, &case.asked].map(|result| misplaced(case, result));
        if LEAST_LIFT * asked[0] <= 1.0 && asked[1] < LEAST_LIFT * asked[0] {
            failures.push(format!(
                "{}: misplaced are {asked:.3?} of all and of the least confident",
                case.data.name
            ));
        }
        let [unaided, asked] = [unaided, asked].map(|shares| shares.map(percent).join(", "));
        rows.push(vec![
            case.data.name.clone(),
            wrong.to_string(),
            estimate.to_string(),
            unaided,
            asked,
        ]);
    }
    let within = share(&ratios, |ratio| (1.0 / FACTOR..=FACTOR).contains(ratio));
    if within < LEAST_WITHIN {
        failures.push(format!(
            "the estimate is near the truth on only {} of the data sets",
            percent(within)
        ));
    }
    let header =
        ["Data", "Wrong pairs in sight", "Estimate", "Misplaced, no questions", "After 100"];
    print_table(&format!("The estimate and the confidences, {title}"), &header, rows);
    failures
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
