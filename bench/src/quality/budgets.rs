//! The budgets at which methods are compared, and what `adaptive` is held to there.

use super::trial::Scenario::{self, Truth, Votes};
use crate::data::Data;

const USUAL: [u64; 2] = [100, 1000];

/// Smaller data sets, which are the paper's, are shown at the paper's budgets.
const FEWEST_RECORDS: usize = 500;

#[derive(Clone, Copy, Default)]
pub struct Budget {
    pub questions: u64,
    /// `--check` fails if `adaptive` leaves more wrong pairs.
    pub limit: Option<u64>,
    /// By how many wrong pairs that limit is known to be missed. `--check` says so, and fails
    /// beyond it.
    pub known_excess: u64,
    /// The paper's best result with about as many questions.
    pub paper: &'static str,
    /// Prefixes of ids.
    pub duplicate_free: &'static [&'static str],
}

const fn held(questions: u64, limit: u64, paper: &'static str) -> Budget {
    Budget { questions, limit: Some(limit), known_excess: 0, paper, duplicate_free: &[] }
}

const HELD: &[(&str, Scenario, Budget)] = &[
    ("gym", Truth, held(74, 45, "65 at 74")),
    ("gym", Truth, held(150, 0, "8 at 150")),
    ("landmarks", Truth, held(750, 0, "238 at 1593")),
    // Under half of the best pairs are matches, so which ones fit into 41 questions is largely luck.
    ("allsports", Truth, Budget { known_excess: 2, ..held(41, 205, "217 at 41") }),
    ("allsports", Truth, held(400, 145, "")),
    ("gym", Votes, held(175, 60, "135 at 175")),
    ("landmarks", Votes, held(1548, 250, "1221 at 3139")),
    ("allsports", Votes, Budget { known_excess: 1, ..held(41, 210, "218 at 41") }),
    ("allsports", Votes, held(400, 160, "")),
    ("cora", Truth, held(230, 9923, "")),
    ("cora", Truth, held(920, 4900, "")),
    ("chicago_ecd", Truth, held(200, 642, "")),
    ("chicago_ecd", Truth, held(1007, 320, "")),
    ("fake_1000", Truth, held(50, 248, "")),
    ("fake_1000", Truth, held(312, 132, "")),
    ("dblp_acm", Truth, held(244, 282, "")),
    ("dblp_acm", Truth, Budget { duplicate_free: &["acm:", "dblp:"], ..held(244, 100, "") }),
    ("historical_50k", Truth, held(2400, 62000, "")),
    ("historical_50k", Truth, held(24033, 47500, "")),
    ("patstat", Truth, held(240, 2000, "")),
];

/// Those with a limit.
pub fn held_to(data: &Data, scenario: Scenario) -> Vec<Budget> {
    let found = HELD.iter().filter(|&&(name, oracle, _)| name == data.name && oracle == scenario);
    found.map(|&(.., budget)| budget).collect()
}

/// Those that the tables show, ascending.
pub fn shown(data: &Data, scenario: Scenario) -> Vec<Budget> {
    let mut budgets = match data.dataset.ids.len() < FEWEST_RECORDS {
        true => held_to(data, if scenario == Votes { Votes } else { Truth }),
        false => USUAL.map(|questions| Budget { questions, ..Budget::default() }).into(),
    };
    if budgets.is_empty() {
        budgets.push(Budget { questions: USUAL[0], ..Budget::default() });
    }
    if !matches!(scenario, Truth | Votes) {
        budgets = vec![Budget { paper: "", ..budgets[budgets.len() - 1] }];
    }
    budgets
}
