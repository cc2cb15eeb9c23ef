//! The columns that a result has on request.

use samecluster_proto::v1;
use samecluster_tables::{Cell, Kind};

const CONFIDENCE: (&str, Kind) = ("confidence", Kind::OptionalFloat);
const REPRESENTATIVE: (&str, Kind) = ("is_representative", Kind::Integer);

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct MoreColumns {
    /// Add to the result how likely each record is to be in the right cluster
    #[arg(long)]
    pub with_confidence: bool,

    /// Mark in the result the record that best stands for each cluster
    #[arg(long)]
    with_representatives: bool,
}

impl MoreColumns {
    /// Those that a part of a job's results holds.
    pub fn of(part: &v1::StreamResultsResponse) -> Self {
        Self {
            with_confidence: !part.confidences.is_empty(),
            with_representatives: !part.representatives.is_empty(),
        }
    }

    /// These, and those that a table with this header has.
    pub fn with_those_of(self, header: &[String]) -> Self {
        let has = |(name, _): (&str, Kind)| header.iter().any(|column| column == name);
        Self {
            with_confidence: self.with_confidence || has(CONFIDENCE),
            with_representatives: self.with_representatives || has(REPRESENTATIVE),
        }
    }

    pub fn request(self, settings: &mut v1::JobSettings) {
        settings.with_confidence = self.with_confidence;
        settings.with_representatives = self.with_representatives;
    }

    pub fn header(self) -> Vec<(&'static str, Kind)> {
        self.chosen(CONFIDENCE, REPRESENTATIVE)
    }

    pub fn cells(self, confidence: Option<f64>, is_representative: bool) -> Vec<Cell<'static>> {
        self.chosen(
            confidence.map_or(Cell::Text(""), Cell::Float),
            Cell::Integer(is_representative.into()),
        )
    }

    fn chosen<T>(self, confidence: T, representative: T) -> Vec<T> {
        let confidence = self.with_confidence.then_some(confidence);
        confidence.into_iter().chain(self.with_representatives.then_some(representative)).collect()
    }
}
