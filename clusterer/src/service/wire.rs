//! From the job runner's types to ClustererService's messages.

use std::ops::Range;

use prost::Message;
use rayon::prelude::*;
use samecluster_engine::{Clustering, Cut, CutReason, Ids, Lineage, Pair, Record, SuppressedLink};
use samecluster_proto::v1::{self, JobState};
use tonic::Status;

use crate::{
    job::{
        Count, Input, Outcome, Phase, Progress, StopReason, Tally, answer_to_wire, batches,
        entities, model_pieces, vote_on,
    },
    report,
    store::StoreError,
};

/// Of the overruled answers, and of the suppressed links.
const EXAMPLES_SHOWN: usize = 20;

/// In characters, so that a page of jobs fits one message.
const LONGEST_NAME_SHOWN: usize = 200;

/// Stays under gRPC's 4 MiB even with the longest ids.
pub const ROWS_PER_MESSAGE: usize = 1000;

pub fn show_progress(job: &mut v1::Job, progress: &Progress) {
    // A resumed job counts from 0 until it has read its journal.
    let Count { questions, open_questions, rounds } = progress.first;
    if rounds >= job.rounds {
        (job.questions, job.open_questions, job.rounds) = (questions, open_questions, rounds);
    }
    if let Some(Count { questions, open_questions, .. }) = progress.second {
        (job.escalated_questions, job.open_escalated_questions) = (questions, open_questions);
    }
    job.set_state(if progress.hindrance().is_some() {
        JobState::Waiting
    } else {
        JobState::Running
    });
    job.finishing = progress.phase == Phase::Finishing;
    job.error = progress.hindrance().unwrap_or_default().to_owned();
}

pub fn provisional_results(
    ids: &Ids,
    clustering: &Clustering,
    lineage: Option<&Lineage>,
) -> Vec<v1::StreamResultsResponse> {
    let part = |rows| v1::StreamResultsResponse {
        assignments: assignments(rows, ids, clustering, lineage),
        provisional: true,
        ..Default::default()
    };
    rows_of_messages(ids).map(part).collect()
}

/// Encoded, with what the settings ask for beside the clusters.
pub fn final_results(ids: &Ids, outcome: &Outcome) -> Vec<Vec<u8>> {
    let part = |rows: Range<usize>| v1::StreamResultsResponse {
        assignments: assignments(rows.clone(), ids, &outcome.clustering, outcome.lineage.as_ref()),
        provisional: false,
        confidences: rows.clone().filter_map(|row| outcome.confidence(row as Record)).collect(),
        representatives: outcome
            .representatives
            .as_ref()
            .map_or_else(Vec::new, |all| all[rows].to_vec()),
    };
    rows_of_messages(ids).map(|rows| part(rows).encode_to_vec()).collect()
}

/// Encoded. There is no message if the strategy has no model.
pub fn final_model(outcome: &Outcome) -> Vec<Vec<u8>> {
    let pieces = outcome.model.as_deref().into_iter().flat_map(model_pieces);
    pieces.map(|model_data| v1::StreamModelResponse { model_data }.encode_to_vec()).collect()
}

/// Encoded. There is no message unless the settings ask for merged rows.
pub fn final_entities(
    input: &Input,
    settings: &v1::JobSettings,
    outcome: &Outcome,
) -> Vec<Vec<u8>> {
    if !settings.with_entities {
        return Vec::new();
    }
    let pieces = entities(input, outcome, settings.with_origins).flat_map(|mut entity| {
        let rest = entity.record_ids.split_off(entity.record_ids.len().min(ROWS_PER_MESSAGE));
        let further = Vec::from_iter(rest.chunks(ROWS_PER_MESSAGE).map(|ids| v1::Entity {
            cluster_id: entity.cluster_id.clone(),
            record_ids: ids.to_vec(),
            ..Default::default()
        }));
        std::iter::once(entity).chain(further)
    });
    let first = v1::StreamEntitiesResponse {
        field_names: input.fields.names().to_vec(),
        entities: Vec::new(),
    };
    let rows = batches(pieces, 1 << 20)
        .map(|entities| v1::StreamEntitiesResponse { entities, ..Default::default() });
    std::iter::once(first).chain(rows).map(|message| message.encode_to_vec()).collect()
}

fn rows_of_messages(ids: &Ids) -> impl ParallelIterator<Item = Range<usize>> {
    let firsts = (0..ids.len()).into_par_iter().step_by(ROWS_PER_MESSAGE);
    firsts.map(|first| first..ids.len().min(first + ROWS_PER_MESSAGE))
}

fn assignments(
    rows: Range<usize>,
    ids: &Ids,
    clustering: &Clustering,
    lineage: Option<&Lineage>,
) -> Vec<v1::Assignment> {
    let assignment = |row: usize| {
        let cluster = clustering.cluster_of(row as Record);
        v1::Assignment {
            record_id: ids.get(row as Record).to_owned(),
            cluster_id: lineage.map_or_else(
                || cluster.to_string(),
                |lineage| lineage.names[cluster as usize].clone(),
            ),
        }
    };
    rows.map(assignment).collect()
}

