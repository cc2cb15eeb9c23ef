//! Takes up what was decided or edited outside a job's own questions: in earlier runs, on other input,
//! or afterwards in the review page's History.

use foldhash::HashSet;
use indexmap::IndexMap;
use samecluster_engine::{Answers, Authority, Inquiry, Pair, Tier, Verdict};
use samecluster_proto::v1::{Decision, Edit};
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::Vote;

use super::{
    Escalated, Event, answer_to_wire, edit_rows,
    edits::{Edits, scope},
    locator::Locator,
    pair_to_wire, vote_on,
};
use crate::job::{Job, JobError};

/// Stored answers and edits, about any records. The later of two on one pair counts.
#[derive(Clone, Default)]
pub struct Recollection {
    /// From other jobs' journals, with their authorities.
    pub answers: Vec<(Decision, Authority)>,
    /// From a review queue.
    pub decisions: Vec<Decision>,
    pub edits: Vec<Edit>,
}

/// What became of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recalled {
    /// The pairs whose answers they gave or corrected.
    pub answers: usize,
    /// They name this job's ids, but are not known to be about its records.
    pub set_aside: usize,
    pub under_other_guidelines: usize,
    /// When the latest of those that count was given.
    pub latest_unix_millis: u64,
}

#[derive(Default)]
pub struct Recall {
    pub edits: Edits,
    /// Which of the job's oracles the review queue is, if any.
    pub queue_tier: Option<Tier>,
    /// The pairs that the job's journal has asked of each oracle, and what it says of the second.
    pub(super) asked: HashSet<(Pair, Tier)>,
    pub(super) escalated: Option<Escalated>,
    /// Both are settled by the first recollection, which has all that came before the job.
    guidelines: Option<String>,
    locator: Locator,
    /// The queue's decisions that have not been held against the job's answers yet.
    pending: IndexMap<Pair, Decision>,
    changed: HashSet<Pair>,
    under_other_guidelines: HashSet<[String; 2]>,
    latest_unix_millis: u64,
}

#[derive(Default)]
pub struct Effect {
    pub is_news: bool,
    /// The queue's ids for the questions that are about this job's records.
    pub recognised: Vec<u64>,
    /// Open questions that an edit has settled.
    pub refunded: HashSet<Pair>,
    /// To the job's own questions: the oracle, the new verdict and the old.
    pub corrections: Vec<(Tier, Option<Verdict>, Option<Verdict>)>,
}

impl Recall {
    pub fn new(edits: Edits) -> Self {
        Self { edits, ..Self::default() }
    }

    /// Those under which this job's edits are made.
    pub fn guidelines(&self) -> &str {
        self.guidelines.as_deref().unwrap_or_default()
    }

    pub fn summary(&self) -> Recalled {
        Recalled {
            answers: self.changed.len(),
            set_aside: self.locator.set_aside(),
            under_other_guidelines: self.under_other_guidelines.len(),
            latest_unix_millis: self.latest_unix_millis,
        }
    }

