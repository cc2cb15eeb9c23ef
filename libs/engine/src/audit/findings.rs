//! What an audit's answers show.

use super::{
    AuditPlan,
    stratum::Counts,
    totals::{self, DRAWS, Totals},
};

/// Of the posterior, beyond each end of an interval. It is less than 2.5%, so that the interval holds
/// 95% of the time on data that the prior suits badly too.
const TAIL: f64 = 0.015;

/// Less still, since the pairs that two clusterings differ on suit it worst.
const TAIL_OF_COMPARISON: f64 = 0.005;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// Allowing for the oracle's error rate, and leaving out UNSURE answers.
    pub figures: Figures,
    /// The stated one, or else 0.
    pub error_rate: f64,
    /// If that rate is above 0: the figures with every answer taken as right.
    pub as_answered: Option<Figures>,
    /// If there were UNSURE answers: the figures had they all been SAME, and all DIFFERENT.
    pub if_unsure_were: Option<[Figures; 2]>,
    /// Within the clusters, and between neighbouring ones. Against another clustering: the pairs that
    /// only the audited one joins, and those that only the other does.
    pub sampled: [Sampled; 2],
}

/// A set of pairs, and the answers about those that were drawn from it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sampled {
    pub pairs: u64,
    pub same: u64,
    pub different: u64,
    pub unsure: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Figures {
    Measures(Measures),
    /// `None` where the answers give no basis.
    Comparison(Option<Comparison>),
}

/// Each is `None` where the answers give it no basis.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    pub precision: Option<Interval>,
    /// Of the matches within clusters and between neighbouring ones.
    pub recall: Option<Interval>,
    pub f1: Option<Interval>,
    pub false_pairs: Option<Interval>,
    pub missed_pairs: Option<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The other clustering's wrong pairs, less the audited one's.
    pub advantage: Interval,
    /// The chances that the audited one has fewer, and that the other has.
    pub chances: [f64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Winner {
    Audited,
    Other,
}

/// A median, and the ends of its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Findings {
    pub(super) fn new(plan: &AuditPlan, counts: &[Vec<Counts>; 2], error_rate: f64) -> Self {
        let sampled = [0, 1].map(|side| {
            let sum = |count: fn(&Counts) -> u64| counts[side].iter().map(count).sum();
            let pairs = plan.regions[side].pair_count;
            Sampled {
                pairs,
                same: sum(|c| c.same),
                different: sum(|c| c.different),
                unsure: sum(|c| c.unsure),
            }
        });
        let if_unsure_were = |is_same: bool| {
            let mut counts = counts.clone();
            for counts in counts.iter_mut().flatten() {
                *if is_same { &mut counts.same } else { &mut counts.different } += counts.unsure;
            }
            Figures::new(plan, &counts, error_rate)
        };
        let has_unsure = sampled.iter().any(|sampled| sampled.unsure > 0);
        Self {
            figures: Figures::new(plan, counts, error_rate),
            error_rate,
            as_answered: (error_rate > 0.0).then(|| Figures::new(plan, counts, 0.0)),
            if_unsure_were: has_unsure.then(|| [true, false].map(if_unsure_were)),
            sampled,
        }
    }
}

impl Figures {
    fn new(plan: &AuditPlan, counts: &[Vec<Counts>; 2], error_rate: f64) -> Self {
        // The prior alone is no basis.
        let [has_first, has_second] =
            [0, 1].map(|side| plan.regions[side].is_sampled(&counts[side]));
        let draws = totals::draw(plan, counts, error_rate);
        let has_both = has_first && has_second;
        let tail = if plan.subject.other.is_some() { TAIL_OF_COMPARISON } else { TAIL };
        let interval = |has_basis: bool, figure: &dyn Fn(&Totals) -> f64| {
            has_basis.then(|| Interval::of(draws.iter().map(figure).collect(), tail))
        };
        if plan.subject.other.is_some() {
            let has_answers = counts.iter().flatten().any(|counts| counts.decided() > 0);
            let chance = |sign: f64| {
                draws.iter().filter(|t| sign * t.advantage() > 0.0).count() as f64 / DRAWS as f64
            };
            let advantage = interval(has_both || has_answers, &|totals| totals.advantage());
            return Self::Comparison(
                advantage
                    .map(|advantage| Comparison { advantage, chances: [1.0, -1.0].map(chance) }),
            );
        }
        let joined = plan.regions[0].pair_count as f64;
        Self::Measures(Measures {
            precision: interval(has_first, &|totals| totals.precision()),
            recall: interval(has_both, &|totals| totals.recall()),
            f1: interval(has_both, &|totals| totals.f1()),
            false_pairs: interval(has_first, &|totals| {
                (joined * (1.0 - totals.precision())).round()
            }),
            missed_pairs: interval(has_second, &|totals| totals.matches[1]),
        })
    }
}

impl Comparison {
    /// `None` if the interval includes a tie.
    pub fn better(self) -> Option<Winner> {
        let Interval { low, high, .. } = self.advantage;
        (low > 0.0).then_some(Winner::Audited).or((high < 0.0).then_some(Winner::Other))
    }
}

impl Interval {
    fn of(mut draws: Vec<f64>, tail: f64) -> Self {
        draws.sort_unstable_by(f64::total_cmp);
        let [estimate, low, high] =
            [0.5, tail, 1.0 - tail].map(|rank| draws[(rank * (DRAWS - 1) as f64).round() as usize]);
        Self { estimate, low, high }
    }

    pub fn holds(self, figure: f64) -> bool {
        (self.low..=self.high).contains(&figure)
    }
}
