//! Chooses the second oracle's questions: the doubts that are likeliest to be costly mistakes, whatever the
//! first has said of them, and now and then any of its answers.

use std::sync::Arc;

use foldhash::HashSet;

use super::{
    appraisal::{HOPE_AFTER_UNSURE, STAKE_POWER},
    calibration::{Calibration, by_features},
    clusters::View,
    doubt::{Doubt, DoubtFinder},
    judge::Judge,
    ladder::Ladder,
    pass::Pass,
    passes::Passes,
    ranked::{Ranked, keep_best},
    round,
    selector::ANSWERS_PER_NEW_QUESTION,
    track_record::spot_check_order,
};
use crate::{Answers, Pair, Record, Settings, Tier, Verdict};

/// One question in so many is a spot check, up to a count that shows the error rate well enough.
const QUESTIONS_PER_SPOT_CHECK: usize = 10;
const MOST_SPOT_CHECKS: usize = 30;

/// The shortlist has so many doubts for each question that is wanted, and at least the second.
const SPARE: usize = 8;
const LEAST_SHORTLIST: usize = 256;

/// A shortlist of a large graph is dear, so it serves for one more answer for so many pairs, and for
/// up to half as many as it has learned from.
const PAIRS_PER_STALE_ANSWER: usize = 250_000;

/// The first oracle's errors are shared, and the models have learned from them. So where much is at stake,
/// no odds are taken as longer than this.
const LEAST_CHANCE_PER_PAIR: f32 = 1e-5;
const MOST_LEAST_CHANCE: f32 = 0.02;

/// The result at one moment, and the doubts in it that are most worth a question.
pub struct Escalator {
    pass: Arc<Pass>,
    /// The most urgent first. Those that were asked about are gone.
    shortlist: Vec<Doubt>,
    /// The heads of the clusters that questions have named since.
    named: HashSet<Record>,
    /// Answers that came or changed since.
    news: usize,
}

impl Escalator {
    /// Renews `escalator` first, if it is out of date. There are no questions if a stop cuts that short.
    pub fn ask(
        escalator: &mut Option<Self>,
        (ladder, passes, settings): (&Ladder, &Passes, &Settings),
        (answers, open): (&Answers, &HashSet<Pair>),
        mut limit: usize,
    ) -> Vec<Pair> {
        let keep_busy = settings.escalation.is_some_and(|second| second.keep_busy);
        let heard = answers.escalated().len();
        let patience = (ladder.graph().pair_count() / PAIRS_PER_STALE_ANSWER).min(2 + heard / 2);
        if !keep_busy {
            limit = limit.min(1 + patience.max(heard / ANSWERS_PER_NEW_QUESTION));
        }
        // Answers about one cluster may settle each other, which is worth a shorter round.
        let least = if keep_busy { limit } else { limit / 4 };
        escalator.take_if(|it| it.news > if keep_busy { patience } else { 0 });
        loop {
            if escalator.is_none() {
                *escalator = Self::new((ladder, passes, settings), answers, limit + open.len());
            }
            let Some(current) = escalator else { return Vec::new() };
            let chosen = current.choose(ladder, (answers, open), [least, limit]);
            if !chosen.is_empty() || current.news == 0 {
                return chosen;
            }
            *escalator = None;
        }
    }

    fn new(
        (ladder, passes, settings): (&Ladder, &Passes, &Settings),
        answers: &Answers,
        wanted: usize,
    ) -> Option<Self> {
        // This does not end a pass, since the result of a stopped job needs the same one.
        let go_on = || (!ladder.interruption()()).then_some(());
        go_on()?;
        // Before it is needed, while it is also the pass that chooses questions.
        passes.unchecked(ladder, answers);
        go_on()?;
        let pass = passes.result(ladder, answers);
        let (view, graph, length) =
            (pass.view(), ladder.graph(), LEAST_SHORTLIST.max(SPARE * wanted));
        go_on()?;
        let judge = Judge::new(view, &pass.model, pass.answers(answers));
        let known = by_features(view, &judge, answers.escalated().map(|(pair, _)| pair));
        let calibration = Calibration::new(answers, &known);
        let appraise = |doubt: Doubt| {
            let pairs = doubt.answered_pairs(view);
            let is_settled =
                doubt.votes.constrained || pairs.iter().any(|&pair| answers.is_decided(pair));
            let unsure =
                pairs.iter().filter(|&&pair| answers.of(Tier::Second, pair).is_some()).count();
            if is_settled || unsure as f32 >= doubt.stake {
                return None;
            }
            let least = (LEAST_CHANCE_PER_PAIR * doubt.stake).min(MOST_LEAST_CHANCE);
            let help = calibration
                .chance_of_mistake(&doubt, &pairs, judge.blind_log_odds(&doubt))
                .max(least)
                * HOPE_AFTER_UNSURE.powi(unsure as i32);
            let (rank, tiebreak) = (help * doubt.stake.powf(STAKE_POWER), doubt.id_hash(graph));
            (help * doubt.stake >= settings.min_gain as f32).then_some(Ranked {
                rank,
                tiebreak,
                item: doubt,
            })
        };
        let worthwhile = |finder: &mut DoubtFinder, head: Record| {
            let mut found = Vec::new();
            finder.own_doubts(view, head, |doubt| found.extend(appraise(doubt)));
            keep_best(&mut found, length);
            found
        };
        let mut shortlist = Vec::new();
        for heads in view.prefetcher().between_polls(&view.clusters.heads()) {
            go_on()?;
            shortlist.extend(view.prefetcher().map(heads, worthwhile).into_iter().flatten());
            keep_best(&mut shortlist, length);
        }
        shortlist.sort_by(|a, b| b.cmp(a));
        let shortlist = shortlist.into_iter().map(|ranked| ranked.item).collect();
        Some(Self { pass, shortlist, named: HashSet::default(), news: 0 })
    }

