//! Keeps open questions from settling each other, so that all of them stay useful.
//!
//! The smaller side of a question is in no other open question, while many may share a larger side.

use foldhash::HashSet;

use super::{doubt::Doubt, world::World};
use crate::{Record, Verdict};

/// A question that is out.
pub struct Open {
    pub doubt: Doubt,
    /// The members of the doubt's part when the question was chosen.
    pub part: Vec<Record>,
    /// The record asked about from the part, and the one from the other side.
    pub witness: Record,
    pub anchor: Record,
}

#[derive(Default)]
pub struct Claims {
    parts: HashSet<Record>,
    anchors: HashSet<Record>,
    /// The cores of each witness and its anchor.
    bids: HashSet<(Record, Record)>,
}

impl Claims {
    pub fn add(&mut self, world: &World, open: &Open) {
        let cores = &world.evidence.cores;
        self.parts.extend(&open.part);
        self.anchors.insert(open.anchor);
        self.bids.insert((cores.head(open.witness), cores.head(open.anchor)));
    }

    pub fn involve(&self, record: Record) -> bool {
        self.parts.contains(&record) || self.anchors.contains(&record)
    }

    /// Two records that are known to differ do not try for one place at once: a SAME for either
    /// would answer for the other.
    pub fn allow(&self, world: &World, witness: Record, anchor: Record) -> bool {
        let cores = &world.evidence.cores;
        let statements = cores.branch(cores.head(witness)).flat_map(|m| world.evidence.about(m));
        let mut rivals = statements.filter(|statement| statement.verdict == Verdict::Different);
        !self.parts.contains(&anchor)
            && !rivals
                .any(|rival| self.bids.contains(&(cores.head(rival.other), cores.head(anchor))))
    }
}
