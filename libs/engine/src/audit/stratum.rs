//! Pairs that are about equally likely to match, and the random order in which they are asked about.

use foldhash::HashSet;
use rayon::prelude::*;

use super::opinion::Opinion;
use super::pool::{Drawn, Pool};
use crate::{Answers, Pair, Verdict, chance};

/// Strata are so wide in log-odds, and the outermost take all beyond these.
const WIDTH: f64 = 2.0;
const LOWEST: f64 = -13.0;
const HIGHEST: f64 = 7.0;

/// A pair that stands for several may be drawn again, which costs no question. So many draws for
/// each pair in the pool have shown all that it can.
const DRAWS_PER_PAIR: u64 = 4;

/// The golden ratio's share of a whole turn, which is 2⁶⁴.
const GOLDEN_TURN: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct Stratum {
    /// What `adaptive` expects of its pairs, on average.
    pub log_odds: f64,
    /// Block by block, so that evenly spaced draws spread over the clusters.
    pairs: Vec<Pair>,
    /// The sum of the weights up to each.
    ends: Vec<u64>,
    /// The variance that thinning adds to its count of pairs.
    pub thinning_variance: f64,
}

/// What became of a stratum's draws so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub same: u64,
    pub different: u64,
    pub unsure: u64,
    pub open: u64,
}

/// The likeliest to match come first. None is empty.
pub fn stratify(pool: &Pool, opinion: &Opinion) -> Vec<Stratum> {
    let rate = |&drawn: &Drawn| {
        let chance = opinion.of_pair(drawn.pair);
        let log_odds = (chance / (1.0 - chance)).ln().clamp(LOWEST, HIGHEST);
        ((-log_odds / WIDTH).floor() as i32, log_odds, drawn)
    };
    let mut rated: Vec<_> = pool.drawn.par_iter().map(rate).collect();
    rated.par_sort_by_key(|&(band, ..)| band);
    rated.chunk_by(|a, b| a.0 == b.0).map(Stratum::new).collect()
}

impl Stratum {
    fn new(rated: &[(i32, f64, Drawn)]) -> Self {
        let (mut ends, mut total, mut log_odds, mut thinning_variance) = (Vec::new(), 0, 0.0, 0.0);
        for &(_, own, Drawn { weight, .. }) in rated {
            total += weight;
            ends.push(total);
            log_odds += own * weight as f64;
            thinning_variance += weight as f64 * (weight - 1) as f64;
        }
        let pairs = rated.iter().map(|(.., drawn)| drawn.pair).collect();
        Self { log_odds: log_odds / total as f64, pairs, ends, thinning_variance }
    }

    pub fn pair_count(&self) -> u64 {
        self.ends[self.ends.len() - 1]
    }

    /// From a random start, in strides of the golden ratio: each draw is even over the stratum, any
    /// number of them lie well apart, and no place comes twice. A stride of whole places could be
    /// near a simple fraction, and then the draws would bunch.
    pub fn draws(&self, seed: u64) -> impl Iterator<Item = Pair> {
        let (total, mut seen) = (self.pair_count(), HashSet::default());
        let start = chance::bits(seed, [self.pairs[0].low().into(), self.pairs[0].high().into()]);
        std::iter::successors(Some(start), |turn| Some(turn.wrapping_add(GOLDEN_TURN)))
            .map(move |turn| ((u128::from(turn) * u128::from(total)) >> 64) as u64)
            .filter(move |&place| seen.insert(place))
            .take(total.min(DRAWS_PER_PAIR * self.pairs.len() as u64) as usize)
            .map(|place| self.pairs[self.ends.partition_point(|&end| end <= place)])
    }
}

impl Counts {
    /// Counts `draws` up to the first that nobody was asked about, and leaves that one next. An earlier
    /// answer so counts only if its pair is drawn, however it was picked.
    pub fn of(
        draws: &mut std::iter::Peekable<impl Iterator<Item = Pair>>,
        answers: &Answers,
        is_open: impl Fn(Pair) -> bool,
    ) -> Self {
        let mut counts = Self::default();
        while let Some(pair) = draws.next_if(|&pair| answers.get(pair).is_some() || is_open(pair)) {
            *match answers.get(pair) {
                Some(Verdict::Same) => &mut counts.same,
                Some(Verdict::Different) => &mut counts.different,
                Some(Verdict::Unsure) => &mut counts.unsure,
                None => &mut counts.open,
            } += 1;
        }
        counts
    }

    pub fn decided(self) -> u64 {
        self.same + self.different
    }
}