    pub fn view(&self) -> View<'_> {
        self.pass.view()
    }

    pub fn joins(&self, pair: Pair) -> bool {
        let [low, high] = self.heads(pair);
        low == high
    }

    pub fn hear(&mut self) {
        self.news += 1;
    }

    fn heads(&self, pair: Pair) -> [Record; 2] {
        [pair.low(), pair.high()].map(|record| self.view().clusters.partition().head(record))
    }

    /// Beyond the `least` that are wanted, no two questions name one cluster.
    fn choose(
        &mut self,
        ladder: &Ladder,
        (answers, open): (&Answers, &HashSet<Pair>),
        [least, limit]: [usize; 2],
    ) -> Vec<Pair> {
        let mut named = std::mem::take(&mut self.named);
        named.extend(open.iter().flat_map(|&pair| self.heads(pair)));
        let (mut shortlist, mut chosen) = (std::mem::take(&mut self.shortlist), Vec::new());
        let is_new = |pair: Pair| !open.contains(&pair) && may_escalate(answers, pair);
        for (goal, may_share) in [(limit, false), (least.max(usize::from(open.is_empty())), true)] {
            shortlist.retain(|doubt| {
                let sides =
                    [doubt.part, doubt.cluster].map(|r| self.view().clusters.partition().head(r));
                if chosen.len() >= goal || (!may_share && sides.iter().any(|h| named.contains(h))) {
                    return true;
                }
                let number = answers.escalated().len() + open.len() + chosen.len() + 1;
                let is_free = |pair: Pair| is_new(pair) && !chosen.contains(&pair);
                let spot_check = spot_check(ladder, answers, number, is_free);
                let question = self.question_about(doubt, answers).filter(|&pair| is_free(pair));
                chosen.extend(spot_check);
                if chosen.len() >= goal {
                    return true;
                }
                named.extend(sides);
                chosen.extend(question.filter(|&pair| Some(pair) != spot_check));
                false
            });
        }
        (self.shortlist, self.named) = (shortlist, named);
        chosen
    }

    /// A pair that the first has answered, if there is one, since that also shows how it errs.
    fn question_about(&self, doubt: &Doubt, answers: &Answers) -> Option<Pair> {
        let view = self.view();
        let answered = doubt.answered_pairs(view).into_iter();
        let unchecked = answered.filter(|&pair| may_escalate(answers, pair));
        let fresh = || round::question_about(doubt, view).map(|[a, b]| Pair::new(a, b));
        unchecked.min_by_key(|&pair| answers.get(pair) == Some(Verdict::Unsure)).or_else(fresh)
    }
}

fn may_escalate(answers: &Answers, pair: Pair) -> bool {
    answers.of(Tier::Second, pair).is_none() && !answers.is_decided(pair)
}

/// The next one, if question `number` is to be a spot check.
fn spot_check(
    ladder: &Ladder,
    answers: &Answers,
    number: usize,
    is_free: impl Fn(Pair) -> bool,
) -> Option<Pair> {
    let is_due = number.is_multiple_of(QUESTIONS_PER_SPOT_CHECK)
        && number <= QUESTIONS_PER_SPOT_CHECK * MOST_SPOT_CHECKS;
    is_due.then(|| {
        spot_check_order(ladder.graph(), answers).into_iter().find(|&pair| is_free(pair))
    })?
}
