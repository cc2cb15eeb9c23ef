//! Candidate pairs with their features: a matcher's, those that the fields propose, or both.

mod field_prior;
mod fields;
mod noise;
mod scorer;
mod subsample;
mod threshold;

use std::sync::Arc;

pub use fields::{Compared, FieldIndex, schema_for};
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
    /// With `width` levels for each.
    links: Arc<Compared>,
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
        let of_scores = Self::of_scores(listed, scale);
        let Some(fields) = fields.filter(|fields| !fields.schema().fields.is_empty()) else {
            return (of_scores, cut);
        };
        let links = fields.links.clone();
        let named = fields.schema().fields.iter().map(|field| (field.name.clone(), field.kind));
        let mut prior = Prior { fields: named.collect(), ..of_scores.prior.clone() };
        let terms = Term::all(&prior.comparisons());
        (prior.field_weights, prior.field_share) = field_prior::fit(&of_scores, &terms, &links);
        (Self::compared(listed, Some(fields), prior, links), cut)
    }

    fn of_scores(listed: &Arc<Graph>, scale: Scale) -> Arc<Self> {
        let (has_scores, fields, field_weights) = (listed.pair_count() > 0, Vec::new(), Vec::new());
        let prior = Prior { has_scores, scale, fields, field_weights, field_share: 0.0 };
        Self::compared(listed, None, prior, Default::default())
    }

    /// If the prior has fields, it has these `links`. Other pairs can be compared only through the `index`.
    pub fn compared(
        listed: &Arc<Graph>,
        index: Option<&Arc<FieldIndex>>,
        prior: Prior,
        links: Arc<Compared>,
    ) -> Arc<Self> {
        let terms = Term::all(&prior.comparisons());
        let mut all = Self {
            listed: listed.clone(),
            graph: listed.clone(),
            tables: Tables::new(&terms, prior.field_weights.get(1..).unwrap_or_default()),
            fields: index.cloned(),
            converter: prior.scale.converter(),
            rated: Vec::new(),
            width: prior.comparisons().len(),
            links,
            prior,
            terms,
        };
        if all.has_fields() {
            let Compared { pairs, levels } = &*all.links;
            let rows = pairs.par_iter().zip(levels.par_chunks(all.width));
            let rated = rows.map(|(&pair, levels)| all.rate(pair, levels));
            all.rated = rated.map(|(prior, lead)| [prior, lead.unwrap_or(f32::NAN)]).collect();
            all.graph = Arc::new(listed.with_pairs(&pairs[..]));
        }
        Arc::new(all)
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
        let levels = &self.links.levels[value as usize * self.width..][..self.width];
        Link { prior, score_lead, levels }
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
        *levels = self.fields.as_ref()?.compare(pair, None);
        let (prior, score_lead) = self.rate(pair, levels);
        Some(Link { prior, score_lead, levels })
    }

    /// The levels of two records, with or without one of the fields.
    pub fn compare(&self, pair: Pair, hidden: Option<usize>) -> Vec<Level> {
        self.fields.as_ref().map_or_else(Vec::new, |fields| fields.compare(pair, hidden))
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
