use std::sync::Arc;

use rayon::prelude::*;

use crate::{Clustering, Ids, Interner, Record, Verdict, interner::TextIndex};

const NO_ENTITY: u32 = u32::MAX;

/// The entity behind each id. For oracles and for measuring: no strategy takes one.
#[derive(Clone, Debug, Default)]
pub struct Truth {
    /// The ids that it was made [about](Self::about), and then any others.
    shared_ids: Arc<Ids>,
    shared_index: TextIndex,
    other_ids: Interner,
    entity_by_id: Vec<u32>,
    /// Of the ids that have an entity.
    count: usize,
    entities: Interner,
}

#[derive(Debug, thiserror::Error)]
#[error("the id {id:?} belongs to both {first:?} and {second:?}")]
pub struct TwoEntities {
    id: String,
    first: String,
    second: String,
}

impl Truth {
    /// An empty one, which needs no memory for the text of these ids, and measures their clusters sooner.
    pub fn about(ids: &Arc<Ids>) -> Self {
        Self {
            shared_ids: ids.clone(),
            shared_index: TextIndex::of(ids.texts()),
            entity_by_id: vec![NO_ENTITY; ids.len()],
            ..Self::default()
        }
    }

    pub fn insert(&mut self, id: &str, entity: &str) -> Result<(), TwoEntities> {
        let number = self.entities.intern(entity);
        let shared = self.shared_place(id);
        let place =
            shared.unwrap_or_else(|| self.shared_ids.len() + self.other_ids.intern(id) as usize);
        if place == self.entity_by_id.len() {
            self.entity_by_id.push(NO_ENTITY);
        }
        match self.entity_at(place) {
            None => (self.entity_by_id[place], self.count) = (number, self.count + 1),
            Some(known) if known == number => {}
            Some(known) => {
                let first = self.entity_name(known).to_owned();
                return Err(TwoEntities { id: id.to_owned(), first, second: entity.to_owned() });
            }
        }
        Ok(())
    }

    pub fn entity_of(&self, id: &str) -> Option<u32> {
        let other = || Some(self.shared_ids.len() + self.other_ids.find(id)? as usize);
        self.entity_at(self.shared_place(id).or_else(other)?)
    }

    pub(crate) fn entity_of_record(&self, ids: &Ids, record: Record) -> Option<u32> {
        match std::ptr::eq(ids, &*self.shared_ids) {
            true => self.entity_at(record as usize),
            false => self.entity_of(ids.get(record)),
        }
    }

    fn shared_place(&self, id: &str) -> Option<usize> {
        self.shared_index.find(self.shared_ids.texts(), id).map(|place| place as usize)
    }

    fn entity_at(&self, place: usize) -> Option<u32> {
        Some(self.entity_by_id[place]).filter(|&entity| entity != NO_ENTITY)
    }

    pub fn entity_name(&self, entity: u32) -> &str {
        self.entities.texts().get(entity as usize)
    }

    pub(crate) fn has_entity_named(&self, name: &str) -> bool {
        self.entities.find(name).is_some()
    }

    pub fn entity_names(&self) -> impl Iterator<Item = &str> {
        self.entities.texts().iter()
    }

    /// `Unsure` when an id is unknown.
    pub fn verdict(&self, left: &str, right: &str) -> Verdict {
        match (self.entity_of(left), self.entity_of(right)) {
            (Some(a), Some(b)) => Verdict::from_same(a == b),
            _ => Verdict::Unsure,
        }
    }

    /// Each id with the number of its entity.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, u32)> {
        let ids = self.shared_ids.iter().chain(self.other_ids.texts().iter());
        let mut known = (0..).zip(ids).filter_map(|(place, id)| Some((id, self.entity_at(place)?)));
        (0..self.count).map(move |_| known.next().expect("as many as were counted"))
    }

    /// The entities as clusters of `ids`. A record that is not here is a singleton.
    pub fn as_clustering(&self, ids: &Ids) -> Clustering {
        let own_labels = self.entities.texts().len() as u32..;
        let label = |(record, own)| self.entity_of_record(ids, record).unwrap_or(own);
        Clustering::from_labels((0..ids.len() as Record).zip(own_labels).map(label).collect())
    }

    /// The cluster and the entity of each record that has one, ascending.
    pub(crate) fn memberships(&self, ids: &Ids, clustering: &Clustering) -> Vec<(u32, u32)> {
        let membership = |(record, &cluster): (usize, &u32)| {
            Some((cluster, self.entity_of_record(ids, record as Record)?))
        };
        let labels = clustering.labels().par_iter().take(ids.len());
        let mut memberships: Vec<_> = labels.enumerate().filter_map(membership).collect();
        memberships.par_sort_unstable();
        memberships
    }

    pub(crate) fn entity_sizes(&self) -> Vec<u64> {
        let mut sizes = vec![0; self.entities.texts().len()];
        for &entity in self.entity_by_id.iter().filter(|&&entity| entity != NO_ENTITY) {
            sizes[entity as usize] += 1;
        }
        sizes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{DatasetBuilder, Quality};

    #[test]
    fn sharing_the_ids_changes_nothing_that_is_known() {
        let mut builder = DatasetBuilder::default();
        for id in ["7", "007", "12", "a", "b", "stranger"] {
            builder.add_record(id).unwrap();
        }
        let ids = builder.build().ids;
        let rows =
            [("b", "x"), ("9", "y"), ("7", "x"), ("unlisted", "x"), ("007", "y"), ("b", "x")];
        let clustering = Clustering::from_labels(vec![0, 1, 1, 0, 1, 2]);
        let [own, shared] = [Truth::default(), Truth::about(&ids)].map(|mut truth| {
            rows.iter().for_each(|(id, entity)| truth.insert(id, entity).unwrap());
            assert!(truth.insert("7", "y").is_err() && truth.insert("unlisted", "y").is_err());
            let entities = ["7", "007", "9", "12", "a", "c"].map(|id| truth.entity_of(id));
            assert_eq!(entities, [Some(0), Some(1), Some(1), None, None, None]);
            let mut all = Vec::from_iter(truth.iter().map(|(id, entity)| (id.to_owned(), entity)));
            all.sort();
            let quality = Quality::measure(&ids, &clustering, &truth).unwrap();
            (all, quality, truth.as_clustering(&ids))
        });
        assert_eq!((own.0.len(), own.1.records_without_truth), (5, 3));
        assert_eq!(own, shared);
    }
}
