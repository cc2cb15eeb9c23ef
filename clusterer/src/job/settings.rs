use std::{num::NonZeroU32, time::Duration};

use anyhow::{Context, ensure};
use samecluster_engine::{Escalation, Reliability, Settings, StrategyName, Tier};
use samecluster_proto::v1::{self, AuditKind, DescribeResponse};
use samecluster_service::MOST_OPEN_QUESTIONS;

use super::input::{field_choice::FieldChoice, field_knowledge::FieldStatements};

/// They travel with every question.
const LONGEST_GUIDELINES: usize = 8192;

#[derive(Clone, Debug, Default)]
pub struct JobSettings {
    pub engine: Settings,
    /// `None` leaves it to the oracle.
    pub in_flight: Option<NonZeroU32>,
    pub time_limit: Option<Duration>,
    pub question_deadline: Option<Duration>,
    /// In place of what the oracle says of itself.
    pub oracle_error_rate: Option<f64>,
    pub duplicate_free_sources: Vec<String>,
    /// Empty if the user gave the data set no name.
    pub dataset: String,
    pub fields: FieldChoice,
    pub about_fields: FieldStatements,
    /// Unspecified for a job that makes clusters.
    pub audit: AuditKind,
    pub with_confidence: bool,
    pub with_representatives: bool,
    pub with_entities: bool,
    /// How the values of merged rows are chosen, and whether those say where they came from.
    pub entity_values: Vec<String>,
    pub with_origins: bool,
    /// The previous result stands in for the pairs that led to it.
    pub only_new_pairs: bool,
    pub scores_are_probabilities: bool,
    pub guidelines: String,
    pub field_order: Vec<String>,
    /// The second oracle's name. Empty without one.
    pub escalate_to: String,
}

impl JobSettings {
    /// The one place where settings are checked, whether they came from flags or from a client.
    pub fn from_wire(wire: &v1::JobSettings) -> anyhow::Result<Self> {
        let duration = |seconds: Option<f64>, name: &str| {
            let duration = seconds.map(Duration::try_from_secs_f64).transpose().ok();
            duration.with_context(|| format!("the {name} must be 0 or more seconds"))
        };
        ensure!(
            wire.questions_in_flight <= MOST_OPEN_QUESTIONS,
            "the limit is {MOST_OPEN_QUESTIONS} open questions"
        );
        let names =
            wire.dataset.len() + wire.duplicate_free_sources.iter().map(String::len).sum::<usize>();
        ensure!(
            names <= 4096,
            "the limit is 4096 bytes for the names of the data set and its sources"
        );
        let field_names = wire
            .use_fields
            .iter()
            .chain(&wire.ignore_fields)
            .chain(&wire.field_order)
            .chain(&wire.field_kinds)
            .chain(&wire.placeholders)
            .chain(&wire.apart_if_different)
            .chain(&wire.together_if_same)
            .chain(&wire.entity_values)
            .map(|name| name.len() + 1);
        ensure!(
            field_names.sum::<usize>() <= 16_384,
            "the limit is 16384 bytes for all settings about fields"
        );
        ensure!(
            wire.guidelines.len() <= LONGEST_GUIDELINES,
            "the limit is {LONGEST_GUIDELINES} bytes for the guidelines"
        );
        let mut engine = Settings::default();
        if !wire.strategy.is_empty() {
            engine.strategy = wire.strategy.parse()?;
        }
        ensure!(
            wire.use_fields.is_empty() || engine.strategy == StrategyName::Adaptive,
            "{} cannot use fields; adaptive can",
            engine.strategy
        );
        ensure!(
            !wire.with_confidence || engine.strategy == StrategyName::Adaptive,
            "{} gives no confidence; adaptive does",
            engine.strategy
        );
        ensure!(
            !wire.only_new_pairs || engine.strategy == StrategyName::Adaptive,
            "{} needs all the pairs; adaptive can do with only the new ones",
            engine.strategy
        );
        let about_fields = FieldStatements::from_wire(wire);
        ensure!(
            !about_fields.has_rules() || engine.strategy == StrategyName::Adaptive,
            "{} cannot keep rules on fields; adaptive can",
            engine.strategy
        );
        ensure!(
            wire.with_entities || (wire.entity_values.is_empty() && !wire.with_origins),
            "--entity-values and --with-origins are about merged rows; ask for those with --entities-out, or `with_entities`"
        );
        let audit =
            AuditKind::try_from(wire.audit).ok().context("there is no such kind of audit")?;
        let shapes_clusters = engine.strategy != StrategyName::Adaptive
            || !wire.duplicate_free_sources.is_empty()
            || about_fields.has_rules()
            || wire.with_entities
            || wire.with_confidence
            || wire.with_representatives;
        ensure!(
            audit == AuditKind::Unspecified || !shapes_clusters,
            "an audit makes no clusters, so it takes no strategy, duplicate-free sources, rules, merged rows, confidence or representatives"
        );
        engine.escalation = escalation(wire, audit)?;
        engine.rates_records = wire.with_confidence;
        engine.budget = wire.budget;
        engine.seed = wire.seed;
        engine.threshold = wire.threshold.unwrap_or(engine.threshold);
        engine.threshold_is_given = wire.threshold.is_some() && !wire.threshold_is_default;
        engine.query_probability = wire.query_probability.unwrap_or(engine.query_probability);
        engine.min_gain = wire.min_gain.unwrap_or(engine.min_gain);
        let settings = Self {
            engine,
            in_flight: NonZeroU32::new(wire.questions_in_flight),
            time_limit: duration(wire.time_limit_seconds, "time limit")?,
            question_deadline: duration(wire.question_deadline_seconds, "question deadline")?,
            oracle_error_rate: wire.oracle_error_rate,
            duplicate_free_sources: wire.duplicate_free_sources.clone(),
            dataset: wire.dataset.clone(),
            fields: FieldChoice {
                used: wire.use_fields.clone(),
                ignored: wire.ignore_fields.clone(),
            },
            about_fields,
            with_entities: wire.with_entities,
            entity_values: wire.entity_values.clone(),
            with_origins: wire.with_origins,
            audit,
            with_confidence: wire.with_confidence,
            with_representatives: wire.with_representatives,
            only_new_pairs: wire.only_new_pairs,
            scores_are_probabilities: wire.scores_are_probabilities,
            guidelines: wire.guidelines.clone(),
            field_order: wire.field_order.clone(),
            escalate_to: wire.escalate_to.clone(),
        };
        settings.for_oracle(None).validate()?;
        Ok(settings)
    }

