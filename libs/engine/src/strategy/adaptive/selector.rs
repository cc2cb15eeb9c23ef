//! Chooses the questions.

use std::sync::Arc;

use foldhash::HashMap;

use super::{
    candidates::Candidates,
    doubt::Doubt,
    labels::Labels,
    ladder::{LEAST_SAMPLE, Ladder},
    latch::Latch,
    pass::Pass,
    queue::ClusterQueue,
    ranked::Ranked,
    reader::Candidate,
    round::{self, Round},
    sides,
    tracker::{Stopped, Tracker},
};
use crate::{Answers, Companions, Legibility, Pair, Record, Settings, Verdict};

/// The sample's n-th answer removes about (this / n)² of the learnable risk. It is asked for while
/// that beats the best question's own gain.
const SAMPLE_SCALE: f32 = 2.5;

/// Fewer than one question in so many is for the sample.
const QUESTIONS_PER_SAMPLED: usize = 3;

/// A round holds at most one question for this many answers so far: the less is known, the more
/// each answer changes what to ask.
pub const ANSWERS_PER_NEW_QUESTION: usize = 8;

/// A round holds no question that is less urgent than this share of its first.
const ROUND_SPREAD: f32 = 0.5;

/// After n questions, a round has at least n² / this whatever their spread, and the sample is at least
/// as long. It matters from about a thousand on, where one answer changes little.
const QUOTA_SCALE: usize = 20_000;

/// In a small graph every answer bears on the other questions, so that quota is at most one for so
/// many records.
const RECORDS_PER_QUESTION: usize = 200;

pub struct Selector {
    /// Of the baseline that the tracker follows.
    rung: usize,
    tracker: Tracker,
    queue: ClusterQueue,
    /// The questions that are out, each with its record of the smaller side first.
    open: HashMap<Pair, [Record; 2]>,
    /// Answers that the tracker has not seen. `None` is a retraction.
    news: Vec<(Pair, Option<Verdict>)>,
    /// Whether the tracker's clusters are known to be the result.
    is_current: bool,
    questions: usize,
    sample_questions: usize,
}

impl Selector {
    /// `None` if it was stopped. The `result` of the answers saves time, if it is at hand.
    pub fn new(
        ladder: &Ladder,
        result: Option<Arc<Pass>>,
        settings: &Settings,
        answers: &Answers,
    ) -> Option<Self> {
        Self::at(ladder.to_ask(answers)?, ladder, result.as_deref(), settings, answers).ok()
    }

    fn at(
        (rung, labels): (usize, Labels),
        ladder: &Ladder,
        result: Option<&Pass>,
        settings: &Settings,
        answers: &Answers,
    ) -> Result<Self, Stopped> {
        let baseline = ladder.baseline(rung);
        let result = result.filter(|pass| Arc::ptr_eq(&pass.baseline, baseline));
        let mut queue = ClusterQueue::new(baseline.linkage().graph().record_count());
        Ok(Self {
            rung,
            tracker: Tracker::new(
                baseline,
                settings,
                (answers, labels),
                result.map(Pass::clusters),
                &mut queue,
                ladder.interruption(),
            )?,
            queue,
            open: HashMap::default(),
            news: Vec::new(),
            is_current: true,
            questions: 0,
            sample_questions: 0,
        })
    }

    /// In the clusters that chose the last questions.
    pub fn joins(&self, pair: Pair) -> bool {
        self.tracker.joins(pair)
    }

    /// `None` takes an answer back, and its question is open again.
    pub fn hear(&mut self, pair: Pair, verdict: Option<Verdict>) {
        match verdict {
            Some(_) => self.open.remove(&pair),
            None => self.open.insert(pair, [pair.low(), pair.high()]),
        };
        self.news.push((pair, verdict));
    }

    /// Of an answer that came or went with no question.
    pub fn overhear(&mut self, pair: Pair, verdict: Option<Verdict>) {
        self.open.remove(&pair);
        self.news.push((pair, verdict));
    }

    pub fn companions(&self, ladder: &Ladder, pair: Pair, limit: usize) -> [Companions; 2] {
        sides::companions(self.tracker.view(ladder.baseline(self.rung)), pair, limit)
    }

