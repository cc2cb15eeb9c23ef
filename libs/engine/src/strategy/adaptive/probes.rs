//! A few merges below the cut, whose answers tell whether the cut is far too high.

use foldhash::HashSet;

use super::{doubt::Doubt, labels::Labels};

/// In log-odds, from one cut of the [`Ladder`](super::ladder::Ladder) to the next.
pub const RUNG_HEIGHT: f32 = 3.0;

const MOST_PROBES: usize = 16;

/// The cut is refuted once the matches among the probes lead the others by so many.
const LEAD: i32 = 4;

pub struct Probes(Vec<Doubt>);

impl Probes {
    /// Whether a doubt is typical of the merges that the next cut would add.
    pub fn suits(doubt: &Doubt) -> bool {
        let depth = -doubt.features.prior_log_odds() / RUNG_HEIGHT;
        !doubt.is_merged && (1.0 / 3.0..2.0 / 3.0).contains(&depth)
    }

    /// The first of the suitable `doubts` that share no cluster.
    pub fn new(doubts: impl Iterator<Item = Doubt>) -> Self {
        let mut used = HashSet::default();
        let is_apart = |doubt: &Doubt| {
            let sides = [doubt.part, doubt.cluster];
            let is_free = sides.iter().all(|side| !used.contains(side));
            used.extend(sides.into_iter().filter(|_| is_free));
            is_free
        };
        Self(doubts.filter(is_apart).take(MOST_PROBES).collect())
    }

    /// An unanswered probe counts as no match, so labels that were picked for being matches cannot
    /// mislead.
    pub fn refute_the_cut(&self, labels: &Labels) -> bool {
        self.until_the_lead(|probe| labels.imply(probe.pair()) == Some(true)).is_some()
    }

    /// The fewest unanswered ones that could refute it.
    pub fn next<'a>(&'a self, labels: &'a Labels) -> impl Iterator<Item = &'a Doubt> {
        let may_match =
            |probe: &Doubt| !probe.is_answered(labels) || labels.imply(probe.pair()) == Some(true);
        let needed = self.until_the_lead(may_match).unwrap_or_default();
        needed.iter().filter(|probe| !probe.is_answered(labels))
    }

    fn until_the_lead(&self, is_match: impl Fn(&Doubt) -> bool) -> Option<&[Doubt]> {
        let mut lead = 0;
        let last = self.0.iter().position(|probe| {
            lead += if is_match(probe) { 1 } else { -1 };
            lead == LEAD
        })?;
        Some(&self.0[..=last])
    }
}
