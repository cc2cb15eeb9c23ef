//! Splits and merges, as a layer of answers above all others that can be lifted again.

use foldhash::{HashMap, HashSet};
use samecluster_engine::{
    Answer, Answers, Authority, Ids, Inquiry, Pair, StrategyName, Tier, Verdict,
};
use samecluster_proto::v1::Edit;
use samecluster_service::wire::verdict_from_wire;
use samecluster_tables::Vote;

use super::{Event, answer_from_wire, answer_to_wire, pair_to_wire, signature, vote_on};
use crate::job::{Input, Job, JobError, JobSettings};

pub struct Edits {
    /// By id.
    stands: HashMap<String, bool>,
    layers: HashMap<Pair, Layers>,
    echoes: HashMap<Pair, Echo>,
}

/// An earlier answer that is itself an edit, by way of an answers file.
struct Echo {
    signature: String,
    /// The answer that it replaced in that file.
    beneath: Option<Answer>,
}

struct Layers {
    beneath: Option<Answer>,
    /// By time and id. The last holds.
    edits: Vec<((u64, String), Verdict)>,
}

/// What an edit or its undoing does to the answers.
pub type Changes = Vec<(Pair, Option<Answer>)>;

/// What an edit or its undoing did to an inquiry.
pub struct Effect {
    pub changed: Vec<Pair>,
    /// Open questions that it answered.
    pub refunded: HashSet<Pair>,
}

/// Jobs with equal scopes share their edits. Without pairs, only the fields tell two data sets apart.
pub fn scope(input: &Input, settings: &JobSettings) -> String {
    match settings.dataset.as_str() {
        "" => input.content_digest(b"edits", input.dataset.graph.pair_count() == 0),
        name => format!("dataset {name}"),
    }
}

impl JobSettings {
    /// Only `adaptive` holds to every answer.
    pub fn takes_edits(&self) -> bool {
        self.engine.strategy == StrategyName::Adaptive && !self.is_audit()
    }
}

impl Edits {
    pub fn new(input: &Input) -> Self {
        let (mut echoes, mut unedited) = (HashMap::default(), Answers::default());
        let earlier = || input.earlier_answers.iter().map(answer_from_wire);
        let is_edit = |vote: &Vote<'_>| vote.authority == Authority::Edit && vote.verdict.is_some();
        if earlier().any(|vote| is_edit(&vote)) {
            for vote in earlier() {
                let Some(pair) = input.dataset.ids.find_pair(vote.left, vote.right) else {
                    continue;
                };
                if is_edit(&vote) {
                    let signature = vote.answered_by.to_owned();
                    echoes.insert(pair, Echo { signature, beneath: unedited.answer(pair) });
                } else {
                    unedited.record(pair, vote.verdict, vote.authority);
                }
            }
        }
        Self { stands: HashMap::default(), layers: HashMap::default(), echoes }
    }

    /// Whether an edit has a say about the pair, which the oracle then has not.
    pub fn cover(&self, pair: Pair) -> bool {
        self.layers.contains_key(&pair)
    }

    /// What is known of a pair apart from edits.
    pub fn beneath(&self, pair: Pair, answers: &Answers) -> Option<Verdict> {
        self.layers.get(&pair).map_or(answers.get(pair), |layers| Some(layers.beneath?.verdict))
    }

    pub fn standing(&self) -> usize {
        self.stands.values().filter(|&&stands| stands).count()
    }

    /// Stores an edit or its undoing and tells the inquiry, unless it is no news.
    pub async fn apply(
        &mut self,
        edit: Edit,
        job: &Job,
        inquiry: &mut Inquiry,
    ) -> Result<Option<Effect>, JobError> {
        let ids = &job.input.dataset.ids;
        let Some(changes) = self.note(&edit, ids, inquiry.answers()) else {
            return Ok(None);
        };
        let changed = Vec::from_iter(changes.iter().map(|&(pair, _)| pair));
        let refunded = HashSet::from_iter(changed.iter().copied().filter(|&p| inquiry.is_open(p)));
        let signature = match edit.undone_by.as_str() {
            "" => signature::of_edit(&edit),
            _ => signature::of_undoing(&edit),
        };
        // An undoing gives back the answer beneath, with the authority that it had.
        let answer = |&(pair, answer): &(Pair, Option<Answer>)| {
            let (verdict, authority) = answer.map(|it| (it.verdict, it.authority)).unzip();
            let vote = vote_on(pair, ids, verdict, authority.unwrap_or(Authority::Edit));
            answer_to_wire(Vote { answered_by: &signature, ..vote })
        };
        let event = || Event {
            answers: changes.iter().map(answer).collect(),
            declined: (refunded.iter().filter(|_| inquiry.tier() == Tier::First))
                .map(|&pair| pair_to_wire(pair, ids))
                .collect(),
            edit: Some(edit),
            ..Event::default()
        };
        job.store(event).await?;
        inquiry.volunteer(&changes);
        Ok(Some(Effect { changed, refunded }))
    }

    /// Returns the changes that `answers` need, or `None` if it is no news.
    pub fn note(&mut self, edit: &Edit, ids: &Ids, answers: &Answers) -> Option<Changes> {
        let stands = edit.undone_by.is_empty();
        let stood = self.stands.get(&edit.id).copied();
        if stood.is_some_and(|stood| stands || !stood) {
            return None;
        }
        let signature = signature::of_edit(edit);
        let (order, mut changes) = ((edit.made_unix_millis, edit.id.clone()), Changes::default());
        for edited in &edit.pairs {
            let pair = ids.find_pair(&edited.left_id, &edited.right_id);
            let Some((pair, verdict)) = pair.zip(verdict_from_wire(edited.verdict)) else {
                continue;
            };
            let as_edit = |verdict| Answer { verdict, authority: Authority::Edit };
            let current = answers.answer(pair);
            let beneath = match self.echoes.get(&pair) {
                Some(echo) if echo.signature == signature && current == Some(as_edit(verdict)) => {
                    verdict_from_wire(edited.previous_verdict).map(|verdict| {
                        let known = echo.beneath.filter(|answer| answer.verdict == verdict);
                        known.unwrap_or(Answer { verdict, authority: Authority::Label })
                    })
                }
                _ => current,
            };
            let layers = self.layers.entry(pair).or_insert(Layers { beneath, edits: Vec::new() });
            layers.edits.retain(|(other, _)| *other != order);
            layers.edits.extend(stands.then(|| (order.clone(), verdict)));
            layers.edits.sort_by(|a, b| a.0.cmp(&b.0));
            let holding =
                layers.edits.last().map(|&(_, verdict)| as_edit(verdict)).or(layers.beneath);
            if layers.edits.is_empty() {
                self.layers.remove(&pair);
            }
            if holding != current {
                changes.push((pair, holding));
            }
        }
        // One that was undone before it was heard of matters only if an answers file has kept it.
        let is_news = stands || stood.is_some() || !changes.is_empty();
        self.stands.extend(is_news.then(|| (edit.id.clone(), stands)));
        is_news.then_some(changes)
    }
}
