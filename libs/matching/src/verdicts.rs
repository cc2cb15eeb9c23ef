//! Adds up what the fields of two records say, each by its kind.

use crate::{
    Field,
    kinds::{Relation, Role},
};

/// The evidence counts from so far below even odds, to twice as far above. More agreement than that
/// cannot outweigh a conflict. With 4 the mean precision with no answers is 0.02 lower, and with 9 the F1 0.035.
const LEAST_EVIDENCE: f32 = 6.0;

#[derive(Default)]
pub struct Verdicts {
    evidence: f32,
    evidence_of_place: f32,
    has_conflict: bool,
    /// Each is the information in some fields.
    other_name: f32,
    other_place: f32,
    other_details: f32,
    typos: f32,
    variants: f32,
}

impl Verdicts {
    pub fn add(&mut self, field: &Field, relation: Relation, evidence: f32) {
        let (role, information) = (field.kind.0.role, field.information);
        match role {
            Role::Place => self.evidence_of_place = self.evidence_of_place.max(evidence),
            _ => self.evidence += evidence,
        }
        self.has_conflict |= relation == Relation::Conflict;
        match (relation, role) {
            (Relation::Equal, _) => {}
            (Relation::Variant, _) => self.variants += information,
            (Relation::Typo, _) => self.typos += information,
            (_, Role::Label) => {}
            (_, Role::Name) => self.other_name += information,
            (_, Role::Place) => self.other_place = self.other_place.max(information),
            (_, Role::Detail) => self.other_details += information,
        }
    }

    /// From 0 to 1, in the order of their [comparisons](crate::Comparison). The odds against a match
    /// before any evidence are about the number of records.
    pub fn levels(self, log_records: f32) -> [f32; 7] {
        let log_odds = self.evidence + self.evidence_of_place - log_records;
        [
            (log_odds + LEAST_EVIDENCE) / (3.0 * LEAST_EVIDENCE),
            self.has_conflict.into(),
            self.other_name / 2.0,
            self.other_place,
            self.other_details / 2.0,
            self.typos / 2.0,
            self.variants / 2.0,
        ]
    }
}
