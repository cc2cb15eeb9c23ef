//! How wrong the result is likely to be, by the model's own doubt.

use rayon::prelude::*;

use super::resolution::Resolution;
use crate::{
    Clustering, Edits, Pair, Record,
    ask::{Candidate, Finder, Kind, Scene},
    cluster::{BATCH, Group},
};

/// The estimate reads the clusters of about so many records, and all large ones.
const SAMPLE: f64 = 65_536.0;

/// With fewer answers, the weights are mostly the prior's.
const FEWEST_ANSWERS: usize = 20;

/// Of the answers. It lies halfway between a model that explains them all and one that guesses.
const MOST_CONTRADICTED: f32 = 0.25;

/// Why a result is no more than a guess.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guess {
    /// No answer has taught the model. Labels and edits do not.
    NoAnswers,
    /// Too few have, and they have not settled everything.
    FewAnswers,
    /// Even after learning from them, the model goes against many of them.
    Contradicted,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ratings {
    /// For each record, from 0 to 1: how likely it is to be in the right cluster.
    pub confidence: Vec<f32>,
    /// For each cluster: the chance that its most doubtful merge is wrong.
    pub doubt: Vec<f32>,
}

impl Guess {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NoAnswers => "no_answers",
            Self::FewAnswers => "few_answers",
            Self::Contradicted => "contradicted",
        }
    }
}

/// The expected wrong pairs among linked records, unless the result is a guess.
pub fn estimate(resolution: &Resolution, scene: Scene<'_>) -> Result<f64, Guess> {
    let Resolution { model, training, .. } = resolution;
    if model.taught.is_empty() && scene.problem.affinity.candidates.graph.pair_count() > 0 {
        return Err(Guess::NoAnswers);
    }
    // On large data a cluster is drawn by its size, and stands for as many as were passed over.
    let graph = &scene.problem.affinity.candidates.graph;
    let chance = |root| {
        (f64::from(scene.forest.group(root).size) * SAMPLE / graph.record_count() as f64).min(1.0)
    };
    let sum = |roots: &[Record]| {
        let (mut finder, mut sum) = (Finder::default(), 0.0);
        for &root in roots {
            let order = |root| (scene.forest.group(root).size, graph.pair_hash([root; 2]), root);
            let is_smaller = |other| order(other) < order(root);
            finder.find(scene, root, is_smaller, |it| {
                // Each pair counts at the one merge that joins it, however many others rest on that.
                let pairs = f64::from(it.sides[0].size) * f64::from(it.sides[1].size);
                let doubt = Candidate { rivalry: 0.0, ..it }.doubt(it.log_odds, model.error_rates);
                sum += pairs * f64::from(doubt) / chance(root);
            });
        }
        sum
    };
    let mut roots = scene.forest.roots();
    roots.retain(|&root| f64::from(graph.id_hash(root)) <= chance(root) * f64::from(u32::MAX));
    // Summed in order, so that the rounding does not depend on the threads.
    let wrong_pairs: f64 = roots.par_chunks(BATCH).map(sum).collect::<Vec<_>>().iter().sum();
    let is_contradicted = || training.share_against(&model.weights.mean) > MOST_CONTRADICTED;
    match training.len() {
        _ if wrong_pairs < 0.5 => Ok(wrong_pairs),
        _ if model.taught.len() < FEWEST_ANSWERS => Err(Guess::FewAnswers),
        FEWEST_ANSWERS.. if is_contradicted() => Err(Guess::Contradicted),
        _ => Ok(wrong_pairs),
    }
}

impl Ratings {
    /// `clustering` is the scene's, after the `edits`.
    pub(super) fn of(scene: Scene<'_>, edits: &Edits, clustering: &Clustering) -> Self {
        let roots = scene.forest.roots();
        let rated: Vec<_> = roots
            .par_iter()
            .map_init(Finder::default, |finder, &root| rate(scene, edits, finder, root))
            .collect();
        let mut ratings = Self {
            confidence: vec![1.0; clustering.labels().len()],
            doubt: vec![0.0; clustering.cluster_count()],
        };
        for (root, (confidences, doubt)) in roots.into_iter().zip(rated) {
            for (member, confidence) in
                scene.forest.members(scene.forest.subtree(root)).zip(confidences)
            {
                if !edits.place(member) {
                    ratings.confidence[member as usize] = confidence;
                    let worst = &mut ratings.doubt[clustering.cluster_of(member) as usize];
                    *worst = worst.max(doubt);
                }
            }
        }
        ratings
    }
}

/// A confidence for each member in order, and the cluster's doubt. A mistake misplaces the records
/// of its smaller side, or of both if they are equal.
fn rate(
    scene @ Scene { problem, forest }: Scene<'_>,
    edits: &Edits,
    finder: &mut Finder,
    root: Record,
) -> (Vec<f32>, f32) {
    let Group { size, sources, .. } = forest.group(root);
    let (mut confidences, mut worst_split, mut worst_merge) =
        (vec![1.0; size as usize], 0.0_f32, 0.0_f32);
    // A smaller cluster may also have the better claim to a partner.
    let is_rival =
        |other| forest.group(other).size >= size || forest.group(other).sources & sources != 0;
    finder.find(scene, root, is_rival, |it| {
        let is_settled = edits.verdict(Pair::new(it.pair[0], it.pair[1])).is_some();
        let doubt = if is_settled { 0.0 } else { it.doubt(it.log_odds, problem.error_rates) };
        if it.kind == Kind::Split {
            let (start, part) = (forest.position(it.sides[0].root), it.sides[0].size);
            let misplaced =
                if 2 * part < size { start..start + part as usize } else { 0..size as usize };
            confidences[misplaced].iter_mut().for_each(|confidence| *confidence *= 1.0 - doubt);
            worst_split = worst_split.max(doubt);
        } else {
            worst_merge = worst_merge.max(doubt);
        }
    });
    confidences.iter_mut().for_each(|confidence| *confidence *= 1.0 - worst_merge);
    (confidences, worst_split)
}
