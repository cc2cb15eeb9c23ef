//! Data sets with their truth.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use samecluster_engine::{Clustering, Dataset, DatasetBuilder, Quality, Truth};
use samecluster_synth::Sample;
use samecluster_tables::{Cell, Kind, TableWriter};

pub struct Data {
    pub name: String,
    pub dataset: Dataset,
    pub truth: Truth,
    /// Recorded votes of people or language models, if there are any.
    pub votes: Option<PathBuf>,
}

impl Data {
    /// Every folder at or below `root` that has a `pairs.csv` and a `truth.csv`.
    pub fn find_all(root: &Path) -> anyhow::Result<Vec<Self>> {
        let (mut folders, mut found) = (vec![root.to_owned()], Vec::new());
        while let Some(folder) = folders.pop() {
            if ["pairs.csv", "truth.csv"].iter().all(|file| folder.join(file).is_file()) {
                found.push(Self::read(&folder)?);
            }
            let entries = folder.read_dir().with_context(|| folder.display().to_string())?;
            folders
                .extend(entries.flatten().map(|entry| entry.path()).filter(|path| path.is_dir()));
        }
        ensure!(!found.is_empty(), "{}: no folder has pairs.csv and truth.csv", root.display());
        found.sort_by_key(|data| data.dataset.ids.len());
        Ok(found)
    }

    pub fn read(folder: &Path) -> anyhow::Result<Self> {
        let mut builder = DatasetBuilder::default();
        samecluster_tables::Reader::default().pairs(
            &folder.join("pairs.csv"),
            &mut builder,
            None,
        )?;
        Ok(Self {
            name: folder.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            dataset: builder.build(),
            truth: samecluster_tables::Reader::default().truth(&folder.join("truth.csv"))?,
            votes: Some(folder.join("votes.csv")).filter(|path| path.is_file()),
        })
    }

    pub fn generated(name: &str, sample: &Sample) -> anyhow::Result<Self> {
        let (mut builder, mut truth) = (DatasetBuilder::default(), Truth::default());
        for (record, entity) in sample.entities.iter().enumerate() {
            builder.add_record(&record.to_string())?;
            truth.insert(&record.to_string(), &entity.to_string())?;
        }
        for (left, right, score) in &sample.pairs {
            builder.add_pair(&left.to_string(), &right.to_string(), *score)?;
        }
        Ok(Self { name: name.to_owned(), dataset: builder.build(), truth, votes: None })
    }

    pub fn wrong_pairs(&self, clustering: &Clustering) -> anyhow::Result<u64> {
        let quality = Quality::measure(&self.dataset.ids, clustering, &self.truth);
        Ok(quality
            .with_context(|| format!("{}: the truth is for other ids", self.name))?
            .wrong_pairs())
    }
}

/// Writes `pairs` and `truth` files with this extension into a new folder.
pub fn write_sample(sample: &Sample, folder: &Path, extension: &str) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)?;
    let create = |name: &str, columns: &[(&str, Kind)]| {
        TableWriter::create(
            Some(&folder.join(name).with_extension(extension)),
            columns,
            Default::default(),
        )
    };
    let mut pairs = create(
        "pairs",
        &[("left", Kind::Integer), ("right", Kind::Integer), ("score", Kind::Float)],
    )?;
    for &(left, right, score) in &sample.pairs {
        pairs.write_cells(&[
            Cell::Integer(left.into()),
            Cell::Integer(right.into()),
            Cell::Float(score),
        ])?;
    }
    pairs.finish()?;
    let mut truth = create("truth", &[("id", Kind::Integer), ("entity", Kind::Integer)])?;
    for (id, &entity) in (0..).zip(&sample.entities) {
        truth.write_cells(&[Cell::Integer(id), Cell::Integer(entity.into())])?;
    }
    Ok(truth.finish().map(drop)?)
}
