use samecluster_engine::{Pair, Quality, SuppressedLink, Verdict};
use serde_json::{Value, json};

use super::field_report;
use crate::{
    commands::measures,
    job::{Input, JobSettings, Outcome, Percentiles},
};

/// All that is told of a finished run.
pub struct Report<'a> {
    pub input: &'a Input,
    pub settings: &'a JobSettings,
    pub outcome: &'a Outcome,
    pub trace_id: String,
    /// Given the truth: the result, and plain thresholding.
    pub quality: Option<(Comparison, Comparison)>,
}

pub struct Comparison {
    pub quality: Quality,
    pub largest_cluster: u64,
}

impl Report<'_> {
    pub fn to_json(&self) -> Value {
        let (dataset, outcome) = (&self.input.dataset, self.outcome);
        let answer = |&(pair, verdict): &(Pair, Verdict)| {
            let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
            json!({"left": left, "right": right, "answer": verdict.as_str()})
        };
        let (engine, tally) = (&self.settings.engine, &outcome.tally);
        let millis = |percentiles: Option<Percentiles>| {
            let Percentiles { p50, p95, p99 } = percentiles.unwrap_or_default();
            json!({"p50": p50, "p95": p95, "p99": p99})
        };
        let mut report = json!({
            "records": dataset.ids.len(),
            "pairs": dataset.graph.pair_count(),
            "repeated_pairs": dataset.tidying.repeated_pairs,
            "self_pairs": dataset.tidying.self_pairs,
            "strategy": engine.strategy.as_str(),
            "threshold": engine.threshold,
            "seed": engine.seed,
            "clusters": outcome.clustering.cluster_count(),
            "disagreements": outcome.disagreements,
            "estimated_wrong_pairs": outcome.estimated_wrong_pairs,
            "reused_answers": self.input.knowledge.answers.len(),
            "overruled_answers": outcome.overruled.iter().map(answer).collect::<Value>(),
            "questions": outcome.progress.questions,
            "rounds": outcome.progress.rounds,
            "budget": engine.budget,
            "stop_reason": outcome.stop_reason.as_str(),
            "answers": {"same": tally.same, "different": tally.different, "unsure": tally.unsure},
            "unknown_record_count": tally.unknown_record_count(),
            "unknown_record_ids": tally.some_unknown_ids(),
            "latency_ms": millis(tally.latency.percentiles()),
            "waiting_ms": millis(tally.waiting.percentiles()),
            "answering_ms": millis(tally.answering.percentiles()),
            "seconds": outcome.duration.as_secs_f64(),
            "trace_id": self.trace_id,
        });
        report["timed_out_questions"] = tally.timed_out.into();
        report["partial"] = outcome.is_partial.into();
        field_report::add_to_json(self, &mut report);
        if let Some(cut) = outcome.cut {
            report["cut"] = json!({"score": cut.score, "reason": cut.reason.as_str()});
        }
        if !self.settings.duplicate_free_sources.is_empty() {
            let link = |&SuppressedLink { pair, is_tie, .. }: &SuppressedLink| {
                let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
                json!({"left": left, "right": right, "score": dataset.graph.score(pair), "tie": is_tie})
            };
            report["suppressed_links"] = outcome.suppressed_links.iter().map(link).collect();
        }
        if let Some(lineage) = &outcome.lineage {
            let list = |changes: &[(String, Vec<String>)], side: &str| {
                changes
                    .iter()
                    .map(|(id, others)| json!({"cluster_id": id, side: others}))
                    .collect::<Value>()
            };
            report["changes"] = json!({
                "merges": list(&lineage.merges, "from"),
                "splits": list(&lineage.splits, "into"),
                "new": lineage.new,
                "retired": lineage.retired,
            });
        }
        if let Some(lower_bound) = outcome.lower_bound {
            report["lower_bound"] = lower_bound.into();
            report["optimal"] = (lower_bound == outcome.disagreements).into();
        }
        if let Some(o) = &outcome.oracle_optimum {
            report["oracle_optimum"] = json!({"disagreements": o.disagreements, "lower_bound": o.lower_bound, "proven": o.proven});
        }
        if let Some((result, thresholding)) = &self.quality {
            report["quality"] = measures::to_json(&result.quality);
            report["thresholding_quality"] = measures::to_json(&thresholding.quality);
        }
        report
    }
}
