//! Correlation clustering with same-cluster questions.
//!
//! The engine does no I/O and knows no clock. Build a [`Dataset`], start an [`Inquiry`], and
//! carry its questions to an oracle until it stops.

mod answers;
mod ask;
mod audit;
mod authority;
mod candidates;
mod carry_over;
pub mod chance;
mod cluster;
mod clustering;
mod companions;
mod constraints;
mod dataset;
mod difference;
mod edit;
mod field_rules;
mod graph;
mod ids;
mod inquiry;
mod interner;
mod ledger;
mod lineage;
mod living;
mod meter;
mod model;
mod natural_order;
mod numbering;
mod offsets;
mod pair;
mod plus_graph;
mod quality;
mod ranked;
mod settings;
mod strategy;
mod text_ids;
mod texts;
mod truth;
mod union_find;

pub use answers::{Answer, Answers, Escalated, Tier};
pub use ask::SuppressedLink;
pub use audit::{
    AuditPlan, Comparison, Figures, Findings, Interval, Measures, Sampled, Subject, Winner,
};
pub use authority::Authority;
pub use candidates::{Cut, CutReason, FieldIndex, schema_for};
pub use carry_over::carry_over;
pub use cluster::ErrorRates;
pub use clustering::Clustering;
pub use companions::{Companion, Companions, Legibility};
pub use constraints::{
    BrokenRule, Constraints, Contradiction, MOST_DUPLICATE_FREE_SOURCES, shortest_chain,
};
pub use dataset::{Dataset, DatasetBuilder, InvalidInput, LONGEST_ID, Tidying};
pub use difference::Difference;
pub use edit::{Edits, Placement};
pub use field_rules::{ApartRules, FieldValues};
pub use graph::Graph;
pub use ids::Ids;
pub use inquiry::{Ending, Inquiry, Knowledge, StopSignal};
pub use interner::Interner;
pub use ledger::Receipt;
pub use lineage::Lineage;
pub use living::{LikelyEntity, Matcher, Population, Region};
pub use meter::Meter;
pub use model::{Belief, InvalidModel, Model, Prior, Scale};
pub use pair::{Pair, Record, Verdict};
pub use quality::{Accuracy, Quality, disagreements};
pub use samecluster_matching::{
    Declared, Field, FieldKind, Number, Owner, Table, Unused, heading_words,
};
pub use settings::{Escalation, InvalidSetting, Reliability, Settings, StrategyName};
pub use strategy::{
    Aspect, Conclusion, Evidence, FieldUse, Guess, LatestAnswers, LikelyMatch, Ratings,
    TrackRecord, components, optimum,
};
pub use texts::Texts;
pub use truth::{Truth, TwoEntities};
pub use union_find::UnionFind;