    pub fn ask(
        &mut self,
        ladder: &Ladder,
        answers: &Answers,
        mut limit: usize,
        legibility: Option<&Legibility>,
    ) -> Result<Vec<Pair>, Stopped> {
        if !self.news.is_empty() {
            self.take_news(ladder, answers)?;
        }
        if ladder.is_partial() {
            return Err(Stopped);
        }
        if !self.tracker.settings().keep_busy {
            limit = limit.min(1 + answers.len() / ANSWERS_PER_NEW_QUESTION);
        }
        let mut chosen = self.choose(ladder, limit, legibility)?;
        if chosen.is_empty() && self.open.is_empty() && !self.is_current {
            self.tracker.renew_all(
                ladder.baseline(self.rung),
                answers,
                &mut self.queue,
                ladder.interruption(),
            )?;
            self.is_current = true;
            chosen = self.choose(ladder, limit, legibility)?;
        }
        self.questions += chosen.len();
        let send = |(question, doubt): ([Record; 2], Doubt)| {
            let pair = Pair::new(question[0], question[1]);
            self.open.insert(pair, question);
            self.tracker.note_question(pair, &doubt);
            pair
        };
        Ok(chosen.into_iter().map(send).collect())
    }

    fn take_news(&mut self, ladder: &Ladder, answers: &Answers) -> Result<(), Stopped> {
        let (baseline, news) = (ladder.baseline(self.rung), std::mem::take(&mut self.news));
        self.tracker.update(baseline, &news, answers, &mut self.queue, ladder.interruption())?;
        self.is_current = false;
        // The tracker's labels are at hand, and differ only where answers tie.
        if ladder.rung(self.tracker.view(baseline).labels) != self.rung
            && let Some(start) = ladder.to_ask(answers).filter(|&(rung, _)| rung != self.rung)
        {
            let (open, questions) = (std::mem::take(&mut self.open), self.questions);
            *self = Self {
                open,
                questions,
                ..Self::at(start, ladder, None, self.tracker.settings(), answers)?
            };
        }
        Ok(())
    }

    fn choose(
        &mut self,
        ladder: &Ladder,
        limit: usize,
        legibility: Option<&Legibility>,
    ) -> Result<Vec<([Record; 2], Doubt)>, Stopped> {
        let baseline = ladder.baseline(self.rung);
        let (view, learnable_risk) = (self.tracker.view(baseline), self.queue.learnable_risk());
        let records = view.linkage.graph().record_count();
        let quota = (self.questions.pow(2) / QUOTA_SCALE).min(records / RECORDS_PER_QUESTION);
        let (reader, latch) = (self.tracker.reader(baseline), Latch::new(ladder.interruption()));
        let stop = &|| latch.poll();
        let mut candidates = Candidates::new(reader, &mut self.queue, quota.min(limit), stop);
        let first_risk = candidates.peek(0.0).map(|first| first.risk);
        let mut round = Round::new(view.labels, self.open.values().copied());
        let mut chosen = Vec::new();

        if ladder.continues_below(self.rung) && self.tracker.finds_mostly_matches() {
            let probes = baseline.sampling_order().probes().next(view.labels);
            let admitted = probes.filter(|probe| round.admit(probe.representatives)).take(limit);
            chosen.extend(admitted.map(|probe| (probe.representatives, *probe)));
        }

        let worthwhile =
            first_risk.map_or(0.0, |risk| SAMPLE_SCALE * (learnable_risk / risk.max(0.1)).sqrt());
        let length = (worthwhile as usize).max(quota);
        let length = if self.rung > 0 { length.max(LEAST_SAMPLE) } else { length };
        for doubt in baseline.sampling_order().doubts().iter().take(length) {
            let questions = self.questions + chosen.len() + 1;
            if chosen.len() == limit
                || QUESTIONS_PER_SAMPLED * (self.sample_questions + 1) >= questions
            {
                break;
            }
            if !doubt.is_answered(view.labels) && round.admit(doubt.representatives) {
                self.sample_questions += 1;
                chosen.push((doubt.representatives, *doubt));
            }
        }

        let mut least = 0.0_f32;
        while chosen.len() < limit
            && let Some(Ranked { rank, item: Candidate { doubt, .. }, .. }) = candidates.next(least)
        {
            // While a cluster waits, its doubts may be settled without showing it.
            let is_open = doubt.votes.total() > 0 || !doubt.is_answered(view.labels);
            let question = is_open.then(|| round::question_about(&doubt, view)).flatten();
            // A second question has chosen its records to bear on the first.
            let question = match legibility.filter(|_| doubt.votes.total() == 0) {
                Some(legibility) => question.map(|usual| sides::legible(view, usual, legibility)),
                None => question,
            };
            if let Some(question) = question.filter(|&question| round.admit(question)) {
                chosen.push((question, doubt));
                if !self.tracker.settings().keep_busy && chosen.len() > quota {
                    least = least.max(ROUND_SPREAD * rank);
                }
            }
        }
        let outdated = candidates.end();
        self.tracker.hasten(outdated);
        if latch.has_fired() { Err(Stopped) } else { Ok(chosen) }
    }
}
