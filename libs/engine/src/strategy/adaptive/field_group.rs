//! A group's tokens. They are pooled when first compared: many groups never are, and merges are
//! made on one thread, comparisons on all.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::{
    FieldIndex, Record, chance,
    fields::{GroupProfile, LARGEST_GROUP, Profile},
};

#[derive(Clone)]
pub struct FieldGroup {
    head: Record,
    /// Of the records that the profile stands for.
    size: u8,
    /// `None` for a single record.
    pool: Option<Arc<Pool>>,
    /// Of the merges that made the profile.
    signature: u64,
}

struct Pool {
    profile: OnceLock<GroupProfile>,
    /// Until there is a profile.
    parts: Mutex<Vec<FieldGroup>>,
}

impl FieldGroup {
    pub fn single(record: Record) -> Self {
        Self { head: record, size: 1, pool: None, signature: record.into() }
    }

    pub fn absorb(&mut self, added: Self) {
        if self.size >= LARGEST_GROUP {
            return;
        }
        *self = if added.size >= LARGEST_GROUP {
            Self { head: self.head, ..added }
        } else {
            let (size, signature) = (self.size + added.size, added.signature_with(self));
            let parts = Mutex::new(vec![self.clone(), added]);
            let pool = Some(Arc::new(Pool { profile: OnceLock::new(), parts }));
            Self { head: self.head, size, pool, signature }
        };
    }

    pub fn head(&self) -> Record {
        self.head
    }

    /// Whether its [`profile`](Self::profile) takes no work.
    pub fn is_ready(&self) -> bool {
        self.pool.as_ref().is_none_or(|pool| pool.profile.get().is_some())
    }

    pub fn profile<'a>(&'a self, fields: &'a FieldIndex) -> Profile<'a> {
        let Some(pool) = &self.pool else { return fields.profile(self.head) };
        let unite = || {
            let parts =
                std::mem::take(&mut *pool.parts.lock().unwrap_or_else(PoisonError::into_inner));
            GroupProfile::union(parts[0].profile(fields), parts[1].profile(fields))
        };
        pool.profile.get_or_init(unite).view()
    }

    /// The same in either order.
    pub fn signature_with(&self, other: &Self) -> u64 {
        chance::bits(0, [self.signature.min(other.signature), self.signature.max(other.signature)])
    }
}
