//! The features of two groups, of a link among its rivals and of a link by itself, with what is
//! expected of their weights before any answer. `docs/method.md` says how those were measured.

use samecluster_matching::Level;

use super::SURE;
use crate::cluster::{Group, LinkOdds, Links};

/// The standard deviation of a weight before any answer. It was chosen for the mean wrong pairs on the public sets.
const DEVIATION: f32 = 0.6;

/// A name, and the prior mean of its weight: with scores alone, and with fields.
pub type Feature = (&'static str, [f32; 2]);

const NONE: [f32; 2] = [0.0; 2];

pub const OF_GROUPS: [Feature; 3] =
    [("density", [1.0, 0.0]), ("coverage", [0.3, 0.7]), ("smaller size", [0.0, -0.7])];

/// Lower weights are not applied. If fewer links made a merge likelier, a growing group would swallow all its neighbours.
pub const LEAST_OF_GROUPS: [f32; OF_GROUPS.len()] = [0.0, 0.0, f32::NEG_INFINITY];

pub const OF_RIVALS: [Feature; 4] =
    [("behind one", NONE), ("behind both", [0.0, 0.5]), ("ahead", NONE), ("contrast", NONE)];

pub const OF_LINK: [Feature; 4] =
    [("intercept", NONE), ("prior", NONE), ("unlisted", NONE), ("score", NONE)];

/// Where the weights of each kind of feature begin. Those of groups come first.
pub const RIVALS: usize = OF_GROUPS.len();
pub const LINK: usize = RIVALS + OF_RIVALS.len();
pub const TERMS: usize = LINK + OF_LINK.len();

/// The mean and standard deviation of each of those weights.
pub fn expectations(has_fields: bool) -> impl Iterator<Item = (f32, f32)> {
    let all = OF_GROUPS.iter().chain(&OF_RIVALS).chain(&OF_LINK);
    all.map(move |(_, means)| (means[usize::from(has_fields)], DEVIATION))
}

/// A candidate pair.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    /// The log-odds before any answer.
    pub prior: f32,
    /// How far the matcher's log-odds lie above those. A pair that it did not list has none.
    pub score_lead: Option<f32>,
    pub levels: &'a [Level],
}

impl Link<'_> {
    #[inline]
    pub fn with_log_odds(&self, log_odds: f32) -> LinkOdds {
        LinkOdds { log_odds, prior: self.prior, is_copy: Level::are_of_copies(self.levels) }
    }
}

/// The log-odds of all links of one record.
#[derive(Clone, Copy, Debug)]
pub struct Rivals {
    best: f32,
    second: f32,
    mean: f32,
}

impl Rivals {
    pub fn of(links: impl ExactSizeIterator<Item = f32>) -> Self {
        let count = links.len() as f32;
        let none = Self { best: f32::NEG_INFINITY, second: f32::NEG_INFINITY, mean: 0.0 };
        links.fold(none, |Self { best, second, mean }, link| Self {
            best: best.max(link),
            second: second.max(best.min(link)),
            mean: mean + link / count,
        })
    }

    /// By how much a link leads the record's best other one.
    #[inline]
    fn margin(self, link: f32) -> f32 {
        link - if link == self.best { self.second } else { self.best }
    }
}

/// Differences of log-odds count only so far, so that one outlier does not decide.
#[inline]
fn bounded(difference: f32) -> f32 {
    difference.clamp(-SURE, SURE)
}

#[inline]
pub fn of_link(&Link { prior, score_lead, .. }: &Link<'_>) -> [f32; OF_LINK.len()] {
    [1.0, prior, f32::from(score_lead.is_none()), score_lead.map_or(0.0, bounded)]
}

/// Of a link with these log-odds, between records with these rivals.
#[inline]
pub fn of_rivals(link: f32, [a, b]: [Rivals; 2]) -> [f32; OF_RIVALS.len()] {
    let margins = [a, b].map(|rivals| bounded(rivals.margin(link)));
    let (least, most) = (margins[0].min(margins[1]), margins[0].max(margins[1]));
    [least.min(0.0), most.min(0.0), least.max(0.0), bounded(link - a.mean.midpoint(b.mean))]
}

/// Whether the links speak for all pairs of two groups. Between copies they do, however few they are.
#[inline]
pub fn are_plain(links: Links, [a, b]: [Group; 2]) -> bool {
    a.size + b.size == 2 || links.are_copies()
}

#[inline]
pub fn of_groups(links: Links, [a, b]: [Group; 2]) -> [f32; OF_GROUPS.len()] {
    if are_plain(links, [a, b]) {
        return [0.0; OF_GROUPS.len()];
    }
    let [smaller, larger] = [a.size.min(b.size), a.size.max(b.size)].map(|size| size as f32);
    let (count, pairs) = (links.count as f32, smaller * larger);
    // Lists of nearest neighbours cannot hold all pairs of a large entity. Two halves of one would
    // have half of their links between them.
    let possible = pairs.min(a.degree.min(b.degree) as f32 / 2.0).max(count);
    [(count / pairs).ln(), (count / possible).ln(), smaller.ln()]
}
