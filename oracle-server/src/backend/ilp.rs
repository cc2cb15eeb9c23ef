//! Answers from a clustering with the fewest disagreements.

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use samecluster_engine::{Clustering, Dataset, Ids, Verdict, disagreements};
use samecluster_proto::v1::{DescribeResponse, Optimum};
use samecluster_tables::{Output, Reader};
use serde::{Deserialize, Serialize};

use super::Lookup;

const SOLUTION_FORMAT: u32 = 1;
const LOG_EVERY: Duration = Duration::from_secs(2);

pub struct Ilp {
    ids: Arc<Ids>,
    clustering: Clustering,
    optimum: Optimum,
}

/// How to come by the clustering.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IlpSource {
    pub threshold: f64,
    pub time_limit: Option<Duration>,
    /// Where the solution is saved, and reloaded from while the input is unchanged.
    pub solution: Option<PathBuf>,
    /// An `id,cluster_id` file that was computed elsewhere, to use in place of solving.
    pub load: Option<PathBuf>,
    /// The one that read the pairs.
    pub reader: Reader,
}

#[derive(Deserialize, Serialize)]
struct Saved {
    format: u32,
    input_digest: String,
    threshold: f64,
    lower_bound: u64,
    seconds: f64,
    /// In natural order of the ids.
    clusters: Vec<u32>,
}

impl Ilp {
    /// Blocks until there is a clustering. Once `stop` says so, that is the best one so far.
    pub fn prepare(
        dataset: &Dataset,
        source: &IlpSource,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> anyhow::Result<Self> {
        let input_digest = dataset.digest();
        let (clustering, lower_bound) = match &source.load {
            Some(path) => (load(path, &source.reader, &dataset.ids)?, 0),
            None => reload_or_solve(dataset, source, &input_digest, stop)?,
        };
        let disagreements = disagreements(&dataset.graph, source.threshold, &clustering);
        let proven = disagreements == lower_bound;
        tracing::info!(disagreements, lower_bound, proven, "the clustering is ready");
        let optimum = Optimum {
            disagreements,
            lower_bound,
            proven,
            input_digest,
            threshold: source.threshold,
        };
        Ok(Self { ids: dataset.ids.clone(), clustering, optimum })
    }
}

impl Lookup for Ilp {
    fn describe(&self) -> DescribeResponse {
        DescribeResponse {
            name: "ilp".into(),
            optimum: Some(self.optimum.clone()),
            ..Default::default()
        }
    }

    fn knows(&self, id: &str) -> bool {
        self.ids.find(id).is_some()
    }

    fn verdict(&self, left: &str, right: &str) -> Verdict {
        let cluster = |id| self.ids.find(id).map(|record| self.clustering.cluster_of(record));
        cluster(left)
            .zip(cluster(right))
            .map_or(Verdict::Unsure, |(a, b)| Verdict::from_same(a == b))
    }
}

fn load(path: &Path, reader: &Reader, ids: &Ids) -> anyhow::Result<Clustering> {
    let clusters = reader.clusters(path)?;
    let overlaps = ids.is_empty() || ids.iter().any(|id| clusters.entity_of(id).is_some());
    ensure!(overlaps, "{}: it has none of the pairs' ids", path.display());
    Ok(clusters.as_clustering(ids))
}

fn reload_or_solve(
    dataset: &Dataset,
    source: &IlpSource,
    input_digest: &str,
    stop: &(dyn Fn() -> bool + Sync),
) -> anyhow::Result<(Clustering, u64)> {
    let records = dataset.ids.len();
    if let Some(saved) = source.solution.as_deref().map(read_saved).transpose()?.flatten()
        && (saved.input_digest.as_str(), saved.threshold, saved.clusters.len())
            == (input_digest, source.threshold, records)
        && saved.clusters.iter().all(|&cluster| (cluster as usize) < records)
    {
        let clustering = Clustering::from_labels(saved.clusters);
        let is_proven =
            disagreements(&dataset.graph, source.threshold, &clustering) == saved.lower_bound;
        if is_proven || source.time_limit.is_some_and(|limit| limit.as_secs_f64() <= saved.seconds)
        {
            tracing::info!("reloaded the saved solution");
            return Ok((clustering, saved.lower_bound));
        }
    }

    let (started, solved, logged) = (Instant::now(), AtomicUsize::new(0), AtomicUsize::new(0));
    let components = AtomicUsize::new(0);
    let should_stop = || {
        let due = started.elapsed().div_duration_f64(LOG_EVERY) as usize;
        if logged.fetch_max(due, Ordering::Relaxed) < due {
            let (solved, components) =
                (solved.load(Ordering::Relaxed), components.load(Ordering::Relaxed));
            tracing::info!(solved, components, "solving");
        }
        stop() || source.time_limit.is_some_and(|limit| started.elapsed() >= limit)
    };
    let progress = |done, all| {
        solved.fetch_max(done, Ordering::Relaxed);
        components.store(all, Ordering::Relaxed);
    };
    let found =
        samecluster_engine::optimum(&dataset.graph, source.threshold, &should_stop, &progress)?;
    let lower_bound = found.lower_bound.unwrap_or(0);
    if let Some(path) = &source.solution {
        let saved = Saved {
            format: SOLUTION_FORMAT,
            input_digest: input_digest.to_owned(),
            threshold: source.threshold,
            lower_bound,
            seconds: started.elapsed().as_secs_f64(),
            clusters: found.clustering.labels().to_vec(),
        };
        let text = serde_json::to_vec(&saved)?;
        if let Err(error) = Output::create(path).and_then(|output| output.put(&text)) {
            tracing::warn!(%error, "cannot save the solution, so the next start solves again");
        }
    }
    Ok((found.clustering, lower_bound))
}

/// `None` if there is no file. Anything but a solution of ours is refused, and so never replaced.
fn read_saved(path: &Path) -> anyhow::Result<Option<Saved>> {
    if !path.exists() {
        return Ok(None);
    }
    let text = std::fs::read(path).with_context(|| path.display().to_string())?;
    let saved =
        serde_json::from_slice::<Saved>(&text).ok().filter(|saved| saved.format == SOLUTION_FORMAT);
    let refusal = || {
        format!(
            "{}: not a solution that this version saved; --load reads id,cluster_id",
            path.display()
        )
    };
    saved.with_context(refusal).map(Some)
}
