//! Turns doubts into questions that cannot settle each other.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::{clusters::View, doubt::Doubt, labels::Labels};
use crate::{Graph, Pair, Record, Verdict};

/// How many records of each side are tried when a doubt is asked about again.
const SHORTLIST: usize = 8;

/// Records that were asked about this often count as equally worn.
const MOST_REPEATS: i32 = 3;

/// Of the numbers of their pairs.
const HUB_RATIO: usize = 64;

/// The components that open questions name. They form stars: the first of a question is in no
/// other, while many may share the second.
pub struct Round<'a> {
    labels: &'a Labels,
    /// From the first component of each question to the second.
    leaves: HashMap<Record, Record>,
    centres: HashSet<Record>,
}

impl<'a> Round<'a> {
    pub fn new(labels: &'a Labels, open: impl Iterator<Item = [Record; 2]>) -> Self {
        let mut round = Self { labels, leaves: HashMap::default(), centres: HashSet::default() };
        open.for_each(|question| round.add(question));
        round
    }

    /// Adds a question and returns true, unless an answer to another could settle it.
    pub fn admit(&mut self, question: [Record; 2]) -> bool {
        let [leaf, centre] = question.map(|record| self.labels.component(record));
        let is_free = !self.centres.contains(&leaf)
            && !self.leaves.contains_key(&leaf)
            && !self.leaves.contains_key(&centre)
            // Of two rivals for one place, a SAME for either would answer for the other.
            && !self.labels.rivals(leaf).any(|rival| self.leaves.get(&rival) == Some(&centre));
        if is_free {
            self.add(question);
        }
        is_free
    }

    fn add(&mut self, question: [Record; 2]) {
        let [leaf, centre] = question.map(|record| self.labels.component(record));
        self.leaves.insert(leaf, centre);
        self.centres.insert(centre);
    }
}

/// The second record of a question may be in many, so between equals that is the place for a hub.
fn hub_last(graph: &Graph, doubt: &Doubt) -> [Record; 2] {
    let [ours, theirs] = doubt.representatives;
    let are_equals = !doubt.is_merged && doubt.stake == doubt.cluster_size.powi(2);
    match are_equals && graph.degree(ours) > HUB_RATIO * graph.degree(theirs).max(1) {
        true => [theirs, ours],
        false => [ours, theirs],
    }
}

/// A record of the doubt's part and one of the other side, which were not asked about together.
pub fn question_about(
    doubt: &Doubt,
    View { linkage, labels, clusters }: View<'_>,
) -> Option<[Record; 2]> {
    if doubt.votes.total() == 0 {
        return Some(hub_last(linkage.graph(), doubt));
    }
    let partition = clusters.partition();
    let part: HashSet<Record> = partition.branch(doubt.part).collect();
    let is_theirs = |record| partition.head(record) == doubt.cluster && !part.contains(&record);
    let (mut repeats, mut disputed) = (HashMap::<Record, i32>::default(), HashSet::default());
    for member in partition.branch(doubt.part) {
        for label in labels.of(member).iter().filter(|label| is_theirs(label.other)) {
            for record in [member, label.other] {
                *repeats.entry(record).or_default() += 1;
                if label.verdict != Verdict::Unsure {
                    disputed.insert(labels.component(record));
                }
            }
        }
    }
    // Only an answer about the same components can overrule another. Then the least used records
    // come first, as an oracle that errs tends to err again on the same one.
    let merit = |record: Record| {
        let repeats = repeats.get(&record).map_or(0, |&repeats| repeats.min(MOST_REPEATS));
        let is_disputed = disputed.contains(&labels.component(record));
        i32::from(is_disputed) * (MOST_REPEATS + 1) - repeats
    };
    // Lists begin with their most typical records.
    let shortlist = |records: &mut dyn Iterator<Item = Record>| {
        let mut records: Vec<_> = records.map(|record| (record, merit(record))).collect();
        records.sort_by_key(|&(_, merit)| Reverse(merit));
        records.truncate(SHORTLIST + repeats.len());
        records
    };
    let ours = shortlist(&mut partition.branch(doubt.part));
    let theirs = shortlist(&mut partition.branch(doubt.cluster).filter(|&other| is_theirs(other)));
    let pairs = ours.iter().flat_map(|our| theirs.iter().map(move |their| (our, their)));
    let fresh = pairs.filter(|(our, their)| labels.get(Pair::new(our.0, their.0)).is_none());
    // Among equals, the pair that looks most alike is the easiest to judge.
    let rated = fresh.map(|(our, their)| {
        let score = linkage.graph().score(Pair::new(our.0, their.0)).unwrap_or(0.0);
        ([our.0, their.0], f64::from(2 * (our.1 + their.1)) + score)
    });
    rated.min_by(|a, b| b.1.total_cmp(&a.1)).map(|(question, _)| question)
}
