//! What the features say of the doubts in a result, by all that its answers teach.

use super::{
    appraisal::chance_against_the_rule,
    clusters::View,
    doubt::{Detail, Doubt},
    model::{DoubtModel, MergeModel},
    training::{answered_doubts, draw},
};
use crate::Answers;

/// The doubt model learns from the clusters of at most so many answers, drawn by their ids.
const MOST_ANSWERS: usize = 512;

/// With fewer examples, the estimate is little more than the scores taken at their word.
const LEAST_EXAMPLES: usize = 15;

/// The doubt model has seen the costliest doubts, and the merge model a fairer sample. This is the
/// latter's share in the log-odds.
const MERGE_MODEL_SHARE: f32 = 1.0 / 3.0;

/// A sum over many unlikely doubts would be inflated by the caution that suits choosing questions.
/// The fields' many weights add most to that.
const CAUTION: f32 = 0.5;
const CAUTION_WITH_FIELDS: f32 = 0.2;

pub struct Judge {
    merge_model: MergeModel,
    doubt_model: DoubtModel,
    examples: usize,
}

impl Judge {
    pub fn new(view: View<'_>, merge_model: &MergeModel, answers: &Answers) -> Self {
        // Answers without a sample may have been picked for their outcome.
        let count = if merge_model.has_learned() { MOST_ANSWERS } else { 0 };
        let answered = draw(view.linkage.graph(), answers, count).into_iter();
        // By the labels, since the clusters may be those of other answers.
        let example = |doubt: &Doubt, context| {
            (context, doubt.answered_pairs(view).into_iter().any(|pair| view.labels.joins(pair)))
        };
        let examples =
            answered_doubts((view, merge_model), answered, example, &|| false).unwrap_or_default();
        Self {
            merge_model: merge_model.clone(),
            doubt_model: DoubtModel::fit(view.linkage, examples.iter().copied()),
            examples: examples.len(),
        }
    }

    /// Whether answers have shown what the scores mean.
    pub fn has_basis(&self) -> bool {
        self.examples >= LEAST_EXAMPLES
    }

    /// The features that are worth working out for a sum over many doubts.
    pub fn detail(&self) -> Detail {
        if self.merge_model.has_learned() { Detail::All } else { Detail::Prior }
    }

    /// That a doubt's two sides are the same, as it would be taken without its own answers.
    pub fn blind_log_odds(&self, doubt: &Doubt) -> f32 {
        let is_merged = match doubt.votes.say_nothing() {
            true => doubt.is_merged,
            false => self.merge_model.log_odds_of(&doubt.features) >= 0.0,
        };
        let log_odds = self.log_odds(&Doubt { is_merged, ..*doubt }, Detail::All);
        doubt.swap_gain.map_or(log_odds, |gain| {
            let chance = chance_against_the_rule(log_odds, gain).clamp(1e-6, 1.0 - 1e-6);
            (chance / (1.0 - chance)).ln()
        })
    }

    pub fn log_odds(&self, doubt: &Doubt, detail: Detail) -> f32 {
        let mut log_odds = self.merge_model.log_odds_of(&doubt.features);
        if detail == Detail::All {
            let caution =
                if doubt.features.fields.is_some() { CAUTION_WITH_FIELDS } else { CAUTION };
            let by_doubts = self.doubt_model.log_odds_with(caution, &doubt.context());
            log_odds = by_doubts + MERGE_MODEL_SHARE * (log_odds - by_doubts);
        }
        log_odds
    }
}