pub fn summary(outcome: &Outcome, input: &Input) -> v1::JobSummary {
    let (dataset, ids) = (&input.dataset, &input.dataset.ids);
    let scored = |pair: Pair, score| v1::ScoredPair {
        left_id: ids.get(pair.low()).to_owned(),
        right_id: ids.get(pair.high()).to_owned(),
        score,
    };
    let suppressed = |&SuppressedLink { pair, is_tie, .. }: &SuppressedLink| v1::SuppressedLink {
        pair: Some(scored(pair, dataset.graph.score(pair).unwrap_or_default())),
        tie: is_tie,
    };
    let tally = &outcome.tally;
    v1::JobSummary {
        stop_reason: stop_reason_to_wire(outcome.stop_reason).into(),
        clusters: outcome.clustering.cluster_count() as u64,
        disagreements: outcome.disagreements,
        latency: latency(tally),
        unsure_answers: tally.unsure,
        timed_out_questions: tally.timed_out,
        unknown_record_count: tally.unknown_record_count(),
        unknown_record_ids: tally.some_unknown_ids(),
        lower_bound: outcome.lower_bound,
        oracle_optimum: outcome.oracle_optimum.clone(),
        estimated_wrong_pairs: outcome.estimated_wrong_pairs,
        likely_match_count: outcome.likely_rest.len() as u64,
        likely_matches: (outcome.likely_rest.iter().take(EXAMPLES_SHOWN))
            .map(|it| scored(it.pair, it.chance.into()))
            .collect(),
        overruled_answer_count: outcome.overruled.len() as u64,
        overruled_answers: (outcome.overruled.iter().take(EXAMPLES_SHOWN))
            .filter_map(|&(pair, verdict)| {
                Some(vote_on(pair, ids, Some(verdict), outcome.answers.authority(pair)?))
            })
            .map(answer_to_wire)
            .collect(),
        changes: outcome.lineage.as_ref().map(|lineage| v1::ClusterChanges {
            merges: lineage.merges.len() as u64,
            splits: lineage.splits.len() as u64,
            new_clusters: lineage.new.len() as u64,
            retired_ids: lineage.retired.len() as u64,
        }),
        audit: report::audit::to_wire(input, outcome),
        estimate_has_basis: outcome.estimated_wrong_pairs.is_some(),
        guess: outcome.guess_in_words().unwrap_or_default().to_owned(),
        latest_answers: outcome.latest_answers.map(|latest| v1::LatestAnswers {
            count: latest.count as u64,
            changed: latest.changed as u64,
        }),
        usage: tally.usage,
        escalation: outcome.second_turn.as_ref().map(|turn| v1::Escalation {
            stop_reason: stop_reason_to_wire(turn.stop_reason).into(),
            latency: latency(&turn.tally),
            usage: turn.tally.usage,
            first_oracle: outcome.first_oracle.map(report::track_record_to_wire),
        }),
        partial: outcome.is_best_so_far,
        cut: outcome.cut.map(cut_to_wire),
        unlisted_merges: outcome.field_use.as_ref().map(|used| used.unlisted_merges),
        field_weights: (outcome.field_weights().into_iter())
            .map(|(aspect, weight)| v1::FieldWeight {
                name: aspect.name.chars().take(LONGEST_NAME_SHOWN).collect(),
                kind: aspect.kind_name().to_owned(),
                weight: weight.into(),
            })
            .collect(),
        suppressed_link_count: outcome.suppressed_links.len() as u64,
        tied_link_count: outcome.tied_link_count() as u64,
        suppressed_links: outcome
            .suppressed_links
            .iter()
            .take(EXAMPLES_SHOWN)
            .map(suppressed)
            .collect(),
    }
}

fn stop_reason_to_wire(reason: StopReason) -> v1::StopReason {
    match reason {
        StopReason::Complete => v1::StopReason::Complete,
        StopReason::Budget => v1::StopReason::Budget,
        StopReason::OracleLimit => v1::StopReason::OracleLimit,
        StopReason::OracleUnsure => v1::StopReason::OracleUnsure,
        StopReason::TimeLimit => v1::StopReason::TimeLimit,
        StopReason::Cancelled => v1::StopReason::Cancelled,
        StopReason::NoOracle => v1::StopReason::NoOracle,
    }
}

fn latency(tally: &Tally) -> Option<v1::Latency> {
    tally.latency.percentiles().map(|latency| v1::Latency {
        p50_millis: latency.p50,
        p95_millis: latency.p95,
        p99_millis: latency.p99,
    })
}

fn cut_to_wire(cut: Cut) -> v1::Cut {
    let reason = match cut.reason {
        CutReason::Given => v1::CutReason::Given,
        CutReason::Default => v1::CutReason::Default,
        CutReason::Structure { .. } => v1::CutReason::Structure,
        _ => v1::CutReason::Unspecified,
    };
    v1::Cut { score: cut.score, reason: reason.into() }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        match error {
            StoreError::NotFound(_) => Self::not_found(message),
            StoreError::RequestIdTaken => Self::already_exists(message),
            StoreError::TooManyJobs(_) => Self::resource_exhausted(message),
            StoreError::Damaged => Self::data_loss(message),
            StoreError::NotNow(_) => Self::failed_precondition(message),
            StoreError::LeaseLost | StoreError::Database(_) => Self::unavailable(message),
        }
    }
}
