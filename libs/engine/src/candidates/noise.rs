//! How far one link can be trusted to speak for the groups around its records.

use super::Candidates;
use crate::{Pair, Record, chance::SAMPLE};

impl Candidates {
    /// The standard deviation of a link's prior. A record and its best match should look alike to any
    /// third record, and this is how far they do not. It is small for similarities of text, and large
    /// for votes that each err by themselves.
    pub fn noise(&self) -> f32 {
        let (graph, prior) = (&*self.graph, |value| self.link(value).prior);
        let bar = u64::from(u32::MAX) * SAMPLE as u64 / graph.record_count().max(1) as u64;
        let differences = |record: Record| {
            let best = graph.neighbours(record).max_by_key(|&(other, value)| {
                (prior(value).max(0.0).to_bits(), graph.id_hash(other))
            });
            let (partner, _) = best.filter(|&(_, value)| prior(value) > 0.0)?;
            let thirds = graph.neighbours(record).filter(move |&(third, _)| third != partner);
            Some(thirds.take(SAMPLE).filter_map(move |(third, ours)| {
                Some(f64::from(prior(ours) - prior(graph.score(Pair::new(partner, third))?)))
            }))
        };
        let drawn = graph.records().filter(|&record| u64::from(graph.id_hash(record)) <= bar);
        let (squares, count) = (drawn.filter_map(differences).flatten())
            .fold((0.0, 0.0), |(sum, count), it| (sum + it * it, count + 1.0_f64));
        (squares / count.max(1.0) / 2.0).sqrt() as f32
    }
}
