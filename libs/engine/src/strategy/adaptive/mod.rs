//! The default strategy, which runs the stages. `docs/method.md` explains it.
//!
//! The result is a [`Resolution`] of the set of answers. A [`Session`] only chooses questions.

mod companions;
mod contradictions;
mod field_use;
mod latest;
mod likely_rest;
mod resolution;
mod risk;
mod session;
mod statements;
mod track_record;
mod training;

use std::{cell::RefCell, sync::Arc};

pub use field_use::{Aspect, Evidence, FieldUse, evidence};
use latest::Latest;
pub use latest::LatestAnswers;
pub use likely_rest::LikelyMatch;
use resolution::Resolution;
pub use resolution::Setup;
pub use risk::{Guess, Ratings};
use session::Session;
pub use track_record::TrackRecord;

use super::{Conclusion, Strategy};
use crate::{
    Answer, Answers, Clustering, Companions, Cut, CutReason, Edits, Graph, InvalidModel, Knowledge,
    Legibility, Model, Pair, Reliability, Settings, Tier,
    ask::{Audience, Policy},
    candidates::Candidates,
    cluster::ErrorRates,
    edit,
    ledger::Ledger,
    model::features::LINK,
};

pub struct Adaptive {
    setup: Setup,
    settings: Settings,
    cut: Cut,
    edits: Edits,
    /// Set up at the first question, which a run without an oracle never reaches.
    session: Option<Session>,
    latest: Latest,
    /// Kept once the result is browsed. Edits do not change it, so each then takes next to no time.
    browsed: RefCell<Option<(Answers, Arc<Resolution>)>>,
    pub legibility: Option<Legibility>,
}

