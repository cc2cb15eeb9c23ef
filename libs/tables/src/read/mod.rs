//! One function for each kind of input file.

mod cell;
mod columns;
mod delimited;
mod pace;
mod table;

use std::path::Path;

use samecluster_engine::{DatasetBuilder, Truth, Verdict};

use crate::{Fields, Result};
use columns::{ANSWERED_BY, CLUSTER, ENTITY, ID, LEFT, RIGHT, SAME, SCORE};
use table::Table;

/// Adds the rows of a `left,right,score` file.
pub fn read_pairs(path: &Path, dataset: &mut DatasetBuilder) -> Result<()> {
    if path.extension().is_some_and(|ending| ending == "gr") {
        let file = std::fs::File::open(path).map_err(|error| crate::Error::io(path, &error))?;
        return pace::read(path, std::io::BufReader::new(file), dataset);
    }
    let (mut table, [left, right, score]) = Table::open(path, [&LEFT, &RIGHT, &SCORE])?;
    while let Some(row) = table.next_row()? {
        let score = row.parse(score, cell::score)?;
        dataset.add_pair(row.id(left)?, row.id(right)?, score).map_err(|cause| row.error(cause))?;
    }
    Ok(())
}

/// Adds every record of an `id,...` file, and returns the other columns.
pub fn read_records(path: &Path, dataset: &mut DatasetBuilder) -> Result<Fields> {
    let (mut table, [id_column]) = Table::open(path, [&ID])?;
    let others: Vec<usize> = (0..table.header().len()).filter(|&c| c != id_column).collect();
    let mut fields = Fields::new(others.iter().map(|&c| table.header()[c].clone()).collect());
    while let Some(row) = table.next_row()? {
        let id = row.id(id_column)?;
        dataset.add_record(id).map_err(|cause| row.error(cause))?;
        fields
            .insert(id, others.iter().map(|&column| row.text(column)))
            .map_err(|cause| row.error(cause))?;
    }
    Ok(fields)
}

/// Reads an `id,entity` file.
pub fn read_truth(path: &Path) -> Result<Truth> {
    read_memberships(Table::open(path, [&ID, &ENTITY])?)
}

/// Reads an `id,cluster_id` file, with each cluster as an entity.
pub fn read_clusters(path: &Path) -> Result<Truth> {
    read_memberships(Table::open(path, [&ID, &CLUSTER])?)
}

fn read_memberships((mut table, [id, group]): (Table, [usize; 2])) -> Result<Truth> {
    let mut truth = Truth::default();
    while let Some(row) = table.next_row()? {
        truth.insert(row.id(id)?, row.id(group)?).map_err(|cause| row.error(cause))?;
    }
    Ok(truth)
}

/// One row of a `left,right,same` file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vote<'a> {
    pub left: &'a str,
    pub right: &'a str,
    /// `None` takes back the earlier answer on this pair.
    pub verdict: Option<Verdict>,
    /// Empty if the file does not say.
    pub answered_by: &'a str,
}

impl<'a> Vote<'a> {
    pub const HEADER: [&'static str; 4] = ["left", "right", "same", "answered_by"];

    /// The row under [`HEADER`](Self::HEADER).
    pub fn cells(self) -> [&'a str; 4] {
        let same = match self.verdict {
            Some(Verdict::Same) => "1",
            Some(Verdict::Different) => "0",
            Some(Verdict::Unsure) => "unsure",
            None => "retracted",
        };
        [self.left, self.right, same, self.answered_by]
    }

    pub fn new(
        left: &'a str,
        right: &'a str,
        verdict: Option<Verdict>,
        answered_by: &'a str,
    ) -> Self {
        Self { left, right, verdict, answered_by }
    }
}

/// Hands each row of a `left,right,same` file to `take`.
pub fn read_votes(path: &Path, mut take: impl FnMut(Vote<'_>)) -> Result<()> {
    let (mut table, [left, right, same]) = Table::open(path, [&LEFT, &RIGHT, &SAME])?;
    let author = table.find(&ANSWERED_BY);
    while let Some(row) = table.next_row()? {
        let verdict = row.parse(same, cell::verdict)?;
        let answered_by = author.map_or("", |column| row.text(column));
        take(Vote { left: row.id(left)?, right: row.id(right)?, verdict, answered_by });
    }
    Ok(())
}

/// Hands each row of a `left,right` file to `take`, which may refuse it with a cause.
pub fn read_links(
    path: &Path,
    mut take: impl FnMut(&str, &str) -> std::result::Result<(), String>,
) -> Result<()> {
    let (mut table, [left, right]) = Table::open(path, [&LEFT, &RIGHT])?;
    while let Some(row) = table.next_row()? {
        take(row.id(left)?, row.id(right)?).map_err(|cause| row.error(cause))?;
    }
    Ok(())
}
