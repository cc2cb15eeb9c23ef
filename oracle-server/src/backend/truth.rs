use std::{path::Path, sync::Arc};

use samecluster_engine::{Truth, Verdict};
use samecluster_proto::v1::DescribeResponse;

use super::Lookup;

/// Answers from an `id,entity` file.
#[derive(Clone)]
pub struct TruthFile(Arc<Truth>);

impl TruthFile {
    pub fn read(
        path: &Path,
        reader: &samecluster_tables::Reader,
    ) -> samecluster_tables::Result<Self> {
        reader.truth(path).map(|truth| Self(Arc::new(truth)))
    }

    pub fn truth(&self) -> &Arc<Truth> {
        &self.0
    }
}

impl From<Arc<Truth>> for TruthFile {
    fn from(truth: Arc<Truth>) -> Self {
        Self(truth)
    }
}

impl Lookup for TruthFile {
    fn describe(&self) -> DescribeResponse {
        DescribeResponse { name: "truth".into(), ..Default::default() }
    }

    fn knows(&self, id: &str) -> bool {
        self.0.entity_of(id).is_some()
    }

    fn verdict(&self, left: &str, right: &str) -> Verdict {
        self.0.verdict(left, right)
    }
}
