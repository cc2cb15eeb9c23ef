//! The ways in which a clustering may be wrong.

use foldhash::{HashMap, HashSet};

use super::{
    adjacency::NeighbourFinder,
    clusters::{Clusters, View},
    duplicate_free,
    features::Features,
    labels::{Label, Labels},
    link::{Link, Neighbour, Votes},
    model::DoubtFeatures,
    ties::{TIE_FEATURES, TieFinder},
};
use crate::{Graph, Pair, Record};

/// A merge that was made within a cluster, or one that was not made between two.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The head of the branch, or of the smaller cluster.
    pub part: Record,
    /// The head of the cluster on the other side, which may be the part's own.
    pub cluster: Record,
    pub cluster_size: f32,
    pub is_merged: bool,
    /// Of the part and of the other side.
    pub representatives: [Record; 2],
    pub features: Features,
    /// Empty for a merge that was made.
    pub link: Link,
    /// All 0 for any other.
    pub ties: [f32; TIE_FEATURES],
    pub votes: Votes,
    /// The pairs between the two sides.
    pub stake: f32,
    /// If the duplicate-free rule forbids the merge, the log-odds to be won by another assignment.
    pub swap_gain: Option<f32>,
}

/// Reused, to keep its allocations.
#[derive(Default)]
pub struct DoubtFinder {
    neighbours: NeighbourFinder,
    ties: TieFinder,
    pub detail: Detail,
}

/// Which features a doubt gets. Fewer save time.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Detail {
    /// The prior log-odds alone.
    Prior,
    #[default]
    All,
}

impl Doubt {
    pub fn pair(&self) -> Pair {
        Pair::new(self.representatives[0], self.representatives[1])
    }

    /// For ties and draws.
    pub fn id_hash(&self, graph: &Graph) -> u64 {
        let [a, b] = self.representatives.map(|record| u64::from(graph.id_hash(record)));
        a.min(b) << 32 | a.max(b)
    }

    /// What the doubt model reads.
    pub fn context(&self) -> DoubtFeatures {
        DoubtFeatures::new(self.features, self.cluster_size, self.is_merged, self.ties)
    }

    /// The votes as they stand now.
    pub fn count_votes(&self, view: View<'_>) -> Votes {
        let mut votes = Votes::default();
        self.visit_labels(view, |_, label| votes.add(label));
        votes
    }

    /// The labelled pairs between its two sides.
    pub fn answered_pairs(&self, view: View<'_>) -> Vec<Pair> {
        let mut pairs = Vec::new();
        if self.votes.total() > 0 {
            self.visit_labels(view, |member, label| pairs.push(Pair::new(member, label.other)));
        }
        pairs
    }

    /// Those between its two sides, each with its member of the part.
    fn visit_labels(
        &self,
        View { labels, clusters, .. }: View<'_>,
        mut visit: impl FnMut(Record, &Label),
    ) {
        let partition = clusters.partition();
        let labelled =
            || partition.branch(self.part).filter(|&member| !labels.of(member).is_empty());
        let ours = HashSet::from_iter(labelled());
        let is_theirs = |label: &&Label| {
            partition.head(label.other) == self.cluster && !ours.contains(&label.other)
        };
        for member in labelled() {
            labels.of(member).iter().filter(is_theirs).for_each(|label| visit(member, label));
        }
    }

    /// Whether its own question was answered, if only with UNSURE, or needs no asking.
    pub fn is_answered(&self, labels: &Labels) -> bool {
        labels.get(self.pair()).is_some() || labels.imply(self.pair()).is_some()
    }
}

impl DoubtFinder {
    /// Every doubt that involves the cluster at `head`, those with its neighbours first.
    pub fn all_doubts(&mut self, view: View<'_>, head: Record, mut report: impl FnMut(Doubt)) {
        self.around(view, head, |_| true, &mut report);
        within(view, self.neighbours.members(), self.detail, &mut self.ties, report);
    }

    /// The same, but a doubt between two clusters belongs to the smaller alone.
    pub fn own_doubts(&mut self, view: View<'_>, head: Record, mut report: impl FnMut(Doubt)) {
        self.around(view, head, |_| false, &mut report);
        within(view, self.neighbours.members(), self.detail, &mut self.ties, report);
    }

    /// Its own, and all those with clusters of its size: each in which its records may be the misplaced ones.
    pub fn misplacing_doubts(
        &mut self,
        view: View<'_>,
        head: Record,
        mut report: impl FnMut(Doubt),
    ) {
        let size = view.clusters.size(head);
        self.around(view, head, |smaller| view.clusters.size(smaller) == size, &mut report);
        within(view, self.neighbours.members(), self.detail, &mut self.ties, report);
    }