    /// With every default filled in, so that a stored job does not change when a default does.
    pub fn to_wire(&self, oracle: &str) -> v1::JobSettings {
        let engine = &self.engine;
        v1::JobSettings {
            strategy: engine.strategy.to_string(),
            oracle: if oracle.is_empty() { "none" } else { oracle }.to_owned(),
            budget: engine.budget,
            threshold: Some(engine.threshold),
            threshold_is_default: engine.given_threshold().is_none(),
            seed: engine.seed,
            query_probability: Some(engine.query_probability),
            questions_in_flight: self.in_flight.map_or(0, NonZeroU32::get),
            time_limit_seconds: self.time_limit.map(|limit| limit.as_secs_f64()),
            question_deadline_seconds: self
                .question_deadline
                .map(|deadline| deadline.as_secs_f64()),
            oracle_error_rate: self.oracle_error_rate,
            min_gain: Some(engine.min_gain),
            duplicate_free_sources: self.duplicate_free_sources.clone(),
            dataset: self.dataset.clone(),
            use_fields: self.fields.used.clone(),
            ignore_fields: self.fields.ignored.clone(),
            field_kinds: self.about_fields.kinds.clone(),
            placeholders: self.about_fields.placeholders.clone(),
            apart_if_different: self.about_fields.apart_if_different.clone(),
            together_if_same: self.about_fields.together_if_same.clone(),
            with_entities: self.with_entities,
            entity_values: self.entity_values.clone(),
            with_origins: self.with_origins,
            audit: self.audit.into(),
            with_confidence: self.with_confidence,
            with_representatives: self.with_representatives,
            only_new_pairs: self.only_new_pairs,
            scores_are_probabilities: self.scores_are_probabilities,
            guidelines: self.guidelines.clone(),
            field_order: self.field_order.clone(),
            escalate_to: self.escalate_to.clone(),
            escalation_budget: self.budget_of(Tier::Second),
        }
    }

    pub fn budget_of(&self, tier: Tier) -> Option<u64> {
        match tier {
            Tier::First => self.engine.budget,
            Tier::Second => self.engine.escalation?.budget,
        }
    }

    pub fn is_audit(&self) -> bool {
        self.audit != AuditKind::Unspecified
    }

    /// What chooses the questions.
    pub fn method(&self) -> &'static str {
        if self.is_audit() { "audit" } else { self.engine.strategy.as_str() }
    }

    /// Whether the strategy takes fields as evidence, if there are any.
    pub fn weighs_fields(&self) -> bool {
        self.engine.strategy == StrategyName::Adaptive && !self.fields.ignores_all()
    }

    /// Whether the result depends on the records' fields.
    pub fn needs_fields(&self) -> bool {
        self.weighs_fields()
            || self.with_representatives
            || self.with_entities
            || self.about_fields.has_rules()
            || !self.about_fields.kinds.is_empty()
    }

    /// The engine's settings, completed by what the oracle says of itself.
    pub fn for_oracle(&self, oracle: Option<&DescribeResponse>) -> Settings {
        let fallible = oracle.filter(|oracle| oracle.fallible);
        let stated_rate = fallible.and_then(|oracle| oracle.error_rate);
        let stated_rate = stated_rate.filter(|rate| (f64::MIN_POSITIVE..0.5).contains(rate));
        let mut settings = self.engine.clone();
        settings.keep_busy = oracle.is_some_and(|oracle| oracle.interactive);
        settings.asks_people = oracle.is_some_and(super::oracle::kind::is_people);
        settings.reliability = match self.oracle_error_rate.or(stated_rate) {
            Some(rate) => Reliability::ErrorRate(rate),
            None if fallible.is_some() => Reliability::Fallible,
            None => Reliability::Exact,
        };
        settings
    }
}

fn escalation(wire: &v1::JobSettings, audit: AuditKind) -> anyhow::Result<Option<Escalation>> {
    if matches!(&*wire.escalate_to, "" | "none") {
        ensure!(
            wire.escalation_budget.is_none(),
            "an escalation budget needs an oracle to escalate to"
        );
        return Ok(None);
    }
    ensure!(audit == AuditKind::Unspecified, "an audit asks one oracle, so it cannot escalate");
    let mut escalation = Escalation::default();
    escalation.budget = wire.escalation_budget;
    Ok(Some(escalation))
}
