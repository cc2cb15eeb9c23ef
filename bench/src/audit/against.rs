//! How often `--against thresholding` names the better side.

use samecluster_engine::{Comparison, Figures, Subject, Winner};

use super::{Case, judge, percent, share};
use crate::markdown::print_table;

const BUDGET: u64 = 100;

/// Where one side has at most half the other's wrong pairs.
const LEAST_RIGHT: f64 = 0.9;
const MOST_WRONG: f64 = 0.05;

/// Returns what falls short.
pub fn print(title: &str, cases: &[Case], seeds: u64) -> anyhow::Result<Vec<String>> {
    let (mut rows, mut failures) = (Vec::new(), Vec::new());
    for case in cases {
        let (name, theirs) = (&case.data.name, case.data.wrong_pairs(&case.thresholding)?);
        let mut row = vec![name.clone(), theirs.to_string()];
        for clustering in [&case.unaided.clustering, &case.asked.clustering] {
            let ours = case.data.wrong_pairs(clustering)?;
            let subject = || Subject {
                clustering: clustering.clone(),
                other: Some(case.thresholding.clone()),
            };
            let comparison = |figures: Figures| match figures {
                Figures::Comparison(comparison) => comparison,
                Figures::Measures(_) => None,
            };
            let (held, found, is_enough) = judge(seeds, |seeds| {
                let found = Vec::from_iter(
                    case.audits(subject(), BUDGET, seeds)?.into_iter().map(comparison),
                );
                let held = share(&found, |found| {
                    found.is_some_and(|found| found.advantage.holds(theirs as f64 - ours as f64))
                });
                Ok((held, found))
            })?;
            let named =
                Vec::from_iter(found.iter().map(|found| found.and_then(Comparison::better)));
            let better = (ours != theirs).then_some(if ours < theirs {
                Winner::Audited
            } else {
                Winner::Other
            });
            let right = share(&named, |&named| named == better);
            let wrong = share(&named, |&named| named.is_some() && named != better);
            if wrong > MOST_WRONG
                || (right < LEAST_RIGHT && 2 * ours.min(theirs) <= ours.max(theirs))
            {
                failures.push(format!(
                    "{name}: right in {}, and wrong in {}",
                    percent(right),
                    percent(wrong)
                ));
            }
            if !is_enough {
                failures.push(format!("{name}: the margin's interval held in {}", percent(held)));
            }
            row.push(format!("{ours}; {}", [right, wrong, held].map(percent).join(", ")));
        }
        rows.push(row);
    }
    let header = ["Data", "Thresholding", "adaptive", "After 100 questions"];
    print_table(&format!("Against thresholding, {title}"), &header, rows);
    Ok(failures)
}
