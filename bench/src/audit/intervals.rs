//! How often an audit's intervals hold the true figures, and how wide they are.

use samecluster_engine::{Clustering, Figures, Interval, Subject};

use super::{Case, judge, percent, share, sight::Sight};
use crate::markdown::print_table;

const BUDGET: u64 = 300;

/// Of precision and recall, for `adaptive`'s results: the median over the data sets.
const WIDEST: [f64; 2] = [0.055, 0.11];

const CLUSTERINGS: [&str; 3] = ["adaptive", "After 100 questions", "Thresholding"];

/// Returns what falls short.
pub fn print(title: &str, cases: &[Case], seeds: u64) -> anyhow::Result<Vec<String>> {
    let (mut rows, mut failures, mut all_widths) =
        (Vec::new(), Vec::new(), [const { Vec::new() }; 3]);
    for case in cases {
        let mut row = vec![case.data.name.clone()];
        let clusterings = [&case.unaided.clustering, &case.asked.clustering, &case.thresholding];
        for ((name, clustering), all_widths) in
            CLUSTERINGS.iter().zip(clusterings).zip(&mut all_widths)
        {
            let (held, widths, is_enough) = judge(seeds, |seeds| measure(case, clustering, seeds))?;
            if !is_enough {
                failures.push(format!(
                    "{}, {name}: an interval held in {}",
                    case.data.name,
                    percent(held)
                ));
            }
            row.push(format!("{}; {:.3}, {:.3}", percent(held), widths[0], widths[1]));
            all_widths.push(widths);
        }
        rows.push(row);
    }
    let medians =
        all_widths.map(|widths| [0, 1].map(|at| median(widths.iter().map(|both| both[at]))));
    for (name, widths) in CLUSTERINGS.iter().zip(medians).take(2) {
        if widths[0] > WIDEST[0] || widths[1] > WIDEST[1] {
            failures.push(format!("{name}: the median widths are {widths:.3?}"));
        }
    }
    let medians = medians.map(|[precision, recall]| format!("{precision:.3}, {recall:.3}"));
    rows.push([&["Median".to_owned()], &medians[..]].concat());
    print_table(&format!("Intervals, {title}"), &[&["Data"], &CLUSTERINGS[..]].concat(), rows);
    Ok(failures)
}

/// The share of seeds in which the worst of the three intervals held, and the median widths of the first two.
fn measure(case: &Case, clustering: &Clustering, seeds: u64) -> anyhow::Result<(f64, [f64; 2])> {
    let audits =
        case.audits(Subject { clustering: clustering.clone(), other: None }, BUDGET, seeds)?;
    let intervals = |figures: &Figures| match figures {
        Figures::Measures(measures) => [measures.precision, measures.recall, measures.f1],
        Figures::Comparison(_) => [None; 3],
    };
    let audits: Vec<[Option<Interval>; 3]> = audits.iter().map(intervals).collect();
    let truth = Sight::of(case, clustering).measures();
    let held = |at: usize| {
        share(&audits, |audit| audit[at].is_some_and(|interval| interval.holds(truth[at])))
    };
    let width =
        |at: usize| median(audits.iter().map(|audit| audit[at].map_or(1.0, |i| i.high - i.low)));
    Ok(((0..3).map(held).fold(1.0, f64::min), [0, 1].map(width)))
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
}
