//! Candidate pairs with their features: a matcher's, those that the fields propose, or both.

mod field_prior;
mod fields;
mod noise;
mod scorer;
mod subsample;
mod threshold;

use std::sync::Arc;

pub use fields::{FieldIndex, FieldValues, read_fields, schema_for};
use rayon::prelude::*;
use samecluster_matching::Level;
pub use scorer::{Ranking, Scorer};
pub use threshold::{Cut, CutReason};

use crate::{
    Graph, Pair, Record,
    model::{
        Belief, Converter, Prior, SURE, Scale, TERM_DEVIATION, Tables, Term,
        features::{self, Link},
    },
};

/// What the log-odds of the fields gain if the matcher lists the pair. It was chosen, in steps of a
/// half, for the mean wrong pairs.
const LISTED: f32 = 1.5;

pub struct Candidates {
    /// The matcher's pairs.
    pub listed: Arc<Graph>,
    /// All links. With fields, a link's value is its position in `rated`, or else its score.
    pub graph: Arc<Graph>,
    pub prior: Prior,
    pub terms: Vec<Term>,
    /// Of the prior's field weights.
    pub tables: Tables,
    fields: Option<Arc<FieldIndex>>,
    converter: Converter,
    /// Each link's prior, and the lead of its score or NaN.
    rated: Vec<[f32; 2]>,
    /// `width` for each link.
    levels: Vec<Level>,
    width: usize,
}

impl Candidates {
    /// With a prior from the data itself, and the reason for its threshold.
    pub fn new(
        listed: &Arc<Graph>,
        fields: Option<&Arc<FieldIndex>>,
        threshold: Option<f64>,
    ) -> (Arc<Self>, Cut) {
        let (scale, cut) = threshold::choose(listed, threshold);
        let of_scores = Arc::new(Self::of_scores(listed, scale));
        let Some(fields) = fields.filter(|fields| !fields.schema().fields.is_empty()) else {
            return (of_scores, cut);
        };
        let (pairs, levels) = fields.candidates(listed);
        let named = fields.schema().fields.iter().map(|field| (field.name.clone(), field.kind));
        let mut prior = Prior { fields: named.collect(), ..of_scores.prior.clone() };
        (prior.field_weights, prior.field_share) =
            field_prior::fit(&of_scores, &Term::all(&prior.comparisons()), &pairs, &levels);
        (
            Arc::new(Self {
                fields: Some(fields.clone()),
                ..Self::compared(listed, prior, (pairs, levels))
            }),
            cut,
        )
    }

    /// `fields` must be those of the prior.
    pub fn with_prior(
        listed: &Arc<Graph>,
        fields: Option<&Arc<FieldIndex>>,
        prior: Prior,
    ) -> Arc<Self> {
        let fields = fields.filter(|_| !prior.fields.is_empty()).cloned();
        let links = fields.as_ref().map(|fields| fields.candidates(listed)).unwrap_or_default();
        Arc::new(Self { fields, ..Self::compared(listed, prior, links) })
    }

    fn of_scores(listed: &Arc<Graph>, scale: Scale) -> Self {
        Self {
            listed: listed.clone(),
            graph: listed.clone(),
            prior: Prior {
                has_scores: listed.pair_count() > 0,
                scale,
                fields: Vec::new(),
                field_weights: Vec::new(),
                field_share: 0.0,
            },
            terms: Vec::new(),
            tables: Tables::default(),
            fields: None,
            converter: scale.converter(),
            rated: Vec::new(),
            levels: Vec::new(),
            width: 0,
        }
    }

    /// With fields, the links are the `pairs`. Other pairs cannot be compared.
    pub fn compared(
        listed: &Arc<Graph>,
        prior: Prior,
        (pairs, levels): (Vec<Pair>, Vec<Level>),
    ) -> Self {
        if prior.fields.is_empty() {
            return Self { prior: prior.clone(), ..Self::of_scores(listed, prior.scale) };
        }
        let (terms, scale) = (Term::all(&prior.comparisons()), prior.scale);
        let unrated = Self {
            tables: Tables::new(&terms, &prior.field_weights[1..]),
            width: prior.comparisons().len(),
            prior,
            terms,
            ..Self::of_scores(listed, scale)
        };
        let rate = |(&pair, levels): (&Pair, &[Level])| {
            let (prior, score_lead) = unrated.rate(pair, levels);
            [prior, score_lead.unwrap_or(f32::NAN)]
        };
        let rated = pairs.par_iter().zip(levels.par_chunks(unrated.width)).map(rate).collect();
        let numbered = pairs.into_iter().enumerate().map(|(at, pair)| (pair, at as f64));
        Self { graph: Arc::new(listed.with_pairs(numbered.collect())), rated, levels, ..unrated }
    }

    pub fn has_fields(&self) -> bool {
        self.width > 0
    }

    /// A pair's prior, and the lead of its score.
    fn rate(&self, pair: Pair, levels: &[Level]) -> (f32, Option<f32>) {
        let by_fields = self.prior.field_weights[0] as f32 + self.tables.parts(levels).sum::<f32>();
        match self.listed.score(pair).map(|score| self.converter.log_odds(score)) {
            Some(by_score) => {
                let share =
                    if levels[0] == Level::MISSING { 0.0 } else { self.prior.field_share as f32 };
                let prior = by_score + share * (by_fields + LISTED - by_score);
                (prior, Some(by_score - prior))
            }
            // Fields that explain little of what the matcher does are no reason to go beyond it.
            None if self.prior.has_scores => {
                (by_fields - SURE * (1.0 - self.prior.field_share as f32).powi(2), None)
            }
            // Even odds, measured from the threshold.
            None => (by_fields + self.converter.log_odds(0.5), Some(0.0)),
        }
    }

    /// The one that has this `value` in the graph.
    #[inline]
    pub fn link(&self, value: f64) -> Link<'_> {
        let [prior, lead] = if self.has_fields() {
            self.rated[value as usize]
        } else {
            [self.converter.log_odds(value), 0.0]
        };
        let score_lead = Some(lead).filter(|lead| !lead.is_nan());
        Link {
            prior,
            score_lead,
            levels: &self.levels[value as usize * self.width..][..self.width],
        }
    }

    /// With fields, any two records have one. Its `levels` are then written for it.
    pub fn link_between<'a>(
        &'a self,
        [a, b]: [Record; 2],
        levels: &'a mut Vec<Level>,
    ) -> Option<Link<'a>> {
        let pair = Pair::new(a, b);
        if let Some(value) = self.graph.score(pair) {
            return Some(self.link(value));
        }
        *levels = self.fields.as_ref()?.compare(&[pair], None);
        let (prior, score_lead) = self.rate(pair, levels);
        Some(Link { prior, score_lead, levels })
    }

    /// The levels of two records, with or without one of the fields.
    pub fn compare(&self, pair: Pair, hidden: Option<usize>) -> Vec<Level> {
        self.fields.as_ref().map_or_else(Vec::new, |fields| fields.compare(&[pair], hidden))
    }

    /// Those that depend on the two records alone.
    pub fn own_features(&self, link: &Link<'_>) -> impl Iterator<Item = f32> {
        let terms = self.terms.iter().map(|term| term.value(link.levels[term.at]));
        features::of_link(link).into_iter().chain(terms)
    }

    /// About the weights, before any answer.
    pub fn expectation(&self) -> Belief {
        let of_terms = self.terms.iter().map(|_| (0.0, TERM_DEVIATION));
        Belief::independent(features::expectations(self.has_fields()).chain(of_terms))
    }
}
