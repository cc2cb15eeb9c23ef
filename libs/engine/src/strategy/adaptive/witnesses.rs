//! Chooses the pair of records through which to ask about a doubt.

use foldhash::{HashMap, HashSet};

use super::{doubt::Doubt, ranked::scramble, world::World};
use crate::{Pair, Record, Verdict};

/// How many of each side's best records are tried at a time.
const SHORTLIST: usize = 8;

/// An oracle that errs tends to err again on the same record.
const PENALTY_PER_REPEAT: f32 = 2.0;

/// Only an answer that connects with the disputed one can overrule it.
const BONUS_FOR_DISPUTED_CORE: f32 = 10.0;

/// Remembers each cluster's records by how well they stand for it. Valid until clusters change.
#[derive(Default)]
pub struct Witnesses {
    standing: HashMap<Record, f32>,
    by_standing: HashMap<Record, Vec<Record>>,
}

impl Witnesses {
    /// A record of the doubt's part and one of the other side, or `None` if no pair `is_new`.
    pub fn choose(
        &mut self,
        world: &World,
        doubt: &Doubt,
        is_new: impl Fn(Pair) -> bool,
    ) -> Option<(Record, Record)> {
        let part: HashSet<Record> = doubt.part.members(world).collect();
        let in_cluster = |other| world.clusters.head(other) == doubt.cluster;
        let is_theirs = |other: &Record| in_cluster(*other) && !part.contains(other);
        let history = History::of(world, doubt, is_theirs);

        let mut ours = standings(world, doubt.part.members(world), |other| part.contains(&other));
        ours.iter_mut().for_each(|(our, standing)| *standing += history.merit(*our));
        sort_best_first(&mut ours);
        let by_standing = self.by_standing.entry(doubt.cluster).or_insert_with(|| {
            let mut theirs = standings(world, world.clusters.branch(doubt.cluster), in_cluster);
            sort_best_first(&mut theirs);
            self.standing.extend(theirs.iter().copied());
            theirs.into_iter().map(|(record, _)| record).collect()
        });
        let theirs = || by_standing.iter().copied().filter(is_theirs);
        let mut typical: Vec<Record> = theirs().take(SHORTLIST).collect();
        if !history.disputed_cores.is_empty() {
            typical.extend(theirs().filter(|&their| history.is_disputed(their)).take(SHORTLIST));
        }

        ours.chunks(SHORTLIST).find_map(|shortlist| {
            let mut best = ((f32::NEG_INFINITY, 0), None);
            for &(our, our_merit) in shortlist {
                let listed = world.graph.neighbours(our).filter(|(other, _)| is_theirs(other));
                for (their, score) in listed.chain(typical.iter().map(|&their| (their, 0.0))) {
                    // Among equals, the pair that looks most alike is the easiest to judge.
                    let merit =
                        our_merit + self.standing[&their] + history.merit(their) + score as f32;
                    let merit = (merit, scramble(our) ^ scramble(their));
                    if merit > best.0 && is_new(Pair::new(our, their)) {
                        best = (merit, Some((our, their)));
                    }
                }
            }
            best.1
        })
    }
}

/// What was asked across a doubt before.
struct History<'a> {
    world: &'a World,
    repeats: HashMap<Record, u32>,
    disputed_cores: HashSet<Record>,
}

impl<'a> History<'a> {
    fn of(world: &'a World, doubt: &Doubt, is_theirs: impl Fn(&Record) -> bool) -> Self {
        let evidence = &world.evidence;
        let mut history =
            Self { world, repeats: HashMap::default(), disputed_cores: HashSet::default() };
        // Between two crowds, fresh pairs are better: their answers add up in the next regrouping.
        let is_one_core = doubt.part.members(world).all(|m| evidence.joins(m, doubt.part.first()));
        for member in doubt.part.members(world) {
            for statement in evidence.about(member).iter().filter(|s| is_theirs(&s.other)) {
                for record in [member, statement.other] {
                    *history.repeats.entry(record).or_default() += 1;
                    if is_one_core && statement.verdict != Verdict::Unsure {
                        history.disputed_cores.insert(evidence.cores.head(record));
                    }
                }
            }
        }
        history
    }

    fn is_disputed(&self, record: Record) -> bool {
        self.disputed_cores.contains(&self.world.evidence.cores.head(record))
    }

    fn merit(&self, record: Record) -> f32 {
        let repeats = self.repeats.get(&record).map_or(0, |&repeats| repeats.min(3));
        BONUS_FOR_DISPUTED_CORE * f32::from(self.is_disputed(record))
            - PENALTY_PER_REPEAT * repeats as f32
    }
}

/// A record stands for its group if answers tie it to many others, or else if it scores well
/// with them.
fn standings(
    world: &World,
    members: impl Iterator<Item = Record> + Clone,
    contains: impl Fn(Record) -> bool,
) -> Vec<(Record, f32)> {
    let evidence = &world.evidence;
    let others = (members.clone().count() - 1).max(1) as f32;
    let standing = |member: Record| {
        let scores = world.graph.neighbours(member).filter(|&(other, _)| contains(other));
        let centrality = scores.map(|(_, score)| score as f32).sum::<f32>() / others;
        let verdicts = evidence.about(member).iter().filter(|s| contains(s.other));
        let margin: i32 = verdicts
            .filter_map(|s| s.verdict.is_same())
            .map(|same| if same { 1 } else { -1 })
            .sum();
        let support = if evidence.errors.is_some() { 0.2 * margin.min(3) as f32 } else { 0.0 };
        (member, (evidence.core_size(member) as f32).ln() + centrality + support)
    };
    members.map(standing).collect()
}

fn sort_best_first(records: &mut [(Record, f32)]) {
    records.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(scramble(a.0).cmp(&scramble(b.0))));
}
