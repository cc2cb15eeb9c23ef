//! What the fields say before any answer.
//!
//! Without a matcher they have default weights. With one, those are fitted to its clusters, so that
//! they can speak for the pairs that it did not list. This is distillation.

use std::sync::Arc;

use samecluster_matching::Level;

use super::{Candidates, Compared, Scorer};
use crate::{
    Pair,
    model::{Belief, DEFAULT_INTERCEPT, Example, SURE, Term, sigmoid},
};

/// About so many pairs are drawn as examples.
const EXAMPLES: f32 = 2000.0;

/// The log-likelihood ratio of a pair that the matcher leaves apart. Matchers miss far more matches
/// than they invent, and those are the ones that the fields should find. It was chosen in steps of a
/// half, for the wrong pairs with no answers.
const LEFT_APART: f32 = -1.0;

/// How far the matcher may move a weight from its default. With 2 the fields copy its mistakes, and leave
/// 9% more wrong pairs.
const DEVIATION: f32 = 0.8;

/// An intercept and a weight for each term, and the fields' share in the log-odds of a listed pair.
pub fn fit(scores: &Arc<Candidates>, terms: &[Term], links: &Compared) -> (Vec<f64>, f64) {
    if !scores.prior.has_scores {
        let weights = terms.iter().map(|term| term.default_weight());
        return ([DEFAULT_INTERCEPT].into_iter().chain(weights).map(f64::from).collect(), 1.0);
    }
    let (forest, Compared { pairs, levels }) = (Scorer::unaided(scores).forest(), links);
    let bar = EXAMPLES / pairs.len() as f32 * u32::MAX as f32;
    let example = |(pair, levels): (&Pair, &[Level])| {
        let ends = [pair.low(), pair.high()];
        let features = terms.iter().map(|term| term.value(levels[term.at]));
        (scores.graph.pair_hash(ends) as f32 <= bar).then(|| Example {
            evidence: if forest.root(ends[0]) == forest.root(ends[1]) { SURE } else { LEFT_APART },
            ..Example::new([1.0].into_iter().chain(features), 0.0)
        })
    };
    let rows = levels.chunks(levels.len() / pairs.len());
    let examples = Vec::from_iter(pairs.iter().zip(rows).filter_map(example));
    let expected = terms.iter().map(|term| (term.default_weight(), DEVIATION));
    let belief = Belief::independent([(DEFAULT_INTERCEPT, SURE)].into_iter().chain(expected));
    let weights = belief.updated(&examples, &belief.mean).mean;

    // The fields count by how well they tell the matcher's decisions apart: Tjur's R².
    let [together, apart] = [true, false].map(|is_together| {
        let chosen = examples.iter().filter(|it| (it.evidence > 0.0) == is_together);
        let chances = Vec::from_iter(chosen.map(|it| sigmoid(it.log_odds(&weights))));
        chances.iter().sum::<f32>() / chances.len() as f32
    });
    // A lone name or town reaches about a half, and then does harm. Whole records reach 0.8 or more.
    let r_squared = together - apart;
    (weights, r_squared.min(3.0 * (r_squared - 0.5)).max(0.0).into())
}
