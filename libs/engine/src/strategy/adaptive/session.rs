//! The state that chooses one oracle's questions. It follows the answers as closely as its time
//! allows, and has no part in the result.

use std::collections::VecDeque;

use super::resolution::{Resolution, Setup};
use crate::{
    Answer, Answers, Pair, Record, Tier, Verdict,
    ask::{Asker, Audience, Policy},
};

/// Up to so many links are clustered again for a single answer, which keeps the next question within 50 ms.
const LINKS_PER_ANSWER: f32 = 30_000.0;

/// A round has one question for so many earlier answers, which say most of what the round's would.
const ANSWERS_PER_QUESTION: usize = 8;

pub struct Session {
    pub resolution: Resolution,
    pub tier: Tier,
    asker: Asker,
    /// Answers that have not been looked at.
    news: Vec<(Pair, Answer)>,
    /// Pairs whose answer was changed or taken back, and has not been looked at.
    revised: Vec<Pair>,
    /// Records whose clusters an answer goes against, the oldest first.
    contradicted: VecDeque<Record>,
    /// Whether the model has learned from an answer that no longer stands.
    is_misled: bool,
    /// How many more links may be clustered again.
    credit: isize,
    /// The count of answers now, when all was last resolved, and when the model last learned.
    heard: usize,
    resolved_at: usize,
    learned_at: usize,
}

/// How many more answers pay for clustering so many links again. It grows with their square, so that
/// small data is always up to date, and large data spends a falling share of its time on that.
fn interval(answers: usize, links: usize) -> usize {
    round_size(answers).max((links as f32 / LINKS_PER_ANSWER).powi(2) as usize)
}

/// How many questions may be chosen without hearing their answers, after so many were heard.
pub fn round_size(answers: usize) -> usize {
    (answers / ANSWERS_PER_QUESTION).max(1)
}

impl Session {
    pub fn new(setup: &Setup, audience: Audience<'_>, policy: Policy) -> Self {
        let resolution = setup.resolve(audience.answers);
        let heard = match audience.tier {
            Tier::First => resolution.training.len(),
            Tier::Second => audience.answers.escalated().len(),
        };
        let mut session = Self {
            asker: Asker::new(policy, &resolution.model.weights),
            resolution,
            tier: audience.tier,
            news: Vec::new(),
            revised: Vec::new(),
            contradicted: VecDeque::new(),
            is_misled: false,
            credit: 0,
            heard,
            resolved_at: heard,
            learned_at: heard,
        };
        session.survey(setup, audience);
        session
    }

    pub fn hear(&mut self, pair: Pair, answer: Answer) {
        self.news.push((pair, answer));
    }

    pub fn revise(&mut self, pair: Pair) {
        self.revised.push(pair);
    }

    pub fn heard(&self) -> usize {
        self.heard + self.news.len()
    }

    pub fn joins(&self, pair: Pair) -> bool {
        let forest = &self.resolution.clusterer.forest;
        forest.root(pair.low()) == forest.root(pair.high())
    }

    pub fn ask(&mut self, setup: &Setup, audience: Audience<'_>, limit: usize) -> Vec<Pair> {
        let links = setup.candidates.graph.pair_count();
        let interval = interval(self.resolved_at, links);
        // Between two resolutions, single clusters may take about half the time of one.
        self.credit += (self.news.len() * links / interval / 2) as isize;
        self.take_news(setup);
        self.take_revisions(setup, audience.answers);
        let is_cheap = links as f32 <= LINKS_PER_ANSWER;
        let is_due = self.heard >= self.resolved_at + interval || (is_cheap && self.is_misled);
        if !is_due {
            self.recluster(setup);
            self.relearn(setup);
            let questions = self.choose(setup, audience, limit);
            // Nothing ends for lack of questions on clusters that are out of date.
            let is_current = self.heard == self.resolved_at && !self.is_misled;
            if !questions.is_empty() || !audience.open.is_empty() || is_current {
                return questions;
            }
        }
        self.resolution = setup.resolve(audience.answers);
        self.survey(setup, audience);
        self.choose(setup, audience, limit)
    }

    fn choose(&mut self, setup: &Setup, audience: Audience<'_>, limit: usize) -> Vec<Pair> {
        let scene = self.resolution.scene(setup);
        std::iter::from_fn(|| self.asker.next(scene, audience)).take(limit).collect()
    }

    fn survey(&mut self, setup: &Setup, audience: Audience<'_>) {
        let questions = interval(self.heard, setup.candidates.graph.pair_count());
        let Resolution { model, .. } = &self.resolution;
        self.asker.survey(self.resolution.scene(setup), audience, &model.weights, questions);
        (self.resolved_at, self.learned_at) = (self.heard, self.heard);
        self.contradicted.clear();
        self.is_misled = false;
        self.credit = LINKS_PER_ANSWER as isize;
    }

    fn take_news(&mut self, setup: &Setup) {
        for (pair, answer) in std::mem::take(&mut self.news) {
            let (said, example) = (setup.said(pair, answer), self.asker.close(pair));
            if answer.verdict == Verdict::from_same(!self.joins(pair)) {
                let size = |&record: &Record| self.resolution.clusterer.forest.cluster(record).size;
                let smaller = std::cmp::min_by_key(pair.low(), pair.high(), size);
                self.contradicted.push_back(smaller);
            }
            self.resolution.statements.add(pair, said);
            if let Some(example) = example.filter(|_| said.teaches) {
                self.resolution.training.push(example, said);
            }
            self.heard += 1;
        }
    }

    fn take_revisions(&mut self, setup: &Setup, answers: &Answers) {
        if self.revised.is_empty() {
            return;
        }
        self.resolution.statements = setup.statements(answers);
        for pair in self.revised.drain(..) {
            self.asker.close(pair);
            [pair.low(), pair.high()].into_iter().for_each(|end| self.contradicted.push_front(end));
        }
        self.is_misled = true;
    }

    /// Forms the contradicted clusters anew, as far as answers have paid for that.
    fn recluster(&mut self, setup: &Setup) {
        let Resolution { model, scorer, statements, clusterer, .. } = &mut self.resolution;
        let (problem, version) =
            (setup.problem(scorer, statements, model), clusterer.forest.version());
        let (graph, mut loose, mut planned) = (&setup.candidates.graph, Vec::new(), 0);
        while let Some(record) = self.contradicted.pop_front_if(|_| planned < self.credit) {
            if !clusterer.forest.has_changed_since(version, record) {
                let root = clusterer.forest.root(record);
                planned += clusterer.forest.group(root).degree as isize / 2;
                loose.extend(clusterer.forest.dissolve(record, graph, &setup.constraints));
            }
        }
        clusterer.settle(problem, loose.clone());
        let scene = self.resolution.scene(setup);
        let roots = scene.forest.roots_of(loose);
        self.credit -=
            roots.iter().map(|&root| scene.forest.group(root).degree as isize).sum::<isize>() / 2;
        self.asker.revisit(scene, &roots);
    }

    fn relearn(&mut self, setup: &Setup) {
        if self.heard >= self.learned_at + round_size(self.learned_at) {
            let Resolution { model, training, .. } = &mut self.resolution;
            let belief =
                training.posterior(&setup.model.weights, &model.weights.mean, model.error_rates);
            self.asker.relearn(self.resolution.scene(setup), &belief);
            self.learned_at = self.heard;
        }
    }
}
