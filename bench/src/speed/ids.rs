//! A sample as real pipelines write it: with text ids, and rows and sides in no order.

use std::path::Path;

use rayon::prelude::*;
use samecluster_engine::chance;
use samecluster_synth::Sample;
use samecluster_tables::{Cell, Kind, TableWriter};

pub const SOURCES: [&str; 3] = ["customers", "web_accounts", "loyalty_cards"];

#[derive(Clone, Copy)]
pub enum IdKind {
    /// Of 14 characters.
    Short,
    Uuid,
    /// Splink's two columns. The records go in turn to so many sources.
    SourceAndNumber(usize),
}

impl IdKind {
    fn columns(self, side: &str) -> Vec<(String, Kind)> {
        match (self, side) {
            (Self::SourceAndNumber(_), _) => vec![
                (format!("source_dataset{side}"), Kind::Text),
                (format!("unique_id{side}"), Kind::Integer),
            ],
            (_, "_l") => vec![("left".into(), Kind::Text)],
            (_, "_r") => vec![("right".into(), Kind::Text)],
            _ => vec![("id".into(), Kind::Text)],
        }
    }

    fn text(self, record: u32) -> String {
        let [high, low] = [1, 2].map(|seed| chance::bits(seed, [record.into()]));
        match self {
            // Multiplying by an odd number keeps the records distinct.
            Self::Short => format!("C-{:04X}{:08X}", high as u16, record.wrapping_mul(0x9E37_79B1)),
            Self::Uuid => uuid::Builder::from_random_bytes(
                (u128::from(high) << 64 | u128::from(low)).to_be_bytes(),
            )
            .into_uuid()
            .to_string(),
            Self::SourceAndNumber(sources) => SOURCES[record as usize % sources].to_owned(),
        }
    }
}

/// Writes `pairs.parquet` and `truth.parquet` into a new folder.
pub fn write(
    Sample { entities, mut pairs, .. }: Sample,
    kind: IdKind,
    folder: &Path,
) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)?;
    let create = |name: &str, sides: &[&str], last: (&str, Kind)| {
        let ids = Vec::from_iter(sides.iter().flat_map(|side| kind.columns(side)));
        let columns =
            Vec::from_iter(ids.iter().map(|(name, kind)| (name.as_str(), *kind)).chain([last]));
        TableWriter::create(Some(&folder.join(name)), &columns, Default::default())
    };
    let texts: Vec<String> =
        (0..entities.len() as u32).into_par_iter().map(|record| kind.text(record)).collect();
    let sources = if let IdKind::SourceAndNumber(count) = kind { Some(count) } else { None };
    let cells = |record: u32| {
        let number = sources.map(|count| Cell::Integer(i64::from(record) / count as i64));
        [Cell::Text(&texts[record as usize])].into_iter().chain(number)
    };

    let luck = |&(a, b, _): &(u32, u32, f64)| chance::bits(0, [a.into(), b.into()]);
    pairs.par_sort_by_cached_key(luck);
    let score = if sources.is_some() { "match_probability" } else { "score" };
    let mut table = create("pairs.parquet", &["_l", "_r"], (score, Kind::Float))?;
    for pair @ &(a, b, score) in &pairs {
        let sides = if luck(pair).is_multiple_of(2) { [a, b] } else { [b, a] };
        table.write_cells(&Vec::from_iter(
            sides.into_iter().flat_map(cells).chain([Cell::Float(score)]),
        ))?;
    }
    table.finish()?;
    let mut table = create("truth.parquet", &[""], ("entity", Kind::Integer))?;
    for (record, &entity) in (0..).zip(&entities) {
        table.write_cells(&Vec::from_iter(cells(record).chain([Cell::Integer(entity.into())])))?;
    }
    Ok(table.finish().map(drop)?)
}
