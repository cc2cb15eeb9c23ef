//! What each field is worth before any answer, learned from the clusters that the scores give.

use super::{
    features::{FACET_FEATURES, FacetFeatures, facet_features, weigh},
    regression::{
        Normal, Observation, Posterior,
        Sign::{Any, Positive},
        surprise,
    },
};
use crate::fields::Comparison;

/// The weights that any facet typically calls for, and how far one may differ.
const TYPICAL: FacetFeatures = [0.0, 2.0, 1.0, 3.0];
const DEVIATION: f32 = 0.7;

/// Weak labels share the matcher's blind spots, so even very many weigh only as so many matches.
const MOST_MATCHES: f32 = 500.0;

/// Turns a comparison into log-odds.
pub struct FieldWeights {
    facets: Vec<FacetFeatures>,
    intercept: f32,
    /// The share of the scores' decisions that the fields explain: McFadden's R².
    explained: f32,
    /// The mean features of the groups that are together, less those of the others.
    contrasts: Vec<FacetFeatures>,
}

/// Two groups that the scores put together, or left apart.
pub struct WeakLabel {
    pub comparison: Comparison,
    pub is_together: bool,
    pub weight: f32,
}

/// The labels about one cluster: its parts against each other, and it against its contenders.
pub type Neighbourhood = Vec<WeakLabel>;

impl FieldWeights {
    /// The matches that the scores missed are among the likeliest contenders. So those are left out
    /// while the fields are weighed against each other. They count for the scale, on which a merge
    /// is then as likely as the scores made its like.
    pub fn learn(facets: usize, neighbourhoods: &[Neighbourhood]) -> Self {
        let all: Vec<&WeakLabel> = neighbourhoods.iter().flatten().collect();
        let draft = &Self::fit(facets, &all);
        let trusted = neighbourhoods.iter().flat_map(|labels| {
            let log_odds = |label: &WeakLabel| draft.log_odds(&label.comparison);
            let best =
                labels.iter().filter(|l| !l.is_together).map(log_odds).fold(f32::MIN, f32::max);
            labels.iter().filter(move |label| label.is_together || log_odds(label) < best)
        });
        Self::fit(facets, &Vec::from_iter(trusted)).calibrated(&all)
    }

    #[inline]
    pub fn log_odds(&self, comparison: &Comparison) -> f32 {
        let terms = self.facets.iter().zip(facet_features(comparison));
        self.intercept + terms.map(|(weights, features)| weigh(weights, &features)).sum::<f32>()
    }

    /// The share of all facets' weight that those with values on both sides have.
    pub fn presence(&self, comparison: &Comparison) -> f32 {
        let (mut present, mut all) = (0.0, f32::MIN_POSITIVE);
        for (weights, agreement) in self.facets.iter().zip(comparison.agreements()) {
            let reach = weights[1..].iter().sum::<f32>().abs();
            (present, all) = (present + agreement.map_or(0.0, |_| reach), all + reach);
        }
        present / all
    }

    pub fn explained(&self) -> f32 {
        self.explained
    }

    pub fn facets(&self) -> &[FacetFeatures] {
        &self.facets
    }

    pub fn contrasts(&self) -> &[FacetFeatures] {
        &self.contrasts
    }

    fn fit(facets: usize, labels: &[&WeakLabel]) -> Self {
        let totals = totals(labels);
        let observation = |label: &&WeakLabel| Observation {
            features: facet_features(&label.comparison).flatten().chain([1.0]).collect(),
            outcome: label.is_together,
            weight: label.weight * (MOST_MATCHES / totals[1]).min(1.0),
        };
        let weights = std::iter::repeat_n(TYPICAL, facets)
            .flatten()
            .map(|mean| Normal::new(mean, DEVIATION, Any));
        let prior: Vec<Normal> = weights.chain([Normal::new(-3.0, 5.0, Any)]).collect();
        let fit = Posterior::fit(&prior, &Vec::from_iter(labels.iter().map(observation)));

        let mut contrasts = vec![[0.0; FACET_FEATURES]; facets];
        for label in labels {
            let share = label.weight / if label.is_together { totals[1] } else { -totals[0] };
            let sums = contrasts.as_flattened_mut().iter_mut();
            sums.zip(facet_features(&label.comparison).flatten())
                .for_each(|(sum, x)| *sum += share * x);
        }
        let (facets, intercept) = fit.weights().as_chunks();
        Self { facets: facets.to_vec(), intercept: intercept[0], explained: 0.0, contrasts }
    }

    fn calibrated(self, labels: &[&WeakLabel]) -> Self {
        let observation = |label: &&WeakLabel| Observation {
            features: vec![self.log_odds(&label.comparison), 1.0],
            outcome: label.is_together,
            weight: label.weight,
        };
        let observations = Vec::from_iter(labels.iter().map(observation));
        let fit = Posterior::fit(
            &[Normal::new(1.0, 0.2, Positive), Normal::new(0.0, 2.0, Any)],
            &observations,
        );
        let loss = |log_odds: &dyn Fn(&[f32]) -> f32| {
            let losses = observations
                .iter()
                .map(|o| o.weight * surprise(log_odds(&o.features), o.outcome) as f32);
            1.0 + losses.sum::<f32>()
        };
        let [apart, together] = totals(labels);
        let explained = 1.0 - loss(&|row| fit.log_odds(row)) / loss(&|_| (together / apart).ln());
        let [slope, shift] = [0, 1].map(|i| fit.weights()[i]);
        Self {
            facets: self.facets.iter().map(|weights| weights.map(|w| slope * w)).collect(),
            intercept: slope * self.intercept + shift,
            explained: explained.max(0.0),
            ..self
        }
    }
}

/// Of the labels that say apart and together, each starting from 1.
fn totals(labels: &[&WeakLabel]) -> [f32; 2] {
    let mut totals = [1.0; 2];
    labels.iter().for_each(|label| totals[usize::from(label.is_together)] += label.weight);
    totals
}
