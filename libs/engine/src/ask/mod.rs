//! The ask stage: active learning. The next question is about the merge or split whose answer is
//! expected to put the most pairs right, its own and through the model those of others.

mod candidates;
mod duplicate_free;
mod learning_gain;
mod questions;
mod shortlist;

use std::collections::BinaryHeap;

pub use candidates::{Candidate, Finder, Kind};
pub use duplicate_free::SuppressedLink;
use foldhash::HashMap;
use learning_gain::Learner;
pub use questions::Audience;
use rayon::prelude::*;
use shortlist::Shortlist;

use crate::{
    Pair, Record, Tier,
    candidates::Scorer,
    chance::{self, SAMPLE},
    cluster::{Affinity, BATCH, ErrorRates, Forest, Problem, Said},
    model::{Belief, Example, SURE, sigmoid},
    ranked::Ranked,
};

/// A decision's chance of being wrong counts as at least this for each pair that it affects, up to
/// that of a sure one. So very large decisions are checked even at long odds. Ten times as much
/// spent a third of the first questions on cora in vain.
const DOUBT_PER_PAIR: f32 = 1e-7;

/// What an answer teaches about a candidate counts by this power of its pairs, since large ones will
/// get questions of their own. Powers of ½ and 1 did no better.
const LEARNING_POWER: f32 = 0.75;

/// What an answer teaches counts for this much beside its own pairs. With none, the mean F1 after 30 answers
/// is 0.015 lower. More leaves too few questions for the likely matches when the scores say little.
const LEARNING_SHARE: f32 = 0.5;

/// The clusters as they stand.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub problem: Problem<'a, Scorer>,
    pub forest: &'a Forest,
}

#[derive(Clone, Copy)]
pub struct Policy {
    /// In expected wrong pairs.
    pub min_gain: f32,
    /// Of the oracle that is asked.
    pub tier: Tier,
    pub error_rate: f32,
    pub seed: u64,
}

pub struct Asker {
    policy: Policy,
    /// The first `drawn` were drawn at random, and the first [`SAMPLE`] of those stand for all
    /// candidates in what an answer teaches.
    entries: Vec<Entry>,
    drawn: usize,
    /// Since the survey. Each question lets one more of the drawn be asked for what it teaches. Without
    /// them a long run would learn from large decisions alone, and get the small ones wrong.
    asked: usize,
    /// By priorities that may have fallen since.
    queue: BinaryHeap<Place>,
    learner: Learner,
    /// Each open question's entry if that is still there, and the root of its smaller side.
    open: HashMap<Pair, (Option<usize>, Record)>,
    /// For each such root, the entries that wait for the answer. So no open question settles another.
    waiting: HashMap<Record, Vec<Place>>,
}

/// A priority, a hash that breaks ties, and an entry's position.
type Place = Ranked<(u32, usize)>;

struct Entry {
    candidate: Candidate,
    /// The forest's version when it was found.
    version: u32,
    example: Option<Example>,
}

fn weight(candidate: &Candidate) -> f32 {
    candidate.pairs_affected.powf(LEARNING_POWER)
}

impl Policy {
    /// The chance that an answer puts the decision right.
    fn hope(self, candidate: &Candidate, log_odds: f32, rates: ErrorRates) -> f32 {
        let Said { denials, unsure, .. } = candidate.said;
        let is_answered = denials > 0 || candidate.said.votes() > 0;
        let floor = (candidate.pairs_affected * DOUBT_PER_PAIR).min(sigmoid(-SURE));
        let floor = if is_answered { 0.0 } else { floor };
        let doubt = candidate.doubt(candidate.tempered(log_odds), rates).max(floor);
        // After UNSUREs, a further question may well get another: Laplace's rule of succession, for each side.
        doubt / (1.0 + f32::from(unsure[self.tier as usize])).powi(2)
    }
}

impl Entry {
    /// Its example is worked out when its turn comes.
    fn bare(scene: Scene<'_>, candidate: Candidate) -> Self {
        Self { candidate, version: scene.forest.version(), example: None }
    }

