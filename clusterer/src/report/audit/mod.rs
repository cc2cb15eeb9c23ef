//! An audit's findings. The protocol's message is their one form, so that the command line and the
//! service's clients say the same.

mod notes;
pub mod words;

use samecluster_engine::{Figures, Interval, Winner};
use samecluster_proto::v1::{self, AuditSide};
use serde_json::{Value, json};

use crate::job::{Input, Outcome};

/// `None` for a job without findings.
pub fn to_wire(input: &Input, outcome: &Outcome) -> Option<v1::Audit> {
    let findings = outcome.findings.as_ref()?;
    let names = match findings.figures {
        Figures::Measures(_) => ["within_clusters", "between_clusters"],
        Figures::Comparison(_) => ["joined_by_audited", "joined_by_other"],
    };
    let samples = names.into_iter().zip(findings.sampled).map(|(name, sampled)| v1::AuditSample {
        name: name.to_owned(),
        pairs: sampled.pairs,
        same: sampled.same,
        different: sampled.different,
        unsure: sampled.unsure,
    });
    let [if_unsure_were_same, if_unsure_were_different] =
        [0, 1].map(|at| findings.if_unsure_were.map(|both| figures_to_wire(both[at])));
    let audit = v1::Audit {
        figures: Some(figures_to_wire(findings.figures)),
        oracle_error_rate: findings.error_rate,
        as_answered: findings.as_answered.map(figures_to_wire),
        if_unsure_were_same,
        if_unsure_were_different,
        samples: samples.collect(),
        notes: Vec::new(),
    };
    Some(v1::Audit { notes: notes::notes(&audit, input), ..audit })
}

/// An audit that has no findings gives the same keys, with nothing in them.
pub fn to_json(audit: &v1::Audit, is_comparison: bool) -> Value {
    let figures = |figures: v1::AuditFigures| figures_to_json(figures, is_comparison);
    let mut json = figures(audit.figures.unwrap_or_default());
    json["oracle_error_rate"] = audit.oracle_error_rate.into();
    json["as_answered"] = audit.as_answered.map(figures).into();
    json["if_unsure_were_same"] = audit.if_unsure_were_same.map(figures).into();
    json["if_unsure_were_different"] = audit.if_unsure_were_different.map(figures).into();
    let sample = |v1::AuditSample { name, pairs, same, different, unsure }: &v1::AuditSample| {
        (
            name.clone(),
            json!({"pairs": pairs, "same": same, "different": different, "unsure": unsure}),
        )
    };
    json["samples"] = audit.samples.iter().map(sample).collect();
    json["notes"] = audit.notes.clone().into();
    json
}

fn figures_to_wire(figures: Figures) -> v1::AuditFigures {
    let interval = |Interval { estimate, low, high }| v1::Interval { estimate, low, high };
    match figures {
        Figures::Measures(measures) => v1::AuditFigures {
            precision: measures.precision.map(interval),
            recall: measures.recall.map(interval),
            f1: measures.f1.map(interval),
            false_pairs: measures.false_pairs.map(interval),
            missed_pairs: measures.missed_pairs.map(interval),
            against: None,
        },
        Figures::Comparison(comparison) => v1::AuditFigures {
            against: comparison.map(|comparison| v1::AuditComparison {
                better: match comparison.better() {
                    Some(Winner::Audited) => AuditSide::Audited,
                    Some(Winner::Other) => AuditSide::Other,
                    None => AuditSide::Unspecified,
                }
                .into(),
                fewer_wrong_pairs: Some(interval(comparison.advantage)),
                chance_audited_is_better: comparison.chances[0],
                chance_other_is_better: comparison.chances[1],
            }),
            ..Default::default()
        },
    }
}

fn figures_to_json(figures: v1::AuditFigures, is_comparison: bool) -> Value {
    let interval = |interval: Option<v1::Interval>| {
        interval.map(|v1::Interval { estimate, low, high }| json!({"estimate": estimate, "low": low, "high": high}))
    };
    if !is_comparison {
        return json!({
            "precision": interval(figures.precision),
            "recall": interval(figures.recall),
            "f1": interval(figures.f1),
            "false_pairs": interval(figures.false_pairs),
            "missed_pairs": interval(figures.missed_pairs),
        });
    }
    let comparison = |comparison: v1::AuditComparison| {
        let better = match comparison.better() {
            AuditSide::Audited => Some("audited"),
            AuditSide::Other => Some("other"),
            AuditSide::Unspecified => None,
        };
        json!({
            "better": better,
            "fewer_wrong_pairs": interval(comparison.fewer_wrong_pairs),
            "chance_audited_is_better": comparison.chance_audited_is_better,
            "chance_other_is_better": comparison.chance_other_is_better,
        })
    };
    json!({"against": figures.against.map(comparison)})
}
