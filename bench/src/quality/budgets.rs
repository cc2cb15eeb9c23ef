//! The budgets at which methods are compared.

use super::trial::Scenario::{self, Truth, Votes};
use crate::data::Data;

const USUAL: [u64; 2] = [100, 1000];

#[derive(Clone, Copy)]
pub struct Budget {
    pub questions: u64,
    /// The fewest wrong pairs that the paper reports for so many questions.
    pub paper: Option<u64>,
}

/// The data, the oracle, the questions and the wrong pairs.
const PAPER: [(&str, Scenario, u64, u64); 7] = [
    ("gym", Truth, 74, 65),
    ("gym", Truth, 150, 8),
    ("landmarks", Truth, 1593, 238),
    ("allsports", Truth, 41, 217),
    ("gym", Votes, 175, 135),
    ("landmarks", Votes, 3139, 1221),
    ("allsports", Votes, 41, 218),
];

pub fn of_the_paper(data: &Data, scenario: Scenario) -> Vec<Budget> {
    let found = PAPER.iter().filter(|&&(name, oracle, ..)| name == data.name && oracle == scenario);
    found.map(|&(.., questions, wrong)| Budget { questions, paper: Some(wrong) }).collect()
}

/// Those that the tables show, ascending. The paper's data sets are shown at the paper's budgets.
pub fn shown(data: &Data, scenario: Scenario) -> Vec<Budget> {
    let mut budgets = of_the_paper(data, if scenario == Votes { Votes } else { Truth });
    if budgets.is_empty() {
        budgets = USUAL.map(|questions| Budget { questions, paper: None }).into();
    }
    if !matches!(scenario, Truth | Votes) {
        budgets = vec![Budget { paper: None, ..budgets[budgets.len() - 1] }];
    }
    budgets
}
