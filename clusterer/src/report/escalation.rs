//! What is told of a second oracle, and of what the oracles cost.

use samecluster_engine::{Tier, TrackRecord};
use samecluster_proto::v1::{self, UsageTotals};
use serde_json::{Value, json};

use super::{Report, summary};

/// Labels and sentences.
pub fn lines(Report { settings, outcome, .. }: &Report<'_>) -> Vec<(&'static str, String)> {
    let mut lines =
        Vec::from_iter(outcome.tally.usage.map(|usage| ("tokens", usage_in_words(usage))));
    if let Some(turn) = &outcome.second_turn {
        let (count, tally) = (outcome.progress.second.unwrap_or_default(), &turn.tally);
        lines.push((
            "escalated",
            match settings.engine.escalation {
                Some(escalation) => format!(
                    "{} to {}; {}",
                    summary::spent(count.questions, escalation.budget),
                    settings.escalate_to,
                    summary::ending(turn.stop_reason, settings)
                ),
                None => format!("{} in an earlier run, whose answers still hold", count.questions),
            },
        ));
        lines.extend(summary::answers(tally).map(|text| ("answers", text)));
        lines.extend(tally.usage.map(|usage| ("tokens", usage_in_words(usage))));
        if let count @ 1.. = tally.timed_out {
            lines.push(("warning", format!("{count} escalated questions passed their deadline")));
        }
    }
    let record = outcome.first_oracle.map(track_record_to_wire);
    lines.extend(record.map(|record| ("checked", track_record_in_words(record))));
    lines
}

pub fn add_to_json(Report { settings, outcome, .. }: &Report<'_>, json: &mut Value) {
    let usage = |usage: UsageTotals| {
        let UsageTotals { input_tokens, output_tokens, cost, reused_answers } = usage;
        json!({"input_tokens": input_tokens, "output_tokens": output_tokens, "cost": cost, "reused_answers": reused_answers})
    };
    if let Some(totals) = outcome.tally.usage {
        json["usage"] = usage(totals);
    }
    if let Some(turn) = &outcome.second_turn {
        let (count, tally) = (outcome.progress.second.unwrap_or_default(), &turn.tally);
        json["escalation"] = json!({
            "questions": count.questions,
            "rounds": count.rounds,
            "budget": settings.budget_of(Tier::Second),
            "stop_reason": turn.stop_reason.as_str(),
            "answers": {"same": tally.same, "different": tally.different, "unsure": tally.unsure},
            "timed_out_questions": tally.timed_out,
            "latency_ms": super::json::millis(&tally.latency),
            "usage": tally.usage.map(usage),
        });
    }
    if let Some(TrackRecord { answers, checked, wrong, sampled, sampled_wrong, .. }) =
        outcome.first_oracle
    {
        json["first_oracle"] = json!({"answers": answers, "checked": checked, "wrong": wrong, "sampled": sampled, "sampled_wrong": sampled_wrong});
    }
}

pub fn track_record_to_wire(record: TrackRecord) -> v1::TrackRecord {
    let TrackRecord { answers, checked, wrong, sampled, sampled_wrong, .. } = record;
    v1::TrackRecord { answers, checked, wrong, sampled, sampled_wrong }
}

pub fn track_record_in_words(record: v1::TrackRecord) -> String {
    let v1::TrackRecord { answers, checked, wrong, sampled, sampled_wrong } = record;
    let at_random = match sampled {
        0 => String::new(),
        _ => format!(", and in {sampled_wrong} of {sampled} drawn at random from its {answers}"),
    };
    format!(
        "the first oracle was wrong in {wrong} of {checked} checked answers, most of them picked as uncertain{at_random}"
    )
}

pub fn usage_in_words(usage: UsageTotals) -> String {
    let mut text = format!("{} in, {} out", usage.input_tokens, usage.output_tokens);
    if let Some(cost) = usage.cost {
        // Small sums keep two digits.
        let decimals = if cost > 0.0 { (1.0 - cost.log10().floor()).clamp(2.0, 9.0) } else { 2.0 };
        text += &format!(", costing {cost:.*}", decimals as usize);
    }
    if usage.reused_answers > 0 {
        text += &format!("; {} answers were reused at no cost", usage.reused_answers);
    }
    text
}
