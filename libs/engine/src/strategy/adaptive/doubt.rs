//! One way in which the clustering may be wrong, and what a question about it is worth.

use super::{evidence::Votes, features::Features, model::chance, world::World};
use crate::Record;

/// Each answer that confirmed a record of a core also vouched for the core's place.
const LOG_ODDS_PER_CONFIRMATION: f32 = 2.0;

// Plain expected gain is short-sighted in three ways.
/// Small groups that are settled first are placed with one question later.
const STAKE_POWER: f32 = 0.55;
/// A pure cluster makes every later answer about it count.
const FORESIGHT_INSIDE: f32 = 3.0;
/// A wrong DIFFERENT that stands lets two halves of one entity grow apart.
const FORESIGHT_FOR_CHECKS: f32 = 5.0;

/// Some records that may belong with a cluster, or may not belong with the rest of their own.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The smaller side.
    pub part: Part,
    /// The head of the cluster on the other side, which may be the part's own.
    pub cluster: Record,
    pub is_inside: bool,
    pub features: Features,
    /// The statements between the two sides.
    pub votes: Votes,
    /// The pairs between the two sides, all of which are wrong if the doubt is right.
    pub stake: f32,
    /// The stake of the likely merges that the part's DIFFERENT answers prevent. If the part does
    /// not belong, those answers said nothing about the rest of its cluster.
    pub leverage: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    /// A whole cluster, or the smaller side of one of its merges.
    Branch(Record),
    Core(Record),
    Single(Record),
}

impl Doubt {
    /// The log-odds of "same" from the scores alone.
    pub fn expectation(&self, world: &World) -> f32 {
        world.model.cautious_log_odds(&self.features)
    }

    /// The chance of "same", or `None` if statements settle it.
    pub fn chance_of_same(&self, world: &World) -> Option<f32> {
        let answers = self.answers_log_odds(world)?;
        Some(chance(answers + world.model.log_odds(&self.features)))
    }

    /// The wrong pairs to expect from this doubt.
    pub fn risk(&self, world: &World) -> f32 {
        let wrong = |same| if self.is_inside { 1.0 - same } else { same };
        self.stake * self.chance_of_same(world).map_or(0.0, wrong)
    }

    /// How urgent a question is, if it is expected to remove at least `min_gain` wrong pairs.
    pub fn priority(&self, world: &World, min_gain: f32) -> Option<f32> {
        let Votes { same, different, unsure, .. } = self.votes;
        let answers = self.answers_log_odds(world)?;
        if (same + different + unsure) as f32 >= self.stake {
            return None;
        }
        let wrong = chance(-self.side() * (answers + self.expectation(world)));
        let mut chance_to_help = match world.evidence.errors {
            None => wrong,
            Some(errors) if same + different == 0 => errors.net_help(self.is_inside, wrong),
            Some(errors) => wrong / errors.answers_to_turn(self.is_inside, answers),
        };
        if unsure > 0 {
            chance_to_help *= 0.25_f32.powi(unsure as i32);
        }
        let foresight = match (self.is_inside, different) {
            (true, _) => FORESIGHT_INSIDE,
            (false, 0) => 1.0,
            (false, _) => FORESIGHT_FOR_CHECKS,
        };
        let stake = self.stake + self.leverage;
        (stake * chance_to_help >= min_gain)
            .then(|| foresight * stake.powf(STAKE_POWER) * chance_to_help)
    }

    fn side(&self) -> f32 {
        if self.is_inside { 1.0 } else { -1.0 }
    }

    fn answers_log_odds(&self, world: &World) -> Option<f32> {
        let confirmations = match self.part {
            Part::Core(head) => world.evidence.core_size(head) - 1,
            _ => 0,
        };
        Some(
            world.evidence.log_odds(self.votes)? + LOG_ODDS_PER_CONFIRMATION * confirmations as f32,
        )
    }
}

impl Part {
    pub fn members(self, world: &World) -> impl Iterator<Item = Record> + Clone {
        match self {
            Self::Branch(head) => world.clusters.branch(head).take(usize::MAX),
            Self::Core(head) => world.evidence.cores.branch(head).take(usize::MAX),
            Self::Single(record) => world.clusters.branch(record).take(1),
        }
    }

    pub fn first(self) -> Record {
        let (Self::Branch(record) | Self::Core(record) | Self::Single(record)) = self;
        record
    }
}