    /// Stores what is news, and then tells the inquiry. A decision that `is_coming` on the oracle's
    /// stream waits until it no longer is.
    pub async fn hear(
        &mut self,
        mut heard: Recollection,
        (job, inquiry): (&Job, &mut Inquiry),
        is_coming: impl Fn(Pair) -> bool,
    ) -> Result<Effect, JobError> {
        let dataset = &job.settings.dataset;
        heard.answers.retain(|(it, _)| it.dataset == *dataset);
        heard.decisions.retain(|it| it.dataset == *dataset);
        heard.edits.retain(|it| it.dataset == *dataset || self.edits.get(&it.id).is_some());
        let is_first = self.guidelines.is_none();
        if is_first {
            self.locator = Locator::new(&heard, &job.input);
            self.refuse_undecidable(&heard, job, inquiry.answers())?;
        }
        let answers = heard.answers.into_iter().map(|(it, authority)| (it, Some(authority)));
        let answers = answers.chain(heard.decisions.into_iter().map(|it| (it, None)));
        let mut answers = Vec::from_iter(answers.filter_map(|(it, authority)| {
            Some((self.locator.locate(&it, &job.input)?, it, authority))
        }));
        let own_scope =
            if heard.edits.is_empty() { String::new() } else { scope(&job.input, &job.settings) };
        let mut edits =
            Vec::from_iter(heard.edits.into_iter().filter_map(|it| match self.edits.get(&it.id) {
                Some(_) => Some(it),
                None => self.locator.place(it, &job.input, &own_scope),
            }));
        if is_first {
            let of_answers =
                answers.iter().map(|(_, it, _)| (it.answered_unix_millis, &*it.guidelines));
            let of_edits = edits.iter().map(|it| (it.made_unix_millis, &*it.guidelines));
            self.guidelines =
                Some(in_force(job, of_answers.chain(of_edits.filter(|it| !it.1.is_empty()))));
        }

        let mut is_in_force = |guidelines: &str, is_standing: bool, name: [&String; 2]| {
            let is_other = Some(guidelines) != self.guidelines.as_deref();
            self.under_other_guidelines
                .extend((is_other && is_standing).then(|| name.map(String::clone)));
            !is_other
        };
        answers.retain(|(_, it, _)| {
            is_in_force(&it.guidelines, it.verdict != 0, [&it.left_id, &it.right_id])
        });
        edits.retain(|it| {
            it.guidelines.is_empty()
                || self.edits.get(&it.id).is_some()
                || is_in_force(&it.guidelines, it.undone_by.is_empty(), [&it.id; 2])
        });
        let of_queue = answers.iter().filter(|(.., authority)| authority.is_none());
        let recognised = of_queue.map(|(_, it, _)| it.question_id).collect();
        let mut effect = Effect { recognised, ..Effect::default() };
        if job.settings.takes_edits() {
            self.take_answers(answers, (job, inquiry), is_coming, &mut effect).await?;
            self.take_edits(edits, (job, inquiry), &mut effect).await?;
        }
        Ok(effect)
    }

    /// Either guess could be wrong for every answer, so the user must say. On a server they are other users' answers.
    fn refuse_undecidable(
        &self,
        heard: &Recollection,
        job: &Job,
        given: &Answers,
    ) -> Result<(), JobError> {
        let all = heard.answers.iter().map(|(it, _)| it).chain(&heard.decisions);
        let pairs = Vec::from_iter(all.map(|it| self.locator.undecidable(it, &job.input)));
        let lacking = Vec::from_iter(pairs.iter().flatten().filter(|&&it| given.get(it).is_none()));
        match 2 * lacking.len() > pairs.len() && job.settings.takes_edits() && !job.is_served {
            true => Err(JobError::Undecidable(HashSet::from_iter(lacking).len())),
            false => Ok(()),
        }
    }

    async fn take_answers(
        &mut self,
        heard: Vec<(Pair, Decision, Option<Authority>)>,
        (job, inquiry): (&Job, &mut Inquiry),
        is_coming: impl Fn(Pair) -> bool,
        effect: &mut Effect,
    ) -> Result<(), JobError> {
        let mut stored = IndexMap::new();
        for (pair, decision, authority) in heard {
            self.latest_unix_millis = self.latest_unix_millis.max(decision.answered_unix_millis);
            match authority {
                Some(authority) => {
                    _ = stored.insert((pair, authority.tier()), (pair, decision, authority))
                }
                None => _ = self.pending.insert(pair, decision),
            }
        }
        let is_lacking = |&(pair, ref decision, authority): &(Pair, Decision, Authority)| {
            decision.verdict != 0 && inquiry.answers().of(authority.tier(), pair).is_none()
        };
        let lacking = Vec::from_iter(stored.into_values().filter(is_lacking));
        self.apply(lacking, (job, inquiry), effect).await?;

        let own = self.queue_tier.map(|tier| inquiry.settings().authority_of(tier));
        let is_fallible = inquiry.settings().authority_of(Tier::First) == Authority::Fallible;
        let due = self.pending.extract_if(.., |&pair, _| !is_coming(pair)).filter_map(
            |(pair, decision)| {
                let authority = news_in(&decision, pair, inquiry.answers(), own, is_fallible)?;
                Some((pair, decision, authority))
            },
        );
        let due = Vec::from_iter(due);
        self.apply(due, (job, inquiry), effect).await
    }

