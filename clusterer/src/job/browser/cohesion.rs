//! Why a cluster holds together: the tree of its strongest links.

use std::cmp::Ordering;

use samecluster_engine::{Record, UnionFind, Verdict};

use super::snapshot::Scene;

/// The strongest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    CannotLink,
    Different,
    MustLink,
    Same,
    Score,
    Fields,
    /// By the strategy, with no pair to show for it.
    Implied,
}

#[derive(Clone, Copy)]
pub struct Link {
    /// In the cluster.
    pub record: Record,
    pub other: Record,
    pub kind: Kind,
    /// 0 for an answer or a constraint.
    pub score: f64,
}

pub struct Cohesion {
    members: Vec<Record>,
    /// The answers and constraints about its records, once from each member's side, by record.
    pub labels: Vec<Link>,
    /// By position among the members. The root is the centre, so no branch is over half the tree.
    branches: Vec<Branch>,
    is_confirmed: Vec<bool>,
}

#[derive(Clone, Default)]
struct Branch {
    /// Towards the root.
    link: Option<Link>,
    size: u32,
    children: Vec<usize>,
}

impl Kind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::CannotLink => "cannot_link",
            Self::Different => "different",
            Self::MustLink => "must_link",
            Self::Same => "same",
            Self::Score => "score",
            Self::Fields => "fields",
            Self::Implied => "implied",
        }
    }

    pub fn joins(self) -> bool {
        self >= Self::MustLink
    }
}

impl Link {
    pub fn strongest_first(&self, other: &Self) -> Ordering {
        self.kind.cmp(&other.kind).then(other.score.total_cmp(&self.score))
    }

    fn reversed(self) -> Self {
        Self { record: self.other, other: self.record, ..self }
    }
}

/// The listed and the proposed pairs of a record.
pub fn scored_links(scene: Scene<'_>, record: Record) -> impl Iterator<Item = Link> {
    let link = move |kind| move |(other, score)| Link { record, other, kind, score };
    let fields = scene.snapshot.conclusion.field_use.iter();
    let proposed = fields.flat_map(move |fields| fields.proposed_partners(record));
    let listed = scene.job.input.dataset.graph.neighbours(record);
    listed.map(link(Kind::Score)).chain(proposed.map(link(Kind::Fields)))
}

impl Cohesion {
    pub fn of(scene: Scene<'_>, record: Record) -> Self {
        let (members, cluster) = (scene.members(record), scene.clustering().cluster_of(record));
        let is_member = |record| scene.clustering().cluster_of(record) == cluster;
        let mut labels = Vec::from_iter(all_labels(scene).filter(|link| is_member(link.record)));
        labels.sort_by_key(|link| link.record);

        let scored = members.iter().flat_map(|&member| scored_links(scene, member));
        let is_inner =
            |link: &Link| link.kind.joins() && link.record < link.other && is_member(link.other);
        let mut inner = Vec::from_iter(labels.iter().copied().chain(scored).filter(is_inner));
        inner.sort_by(Link::strongest_first);
        let implied = |&other| Link { record: members[0], other, kind: Kind::Implied, score: 0.0 };
        inner.extend(members.iter().map(implied));

        let position = |record| members.partition_point(|&member| member < record);
        let (mut joined, mut confirmed) =
            (UnionFind::new(members.len()), UnionFind::new(members.len()));
        let mut tree = vec![Vec::new(); members.len()];
        for link in inner {
            let [a, b] = [link.record, link.other].map(position);
            if joined.union(a as u32, b as u32) {
                tree[a].push((b, link.reversed()));
                tree[b].push((a, link));
                if link.kind <= Kind::Same {
                    confirmed.union(a as u32, b as u32);
                }
            }
        }
        let is_heavy = |(_, branch): &(usize, Branch)| 2 * branch.size as usize > members.len();
        let heavy = hang(&tree, 0).into_iter().enumerate().filter(is_heavy);
        let centre = heavy.min_by_key(|(_, branch)| branch.size).map_or(0, |(at, _)| at);

        let groups = confirmed.into_clustering();
        let largest =
            (0..).zip(groups.sizes()).filter(|&(_, size)| size > 1).max_by_key(|&(_, size)| size);
        let is_confirmed =
            groups.labels().iter().map(|&group| largest.is_some_and(|(l, _)| l == group));
        Self {
            members: members.to_vec(),
            labels,
            branches: hang(&tree, centre),
            is_confirmed: is_confirmed.collect(),
        }
    }

    /// Whether a member is in the largest group that answers and must-links join.
    pub fn is_confirmed(&self, record: Record) -> bool {
        self.members.binary_search(&record).is_ok_and(|at| self.is_confirmed[at])
    }

    pub fn labels_of(&self, record: Record) -> impl Iterator<Item = Link> {
        let from = self.labels.partition_point(|link| link.record < record);
        self.labels[from..].iter().copied().take_while(move |link| link.record == record)
    }

    /// Each link of the tree from its smaller side, with that side's size.
    pub fn backbone(&self) -> impl Iterator<Item = (Link, u32)> {
        self.branches.iter().filter_map(|branch| Some((branch.link?, branch.size)))
    }

    /// The records that hang on a member's link, ascending. `None` for the root and for a stranger.
    pub fn part(&self, record: Record) -> Option<Vec<Record>> {
        let top = self.members.binary_search(&record).ok()?;
        let (mut part, mut waiting) = (Vec::new(), vec![self.branches[top].link.map(|_| top)?]);
        while let Some(at) = waiting.pop() {
            part.push(self.members[at]);
            waiting.extend(&self.branches[at].children);
        }
        part.sort_unstable();
        Some(part)
    }
}

/// From both sides.
fn all_labels(scene: Scene<'_>) -> impl Iterator<Item = Link> {
    let constraints = scene.job.input.knowledge.constraints.links();
    let constraints = constraints
        .map(|(pair, must)| (pair, if must { Kind::MustLink } else { Kind::CannotLink }));
    let answers = scene.answers.iter().filter_map(|(pair, verdict)| match verdict {
        Verdict::Same => Some((pair, Kind::Same)),
        Verdict::Different => Some((pair, Kind::Different)),
        Verdict::Unsure => None,
    });
    constraints.chain(answers).flat_map(|(pair, kind)| {
        let link = Link { record: pair.low(), other: pair.high(), kind, score: 0.0 };
        [link, link.reversed()]
    })
}

/// `tree` has each node's neighbours, with their links to it.
fn hang(tree: &[Vec<(usize, Link)>], root: usize) -> Vec<Branch> {
    let (mut branches, mut order) = (vec![Branch::default(); tree.len()], vec![(root, root)]);
    for visited in 0..tree.len() {
        let (node, parent) = order[visited];
        for &(child, link) in tree[node].iter().filter(|&&(other, _)| other != parent) {
            branches[child].link = Some(link);
            branches[node].children.push(child);
            order.push((child, node));
        }
    }
    for (node, parent) in order.into_iter().rev() {
        branches[node].size += 1;
        if node != root {
            branches[parent].size += branches[node].size;
        }
    }
    branches
}
