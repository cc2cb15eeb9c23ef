use crate::{Clustering, Ids, Interner, Verdict};

/// The entity behind each id. For oracles and for measuring: no strategy takes one.
#[derive(Clone, Debug, Default)]
pub struct Truth {
    ids: Interner,
    entities: Interner,
    entity_by_id: Vec<u32>,
}

#[derive(Debug, thiserror::Error)]
#[error("the id {id:?} belongs to both {first:?} and {second:?}")]
pub struct TwoEntities {
    id: String,
    first: String,
    second: String,
}

impl Truth {
    pub fn insert(&mut self, id: &str, entity: &str) -> Result<(), TwoEntities> {
        let number = self.entities.intern(entity);
        match self.entity_by_id.get(self.ids.intern(id) as usize) {
            None => self.entity_by_id.push(number),
            Some(&known) if known == number => {}
            Some(&known) => {
                let first = self.entities.texts().get(known as usize).to_owned();
                return Err(TwoEntities { id: id.to_owned(), first, second: entity.to_owned() });
            }
        }
        Ok(())
    }

    pub fn entity_of(&self, id: &str) -> Option<u32> {
        self.ids.find(id).map(|index| self.entity_by_id[index as usize])
    }

    pub fn entity_name(&self, entity: u32) -> &str {
        self.entities.texts().get(entity as usize)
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
        self.ids.texts().iter().zip(self.entity_by_id.iter().copied())
    }

    /// The entities as clusters of `ids`. A record that is not here is a singleton.
    pub fn as_clustering(&self, ids: &Ids) -> Clustering {
        let own_labels = self.entity_by_id.len() as u32..;
        Clustering::from_labels(
            ids.iter().zip(own_labels).map(|(id, own)| self.entity_of(id).unwrap_or(own)).collect(),
        )
    }

    pub(crate) fn entity_sizes(&self) -> Vec<u64> {
        let mut sizes = vec![0; self.entities.texts().len()];
        for &entity in &self.entity_by_id {
            sizes[entity as usize] += 1;
        }
        sizes
    }
}