    /// The job's journal gets only the answers to its own questions. The others are stored where they came from.
    async fn apply(
        &mut self,
        changes: Vec<(Pair, Decision, Authority)>,
        (job, inquiry): (&Job, &mut Inquiry),
        effect: &mut Effect,
    ) -> Result<(), JobError> {
        let has_two_oracles = inquiry.settings().escalation.is_some();
        let mut events = [
            Event { is_recalled: true, ..Event::default() },
            Event { has_two_oracles, ..Event::default() },
            Event { has_two_oracles, escalated: self.escalated.clone(), ..Event::default() },
        ];
        for &(pair, ref decision, authority) in &changes {
            let (tier, verdict) = (authority.tier(), verdict_from_wire(decision.verdict));
            let is_own = self.asked.contains(&(pair, tier))
                || (inquiry.tier() == tier && inquiry.is_open(pair));
            let event = match tier {
                Tier::First if is_own => 1,
                Tier::Second if is_own && self.escalated.is_some() => 2,
                _ => 0,
            };
            effect
                .corrections
                .extend(is_own.then(|| (tier, verdict, inquiry.answers().of(tier, pair))));
            let vote = vote_on(pair, &job.input.dataset.ids, verdict, authority);
            let answer = answer_to_wire(Vote { answered_by: &decision.answered_by, ..vote });
            events[event].answers.push(job.input.with_fingerprints(answer));
        }
        for event in events.into_iter().filter(|event| !event.answers.is_empty()) {
            job.store(|| event).await?;
        }
        for (pair, decision, authority) in changes {
            inquiry.volunteer(pair, verdict_from_wire(decision.verdict), authority);
            self.changed.insert(pair);
            effect.is_news = true;
        }
        Ok(())
    }

    async fn take_edits(
        &mut self,
        heard: Vec<Edit>,
        (job, inquiry): (&Job, &mut Inquiry),
        effect: &mut Effect,
    ) -> Result<(), JobError> {
        let (ids, mut news) = (&job.input.dataset.ids, Vec::new());
        for edit in heard {
            self.latest_unix_millis =
                self.latest_unix_millis.max(edit.made_unix_millis).max(edit.undone_unix_millis);
            let id = edit.id.clone();
            news.extend(self.edits.note(edit, |(id, _)| ids.find(id)).then_some(id));
        }
        if news.is_empty() {
            return Ok(());
        }
        let refunded = inquiry.set_edits(self.edits.standing());
        for edit in news.iter().filter_map(|id| self.edits.get(id)) {
            let event = || Event {
                answers: edit_rows::rows_of(edit).collect(),
                declined: refunded.iter().map(|&pair| pair_to_wire(pair, ids)).collect(),
                edit: Some(edit.clone()),
                // A journal is bound to its job's own guidelines.
                is_recalled: !edit.guidelines.is_empty()
                    && edit.guidelines != job.settings.guidelines,
                ..Event::default()
            };
            job.store(event).await?;
        }
        effect.refunded.extend(refunded);
        effect.is_news = true;
        Ok(())
    }
}

/// The job's own guidelines. One that has none and asks nobody takes the latest that were `used` on its
/// records, unless some answers were given without any.
fn in_force<'a>(job: &'a Job, used: impl Iterator<Item = (u64, &'a str)>) -> String {
    let own = &job.settings.guidelines;
    let used = used.filter(|_| own.is_empty() && job.oracle.is_none());
    let chosen = used.max_by_key(|&(time, guidelines)| (guidelines.is_empty(), time));
    chosen.map_or(own.as_str(), |(_, guidelines)| guidelines).to_owned()
}

/// The authority with which a queue's decision changes the `answers`, if it does. The queue's is `own`
/// if the job asks it. People overrule a machine and their own earlier votes, but not what the user wrote.
fn news_in(
    decision: &Decision,
    pair: Pair,
    answers: &Answers,
    own: Option<Authority>,
    asks_fallible: bool,
) -> Option<Authority> {
    let (verdict, known) = (verdict_from_wire(decision.verdict), answers.answer(pair));
    if own.is_none() && known.map(|it| it.verdict) == verdict {
        return None;
    }
    let authority = own.unwrap_or(match known.map(|it| it.authority) {
        Some(Authority::Fallible | Authority::Escalated) => Authority::Escalated,
        None if asks_fallible => Authority::Escalated,
        _ => Authority::Trusted,
    });
    let held = answers.of(authority.tier(), pair);
    let rank = known.map(|it| it.authority);
    let is_outdated = decision.replaced.iter().any(|&it| verdict_from_wire(it) == held)
        && rank != Some(Authority::Label);
    let is_weaker = held.and_then(Verdict::is_same).is_none()
        || (rank == Some(Authority::Fallible) && rank < Some(authority));
    (held != verdict && (is_outdated || (is_weaker && verdict.is_some()))).then_some(authority)
}