    fn new(Scene { problem, forest }: Scene<'_>, candidate: Candidate, weight: f32) -> Self {
        let example = (candidate.kind != Kind::RuledOut)
            .then(|| problem.affinity.example(forest, candidate.sides, candidate.pair));
        let example = example.flatten().map(|it| Example { weight, ..it });
        Self { candidate, version: forest.version(), example }
    }
}

impl Asker {
    pub fn new(policy: Policy, belief: &Belief) -> Self {
        Self {
            policy,
            entries: Vec::new(),
            drawn: 0,
            asked: 0,
            queue: BinaryHeap::new(),
            learner: Learner::new(belief, policy.error_rate, std::iter::empty()),
            open: HashMap::default(),
            waiting: HashMap::default(),
        }
    }

    /// Starts afresh from all candidates, and keeps enough of them for about so many `questions`.
    pub fn survey(
        &mut self,
        scene: Scene<'_>,
        audience: Audience<'_>,
        belief: &Belief,
        questions: usize,
    ) {
        let (policy, rates) = (self.policy, scene.problem.error_rates);
        let mass = |it: &Candidate| {
            weight(it) * it.doubt(it.tempered(it.log_odds), rates).max(f32::MIN_POSITIVE)
        };
        let draw = |it: &Candidate| {
            let hash = scene.problem.affinity.graph().pair_hash(it.pair);
            mass(it) / chance::uniform(policy.seed, [hash.into()]) as f32
        };
        let none = || [4 * questions, questions / 4 + 1].map(|more| Shortlist::new(SAMPLE + more));
        let gather = |[mut urgent, mut drawn]: [Shortlist; 2], roots: &[Record]| {
            let mut offer = |candidate: Candidate| {
                let is_unasked = candidate.said == Said::default();
                if is_unasked || audience.question(scene, &candidate).is_some() {
                    let hope = policy.hope(&candidate, candidate.log_odds, rates);
                    urgent.offer(hope * candidate.pairs_affected, candidate);
                    drawn.offer(draw(&candidate), candidate);
                }
            };
            let mut finder = Finder::default();
            roots
                .iter()
                .for_each(|&root| finder.find(scene, root, |other| other > root, &mut offer));
            [urgent, drawn]
        };
        let gathered = scene.forest.roots();
        let gathered = gathered.par_chunks(BATCH).fold(none, gather);
        let [urgent, drawn] =
            gathered.reduce(none, |[a, b], [c, d]| [a.with(c), b.with(d)]).map(Shortlist::finish);

        // In priority sampling, an item stands for as many as its mass goes into the bar.
        let bar = drawn.get(SAMPLE).map_or(0.0, draw);
        let (sample, reserve) = drawn.split_at(SAMPLE.min(drawn.len()));
        let standing_in =
            |it: &Candidate| Entry::new(scene, *it, weight(it) * (bar / mass(it)).max(1.0));
        self.entries = sample.par_iter().map(standing_in).collect();
        self.entries.extend(reserve.iter().map(|&candidate| Entry::bare(scene, candidate)));
        (self.drawn, self.asked) = (drawn.len(), 0);
        self.open.values_mut().for_each(|(entry, _)| *entry = None);
        self.waiting.values_mut().for_each(Vec::clear);
        self.queue.clear();
        self.relearn(scene, belief);
        urgent.into_iter().for_each(|candidate| self.add(scene, candidate));
    }

    /// Goes by a model that has learned more than the clusters show.
    pub fn relearn(&mut self, scene: Scene<'_>, belief: &Belief) {
        let sampled = self.drawn.min(SAMPLE);
        let sample = self.entries[..sampled].iter().filter_map(|entry| entry.example.as_ref());
        self.learner = Learner::new(belief, self.policy.error_rate, sample);
        let mut places = Vec::from_iter((0..sampled).filter_map(|at| self.place(scene, at)));
        let reserve = sampled..self.drawn.min(sampled + self.asked);
        places.extend(reserve.filter_map(|at| self.refresh(scene, at)));
        self.queue.extend(places);
    }

