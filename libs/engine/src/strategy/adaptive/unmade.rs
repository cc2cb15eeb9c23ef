//! With fields, weighing all neighbouring clusters takes seconds, and a job that is told to stop has
//! none to spare. So a baseline keeps their features, which no answer changes.

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    adjacency::NeighbourFinder, clusters::View, features::Features, link::Neighbour,
    model::MergeModel,
};
use crate::Record;

/// The merges between a baseline's clusters.
pub struct UnmadeMerges(Vec<Options>);

/// Of one cluster, with those that are at least as large.
struct Options {
    head: Record,
    /// The features of each merge whose fields are compared, and the pairs that it would join.
    compared: Box<[(Features, f32)]>,
    /// The best score among the others.
    best_score: Option<f64>,
}

impl UnmadeMerges {
    /// `None` if it was stopped.
    pub fn of(view @ View { linkage, clusters, .. }: View<'_>, stop: Stop<'_>) -> Option<Self> {
        let options = |finder: &mut NeighbourFinder, head: Record| {
            let size = clusters.size(head);
            finder.around(linkage.adjacency(), view.labels, clusters.partition(), head);
            let larger = finder.only(|other| {
                clusters.size(other.head) >= size
                    && clusters.sources(other.head) & clusters.sources(head) == 0
            });
            let is_compared = |other: &&Neighbour| linkage.compares(other.link);
            view.prefetcher().groups(larger.iter().filter(is_compared).map(|other| other.head));
            view.prefetcher().fields(larger);
            let weigh = |&Neighbour { head: other, link, .. }: &Neighbour| {
                let features = linkage.features(link, clusters.side(head), clusters.side(other));
                (features, size * clusters.size(other))
            };
            let others = larger.iter().filter(|other| !is_compared(other));
            Options {
                head,
                compared: larger.iter().filter(is_compared).map(weigh).collect(),
                best_score: others.map(|other| other.link.max()).reduce(f64::max),
            }
        };
        view.prefetcher().map_until(stop, &clusters.heads(), options).map(Self)
    }

    /// The heads of the clusters that `model` may merge into another, ascending.
    pub fn favoured(&self, model: &MergeModel) -> Vec<Record> {
        let is_favoured = |options: &&Options| {
            options.best_score.is_some_and(|score| score >= model.least_score())
                || options.compared.iter().any(|(features, pairs)| model.favours(features, *pairs))
        };
        self.0.par_iter().filter(is_favoured).map(|options| options.head).collect()
    }
}
