//! The clusterings that an audit measures, as they were given and as the engine takes them.

use std::sync::Arc;

use anyhow::{Context, ensure};
use samecluster_engine::{Dataset, DatasetBuilder, Subject, Truth, components};
use samecluster_proto::v1::AuditKind;
use sha2::{Digest, Sha256};

use crate::job::JobSettings;

#[derive(Default)]
pub struct GivenClusters {
    pub audited: Option<Truth>,
    pub against: Option<Truth>,
}

pub struct Audited {
    pub subject: Arc<Subject>,
    pub given: GivenClusters,
    /// How many records the audited clustering lacks, and the other. Each is a cluster of its own there.
    pub unplaced: [u64; 2],
}

impl GivenClusters {
    /// Adds the records that only they name. A clustering that shares no record with the others is refused.
    pub fn add_records(&self, dataset: &mut DatasetBuilder) -> anyhow::Result<()> {
        for (clusters, name) in [(&self.audited, "audited"), (&self.against, "other")] {
            let Some(clusters) = clusters else { continue };
            let before = dataset.count_records();
            let (example, _) = clusters
                .iter()
                .next()
                .with_context(|| format!("the {name} clustering is empty"))?;
            clusters.iter().try_for_each(|(id, _)| dataset.add_record(id))?;
            ensure!(
                dataset.count_records() < before + clusters.iter().len(),
                "the pairs and records have none of the {name} clustering's ids, such as {example:?}"
            );
        }
        Ok(())
    }

    /// `None` for a job that is no audit.
    pub fn resolve(
        self,
        dataset: &Dataset,
        settings: &JobSettings,
    ) -> anyhow::Result<Option<Audited>> {
        ensure!(
            self.against.is_some() == (settings.audit == AuditKind::AgainstUpload),
            "a clustering to audit against goes with AUDIT_KIND_AGAINST_UPLOAD, and with no other"
        );
        ensure!(
            self.audited.is_some() == settings.is_audit(),
            "an audit needs both its kind and a clustering to audit"
        );
        let Some(audited) = &self.audited else { return Ok(None) };
        let other = match settings.audit {
            AuditKind::AgainstThresholding => {
                ensure!(dataset.graph.pair_count() > 0, "thresholding needs scored pairs");
                Some(components(&dataset.graph, settings.engine.threshold))
            }
            _ => self.against.as_ref().map(|against| against.as_clustering(&dataset.ids)),
        };
        let subject = Arc::new(Subject { clustering: audited.as_clustering(&dataset.ids), other });
        let lacking = |clusters: &Truth| (dataset.ids.len() - clusters.iter().len()) as u64;
        let unplaced = [lacking(audited), self.against.as_ref().map_or(0, lacking)];
        Ok(Some(Audited { subject, unplaced, given: self }))
    }
}

impl Audited {
    /// Of the clusterings, whatever their clusters are called.
    pub fn digest(&self) -> String {
        let mut hash = Sha256::new();
        for clustering in [&self.subject.clustering].into_iter().chain(&self.subject.other) {
            clustering.labels().iter().for_each(|label| hash.update(label.to_le_bytes()));
        }
        hex::encode(hash.finalize())
    }
}
