//! Sets aside those of the first oracle's answers that the second's show to be more likely wrong than right.

use samecluster_solver::Stop;

use super::{
    calibration::{Calibration, by_features},
    clusters::View,
    judge::Judge,
    pass::{self, Pass},
};
use crate::{Answers, Verdict};

/// With fewer decided pairs, the first oracle's answers are taken as they are.
const LEAST_DECIDED: usize = 8;

/// Each lets the models learn from the last one's reading.
const REREADINGS: usize = 2;

/// An UNSURE counts as DIFFERENT below these log-odds.
const UNSURE_DENIES: f32 = -0.5;

pub fn has_basis(answers: &Answers) -> bool {
    let decided = answers.escalated().filter(|(_, both)| both.second != Verdict::Unsure);
    decided.count() >= LEAST_DECIDED
}

/// The features are those in the result of the [`unchecked`](Answers::unchecked) answers. The second
/// oracle does not change that, so one pass serves for all its turn.
pub fn reread(answers: &Answers, unchecked: &Pass, stop: Stop<'_>) -> Answers {
    let mut reading = answers.clone();
    for _ in (0..REREADINGS).take_while(|_| !stop()) {
        let labels = &unchecked.baseline.labels(&reading);
        let view = View { labels, ..unchecked.view() };
        let judge = Judge::new(view, &pass::fit(&unchecked.baseline, labels, &reading), &reading);
        let by_features = by_features(view, &judge, answers.iter().map(|(pair, _)| pair));
        let calibration = Calibration::new(answers, &by_features);
        let mut has_changed = false;
        for (pair, said) in answers.iter().filter(|&(pair, _)| answers.is_provisional(pair)) {
            let log_odds =
                by_features.get(&pair).map(|&known| calibration.log_odds_of(pair, known));
            let verdict = match (said, log_odds) {
                (Verdict::Same, Some(..0.0)) | (Verdict::Unsure, Some(..UNSURE_DENIES)) => {
                    Verdict::Different
                }
                // A merge is left to the model, which also heeds the clusters around it.
                (Verdict::Different, Some(0.0..)) => Verdict::Unsure,
                _ => said,
            };
            has_changed |= reading.get(pair) != Some(verdict);
            reading.reread(pair, verdict);
        }
        if !has_changed {
            break;
        }
    }
    reading
}
