//! Between ClustererService's messages and the job runner's types.

use std::{num::NonZeroU32, time::Duration};

use samecluster_engine::{Ids, InvalidSetting, Verdict};
use samecluster_proto::v1;
use samecluster_service::wire::verdict_to_wire;
use samecluster_tables::Vote;
use tonic::Status;

use crate::job::{Job, JobSettings, Outcome, StopReason};

const OVERRULED_SHOWN: usize = 20;

pub fn settings_from_wire(wire: &v1::JobSettings) -> Result<JobSettings, Status> {
    let invalid = |cause: InvalidSetting| Status::invalid_argument(cause.to_string());
    let time_limit = wire.time_limit_seconds.map(Duration::try_from_secs_f64).transpose();
    let mut settings = JobSettings {
        in_flight: NonZeroU32::new(wire.questions_in_flight),
        time_limit: time_limit
            .map_err(|_| Status::invalid_argument("the time limit must be 0 or more seconds"))?,
        oracle_error_rate: wire.oracle_error_rate,
        duplicate_free_sources: wire.duplicate_free_sources.clone(),
        dataset: wire.dataset.clone(),
        ..JobSettings::default()
    };
    let engine = &mut settings.engine;
    if !wire.strategy.is_empty() {
        engine.strategy = wire.strategy.parse().map_err(invalid)?;
    }
    engine.budget = wire.budget;
    engine.seed = wire.seed;
    engine.threshold = wire.threshold.unwrap_or(engine.threshold);
    engine.query_probability = wire.query_probability.unwrap_or(engine.query_probability);
    engine.min_gain = wire.min_gain.unwrap_or(engine.min_gain);
    settings.for_oracle(None).validate().map_err(invalid)?;
    Ok(settings)
}

pub fn settings_to_wire(Job { settings, oracle, .. }: &Job) -> v1::JobSettings {
    let engine = &settings.engine;
    v1::JobSettings {
        strategy: engine.strategy.to_string(),
        oracle: oracle.as_ref().map_or("none", |oracle| &oracle.name).to_owned(),
        budget: engine.budget,
        threshold: Some(engine.threshold),
        seed: engine.seed,
        query_probability: Some(engine.query_probability),
        questions_in_flight: settings.in_flight.map_or(0, NonZeroU32::get),
        time_limit_seconds: settings.time_limit.map(|limit| limit.as_secs_f64()),
        oracle_error_rate: settings.oracle_error_rate,
        min_gain: Some(engine.min_gain),
        duplicate_free_sources: settings.duplicate_free_sources.clone(),
        dataset: settings.dataset.clone(),
    }
}

pub fn answer_to_wire(vote: Vote<'_>) -> v1::KnownAnswer {
    v1::KnownAnswer {
        left_id: vote.left.to_owned(),
        right_id: vote.right.to_owned(),
        verdict: verdict_to_wire(vote.verdict.unwrap_or(Verdict::Unsure)),
        retracted: vote.verdict.is_none(),
        answered_by: vote.answered_by.to_owned(),
    }
}

pub fn summary_to_wire(outcome: &Outcome, ids: &Ids) -> v1::JobSummary {
    let stop_reason = match outcome.stop_reason {
        StopReason::Complete => v1::StopReason::Complete,
        StopReason::Budget => v1::StopReason::Budget,
        StopReason::OracleLimit => v1::StopReason::OracleLimit,
        StopReason::TimeLimit => v1::StopReason::TimeLimit,
        StopReason::Cancelled => v1::StopReason::Cancelled,
        StopReason::NoOracle => v1::StopReason::NoOracle,
    };
    let tally = &outcome.tally;
    v1::JobSummary {
        stop_reason: stop_reason.into(),
        clusters: outcome.clustering.cluster_count() as u64,
        disagreements: outcome.disagreements,
        latency: tally.latency.percentiles().map(|latency| v1::Latency {
            p50_millis: latency.p50,
            p95_millis: latency.p95,
            p99_millis: latency.p99,
        }),
        unsure_answers: tally.unsure,
        unknown_record_count: tally.unknown_record_count(),
        unknown_record_ids: tally.some_unknown_ids(),
        lower_bound: outcome.lower_bound,
        oracle_optimum: outcome.oracle_optimum.clone(),
        estimated_wrong_pairs: outcome.estimated_wrong_pairs,
        overruled_answer_count: outcome.overruled.len() as u64,
        overruled_answers: (outcome.overruled.iter().take(OVERRULED_SHOWN))
            .map(|&(pair, verdict)| {
                Vote::new(ids.get(pair.low()), ids.get(pair.high()), Some(verdict), "")
            })
            .map(answer_to_wire)
            .collect(),
    }
}
