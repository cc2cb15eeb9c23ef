//! Which records each entity has, and the changes that lead from one such state to the next.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use samecluster_engine::{Interner, Number};
use samecluster_proto::v1::{ChangeKind, EntityChange};

const NONE: u32 = u32::MAX;

#[derive(Default)]
pub struct Entities {
    /// Retired ones too.
    ids: Interner,
    members: Vec<Vec<Number>>,
    successors: HashMap<u32, u32>,
    of_records: Vec<u32>,
    count: usize,
    /// Of the last change.
    sequence: u64,
}

/// Where a record is to be.
pub struct Move<'a> {
    pub record: Number,
    pub id: &'a str,
    /// `None` for one that is gone.
    pub to: Option<&'a str>,
    /// Whether its id was another record's, so that its old entity does not live on in the new.
    pub is_stranger: bool,
}

impl Entities {
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    pub fn of(&self, record: Number) -> Option<&str> {
        Some(self.ids.texts().get(self.number_of(record)? as usize))
    }

    /// The members of its entity, or only itself if it has none.
    pub fn mates(&self, record: Number) -> Vec<Number> {
        self.number_of(record).map_or_else(|| vec![record], |it| self.members[it as usize].clone())
    }

    /// A member of the entity with this id, or of its successor. The inner `None` is for one that has none.
    pub fn member_of(&self, id: &str) -> Option<Option<Number>> {
        let line =
            std::iter::successors(Some(self.ids.find(id)?), |it| self.successors.get(it).copied());
        Some(
            line.take(self.members.len()).find_map(|it| self.members[it as usize].first().copied()),
        )
    }

    /// `record` is the number of the change's, if it names one.
    pub fn apply(&mut self, change: &EntityChange, record: Option<Number>) {
        let entity = self.ids.intern(&change.entity_id);
        self.members.resize_with(self.ids.texts().len(), Vec::new);
        let members = &mut self.members[entity as usize];
        match (change.kind(), record) {
            (ChangeKind::Created, _) => {
                self.successors.remove(&entity);
                self.count += 1;
            }
            (ChangeKind::Joined, Some(record)) => {
                members.push(record);
                self.of_records.resize(self.of_records.len().max(record as usize + 1), NONE);
                self.of_records[record as usize] = entity;
            }
            (ChangeKind::Left, Some(record)) => {
                members.retain(|&member| member != record);
                self.of_records[record as usize] = NONE;
            }
            (ChangeKind::Retired, _) => {
                self.successors
                    .extend(self.ids.find(&change.other_entity_id).map(|other| (entity, other)));
                self.count -= 1;
            }
            _ => {}
        }
        self.sequence = change.sequence;
    }

    /// The changes that make some `moves`.
    pub fn changes<'a>(&'a self, moves: impl Iterator<Item = Move<'a>>) -> Vec<EntityChange> {
        let mut changes = Vec::new();
        let mut add = |kind: ChangeKind, entity: &str, record: &str, other: &str| {
            changes.push(EntityChange {
                sequence: self.sequence + 1 + changes.len() as u64,
                kind: kind.into(),
                entity_id: entity.into(),
                record_id: record.into(),
                other_entity_id: other.into(),
            });
        };
        let size = |id| self.ids.find(id).map_or(0, |it| self.members[it as usize].len());
        // For each entity that loses records: how many, and how many of them go to each other one.
        let (mut losses, mut joined) =
            (IndexMap::<&str, (usize, IndexMap<&str, usize>)>::new(), HashSet::default());
        for Move { record, id, to, is_stranger } in moves.filter(|it| self.of(it.record) != it.to) {
            if let Some(to) = to.filter(|&to| joined.insert(to) && size(to) == 0) {
                add(ChangeKind::Created, to, "", "");
            }
            if let Some(from) = self.of(record) {
                add(ChangeKind::Left, from, id, "");
                let (count, heirs) = losses.entry(from).or_default();
                *count += 1;
                to.filter(|_| !is_stranger)
                    .into_iter()
                    .for_each(|to| *heirs.entry(to).or_default() += 1);
            }
            to.into_iter().for_each(|to| add(ChangeKind::Joined, to, id, ""));
        }
        for (from, (count, heirs)) in losses {
            for &to in heirs.keys() {
                add(
                    if size(to) == 0 { ChangeKind::Split } else { ChangeKind::Merged },
                    from,
                    "",
                    to,
                );
            }
            if count == size(from) && !joined.contains(from) {
                let successor = heirs.iter().max_by_key(|(_, count)| **count).map(|(&to, _)| to);
                add(ChangeKind::Retired, from, "", successor.unwrap_or_default());
            }
        }
        changes
    }

    fn number_of(&self, record: Number) -> Option<u32> {
        self.of_records.get(record as usize).copied().filter(|&entity| entity != NONE)
    }
}
