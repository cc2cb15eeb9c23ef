//! `adaptive` with the records' fields.

use std::path::Path;

use rayon::prelude::*;
use samecluster_engine::StrategyName;

use super::{
    budgets::Budget,
    plot,
    trial::{Method, Scenario, Trial},
};
use crate::data::Data;

const ADAPTIVE: Method = Method::Strategy(StrategyName::Adaptive);

/// A data set, its questions to an exact oracle, and the most wrong pairs that may remain.
const LIMIT: (&str, u64, u64) = ("historical_50k", 1000, 12_000);

/// With a fallible oracle, the geometric mean of the wrong pairs with fields over those without, with
/// 20 added to both: the oracle, the questions, the one data set if not all, and the most it may be.
const FALLIBLE: [(Scenario, u64, Option<&str>, f64); 4] = [
    (Scenario::Errors(5), 300, None, 0.8),
    (Scenario::Votes, 300, None, 0.95),
    (Scenario::Votes, 100, Some("abt_buy"), 0.8),
    (Scenario::Votes, 1000, Some("abt_buy"), 0.95),
];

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

/// A line for each way in which fields help too little.
pub fn check(sets: &[Data]) -> anyhow::Result<Vec<String>> {
    let with_fields = |data| Ok(Data::with_fields(data, true)?.map(|with| (data, with)));
    let sets = sets.iter().map(with_fields).collect::<anyhow::Result<Vec<_>>>()?;
    let sets: Vec<(&Data, Data)> = sets.into_iter().flatten().collect();
    let mut results = Vec::new();

    let (name, questions, limit) = LIMIT;
    if let Some((_, data)) = sets.iter().find(|(data, _)| data.name == name) {
        let wrong = wrong_pairs(data, Scenario::Truth, questions)?;
        results.push((
            format!("{name} with fields, {questions} questions: {wrong} wrong, limit {limit}"),
            wrong > limit,
        ));
    }
    for (scenario, questions, only, limit) in FALLIBLE {
        let log_ratio = |(without, with): &(&Data, Data)| {
            let [with, without] =
                [with, without].map(|data| wrong_pairs(data, scenario, questions));
            Ok(((with? + 20) as f64 / (without? + 20) as f64).ln())
        };
        let suitable = sets
            .par_iter()
            .with_max_len(1)
            .filter(|(data, _)| scenario.suits(data) && only.is_none_or(|name| data.name == name));
        let logs = suitable.map(log_ratio).collect::<anyhow::Result<Vec<f64>>>()?;
        let ratio = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
        results.push((
            format!(
                "{}, {}, {questions} questions: fields leave {ratio:.2} of the wrong pairs, limit {limit}",
                only.unwrap_or("all data"),
                scenario.name()
            ),
            ratio > limit,
        ));
    }
    results.iter().for_each(|(line, _)| println!("{line}"));
    Ok(results.into_iter().filter_map(|(line, fails)| fails.then_some(line)).collect())
}

fn wrong_pairs(data: &Data, scenario: Scenario, questions: u64) -> anyhow::Result<u64> {
    Ok(Trial::new(data, scenario)?.adaptive(&Budget { questions, ..Budget::default() })?.0)
}
