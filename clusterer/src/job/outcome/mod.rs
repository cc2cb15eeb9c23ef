//! What a job ends with.

pub mod cluster_ids;
pub mod entities;
mod representatives;
pub mod tally;

use std::{
    borrow::Cow,
    sync::{Arc, OnceLock},
    time::Duration,
};

use samecluster_engine::{
    Answers, Aspect, Authority, Clustering, Conclusion, Cut, Ending, FieldUse, Findings, Guess,
    LatestAnswers, LikelyMatch, Lineage, Model, Pair, Ratings, Record, SuppressedLink, TrackRecord,
    Verdict, disagreements,
};
use samecluster_proto::v1::Optimum;

use self::{representatives::representatives, tally::Tally};
use super::{Input, Job, JobSettings, Progress, Recalled, journal::resume::Resumed};

pub struct Outcome {
    pub clustering: Clustering,
    /// Whether a stop ended a strategy that then keeps its best result so far.
    pub is_best_so_far: bool,
    pub lineage: Option<Lineage>,
    pub answers: Answers,
    pub disagreements: u64,
    /// No clustering has fewer disagreements.
    pub lower_bound: Option<u64>,
    pub oracle_optimum: Option<Optimum>,
    pub estimated_wrong_pairs: Option<f64>,
    pub guess: Option<Guess>,
    pub likely_rest: Vec<LikelyMatch>,
    /// What `adaptive` has learned.
    pub model: Option<Arc<Model>>,
    pub latest_answers: Option<LatestAnswers>,
    pub ratings: Option<Ratings>,
    /// For each record, if the settings ask for them.
    pub representatives: Option<Vec<bool>>,
    /// From an audit.
    pub findings: Option<Findings>,
    pub cut: Option<Cut>,
    /// What the duplicate-free rule keeps apart, ties first.
    pub suppressed_links: Vec<SuppressedLink>,
    pub field_use: Option<FieldUse>,
    /// The answers that the clustering goes against.
    pub overruled: Vec<(Pair, Verdict)>,
    /// The splits and merges that stand.
    pub edits: usize,
    pub recalled: Recalled,
    pub stop_reason: StopReason,
    pub progress: Progress,
    pub tally: Tally,
    /// If the job has or had a second oracle.
    pub second_turn: Option<SecondTurn>,
    pub first_oracle: Option<TrackRecord>,
    pub duration: Duration,
    pub(super) largest_cluster: OnceLock<u64>,
}

pub struct SecondTurn {
    /// It differs from the job's if a limit ended this turn.
    pub first_stop_reason: StopReason,
    pub stop_reason: StopReason,
    pub tally: Tally,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    Complete,
    Budget,
    OracleLimit,
    OracleUnsure,
    TimeLimit,
    Cancelled,
    NoOracle,
}

impl Outcome {
    /// With nothing yet on how the job went.
    pub(super) fn new(job: &Job, conclusion: Conclusion, resumed: &Resumed) -> Self {
        Self {
            lineage: job.cluster_ids.trace(&job.input, &conclusion.clustering),
            edits: resumed.recall.edits.standing_edits().count(),
            recalled: resumed.recall.summary(),
            ..Self::of((&job.input, &job.settings), conclusion, resumed.inquiry.answers_and_edits())
        }
    }

    /// For clusters that no job has made.
    pub fn without_questions(
        input: &Input,
        settings: &JobSettings,
        conclusion: Conclusion,
        lineage: Lineage,
    ) -> Self {
        let (edits, stop_reason) = (&input.earlier.edits, StopReason::NoOracle);
        let outcome = Self::of(
            (input, settings),
            conclusion,
            edits.standing().over(&input.knowledge.answers),
        );
        Self {
            lineage: Some(lineage),
            edits: edits.standing_edits().count(),
            stop_reason,
            ..outcome
        }
    }

