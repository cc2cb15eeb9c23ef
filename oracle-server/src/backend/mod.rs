//! Where answers come from.

mod fence;
pub mod human;
mod ilp;
mod llm;
mod machine;
mod pending;
mod truth;
mod votes;

pub use ilp::{Ilp, IlpSource};
pub use llm::{Llm, LlmArgs, erase_replies};
pub use machine::{Lookup, Machine, Rehearsal};
pub use pending::Pending;
use samecluster_proto::v1::{DescribeResponse, EraseRequest, EraseResponse};
use tonic::{Status, service::Routes};
pub use truth::TruthFile;
pub use votes::Votes;

use crate::{Questions, Replies};

/// A source of answers. One that can answer at once implements [`Lookup`] instead.
#[tonic::async_trait]
pub trait Backend: Send + Sync + 'static {
    fn describe(&self) -> DescribeResponse;

    /// Whether a question about this record could be answered.
    fn knows(&self, _id: &str) -> bool {
        true
    }

    /// Resolves once the backend can answer. Until then the server reports itself unhealthy.
    async fn ready(&self) {}

    /// Adds gRPC services of the backend's own, and their names.
    fn add_services(&self, routes: Routes, _names: &mut Vec<&'static str>) -> Routes {
        routes
    }

    /// Removes all that it keeps of some records. By default it keeps nothing.
    async fn erase(&self, _: &EraseRequest) -> Result<EraseResponse, Status> {
        Ok(EraseResponse::default())
    }

    /// Answers one job's questions until they end.
    async fn serve(&self, questions: &mut Questions, replies: &mut Replies) -> Result<(), Status>;
}