    /// Adds the candidates of the clusters at some ascending `roots`, which have changed.
    pub fn revisit(&mut self, scene: Scene<'_>, roots: &[Record]) {
        let mut finder = Finder::default();
        for &root in roots {
            let wanted = |other| other > root || roots.binary_search(&other).is_err();
            finder.find(scene, root, wanted, |candidate| self.add(scene, candidate));
        }
    }

    fn add(&mut self, scene: Scene<'_>, candidate: Candidate) {
        self.entries.push(Entry::bare(scene, candidate));
        match self.place(scene, self.entries.len() - 1) {
            Some(place) => self.queue.push(place),
            None => _ = self.entries.pop(),
        }
    }

    /// `None` if it is not worth a question.
    fn place(&self, Scene { problem, .. }: Scene<'_>, at: usize) -> Option<Place> {
        let Entry { candidate, example, .. } = &self.entries[at];
        let log_odds = example.as_ref().map_or(candidate.log_odds, |it| self.learner.log_odds(it));
        let lesson = example.as_ref().filter(|_| candidate.said == Said::default());
        let learning_gain =
            lesson.map_or(0.0, |example| LEARNING_SHARE * self.learner.gain(example));
        let hope = self.policy.hope(candidate, log_odds, problem.error_rates);
        let gain = hope * candidate.pairs_affected + learning_gain;
        let tie = problem.affinity.graph().pair_hash(candidate.pair);
        (gain >= self.policy.min_gain).then_some(Ranked(gain, (tie, at)))
    }

    /// The best question that no open one could settle.
    pub fn next(&mut self, scene: Scene<'_>, audience: Audience<'_>) -> Option<Pair> {
        loop {
            let Ranked(listed, (_, at)) = self.queue.pop()?;
            let Some(place) = self.refresh(scene, at) else { continue };
            let Entry { candidate, example, .. } = &self.entries[at];
            let root = candidate.sides[0].root;
            if place.0 < listed && self.queue.peek().is_some_and(|next| place.0 < next.0) {
                self.queue.push(place);
            } else if let Some(waiting) = self.waiting.get_mut(&root) {
                waiting.push(place);
            } else if let Some(pair) =
                audience.question(scene, candidate).filter(|pair| !self.open.contains_key(pair))
            {
                example.iter().for_each(|example| self.learner.anticipate(example));
                // A fallible answer or an UNSURE leaves the candidate open to further questions.
                self.waiting.insert(root, vec![place]);
                self.open.insert(pair, (Some(at), root));
                self.asked += 1;
                return Some(pair);
            }
        }
    }

    /// Brings an entry up to date. `None` if it is settled, gone or no longer worth a question.
    fn refresh(
        &mut self,
        scene @ Scene { problem, forest }: Scene<'_>,
        at: usize,
    ) -> Option<Place> {
        let entry = &mut self.entries[at];
        let [ours, theirs] = entry.candidate.sides;
        if [ours, theirs].iter().any(|side| forest.has_changed_since(entry.version, side.root)) {
            return None;
        }
        let mut said = Said::default();
        let about = forest.members(ours).flat_map(|member| problem.statements.about(member));
        about
            .filter(|&&(other, _)| forest.contains(theirs, other))
            .for_each(|&(_, more)| said.add(more));
        // A split that an answer has called for only waits for its cluster to be formed anew.
        let is_split = entry.candidate.kind == Kind::Split && said.denials > 0;
        if is_split || said.must_join || problem.statements.join(entry.candidate.pair) {
            return None;
        }
        entry.candidate.said = said;
        if entry.example.is_none() {
            *entry = Entry::new(scene, entry.candidate, 1.0);
        }
        self.place(scene, at)
    }

    /// Closes a question, and returns what it was about as an example, if that is still known.
    pub fn close(&mut self, pair: Pair) -> Option<Example> {
        let (at, root) = self.open.remove(&pair)?;
        self.queue.extend(self.waiting.remove(&root).into_iter().flatten());
        Some(Example { weight: 1.0, ..self.entries[at?].example.clone()? })
    }
}