impl Adaptive {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        knowledge: &Knowledge,
    ) -> Result<Self, InvalidModel> {
        let (fields, threshold) = (knowledge.fields.as_ref(), settings.given_threshold());
        let (candidates, cut, model) = match knowledge.model.as_deref().cloned() {
            Some(mut model) => {
                let mut indexed = fields.iter().flat_map(|fields| &fields.schema().fields);
                let is_next = |name: &str, kind| {
                    indexed.next().is_some_and(|it| it.name == name && it.kind == kind)
                };
                model.validate()?;
                model.check_fits(graph.pair_count() > 0, is_next)?;
                model.prior.scale.threshold = threshold.unwrap_or(model.prior.scale.threshold);
                let cut = Cut { score: model.prior.scale.threshold, reason: CutReason::Given };
                let fields = fields.filter(|_| !model.prior.fields.is_empty());
                let links = fields.map(|fields| fields.links.clone()).unwrap_or_default();
                (Candidates::compared(graph, fields, model.prior.clone(), links), cut, model)
            }
            None => {
                let (candidates, cut) = Candidates::new(graph, fields, threshold);
                let (prior, weights) = (candidates.prior.clone(), candidates.expectation());
                let (ranking, error_rates) = (weights.from(LINK), ErrorRates::default());
                let model = Model { prior, weights, ranking, error_rates, taught: Vec::new() };
                (candidates, cut, model)
            }
        };
        Ok(Self {
            setup: Setup { candidates, constraints: knowledge.constraints.clone(), model },
            settings: settings.clone(),
            cut,
            edits: Edits::default(),
            session: None,
            latest: Latest::default(),
            browsed: RefCell::default(),
            legibility: None,
        })
    }

    /// Up to `limit` companions of each record of a question, once it has asked.
    pub fn companions(&self, pair: Pair, limit: usize) -> [Companions; 2] {
        let scene = self.session.as_ref().map(|session| session.resolution.scene(&self.setup));
        scene.map(|scene| companions::of(scene, &self.edits, pair, limit)).unwrap_or_default()
    }

    /// Frees what only serves to choose questions.
    pub fn rest(&mut self) {
        self.session = None;
    }

    /// For somebody who will ask for the result again and again.
    pub fn browse(&self, answers: &Answers) -> Conclusion {
        self.resolve(answers, true);
        self.conclude(answers, true)
    }

    fn resolve(&self, answers: &Answers, is_browsed: bool) -> Arc<Resolution> {
        let mut browsed = self.browsed.borrow_mut();
        let is_kept = browsed.take_if(|(kept, _)| kept != answers).is_some() || is_browsed;
        let resolve = || Arc::new(self.setup.resolve(answers));
        match &*browsed {
            Some((_, resolution)) => resolution.clone(),
            None if is_kept => browsed.insert((answers.clone(), resolve())).1.clone(),
            None => resolve(),
        }
    }

    pub fn clustering(&self, answers: &Answers) -> Clustering {
        let resolution = self.resolve(answers, false);
        let scene = resolution.scene(&self.setup);
        edit::apply(&self.edits, scene.problem, scene.forest)
    }

    pub fn unaided_clustering(&self) -> Clustering {
        self.setup.resolve(&Answers::default()).clusterer.forest.clustering()
    }

    pub fn edits(&self) -> &Edits {
        &self.edits
    }

    pub fn set_edits(&mut self, edits: Edits) {
        self.edits = edits;
        // It has dropped the candidates that the old ones settled.
        self.rest();
    }

    fn conclude(&self, answers: &Answers, with_ratings: bool) -> Conclusion {
        let resolution = self.resolve(answers, false);
        let scene = resolution.scene(&self.setup);
        let clustering = edit::apply(&self.edits, scene.problem, scene.forest);
        let estimate = risk::estimate(&resolution, scene);
        Conclusion {
            estimated_wrong_pairs: estimate.ok(),
            guess: estimate.err(),
            likely_rest: match estimate.is_err() && self.setup.candidates.has_fields() {
                true => likely_rest::of(scene, &self.edits, &clustering),
                false => Vec::new(),
            },
            latest_answers: self.latest.effect(answers, &clustering),
            ratings: with_ratings.then(|| Ratings::of(scene, &self.edits, &clustering)),
            cut: Some(self.cut),
            suppressed_links: scene.suppressed_links(),
            field_use: FieldUse::of(&resolution.scorer, &clustering),
            first_oracle: TrackRecord::of(&self.setup.candidates.graph, answers),
            model: Some(Arc::new(resolution.model.clone())),
            ..clustering.into()
        }
    }

    /// For the oracle whose turn it is, and whether people are waiting for its questions.
    fn policy(&self, tier: Tier) -> (Policy, bool) {
        let Settings { min_gain, seed, reliability, keep_busy, escalation, .. } = self.settings;
        let (error_rate, keep_busy) = match (tier, reliability) {
            (Tier::Second, _) => (0.0, escalation.is_some_and(|second| second.keep_busy)),
            (_, Reliability::Exact) => (0.0, keep_busy),
            (_, Reliability::Fallible) => (ErrorRates::default().invented, keep_busy),
            (_, Reliability::ErrorRate(rate)) => (rate as f32, keep_busy),
        };
        (Policy { min_gain: min_gain as f32, tier, error_rate, seed }, keep_busy)
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, ledger: &Ledger, mut limit: usize) -> Vec<Pair> {
        let (answers, tier, open) = (ledger.answers(), ledger.tier(), ledger.open());
        let (policy, keep_busy) = self.policy(tier);
        let (edits, legibility) = (&self.edits, self.legibility.as_ref());
        let audience = Audience { answers, edits, tier, open, legibility };
        self.session.take_if(|session| session.tier != tier);
        let session =
            self.session.get_or_insert_with(|| Session::new(&self.setup, audience, policy));
        if !keep_busy {
            limit = limit.min(session::round_size(session.heard()).saturating_sub(open.len()));
        }
        let mut questions = match tier {
            Tier::First => Vec::new(),
            Tier::Second => {
                track_record::spot_checks(&self.setup.candidates.graph, answers, open, limit)
            }
        };
        if questions.len() < limit {
            questions.extend(session.ask(&self.setup, audience, limit - questions.len()));
        }
        questions
    }

    fn learn(&mut self, pair: Pair, answer: Answer) {
        if let Some(session) = &mut self.session {
            self.latest.note(pair, session.joins(pair));
            session.hear(pair, answer);
        }
    }

    fn revise(&mut self, pair: Pair) -> bool {
        self.latest.forget(pair);
        self.session.iter_mut().for_each(|session| session.revise(pair));
        true
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        self.conclude(answers, self.settings.rates_records)
    }
}
