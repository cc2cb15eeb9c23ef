//! The part of `explain` that says what the fields make of two records.

use std::fmt::{self, Write};

use samecluster_engine::{Clustering, FieldUse, Pair, Record};

/// Compares the two records, and also their clusters, if those are apart and hold others.
pub fn write(
    text: &mut String,
    field_use: &FieldUse,
    clustering: &Clustering,
    pair: Pair,
) -> fmt::Result {
    let records = [pair.low(), pair.high()];
    table(text, "The fields of the two records", field_use, records.map(|record| vec![record]))?;
    let clusters = records.map(|record| {
        let labels = (0..).zip(clustering.labels());
        labels
            .filter(|&(_, &label)| label == clustering.cluster_of(record))
            .map(|(member, _)| member)
            .collect::<Vec<Record>>()
    });
    if !clustering.joins(pair) && clusters.iter().any(|members| members.len() > 1) {
        table(text, "The fields of their whole clusters", field_use, clusters)?;
    }
    Ok(())
}

fn table(
    text: &mut String,
    title: &str,
    field_use: &FieldUse,
    [a, b]: [Vec<Record>; 2],
) -> fmt::Result {
    let mut facets = field_use.evidence(&a, &b);
    facets.retain(|facet| facet.similarity.is_some() || !facet.facet.is_pooled());
    facets.sort_by(|a, b| b.log_odds.abs().total_cmp(&a.log_odds.abs()));
    writeln!(text, "\n{title}, with the log-odds that each adds:")?;
    for evidence in facets {
        let name = evidence.facet.name().escape_debug();
        match evidence.similarity {
            Some(similarity) => writeln!(
                text,
                "  {:+5.1}  {name}: {:.0}% alike",
                (evidence.log_odds * 10.0).round() / 10.0 + 0.0,
                100.0 * similarity
            )?,
            None => writeln!(text, "         {name}: missing, so no evidence")?,
        }
    }
    Ok(())
}
