//! Which stratum gets the next question: mostly the one whose answer is expected to narrow the intervals
//! most, and otherwise one where the prior would do most harm by being wrong.

use super::{
    AuditPlan,
    grid::{Curve, shares},
    posterior::{Posterior, chance_of_same},
    stratum::Counts,
    totals::Totals,
};

/// People ask for precision to about twice the exactness of recall.
const PRECISION_WEIGHT: f64 = 2.0;

/// One question in so many checks the prior, by the effect of a share that is off by so much. The power
/// gives small strata their turn too.
const QUESTIONS_PER_CHECK: usize = 3;
const CHECKED_ERROR: f64 = 0.2;
const EXPOSURE_POWER: f64 = 0.75;

/// What the answers from one stratum are worth.
pub struct Prospect {
    /// The figures' squared covariance with an answer.
    leverage: f64,
    /// The variance of an answer has two parts: that of the stratum's share, and the rest.
    uncertainty: f64,
    noise: f64,
    /// The chance of an answer other than UNSURE.
    response: f64,
    /// How far the figures would move if its share were off.
    exposure: f64,
    /// Its region has no answer yet, without which there is no figure.
    is_needed: bool,
    answered: f64,
    open: f64,
}

impl Prospect {
    /// The stratum with the greatest gets the question that has this `number`.
    pub fn claim(&self, number: usize) -> (bool, f64) {
        let worth = match number % QUESTIONS_PER_CHECK {
            0 => self.exposure.powf(EXPOSURE_POWER) / (1.0 + self.answered + self.open),
            _ => self.gain(),
        };
        (self.is_needed && self.answered + self.open == 0.0, worth)
    }

    /// The variance that one more question removes, beyond those that are open.
    fn gain(&self) -> f64 {
        let spread = |answers: f64| self.noise + answers * self.uncertainty;
        let awaited = self.open * self.response;
        self.response * self.leverage * self.noise / (spread(awaited) * spread(awaited + 1.0))
    }

    pub fn ask(&mut self) {
        self.open += 1.0;
    }
}

/// For each stratum of the first region, and then of the second.
pub fn prospects(plan: &AuditPlan, counts: &[Vec<Counts>; 2], error_rate: f64) -> Vec<Prospect> {
    let shares = shares();
    let is_blank = counts
        .each_ref()
        .map(|region| region.iter().all(|counts| counts.decided() + counts.open == 0));
    let mut strata = Vec::new();
    let mut totals = Totals::default();
    for (side, region) in plan.regions.iter().enumerate() {
        let marginals = Posterior::new(&region.prior, &counts[side], error_rate).marginals();
        for ((stratum, counts), chances) in region.strata.iter().zip(&counts[side]).zip(marginals) {
            let mean: f64 = chances.iter().zip(shares).map(|(chance, share)| chance * share).sum();
            let unknown = (stratum.pair_count() - counts.decided()) as f64;
            totals.matches[side] += counts.same as f64 + mean * unknown;
            totals.others[side] += counts.different as f64 + (1.0 - mean) * unknown;
            strata.push((side, counts, chances, mean, unknown));
        }
    }
    let prospect = |(side, counts, chances, mean, unknown): (usize, &Counts, Curve, f64, f64)| {
        let figures = |more_matches: f64| {
            let mut totals = totals;
            totals.matches[side] += more_matches;
            totals.others[side] -= more_matches;
            match plan.subject.other {
                Some(_) => [totals.advantage(), 0.0],
                None => [PRECISION_WEIGHT * totals.precision(), totals.recall()],
            }
        };
        let same = chance_of_same(mean, error_rate);
        let (mut covariances, mut uncertainty) = ([0.0; 2], 0.0);
        for (chance, share) in chances.into_iter().zip(shares) {
            let surprise = chance_of_same(share, error_rate) - same;
            uncertainty += chance * surprise * surprise;
            for (sum, figure) in covariances.iter_mut().zip(figures((share - mean) * unknown)) {
                *sum += chance * surprise * figure;
            }
        }
        let noise = (same * (1.0 - same) - uncertainty).max(f64::MIN_POSITIVE);
        // An answer also settles its own pair, which counts where few are left.
        let [low, high] = [-mean, 1.0 - mean].map(figures);
        let own = |at: usize| (1.0 - 2.0 * error_rate) * noise * (high[at] - low[at]);
        let [expected, off] = [0.0, CHECKED_ERROR.copysign(0.5 - mean) * unknown].map(figures);
        Prospect {
            is_needed: is_blank[side],
            leverage: (0..2).map(|at| (covariances[at] + own(at)).powi(2)).sum(),
            uncertainty,
            noise,
            response: (counts.decided() + 1) as f64 / (counts.decided() + counts.unsure + 1) as f64,
            open: counts.open as f64,
            answered: (counts.decided() + counts.unsure) as f64,
            exposure: (off[0] - expected[0]).hypot(off[1] - expected[1]),
        }
    };
    strata.into_iter().map(prospect).collect()
}
