use std::sync::Arc;

use samecluster_proto::v1::DescribeResponse;
use tokio::sync::SetOnce;
use tonic::Status;

use super::Backend;
use crate::{Questions, Replies};

/// Stands in for a backend that is still being prepared.
pub struct Pending {
    name: &'static str,
    backend: SetOnce<Arc<dyn Backend>>,
}

impl Pending {
    pub fn new(name: &'static str) -> Self {
        Self { name, backend: SetOnce::new() }
    }

    pub fn fulfil(&self, backend: Arc<dyn Backend>) {
        let _ = self.backend.set(backend);
    }
}

#[tonic::async_trait]
impl Backend for Pending {
    fn describe(&self) -> DescribeResponse {
        let preparing =
            || DescribeResponse { name: self.name.into(), preparing: true, ..Default::default() };
        self.backend.get().map_or_else(preparing, |backend| backend.describe())
    }

    fn knows(&self, id: &str) -> bool {
        self.backend.get().is_none_or(|backend| backend.knows(id))
    }

    async fn ready(&self) {
        self.backend.wait().await;
    }

    async fn serve(&self, questions: &mut Questions, replies: &mut Replies) -> Result<(), Status> {
        self.backend.wait().await.serve(questions, replies).await
    }
}
