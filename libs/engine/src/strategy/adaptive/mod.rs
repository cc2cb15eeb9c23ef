//! The default strategy. `docs/strategies.md` explains it as a whole.
//!
//! Answers and constraints form *cores*. Scores join cores into *clusters*, wherever a model that
//! is learned from the answers agrees. Every merge that was made or nearly made is a *doubt*, and
//! the most costly doubts become questions.

mod agenda;
mod claims;
mod doubt;
mod error_rates;
mod evidence;
mod features;
mod lessons;
mod model;
mod partition;
mod ranked;
mod reconcile;
mod regroup;
mod survey;
mod sweep;
mod ties;
mod witnesses;
mod world;

use std::{borrow::Cow, sync::Arc};

use agenda::Agenda;
use doubt::Doubt;
use lessons::Lessons;
use survey::Surveyor;
use sweep::Sweep;
use world::World;

use super::{Conclusion, Strategy};
use crate::{Answers, Clustering, Constraints, Graph, Pair, Record, Settings, Verdict};

/// A round holds at most one question for this many answers so far: the less is known, the more
/// each answer changes what to ask.
const ANSWERS_PER_NEW_QUESTION: usize = 5;

/// A round holds no question that is less urgent than this share of its first.
const ROUND_SPREAD: f32 = 0.5;

pub struct Adaptive {
    belief: Belief,
    surveyor: Surveyor,
    /// Drawn up at the first question, which a run without an oracle never reaches.
    agenda: Option<Agenda>,
    min_gain: f32,
    keep_busy: bool,
}

#[derive(Clone)]
struct Belief {
    world: World,
    lessons: Lessons,
    sweep: Sweep,
    /// Answers wait here and are taken in sorted order, so the order of arrival does not matter.
    unread: Vec<(Pair, Verdict, Option<Doubt>)>,
}

impl Adaptive {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        answers: &Answers,
    ) -> Self {
        let mut surveyor = Surveyor::new(graph.record_count());
        let mut world = World::new(graph, settings, constraints);
        world.group(settings.threshold, &mut surveyor.ties);
        let mut belief = Belief {
            world,
            lessons: Lessons::default(),
            sweep: Sweep::default(),
            unread: Vec::new(),
        };
        // Earlier answers are replayed in growing rounds, so that each teaches the model about
        // groups like those it was asked about.
        let mut earlier = answers.iter().map(|(pair, verdict)| (pair, verdict, None));
        while earlier.len() > 0 {
            let round = 4 + (answers.len() - earlier.len()) / 3;
            belief.unread.extend(earlier.by_ref().take(round));
            belief.read_answers(&mut surveyor);
        }
        Self {
            belief,
            surveyor,
            agenda: None,
            min_gain: settings.min_gain as f32,
            keep_busy: settings.keep_busy,
        }
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let Self { belief, surveyor, agenda, .. } = self;
        let changed = belief.read_answers(surveyor);
        let agenda = agenda.get_or_insert_with(|| Agenda::new(&belief.world, self.min_gain));
        agenda.review(&belief.world, surveyor, changed);
        let (limit, spread) = match self.keep_busy {
            true => (limit, 0.0),
            false => (limit.min(1 + answers.len() / ANSWERS_PER_NEW_QUESTION), ROUND_SPREAD),
        };
        let questions = agenda.choose(&belief.world, surveyor, answers, limit, spread);
        if !questions.is_empty() || belief.sweep.is_done() {
            return questions;
        }
        let changed = belief.catch_up(surveyor);
        agenda.review(&belief.world, surveyor, changed);
        agenda.choose(&belief.world, surveyor, answers, limit, spread)
    }

    fn learn(&mut self, pair: Pair, verdict: Verdict) {
        let doubt = self.agenda.as_mut().and_then(|agenda| agenda.close(pair));
        self.belief.unread.push((pair, verdict, doubt));
    }

    fn conclusion(&self, _: &Answers) -> Conclusion {
        let mut surveyor = Surveyor::new(self.belief.world.graph.record_count());
        let mut belief = Cow::Borrowed(&self.belief);
        if !belief.unread.is_empty() || !belief.sweep.is_done() {
            belief.to_mut().read_answers(&mut surveyor);
            belief.to_mut().catch_up(&mut surveyor);
        }
        let world = &belief.world;
        let risks = survey::in_parallel(world, |surveyor, head| {
            let mut risk = 0.0;
            surveyor.survey_own(world, head, |doubt| risk += doubt.risk(world));
            risk
        });
        let risk = risks.into_iter().map(|(_, risk)| f64::from(risk)).sum();
        let clustering = Clustering::from_labels(world.clusters.heads().to_vec());
        Conclusion { estimated_wrong_pairs: Some(risk), ..clustering.into() }
    }
}

impl Belief {
    /// Takes in the unread answers, and returns the heads of the clusters that may have changed.
    fn read_answers(&mut self, surveyor: &mut Surveyor) -> Vec<Record> {
        let Self { world, lessons, sweep, unread } = self;
        if unread.is_empty() {
            return Vec::new();
        }
        unread.sort_unstable_by_key(|&(pair, ..)| pair);
        let with_doubt = |(pair, verdict, doubt): (Pair, Verdict, Option<Doubt>)| {
            (pair, verdict, doubt.unwrap_or_else(|| surveyor.doubt_about(world, pair)))
        };
        let round: Vec<_> = unread.drain(..).map(with_doubt).collect();

        let (mut upset, mut disputed) = (Vec::new(), Vec::new());
        for &(pair, verdict, doubt) in &round {
            if !world.hear(pair, verdict, doubt.expectation(world)) {
                disputed.push(pair.low());
            }
            if let Some(said_same) = verdict.is_same() {
                lessons.add(pair, said_same, &doubt);
                if said_same
                    != (world.clusters.head(pair.low()) == world.clusters.head(pair.high()))
                {
                    upset.extend([pair.low(), pair.high()]);
                }
            }
        }
        upset.extend(world.evidence.settle_disputes(&disputed));
        let mut changed = world.regroup(&upset, &mut surveyor.ties);
        if lessons.are_due() {
            lessons.teach(world, surveyor);
            sweep.restart(world);
        }
        changed.extend(world.regroup(&sweep.advance(world, round.len()), &mut surveyor.ties));
        world.heads_of(changed)
    }

    fn catch_up(&mut self, surveyor: &mut Surveyor) -> Vec<Record> {
        let stale = self.sweep.finish(&self.world);
        self.world.regroup(&stale, &mut surveyor.ties)
    }
}
