//! People who answer at their own pace, and may stop after any answer.

use rayon::prelude::*;
use samecluster_engine::{Inquiry, Reliability, Settings, chance};

use crate::{data::Data, markdown::print_table};

const ANSWERS: u64 = 32;
const TEAMS: [usize; 2] = [1, 5];

/// Added to both sides of a ratio of wrong pairs, so that a few pairs decide nothing.
const SLACK: f64 = 20.0;

pub fn print(sets: &[Data]) -> anyhow::Result<()> {
    let teams_of = |data| TEAMS.iter().map(|&team| review(data, team)).collect();
    let runs: Vec<Vec<Vec<u64>>> =
        sets.par_iter().with_max_len(1).map(teams_of).collect::<anyhow::Result<_>>()?;
    let mut rows = Vec::new();
    for (data, runs) in sets.iter().zip(runs) {
        let mut row = vec![data.name.clone()];
        for wrong in runs {
            let ratio = |after: &u64| (*after as f64 + SLACK) / (wrong[0] as f64 + SLACK);
            let worst = wrong[1..].iter().map(ratio).fold(0.0, f64::max);
            row.extend([worst, wrong.last().map_or(1.0, ratio)].map(|ratio| format!("{ratio:.2}")));
        }
        rows.push(row);
    }
    let header = ["Data", "One reviewer, worst", "after 32", "Five reviewers, worst", "after 32"];
    print_table("Stopping early", &header, rows);
    Ok(())
}

/// Wrong pairs before any answer, and after each. The reviewers are truthful, but are not known
/// to be. Each holds one of the oldest questions, and they finish in a random order.
fn review(data: &Data, reviewers: usize) -> anyhow::Result<Vec<u64>> {
    let mut settings = Settings::default();
    (settings.keep_busy, settings.reliability) = (true, Reliability::Fallible);
    let mut inquiry = Inquiry::new(data.dataset.graph.clone(), settings)?;
    let mut wrong = vec![data.wrong_pairs(&inquiry.clustering())?];
    // As many as the human backend keeps open.
    let (in_flight, mut open) = (2 * reviewers + 1, Vec::new());
    for turn in 0..ANSWERS {
        open.extend(inquiry.next_questions(in_flight - open.len()));
        if open.is_empty() {
            break;
        }
        let pair = open.remove(chance::bits(0, [turn]) as usize % reviewers.min(open.len()));
        let [left, right] = [pair.low(), pair.high()].map(|record| data.dataset.ids.get(record));
        inquiry.answer(pair, data.truth.verdict(left, right));
        wrong.push(data.wrong_pairs(&inquiry.clustering())?);
    }
    Ok(wrong)
}
