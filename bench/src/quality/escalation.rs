//! Recorded votes first and the truth second, beside each alone and beside checks at random.

use rayon::prelude::*;
use samecluster_engine::{
    Authority, Escalation, Inquiry, Knowledge, Pair, Reliability, Settings, Tier, Verdict, chance,
};

use super::trial::{IN_FLIGHT, Scenario, Trial};
use crate::{data::Data, markdown::print_table};

const BUDGETS: [u64; 2] = [1000, 100];

/// Smaller sets have too few doubts for such budgets.
const LEAST_RECORDS: usize = 1000;

const RANDOM_DRAWS: u64 = 5;

pub fn print(sets: &[Data]) -> anyhow::Result<()> {
    let mut cases = Vec::new();
    for data in sets.iter().filter(|d| d.votes.is_some() && d.dataset.ids.len() >= LEAST_RECORDS) {
        cases.push(data.clone());
        let with_fields = data.with_fields(true)?;
        cases
            .extend(with_fields.map(|it| Data { name: format!("{}, with fields", it.name), ..it }));
    }
    let measured = cases.par_iter().with_max_len(1).map(measure);
    let mut rows = Vec::new();
    for (data, wrong) in cases.iter().zip(measured.collect::<anyhow::Result<Vec<_>>>()?) {
        let share = format!("{:.2}", wrong[3] as f64 / wrong[0].min(wrong[1]) as f64);
        rows.push(
            [vec![data.name.clone()], wrong.map(|n| n.to_string()).into(), vec![share]].concat(),
        );
    }
    let header = [
        "Data",
        "1,000 model answers",
        "100 true answers",
        "Both, checked at random",
        "Both, escalated",
        "Of the better alone",
    ];
    print_table("Two oracles", &header, rows);
    Ok(())
}

/// Wrong pairs, in the order of the table.
fn measure(data: &Data) -> anyhow::Result<[u64; 4]> {
    let (votes, truth) = (Trial::new(data, Scenario::Votes)?, Trial::new(data, Scenario::Truth)?);
    let start = |settings, answers| {
        let mut knowledge = Knowledge::default();
        (knowledge.fields, knowledge.answers) = (data.field_index.clone(), answers);
        Inquiry::with_knowledge(data.dataset.graph.clone(), settings, knowledge)
    };
    let asked = |oracle: &Trial<'_>, reliability, budget, escalation| {
        let mut settings = Settings::default();
        (settings.reliability, settings.budget) = (reliability, Some(budget));
        settings.escalation = escalation;
        let mut inquiry = start(settings, Default::default())?;
        inquiry.run(IN_FLIGHT, |pair| oracle.verdict(pair));
        anyhow::Ok(inquiry)
    };
    let wrong = |inquiry: &Inquiry| data.wrong_pairs(&inquiry.clustering());
    let first = asked(&votes, Reliability::Fallible, BUDGETS[0], None)?;
    let second = asked(&truth, Reliability::Exact, BUDGETS[1], None)?;
    let mut escalation = Escalation::default();
    escalation.budget = Some(BUDGETS[1]);
    let mut both = asked(&votes, Reliability::Fallible, BUDGETS[0], Some(escalation))?;

    let mut at_random = 0;
    for seed in 0..RANDOM_DRAWS {
        let mut answers = both.answers().clone();
        let mut pairs: Vec<(Pair, Verdict)> = answers.iter().collect();
        pairs.sort_by_key(|(pair, _)| chance::bits(seed, [pair.low().into(), pair.high().into()]));
        for &(pair, _) in pairs.iter().take(BUDGETS[1] as usize) {
            answers.insert(pair, truth.verdict(pair), Authority::Escalated);
        }
        at_random += data.wrong_pairs(&both.clustering_given(&answers))?;
    }
    both.turn_to(Tier::Second);
    both.run(IN_FLIGHT, |pair| truth.verdict(pair));
    Ok([wrong(&first)?, wrong(&second)?, at_random / RANDOM_DRAWS, wrong(&both)?])
}