    fn of(
        (input, settings): (&Input, &JobSettings),
        mut conclusion: Conclusion,
        answers: Answers,
    ) -> Self {
        let (graph, threshold) = (&input.dataset.graph, settings.engine.threshold);
        conclusion.suppressed_links.sort_by_key(|link| !link.is_tie);
        Self {
            lower_bound: conclusion.lower_bound,
            oracle_optimum: None,
            largest_cluster: OnceLock::new(),
            is_best_so_far: false,
            disagreements: disagreements(graph, threshold, &conclusion.clustering),
            estimated_wrong_pairs: conclusion.estimated_wrong_pairs,
            guess: conclusion.guess,
            model: conclusion.model.take(),
            latest_answers: conclusion.latest_answers,
            representatives: (settings.with_representatives)
                .then(|| representatives(input, &conclusion)),
            likely_rest: conclusion.likely_rest,
            ratings: conclusion.ratings,
            findings: conclusion.findings,
            cut: conclusion.cut,
            suppressed_links: conclusion.suppressed_links,
            field_use: conclusion.field_use,
            overruled: match settings.is_audit() {
                true => Vec::new(),
                false => answers.overruled_by(&conclusion.clustering),
            },
            lineage: None,
            clustering: conclusion.clustering,
            answers,
            edits: 0,
            recalled: Recalled::default(),
            stop_reason: StopReason::Complete,
            progress: Progress::default(),
            tally: Tally::default(),
            second_turn: None,
            first_oracle: conclusion.first_oracle,
            duration: Duration::ZERO,
        }
    }

    /// The heaviest first.
    pub fn field_weights(&self) -> Vec<(&Aspect, f32)> {
        let weights = self.field_use.iter().flat_map(|used| &used.weights);
        let mut weights = Vec::from_iter(weights.map(|(aspect, weight)| (aspect, *weight)));
        weights.retain(|&(aspect, weight)| weight != 0.0 || aspect.kind.is_some());
        weights.sort_by(|a, b| b.1.total_cmp(&a.1));
        weights
    }

    /// Why the result is a guess, and what to do next.
    pub fn guess_in_words(&self) -> Option<&'static str> {
        let is_label = |(pair, _)| self.answers.authority(pair) == Some(Authority::Label);
        Some(match self.guess? {
            Guess::NoAnswers if self.answers.iter().any(is_label) => {
                "The result is a guess, since labels decide only their own pairs and do not teach the \
                 model. Let an oracle answer 50 to 100 questions, or apply a saved model."
            }
            Guess::NoAnswers => {
                "The result is a guess, since no answer has shown what counts as a match here. Let an \
                 oracle answer 50 to 100 questions, or apply a saved model."
            }
            Guess::FewAnswers => {
                "The result is a guess, since only a few answers have shown what counts as a match \
                 here. Let the oracle answer 50 to 100 questions."
            }
            _ => {
                "The result is a guess, since the answers keep contradicting the model. Check the \
                 oracle's answers, add fields that tell the records apart, or raise the budget."
            }
        })
    }

    /// To the thousandth, which is more than it can tell.
    pub fn confidence(&self, record: Record) -> Option<f64> {
        let ratings = self.ratings.as_ref()?;
        Some((f64::from(ratings.confidence[record as usize]) * 1000.0).round() / 1000.0)
    }

    pub fn largest_cluster(&self) -> u64 {
        *self.largest_cluster.get_or_init(|| self.clustering.sizes().into_iter().max().unwrap_or(0))
    }

    pub fn cluster_name(&self, cluster: u32) -> Cow<'_, str> {
        match &self.lineage {
            Some(lineage) => lineage.names[cluster as usize].as_str().into(),
            None => cluster.to_string().into(),
        }
    }

    pub fn tied_link_count(&self) -> usize {
        self.suppressed_links.iter().filter(|link| link.is_tie).count()
    }
}

impl StopReason {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Budget => "budget",
            Self::OracleLimit => "oracle_limit",
            Self::OracleUnsure => "oracle_unsure",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
            Self::NoOracle => "no_oracle",
        }
    }
}

impl From<Ending> for StopReason {
    fn from(ending: Ending) -> Self {
        match ending {
            Ending::BudgetSpent => Self::Budget,
            _ => Self::Complete,
        }
    }
}
