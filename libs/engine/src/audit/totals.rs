//! How many pairs match in each region, as draws from the posterior.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Binomial, Distribution, Gamma};

use super::{
    AuditPlan,
    posterior::{Posterior, chance_of_same},
    stratum::{Counts, Stratum},
};

pub const DRAWS: usize = 2000;

/// No posterior reaches a share of exactly 0 or 1, though the truth can. So in this many draws, answers
/// that agree are taken to hold for all the pairs that were not asked about.
const PURE_DRAWS: usize = DRAWS / 25;
const FEW_ANSWERS: u64 = 3;

/// A share that gives no pair, and still leaves a contrary answer possible.
const NEXT_TO_NONE: f64 = 1e-15;

/// The pairs in the two regions.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub matches: [f64; 2],
    pub others: [f64; 2],
}

pub fn draw(plan: &AuditPlan, counts: &[Vec<Counts>; 2], error_rate: f64) -> Vec<Totals> {
    let (mut random, mut draws) = (ChaCha8Rng::seed_from_u64(0), vec![Totals::default(); DRAWS]);
    let is_comparison = plan.subject.other.is_some();
    for (side, (region, counts)) in plan.regions.iter().zip(counts).enumerate() {
        // Then all of its pairs may match, or none. The other region can still decide a comparison.
        if !region.is_sampled(counts) {
            for (totals, all_match) in draws.iter_mut().zip([true, false].into_iter().cycle()) {
                let pairs = if all_match { &mut totals.matches } else { &mut totals.others };
                pairs[side] = region.pair_count as f64;
            }
            continue;
        }
        let is_flawless = all_say(side == 0, counts, error_rate);
        let shares = Posterior::new(&region.prior, counts, error_rate).draw(DRAWS, &mut random);
        for ((stratum, &counts), mut shares) in region.strata.iter().zip(counts).zip(shares) {
            let mostly = counts.same > counts.different;
            let is_unanimous = all_say(mostly, &[counts], error_rate);
            for (share, favours_first) in
                shares[..PURE_DRAWS].iter_mut().zip([true, false].into_iter().cycle())
            {
                let outcome = match is_comparison {
                    // One clustering may know better than the scores throughout.
                    true if counts.decided() < FEW_ANSWERS => Some(favours_first == (side == 0)),
                    true => is_unanimous.then_some(mostly),
                    false => is_flawless.then_some(side == 0),
                };
                if let Some(is_same) = outcome {
                    *share = f64::from(is_same).clamp(NEXT_TO_NONE, 1.0 - NEXT_TO_NONE);
                }
            }
            for (totals, share) in draws.iter_mut().zip(shares) {
                let [matches, others] = draw_pairs(stratum, counts, share, error_rate, &mut random);
                totals.matches[side] += matches;
                totals.others[side] += others;
            }
        }
        // Between clusters, the few likely pairs are counted far better than the many others.
        if is_comparison {
            draws.iter_mut().for_each(|totals| totals.scale(side, region.pair_count as f64));
        }
    }
    draws
}

/// Whether the answers all say this, but for as many as the oracle's errors would explain.
fn all_say(is_same: bool, counts: &[Counts], error_rate: f64) -> bool {
    let errors = error_rate * counts.iter().map(|counts| counts.decided()).sum::<u64>() as f64;
    let contrary: u64 =
        counts.iter().map(|counts| if is_same { counts.different } else { counts.same }).sum();
    contrary as f64 <= errors + 2.0 * errors.sqrt()
}

impl Totals {
    pub fn precision(&self) -> f64 {
        share(self.matches[0], self.others[0])
    }

    pub fn recall(&self) -> f64 {
        share(self.matches[0], self.matches[1])
    }

    pub fn f1(&self) -> f64 {
        share(2.0 * self.matches[0], self.others[0] + self.matches[1])
    }

    /// A pair that only one side joins is right for that side and wrong for the other, or the reverse.
    pub fn advantage(&self) -> f64 {
        (self.matches[0] - self.others[0]) - (self.matches[1] - self.others[1])
    }

    /// Makes a region's pairs add up to their known number.
    fn scale(&mut self, side: usize, pair_count: f64) {
        self.matches[side] = (pair_count * share(self.matches[side], self.others[side])).round();
        self.others[side] = pair_count - self.matches[side];
    }
}

/// With nothing to get wrong, the share is perfect.
fn share(right: f64, wrong: f64) -> f64 {
    if wrong <= 0.0 { 1.0 } else { right / (right + wrong) }
}

/// How many of a stratum's pairs match and how many do not, if each does with the chance `share`.
fn draw_pairs(
    stratum: &Stratum,
    counts: Counts,
    share: f64,
    error_rate: f64,
    random: &mut impl Rng,
) -> [f64; 2] {
    let (all, same) = (stratum.pair_count(), chance_of_same(share, error_rate));
    let groups = [
        (counts.same, share * (1.0 - error_rate) / same),
        (counts.different, share * error_rate / (1.0 - same)),
        (all - counts.decided(), share),
    ];
    let draw = |(pairs, chance): (u64, f64)| {
        Binomial::new(pairs, chance.min(1.0)).map_or(0, |law| law.sample(random))
    };
    let matches: u64 = groups.into_iter().map(draw).sum();
    let scale = stratum.thinning_variance / all as f64;
    [matches, all - matches].map(|pairs| match Gamma::new(pairs as f64 / scale, scale) {
        Ok(law) => law.sample(random).round(),
        // Nothing was thinned, or there is no such pair.
        Err(_) => pairs as f64,
    })
}
