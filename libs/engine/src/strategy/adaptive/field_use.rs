//! What the fields did for a result, for those who must explain it.

use std::sync::Arc;

use samecluster_matching::{Comparison, FieldKind, Level};

use crate::{
    Clustering, Pair, Record, UnionFind, candidates::Scorer, chance::SAMPLE, cluster::Affinity,
    model::sigmoid,
};

#[derive(Clone)]
pub struct FieldUse {
    /// How many more clusters there would be if only listed pairs could hold one together.
    pub unlisted_merges: u64,
    /// Each with the log-odds by which it typically sets a match above a near miss.
    pub weights: Vec<(Aspect, f32)>,
    scorer: Arc<Scorer>,
}

/// A field with all its comparisons, or one comparison of whole records.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aspect {
    pub name: String,
    /// `None` for whole records.
    pub kind: Option<FieldKind>,
}

/// What one aspect says about two records.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evidence {
    pub aspect: Aspect,
    /// From 0 to 1, and `None` if either record has no value.
    pub level: Option<f32>,
    /// About what it adds to the log-odds that they are one entity.
    pub log_odds: f32,
}

impl Aspect {
    pub fn kind_name(&self) -> &'static str {
        self.kind.map_or("pooled", FieldKind::as_str)
    }
}

impl FieldUse {
    pub(super) fn of(scorer: &Arc<Scorer>, clustering: &Clustering) -> Option<Self> {
        let (listed, graph) = (&scorer.candidates.listed, scorer.graph());
        scorer.candidates.has_fields().then_some(())?;
        let mut joined = UnionFind::new(listed.record_count());
        let inner = listed.pairs().filter(|&(pair, _)| clustering.joins(pair));
        let listed_merges = inner.filter(|(pair, _)| joined.union(pair.low(), pair.high())).count();
        let unlisted_merges =
            (listed.record_count() - clustering.cluster_count() - listed_merges) as u64;
        let mut used = Self { unlisted_merges, weights: Vec::new(), scorer: scorer.clone() };

        let records = graph.records().step_by(graph.record_count().div_ceil(SAMPLE).max(1));
        let [matches, near_misses] = [true, false].map(|is_inside| {
            let best = |record| {
                let links = graph
                    .neighbours(record)
                    .filter(|&(other, _)| clustering.joins(Pair::new(record, other)) == is_inside);
                let rated = links
                    .map(|(other, value)| (scorer.of_link([record, other], value).log_odds, other));
                Some(used.evidence(Pair::new(record, rated.max_by(|a, b| a.0.total_cmp(&b.0))?.1)))
            };
            Vec::from_iter(records.clone().filter_map(best))
        });
        let mean = |pairs: &[Vec<Evidence>], at: usize| {
            pairs.iter().map(|evidence| evidence[at].log_odds).sum::<f32>() / pairs.len() as f32
        };
        let contrast =
            |at| Some(mean(&matches, at) - mean(&near_misses, at)).filter(|it| it.is_finite());
        used.weights = aspects(scorer)
            .enumerate()
            .map(|(at, (aspect, _))| (aspect, contrast(at).unwrap_or_default()))
            .collect();
        Some(used)
    }

    /// The pairs that the fields proposed, each with its chance.
    pub fn unlisted_pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.scorer
            .graph()
            .pairs()
            .filter_map(|(pair, value)| Some((pair, self.chance(pair, value)?)))
    }

    /// The records that the fields proposed for one, each with its chance.
    pub fn proposed_partners(&self, record: Record) -> impl Iterator<Item = (Record, f64)> {
        let partners = self.scorer.graph().neighbours(record);
        partners.filter_map(move |(other, value)| {
            Some((other, self.chance(Pair::new(record, other), value)?))
        })
    }

    /// The chance of a pair that the fields proposed.
    pub fn score(&self, pair: Pair) -> Option<f64> {
        self.chance(pair, self.scorer.graph().score(pair)?)
    }

    fn chance(&self, pair: Pair, value: f64) -> Option<f64> {
        let is_unlisted = self.scorer.candidates.listed.score(pair).is_none();
        is_unlisted
            .then(|| sigmoid(self.scorer.of_link([pair.low(), pair.high()], value).log_odds).into())
    }

    pub fn evidence(&self, pair: Pair) -> Vec<Evidence> {
        evidence(&self.scorer, |hidden| self.scorer.candidates.compare(pair, hidden))
    }
}

/// Each with the position and kind of its first comparison. Those that only add up the fields are
/// counted with the fields.
fn aspects(scorer: &Scorer) -> impl Iterator<Item = (Aspect, (usize, Comparison))> {
    let prior = &scorer.candidates.prior;
    let mut firsts = Vec::from_iter(prior.comparisons().into_iter().enumerate());
    firsts.retain(|(_, comparison)| !comparison.sums_fields());
    firsts.dedup_by(|a, b| a.1.field().is_some() && a.1.field() == b.1.field());
    firsts.into_iter().map(|first @ (_, comparison)| {
        let (name, kind) = match comparison.field() {
            Some(field) => (prior.fields[field].0.clone(), Some(prior.fields[field].1)),
            None => (comparison.as_str().to_owned(), None),
        };
        (Aspect { name, kind }, first)
    })
}

/// A field adds what the log-odds would lose if it were missing. `compare` gives two records' levels without one.
pub fn evidence(scorer: &Scorer, compare: impl Fn(Option<usize>) -> Vec<Level>) -> Vec<Evidence> {
    let levels = compare(None);
    let parts = scorer.parts(&levels);
    let evidence = |(aspect, (at, comparison)): (Aspect, (usize, Comparison))| {
        let log_odds = comparison.field().map_or(parts[at], |field| {
            parts.iter().sum::<f32>() - scorer.parts(&compare(Some(field))).iter().sum::<f32>()
        });
        Evidence { aspect, level: levels[at].value(), log_odds }
    };
    aspects(scorer).map(evidence).collect()
}
