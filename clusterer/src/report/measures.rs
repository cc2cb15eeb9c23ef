//! Quality as `run` and `eval` present it.

use std::path::Path;

use anyhow::Context;
use samecluster_engine::{Accuracy, Clustering, Ids, Quality, Truth};
use serde_json::{Value, json};

pub fn measure(
    ids: &Ids,
    clustering: &Clustering,
    truth: &Truth,
    truth_path: &Path,
) -> anyhow::Result<Quality> {
    Quality::measure(ids, clustering, truth).with_context(|| {
        let (file, first) = (truth_path.display(), ids.get(0));
        format!("{file}: the truth has none of the records' ids, such as {first:?}")
    })
}

pub fn to_json(quality: &Quality) -> Value {
    let accuracy =
        |a: Accuracy| json!({"precision": a.precision, "recall": a.recall, "f1": a.f1()});
    json!({
        "wrong_pairs": quality.wrong_pairs(),
        "false_pairs": quality.false_pairs,
        "missed_pairs": quality.missed_pairs,
        "pairwise": accuracy(quality.pairwise),
        "b_cubed": accuracy(quality.b_cubed),
        "records_without_truth": quality.records_without_truth,
    })
}

/// A label and a value for each measure.
pub fn to_rows(quality: &Quality) -> Vec<(String, String)> {
    let mut rows = vec![
        ("wrong pairs".to_owned(), quality.wrong_pairs().to_string()),
        ("  wrongly together".to_owned(), quality.false_pairs.to_string()),
        ("  wrongly apart".to_owned(), quality.missed_pairs.to_string()),
    ];
    for (name, a) in [("pairwise", quality.pairwise), ("B-cubed", quality.b_cubed)] {
        for (measure, value) in [("precision", a.precision), ("recall", a.recall), ("F1", a.f1())] {
            rows.push((format!("{name} {measure}"), format!("{value:.4}")));
        }
    }
    if quality.records_without_truth > 0 {
        rows.push(("not in the truth".to_owned(), quality.records_without_truth.to_string()));
    }
    rows
}
