use samecluster_engine::{Ids, Pair, Verdict};
use samecluster_proto::v1::Answer;
use samecluster_tables::Vote;

/// Where a job's answers are kept. Each is stored before it is used.
#[tonic::async_trait]
pub trait Journal: Send + Sync {
    async fn store(&self, answers: &[Heard]) -> anyhow::Result<()>;
}

/// A new or revised answer.
#[derive(Clone)]
pub struct Heard {
    pub pair: Pair,
    /// `None` for an answer that was taken back.
    pub verdict: Option<Verdict>,
    pub answer: Answer,
}

impl Heard {
    pub fn as_vote<'a>(&'a self, ids: &'a Ids) -> Vote<'a> {
        let (left, right) = (ids.get(self.pair.low()), ids.get(self.pair.high()));
        Vote::new(left, right, self.verdict, &self.answer.answered_by)
    }
}
