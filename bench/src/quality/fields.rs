//! `adaptive` with the records' fields.

use std::path::Path;

use rayon::prelude::*;
use samecluster_engine::StrategyName;

use super::{
    plot,
    trial::{Method, Scenario, Trial},
};
use crate::data::Data;

const ADAPTIVE: Method = Method::Strategy(StrategyName::Adaptive);

/// The titles of a table's columns about fields, and whether the pairs are given too.
pub fn columns(scenario: Scenario) -> &'static [(&'static str, bool)] {
    match scenario {
        Scenario::Truth => &[("With fields", true), ("Fields alone", false)],
        Scenario::Votes | Scenario::Errors(5) => &[("With fields", true)],
        _ => &[],
    }
}

/// Empty if the data set has no fields.
pub fn cell(
    data: &Data,
    scenario: Scenario,
    keeps_pairs: bool,
    questions: u64,
) -> anyhow::Result<String> {
    let wrong = data.with_fields(keeps_pairs)?.map(|data| wrong_pairs(&data, scenario, questions));
    Ok(wrong.transpose()?.map(|wrong| wrong.to_string()).unwrap_or_default())
}

/// With and without fields, beside the best threshold.
pub fn draw(sets: &[Data], path: &Path) -> anyhow::Result<()> {
    let panel = |data: &Data| {
        let Some(with_fields) = data.with_fields(true)? else { return Ok(None) };
        let mut panel = super::panel(data, Scenario::Truth, &[ADAPTIVE])?;
        panel
            .curves
            .insert(0, Trial::new(&with_fields, Scenario::Truth)?.curve(ADAPTIVE, &panel.budgets)?);
        Ok(Some(panel))
    };
    let panels = sets.par_iter().with_max_len(1).map(panel).collect::<anyhow::Result<Vec<_>>>()?;
    let panels: Vec<_> = panels.into_iter().flatten().collect();
    plot::draw(
        path,
        Scenario::Truth.title(),
        &["with the records' fields", "with the scores alone"],
        &panels,
    )
}

fn wrong_pairs(data: &Data, scenario: Scenario, questions: u64) -> anyhow::Result<u64> {
    Ok(Trial::new(data, scenario)?.adaptive(questions)?.0)
}
