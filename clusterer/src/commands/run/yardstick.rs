//! What a run is measured by: plain thresholding, and the truth if there is one.

use std::{
    path::Path,
    sync::{
        Arc, LazyLock,
        mpsc::{Receiver, channel},
    },
};

use samecluster_engine::{Clustering, Pair, Quality, Truth, UnionFind, components};

use super::Args;
use crate::{
    commands::progress_bar,
    job::{Input, Observer, Outcome},
    oracles::OracleSpec,
    report::{Comparison, Context, Thresholding, measures},
};

type Lazy<T> = LazyLock<T, Box<dyn FnOnce() -> T + Send>>;

pub struct Yardstick<'a> {
    args: &'a Args,
    input: &'a Input,
    /// Worked out beside the reading of the truth or the writing of the result, which leave a core free.
    thresholding: Arc<Lazy<Clustering>>,
    /// The run's own result is that clustering.
    is_thresholding: bool,
    /// With its file, and how thresholding does by it.
    truth: Option<(Arc<Truth>, &'a Path, Comparison)>,
    curve: Option<Receiver<(u64, u64)>>,
}

impl<'a> Yardstick<'a> {
    pub fn start(args: &'a Args, input: &'a Input, threshold: f64, is_thresholding: bool) -> Self {
        let (graph, carried) = (input.dataset.graph.clone(), input.carried_links.clone());
        let thresholding: Arc<Lazy<_>> = Arc::new(LazyLock::new(Box::new(move || {
            joined(components(&graph, threshold), &carried)
        })));
        if truth_path(args).is_some() {
            let thresholding = thresholding.clone();
            tokio::task::spawn_blocking(move || _ = LazyLock::force(&thresholding));
        }
        Self { args, input, thresholding, is_thresholding, truth: None, curve: None }
    }

    /// Before the job starts, so that a truth that does not fit is refused before anything is paid for.
    pub fn read_truth(&mut self, of_oracle: Option<Arc<Truth>>) -> anyhow::Result<()> {
        let Some(path) = truth_path(self.args) else { return Ok(()) };
        let truth = match of_oracle.filter(|_| self.args.truth.is_none()) {
            Some(truth) => truth,
            None => {
                let _reading = progress_bar::reading(&self.input.reader, path);
                Arc::new(self.input.reader.truth_about(path, &self.input.dataset.ids)?)
            }
        };
        let plain = compare(self.input, &self.thresholding, &truth, path)?;
        self.truth = Some((truth, path, plain));
        Ok(())
    }

    /// Follows the wrong pairs, but only for a page that was asked for: each look costs a whole result.
    pub fn observer(&mut self) -> Option<Observer> {
        let (truth, ..) = self.truth.as_ref().filter(|_| self.args.writes_page())?;
        let (truth, ids, (points, curve)) =
            (truth.clone(), self.input.dataset.ids.clone(), channel());
        self.curve = Some(curve);
        Some(Box::new(move |questions, clustering| {
            let _ = Quality::measure(&ids, clustering, &truth)
                .map(|quality| points.send((questions, quality.wrong_pairs())));
        }))
    }

    pub fn measure(self, outcome: &Outcome) -> anyhow::Result<Context> {
        let result = &outcome.clustering;
        let thresholding =
            (self.input.dataset.graph.pair_count() > 0).then(|| match self.is_thresholding {
                true => Thresholding { sizes: result.sizes(), difference: Default::default() },
                false => Thresholding::new(&self.thresholding, result),
            });
        let mut context = Context { thresholding, quality: None, curve: Vec::new() };
        if let Some((truth, path, plain)) = self.truth {
            let own = compare(self.input, result, &truth, path)?;
            context.curve.extend(self.curve.iter().flat_map(Receiver::try_iter));
            let escalated = outcome.progress.second.unwrap_or_default().questions;
            let questions = outcome.progress.first.questions + escalated;
            context.curve.push((questions, own.quality.wrong_pairs()));
            context.quality = Some((own, plain));
        }
        Ok(context)
    }
}

/// Thresholding is also given the links that stand in for the old pairs.
fn joined(clustering: Clustering, links: &[Pair]) -> Clustering {
    if links.is_empty() {
        return clustering;
    }
    let mut clusters = UnionFind::new(clustering.cluster_count());
    for link in links {
        clusters.union(clustering.cluster_of(link.low()), clustering.cluster_of(link.high()));
    }
    Clustering::from_labels(clustering.labels().iter().map(|&label| clusters.find(label)).collect())
}

fn truth_path(args: &Args) -> Option<&Path> {
    match (&args.truth, &args.asking.oracle) {
        (Some(path), _) | (None, OracleSpec::Truth(path)) => Some(path),
        _ => None,
    }
}

fn compare(
    input: &Input,
    clustering: &Clustering,
    truth: &Truth,
    path: &Path,
) -> anyhow::Result<Comparison> {
    let quality = measures::measure(&input.dataset.ids, clustering, truth, path)?;
    Ok(Comparison { quality, largest_cluster: clustering.sizes().into_iter().max().unwrap_or(0) })
}
