use std::sync::Arc;

use crate::{Pair, Record};

/// The records that a strategy takes for one entity with one record of a question.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Companions {
    pub total: usize,
    /// Some of them: the confirmed first, and then the most typical.
    pub records: Vec<Companion>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Companion {
    pub record: Record,
    /// By answers or must-links, and not only by scores.
    pub is_confirmed: bool,
}

/// How many fields both records of a pair have a value for.
pub type Legibility = Arc<dyn Fn(Pair) -> usize + Send + Sync>;