    /// Only the merges that made it.
    pub fn inner_doubts(&mut self, view: View<'_>, head: Record, report: impl FnMut(Doubt)) {
        let members = Vec::from_iter(view.clusters.partition().branch(head));
        within(view, &members, self.detail, &mut self.ties, report);
    }

    fn around(
        &mut self,
        view @ View { linkage, labels, clusters }: View<'_>,
        head: Record,
        includes_smaller: impl Fn(Record) -> bool,
        mut report: impl FnMut(Doubt),
    ) {
        let (graph, partition) = (linkage.graph(), clusters.partition());
        let neighbours = self.neighbours.around(linkage.adjacency(), labels, partition, head);
        view.prefetcher().groups(neighbours.iter().map(|other| other.head));
        let is_brief = self.detail == Detail::Prior;
        for other in neighbours {
            match clusters.is_smaller(graph, head, other.head) {
                true => report(between(view, [head, other.head], other, is_brief)),
                false if includes_smaller(other.head) => {
                    report(between(view, [other.head, head], other, is_brief))
                }
                false => {}
            }
        }
    }
}

/// One doubt for each branch, against the rest of the cluster that `members` lists.
fn within(
    view: View<'_>,
    members: &[Record],
    detail: Detail,
    ties: &mut TieFinder,
    mut report: impl FnMut(Doubt),
) {
    let (View { labels, clusters, .. }, head) = (view, members[0]);
    if members.len() > 8 {
        clusters.touch(members);
    }
    // A branch is a range of places in its cluster's list.
    let placed = || (0_u32..).zip(members.iter().copied());
    let labelled = || placed().filter(|&(_, member)| !labels.of(member).is_empty());
    let places: HashMap<Record, u32> = labelled().map(|(place, member)| (member, place)).collect();
    let mut inner: Vec<(u32, u32, &Label)> = Vec::new();
    for (place, member) in labelled() {
        let stated = labels.of(member).iter();
        inner.extend(stated.filter_map(|label| Some((place, *places.get(&label.other)?, label))));
    }
    let ties = if detail == Detail::All { ties.of(view, members) } else { &[] };
    for (start, branch) in placed().skip(1) {
        let range = start..start + clusters.partition().size(branch);
        let mut votes = Votes::default();
        let from_branch = &inner[inner.partition_point(|&(place, ..)| place < start)..];
        for (_, other, label) in from_branch.iter().take_while(|(place, ..)| range.contains(place))
        {
            if !range.contains(other) {
                votes.add(label);
            }
        }
        let mut doubt = of_branch(clusters, [branch, head], votes);
        if let Some(ties) = ties.get(start as usize) {
            doubt.ties = ties.features(view, doubt.stake, doubt.features.coverage());
        }
        report(doubt);
    }
}

/// The doubt between the cluster at `head` and one of its branches or neighbours.
pub fn about(
    view @ View { linkage, clusters, .. }: View<'_>,
    head: Record,
    other: &Neighbour,
) -> Doubt {
    match clusters.partition().is_head(other.head) {
        true => {
            between(view, clusters.smaller_first(linkage.graph(), head, other.head), other, false)
        }
        false => of_branch(clusters, [other.head, head], other.votes),
    }
}

/// For two heads, the smaller first.
#[inline]
fn between(
    view @ View { linkage, clusters, .. }: View<'_>,
    sides @ [part, cluster]: [Record; 2],
    &Neighbour { link, votes, .. }: &Neighbour,
    is_brief: bool,
) -> Doubt {
    let [ours, theirs] = sides.map(|side| clusters.side(side));
    let breaks_rule = clusters.sources(part) & clusters.sources(cluster) != 0;
    Doubt {
        part,
        cluster,
        is_merged: false,
        representatives: sides.map(|side| clusters.representative(side)),
        features: match is_brief {
            true => Features::brief(linkage.rough_log_odds(link, ours, theirs)),
            false => linkage.features(link, ours, theirs),
        },
        link,
        ties: [0.0; TIE_FEATURES],
        votes,
        stake: clusters.size(part) * clusters.size(cluster),
        cluster_size: clusters.size(cluster),
        swap_gain: breaks_rule.then(|| duplicate_free::best_swap(view, sides)),
    }
}

fn of_branch(clusters: &Clusters, [branch, head]: [Record; 2], votes: Votes) -> Doubt {
    let [size, whole] = [branch, head].map(|record| clusters.partition().size(record));
    let merge = clusters.merge_of(branch);
    Doubt {
        part: branch,
        cluster: head,
        is_merged: true,
        representatives: merge.representatives,
        features: merge.features,
        link: Link::default(),
        ties: [0.0; TIE_FEATURES],
        votes,
        stake: size as f32 * (whole - size) as f32,
        cluster_size: whole as f32,
        swap_gain: None,
    }
}
