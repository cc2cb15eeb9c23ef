use samecluster_engine::{
    Conclusion, DatasetBuilder, Inquiry, Knowledge, Pair, Record, Reliability, Settings,
    StrategyName, Truth, Verdict, chance,
};
use samecluster_oracle_server::backend::{Lookup, Votes};

use super::baselines;
use crate::data::Data;

/// What the `truth` and `votes` backends ask for.
pub const IN_FLIGHT: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub enum Scenario {
    Truth,
    Votes,
    /// The truth, with this percentage of wrong answers.
    Errors(u8),
    /// The truth, with other ids in another order.
    Shuffled,
}

#[derive(Clone, Copy)]
pub enum Method {
    Strategy(StrategyName),
    ByScore,
    NearThreshold,
}

/// A data set with an oracle.
pub struct Trial<'a> {
    original: &'a Data,
    shuffled: Option<Data>,
    scenario: Scenario,
    votes: Option<Votes>,
}

impl Scenario {
    pub const ALL: [Self; 5] =
        [Self::Truth, Self::Votes, Self::Errors(5), Self::Errors(10), Self::Shuffled];

    pub fn suits(self, data: &Data) -> bool {
        self != Self::Votes || data.votes.is_some()
    }

    pub fn name(self) -> String {
        match self {
            Self::Truth => "truth".into(),
            Self::Votes => "votes".into(),
            Self::Errors(percent) => format!("errors-{percent}"),
            Self::Shuffled => "shuffled".into(),
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Truth => "An exact oracle",
            Self::Votes => "Recorded votes",
            Self::Errors(5) => "5% wrong answers",
            Self::Errors(_) => "10% wrong answers",
            Self::Shuffled => "An exact oracle, other ids",
        }
    }
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Strategy(name) => name.as_str(),
            Self::ByScore => "by score",
            Self::NearThreshold => "near threshold",
        }
    }
}

impl<'a> Trial<'a> {
    pub fn new(data: &'a Data, scenario: Scenario) -> anyhow::Result<Self> {
        let votes = data
            .votes
            .as_deref()
            .filter(|_| scenario == Scenario::Votes)
            .map(|path| Votes::read(path, &samecluster_tables::Reader::default()));
        let shuffled = (scenario == Scenario::Shuffled).then(|| shuffle_ids(data));
        Ok(Self {
            original: data,
            shuffled: shuffled.transpose()?,
            scenario,
            votes: votes.transpose()?,
        })
    }

    /// Wrong pairs at each of the ascending `budgets`, within one run.
    pub fn curve(&self, method: Method, budgets: &[u64]) -> anyhow::Result<Vec<u64>> {
        let (graph, oracle) = (&self.data().dataset.graph, |pair| self.verdict(pair));
        let clusterings = match method {
            Method::ByScore => baselines::by_score(graph, oracle, budgets),
            Method::NearThreshold => baselines::near_threshold(graph, oracle, budgets)?,
            Method::Strategy(name) => {
                let mut inquiry = self.start(name)?;
                // One at a time, the paper's strategies spend a budget as the paper's would.
                let in_flight = if name == StrategyName::Adaptive { IN_FLIGHT } else { 1 };
                budgets.iter().map(|&b| self.ask(&mut inquiry, b, in_flight).clustering).collect()
            }
        };
        clusterings.iter().map(|clustering| self.data().wrong_pairs(clustering)).collect()
    }

    /// The wrong pairs that `adaptive` leaves in a run with this budget, and its own estimate.
    pub fn adaptive(&self, budget: u64) -> anyhow::Result<(u64, Option<f64>)> {
        let conclusion = self.ask(&mut self.start(StrategyName::Adaptive)?, budget, IN_FLIGHT);
        Ok((self.data().wrong_pairs(&conclusion.clustering)?, conclusion.estimated_wrong_pairs))
    }

    fn data(&self) -> &Data {
        self.shuffled.as_ref().unwrap_or(self.original)
    }

    fn start(&self, strategy: StrategyName) -> anyhow::Result<Inquiry> {
        let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
        knowledge.fields = self.data().field_index.clone();
        settings.strategy = strategy;
        settings.reliability = match self.scenario {
            Scenario::Truth | Scenario::Shuffled => Reliability::Exact,
            Scenario::Votes => Reliability::Fallible,
            Scenario::Errors(percent) => Reliability::ErrorRate(f64::from(percent) / 100.0),
        };
        Ok(Inquiry::with_knowledge(self.data().dataset.graph.clone(), settings, knowledge)?)
    }

    fn ask(&self, inquiry: &mut Inquiry, budget: u64, in_flight: usize) -> Conclusion {
        loop {
            let round = inquiry
                .next_questions(in_flight.min((budget - inquiry.questions_asked()) as usize));
            if round.is_empty() {
                return inquiry.conclusion();
            }
            for pair in round {
                inquiry.answer(pair, self.verdict(pair));
            }
        }
    }

    pub fn verdict(&self, pair: Pair) -> Verdict {
        let Data { dataset, truth, .. } = self.data();
        let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        match (&self.votes, self.scenario) {
            (Some(votes), _) => votes.verdict(left, right),
            (_, Scenario::Errors(percent))
                if chance::uniform_for_ids(0, left, right) < f64::from(percent) / 100.0 =>
            {
                truth.verdict(left, right).opposite()
            }
            _ => truth.verdict(left, right),
        }
    }
}

fn shuffle_ids(data: &Data) -> anyhow::Result<Data> {
    let rename = |id: &str| format!("{}-{id}", chance::bits(1, id.bytes().map(u64::from)));
    let renamed = |record: Record| rename(data.dataset.ids.get(record));
    let (mut builder, mut truth) = (DatasetBuilder::default(), Truth::default());
    for (pair, score) in data.dataset.graph.pairs() {
        builder.add_pair(&renamed(pair.low()), &renamed(pair.high()), score)?;
    }
    for (id, entity) in data.truth.iter() {
        truth.insert(&rename(id), &entity.to_string())?;
    }
    Ok(Data {
        name: data.name.clone(),
        dataset: builder.build(),
        truth,
        votes: None,
        records: None,
        field_index: None,
    })
}
