//! Data sets with their truth.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, ensure};
use samecluster_engine::{Clustering, Dataset, DatasetBuilder, FieldIndex, Quality, Truth};
use samecluster_synth::{FIELD_NAMES, People, Sample};
use samecluster_tables::{Cell, Fields, Kind, Reader, TableWriter};

#[derive(Clone)]
pub struct Data {
    pub name: String,
    pub dataset: Dataset,
    pub truth: Truth,
    /// Recorded votes of people or language models, if there are any.
    pub votes: Option<PathBuf>,
    /// What is known of the records, if anything.
    pub records: Option<Arc<Fields>>,
    /// Set if `adaptive` is to weigh them.
    pub field_index: Option<Arc<FieldIndex>>,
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
        Reader::default().pairs(&folder.join("pairs.csv"), &mut builder, None)?;
        let records = Some(folder.join("records.csv")).filter(|path| path.is_file());
        let records =
            records.map(|path| Reader::default().records(&path, &mut DatasetBuilder::default()));
        Ok(Self {
            records: records.transpose()?.map(Arc::new),
            field_index: None,
            name: folder.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            dataset: builder.build(),
            truth: Reader::default().truth(&folder.join("truth.csv"))?,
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
        Ok(Self {
            name: name.to_owned(),
            dataset: builder.build(),
            truth,
            votes: None,
            records: None,
            field_index: None,
        })
    }

    pub fn people(name: &str, people: &People) -> anyhow::Result<Self> {
        let mut records = Fields::new(FIELD_NAMES.map(String::from).into());
        for (id, person) in people.records.iter().enumerate() {
            records.insert(&id.to_string(), person.iter().map(String::as_str))?;
        }
        Ok(Self { records: Some(Arc::new(records)), ..Self::generated(name, &people.sample)? })
    }

    /// The same as `--records` gives, with or without the pairs. `None` if there are no fields.
    pub fn with_fields(&self, keeps_pairs: bool) -> anyhow::Result<Option<Self>> {
        let Some(records) = &self.records else { return Ok(None) };
        let (mut builder, ids) = (DatasetBuilder::default(), &self.dataset.ids);
        self.truth.iter().try_for_each(|(id, _)| builder.add_record(id))?;
        for (pair, score) in self.dataset.graph.pairs().filter(|_| keeps_pairs) {
            builder.add_pair(ids.get(pair.low()), ids.get(pair.high()), score)?;
        }
        let dataset = builder.build();
        let index = records.index(
            (&dataset, &[]),
            0..records.names().len(),
            (&Default::default(), None),
            &Default::default(),
        );
        Ok(Some(Self { dataset, field_index: Some(Arc::new(index)), ..self.clone() }))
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
