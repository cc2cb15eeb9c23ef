//! `adaptive` beside other ways of choosing questions, at fixed budgets.

use rayon::prelude::*;

use super::{
    METHODS,
    budgets::{self, Budget},
    fields,
    trial::{Method, Scenario, Trial},
};
use crate::{data::Data, markdown::print_table};

pub fn print(sets: &[&Data], scenario: Scenario) -> anyhow::Result<()> {
    let rows = sets.par_iter().with_max_len(1).map(|data| rows(data, scenario));
    let mut rows = rows.collect::<anyhow::Result<Vec<_>>>()?.concat();
    let [adaptive, peers @ ..] = METHODS.map(Method::name);
    let mut header = vec!["Data", "Questions", adaptive, "Its estimate"];
    header.extend(fields::columns(scenario).iter().map(|&(name, _)| name).chain(peers));
    match scenario {
        Scenario::Truth | Scenario::Votes => header.push("The paper"),
        _ => rows.iter_mut().for_each(|row| row.truncate(header.len())),
    }
    print_table(scenario.title(), &header, rows);
    Ok(())
}

/// A line for each of the paper's results that `adaptive` does not match.
pub fn check(sets: &[Data]) -> anyhow::Result<Vec<String>> {
    let mut cases = Vec::new();
    for (data, scenario) in sets.iter().flat_map(|data| Scenario::ALL.map(|s| (data, s))) {
        let budgets = budgets::of_the_paper(data, scenario).into_iter();
        cases.extend(budgets.filter_map(|it| Some((data, scenario, it.questions, it.paper?))));
    }
    anyhow::ensure!(!cases.is_empty(), "none of the paper's data sets is there");
    let measure = |&(data, scenario, questions, paper): &(&Data, Scenario, u64, u64)| {
        let (wrong, _) = Trial::new(data, scenario)?.adaptive(questions)?;
        let (name, oracle) = (&data.name, scenario.name());
        let line = format!("{name}, {oracle}, {questions} questions: {wrong}, the paper {paper}");
        Ok((line, wrong > paper))
    };
    let results =
        cases.par_iter().with_max_len(1).map(measure).collect::<anyhow::Result<Vec<_>>>()?;
    results.iter().for_each(|(line, _)| println!("{line}"));
    Ok(results.into_iter().filter_map(|(line, fails)| fails.then_some(line)).collect())
}

fn rows(data: &Data, scenario: Scenario) -> anyhow::Result<Vec<Vec<String>>> {
    let (trial, budgets) = (Trial::new(data, scenario)?, budgets::shown(data, scenario));
    let questions: Vec<u64> = budgets.iter().map(|budget| budget.questions).collect();
    let peers = METHODS[1..].iter().map(|&method| trial.curve(method, &questions));
    let peers = peers.collect::<anyhow::Result<Vec<_>>>()?;
    let row = |(index, budget): (usize, &Budget)| {
        let (wrong, estimate) = trial.adaptive(budget.questions)?;
        let mut row = vec![data.name.clone(), budget.questions.to_string()];
        row.extend([wrong.to_string(), estimate.map(|it| format!("{it:.0}")).unwrap_or_default()]);
        for &(_, keeps_pairs) in fields::columns(scenario) {
            row.push(fields::cell(data, scenario, keeps_pairs, budget.questions)?);
        }
        row.extend(peers.iter().map(|curve| curve[index].to_string()));
        row.push(budget.paper.map(|wrong| wrong.to_string()).unwrap_or_default());
        Ok(row)
    };
    budgets.iter().enumerate().map(row).collect()
}
