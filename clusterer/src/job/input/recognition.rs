//! The fingerprints of a job's records.

use samecluster_engine::{Dataset, Record};
use samecluster_tables::{Fields, Fingerprint};

/// An earlier fingerprint may name any of a record's best so many partners.
const PARTNERS: usize = 32;

/// An id, and the fingerprint of the record that had it. That may be blank.
pub type Mention<'a> = (&'a str, &'a str);

#[derive(Clone, Copy)]
pub struct Recogniser<'a> {
    pub dataset: &'a Dataset,
    pub fields: &'a Fields,
    /// Without them, a record's partners say nothing about it.
    pub has_all_pairs: bool,
}

impl Recogniser<'_> {
    /// As answers store it.
    pub fn fingerprint(self, record: Record) -> String {
        self.whole_fingerprint(record).to_string()
    }

    pub(super) fn whole_fingerprint(self, record: Record) -> Fingerprint {
        let Dataset { ids, graph, .. } = self.dataset;
        let mut partners = Vec::from_iter(graph.neighbours(record).filter(|_| self.has_all_pairs));
        let best_first =
            |a: &(Record, f64), b: &(Record, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        if partners.len() > PARTNERS {
            partners.select_nth_unstable_by(PARTNERS, best_first);
            partners.truncate(PARTNERS);
        }
        partners.sort_unstable_by(best_first);
        let partners = partners.into_iter().map(|(other, score)| (ids.get(other), score));
        self.fields.fingerprint(ids.get(record)).with_partners(partners)
    }
}
