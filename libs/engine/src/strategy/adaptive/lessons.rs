//! Learns from the answers what the scores mean and how the oracle errs.

use foldhash::HashMap;

use super::{
    doubt::Doubt,
    features::Features,
    survey::{Surveyor, separation},
    world::World,
};
use crate::Pair;

/// The model is refitted whenever the answers have grown by this factor.
const REFIT_GROWTH: f32 = 1.15;

#[derive(Clone, Default)]
pub struct Lessons {
    all: Vec<Lesson>,
    learned: usize,
}

#[derive(Clone)]
struct Lesson {
    pair: Pair,
    said_same: bool,
    /// As they were when the question was chosen. `None` for a check of earlier answers, which
    /// would count one case twice.
    features: Option<Features>,
}

impl Lessons {
    pub fn add(&mut self, pair: Pair, said_same: bool, doubt: &Doubt) {
        let is_first = doubt.votes.same + doubt.votes.different == 0;
        self.all.push(Lesson { pair, said_same, features: is_first.then_some(doubt.features) });
    }

    pub fn are_due(&self) -> bool {
        self.all.len() as f32 > self.learned as f32 * REFIT_GROWTH
    }

    /// Expectation-maximisation: each pair is labelled by what is believed of it now, not by what
    /// its answer said.
    pub fn teach(&mut self, world: &mut World, surveyor: &mut Surveyor) {
        self.learned = self.all.len();
        let mut known = HashMap::default();
        let doubt_now = |&Lesson { pair, .. }: &Lesson| {
            world.evidence.errors?;
            Some(
                *known
                    .entry(separation(world, pair))
                    .or_insert_with(|| surveyor.doubt_about(world, pair)),
            )
        };
        let doubts: Vec<Option<Doubt>> = self.all.iter().map(doubt_now).collect();
        let steps = if world.evidence.errors.is_some() { 3 } else { 1 };
        for _ in 0..steps {
            let label = |(&Lesson { pair, .. }, doubt): (&Lesson, &Option<Doubt>)| {
                let belief = doubt.and_then(|doubt| doubt.chance_of_same(world));
                belief.unwrap_or_else(|| world.evidence.joins(pair.low(), pair.high()).into())
            };
            let labels: Vec<f32> = self.all.iter().zip(&doubts).map(label).collect();
            let labelled = || self.all.iter().zip(labels.iter().copied());
            let examples: Vec<_> =
                labelled().filter_map(|(l, label)| Some((l.features?, label))).collect();
            world.model.fit(&examples);
            if let Some(errors) = &mut world.evidence.errors {
                errors.learn(labelled().map(|(lesson, label)| (lesson.said_same, label)));
            }
        }
    }
}
