//! Of a large graph, a part shows the cut, the usual sizes and the kinds of doubt as well as the whole.

use crate::{Graph, Record, chance};

/// About so many. A graph that has no more is its own excerpt.
pub const RECORDS: u32 = 1 << 17;

/// Draws groups of records by the id of one member, so the data alone decides.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    graph: &'a Graph,
    share: f64,
}

impl<'a> Excerpt<'a> {
    pub fn of(graph: &'a Graph) -> Self {
        Self { graph, share: f64::from(RECORDS) / graph.record_count() as f64 }
    }

    /// Enough for a rough sum.
    pub fn thinned(self) -> Self {
        Self { share: self.share / 8.0, ..self }
    }

    pub fn holds(self, member: Record) -> bool {
        self.weight(member, 1).is_some()
    }

    /// For a sum over groups, of which the larger are drawn more often: how many this one stands
    /// for, if it is drawn.
    pub fn weight(self, member: Record, size: u32) -> Option<f64> {
        let chance = (self.share * f64::from(size).sqrt()).min(1.0);
        (chance::uniform(1, [self.graph.id_hash(member).into()]) < chance).then(|| 1.0 / chance)
    }
}
