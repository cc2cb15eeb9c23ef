//! `--report x.json`.

use samecluster_engine::{Dataset, Pair, SuppressedLink, Verdict};
use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::{Value, json};

use super::{Context, Report, audit, escalation, fields, measures};
use crate::job::{Durations, Percentiles};

const SUPPRESSED_LINKS: &str = "suppressed_links";

/// There may be millions of suppressed links, so `figures` only keeps their place.
struct OfRun<'a> {
    figures: Value,
    links: Links<'a>,
}

struct Links<'a>(&'a Dataset, &'a [SuppressedLink]);

#[derive(Serialize)]
struct Link<'a> {
    left: &'a str,
    right: &'a str,
    score: Option<f64>,
    tie: bool,
}

impl Serialize for OfRun<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (key, value) in self.figures.as_object().into_iter().flatten() {
            match key.as_str() {
                SUPPRESSED_LINKS => map.serialize_entry(key, &self.links)?,
                _ => map.serialize_entry(key, value)?,
            }
        }
        map.end()
    }
}

impl Serialize for Links<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(Dataset { ids, graph, .. }, links) = self;
        serializer.collect_seq(links.iter().map(|&SuppressedLink { pair, is_tie, .. }| Link {
            left: ids.get(pair.low()),
            right: ids.get(pair.high()),
            score: graph.score(pair),
            tie: is_tie,
        }))
    }
}

pub fn of_run(report: &Report<'_>, context: &Context) -> impl Serialize {
    let links = Links(&report.input.dataset, &report.outcome.suppressed_links);
    OfRun { figures: figures_of_run(report, context), links }
}

fn figures_of_run(
    report @ Report { input, settings, outcome, .. }: &Report<'_>,
    context: &Context,
) -> Value {
    let dataset = &input.dataset;
    let answer = |&(pair, verdict): &(Pair, Verdict)| {
        let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        json!({"left": left, "right": right, "answer": verdict.as_str()})
    };
    let mut json = size(report);
    json["thresholding"] = (context.thresholding.as_ref())
        .map(|plain| {
            json!({
                "clusters": plain.sizes.len(),
                "largest_cluster": plain.largest_cluster(),
                "split_clusters": plain.difference.split_clusters,
                "merged_clusters": plain.difference.merged_clusters,
                "parted_pairs": plain.difference.parted_pairs,
                "joined_pairs": plain.difference.joined_pairs,
            })
        })
        .into();
    json["strategy"] = settings.engine.strategy.as_str().into();
    json["disagreements"] = outcome.disagreements.into();
    json["estimated_wrong_pairs"] = outcome.estimated_wrong_pairs.into();
    json["estimate_has_basis"] = outcome.estimated_wrong_pairs.is_some().into();
    json["guess"] = outcome.guess_in_words().into();
    json["latest_answers"] = outcome
        .latest_answers
        .map(|latest| json!({"count": latest.count, "changed": latest.changed}))
        .into();
    json["overruled_answers"] = outcome.overruled.iter().map(answer).collect();
    fields::add_to_json(report, &mut json);
    super::likely_rest::add_to_json(report, &mut json);
    if let Some(cut) = outcome.cut {
        json["cut"] = json!({"score": cut.score, "reason": cut.reason.as_str()});
    }
    if !settings.duplicate_free_sources.is_empty() {
        json[SUPPRESSED_LINKS] = Value::Null;
    }
    if let Some(lineage) = &outcome.lineage {
        let list = |changes: &[(String, Vec<String>)], side: &str| {
            changes
                .iter()
                .map(|(id, others)| json!({"cluster_id": id, side: others}))
                .collect::<Value>()
        };
        json["changes"] = json!({
            "merges": list(&lineage.merges, "from"),
            "splits": list(&lineage.splits, "into"),
            "new": lineage.new,
            "retired": lineage.retired,
        });
    }
    if let Some(lower_bound) = outcome.lower_bound {
        json["lower_bound"] = lower_bound.into();
        json["optimal"] = (lower_bound == outcome.disagreements).into();
    }
    if let Some(o) = &outcome.oracle_optimum {
        json["oracle_optimum"] = json!({"disagreements": o.disagreements, "lower_bound": o.lower_bound, "proven": o.proven});
    }
    if let Some((result, thresholding)) = &context.quality {
        json["quality"] = measures::to_json(&result.quality);
        json["thresholding_quality"] = measures::to_json(&thresholding.quality);
    }
    joined([json, course(report)])
}

pub fn of_audit(report @ Report { input, outcome, .. }: &Report<'_>) -> Value {
    let is_comparison =
        input.audited.as_ref().is_some_and(|audited| audited.subject.other.is_some());
    let findings =
        audit::to_json(&audit::to_wire(input, outcome).unwrap_or_default(), is_comparison);
    joined([size(report), findings, course(report)])
}

fn size(Report { input, outcome, .. }: &Report<'_>) -> Value {
    json!({
        "records": input.dataset.ids.len(),
        "pairs": input.dataset.graph.pair_count(),
        "clusters": outcome.clustering.cluster_count(),
        "largest_cluster": outcome.largest_cluster(),
    })
}

/// How the job went.
fn course(report @ Report { input, settings, outcome, trace_id }: &Report<'_>) -> Value {
    let (engine, tally) = (&settings.engine, &outcome.tally);
    let notices = |is_warning: bool| {
        let all = input.notices(settings).into_iter();
        Vec::from_iter(
            all.filter(|notice| notice.is_warning == is_warning).map(|notice| notice.text),
        )
    };
    let mut warnings = notices(true);
    warnings.extend(report.shortfall().map(String::from));
    let mut json = json!({
        "notices": notices(false),
        "warnings": warnings,
        "repeated_pairs": input.dataset.tidying.repeated_pairs,
        "self_pairs": input.dataset.tidying.self_pairs,
        "threshold": engine.threshold,
        "seed": engine.seed,
        "reused_answers": input.earlier.reused,
        "stored_answers": outcome.recalled.answers,
        "set_aside_answers": input.earlier.set_aside + outcome.recalled.set_aside,
        "questions": outcome.progress.first.questions,
        "rounds": outcome.progress.first.rounds,
        "budget": engine.budget,
        "stop_reason": outcome.stop_reason.as_str(),
        "partial": outcome.is_best_so_far,
        "answers": {"same": tally.same, "different": tally.different, "unsure": tally.unsure},
        "timed_out_questions": tally.timed_out,
        "unknown_record_count": tally.unknown_record_count(),
        "unknown_record_ids": tally.some_unknown_ids(),
        "latency_ms": millis(&tally.latency),
        "waiting_ms": millis(&tally.waiting),
        "answering_ms": millis(&tally.answering),
        "seconds": outcome.duration.as_secs_f64(),
        "trace_id": trace_id,
    });
    escalation::add_to_json(report, &mut json);
    json
}

pub fn millis(durations: &Durations) -> Value {
    let Percentiles { p50, p95, p99 } = durations.percentiles().unwrap_or_default();
    json!({"p50": p50, "p95": p95, "p99": p99})
}

fn joined(objects: impl IntoIterator<Item = Value>) -> Value {
    let entries = |mut object: Value| object.as_object_mut().map(std::mem::take);
    objects.into_iter().filter_map(entries).flatten().collect()
}
