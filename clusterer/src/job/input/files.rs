//! The tables that a job is read from, whether they are files or a client's data frames.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::ensure;
use samecluster_tables::{Reader, RecordsFile, model_file};

use crate::job::{InputBuilder, JobSettings, answer_to_wire};

/// In the order in which they are read.
#[derive(Default)]
pub struct Files {
    pub model: Option<PathBuf>,
    pub pairs: Option<PathBuf>,
    pub records: Vec<RecordsFile>,
    pub answers: Vec<PathBuf>,
    pub must_link: Option<PathBuf>,
    pub cannot_link: Option<PathBuf>,
    pub previous: Option<PathBuf>,
    pub audited: Option<PathBuf>,
    pub against: Option<PathBuf>,
    /// In the units of the scores, which only the pairs can settle.
    pub threshold: Option<f64>,
    /// Without records, the fields then come from the pairs.
    pub wants_fields: bool,
}

impl Files {
    /// Completes `settings` by what the pairs show. What `show` returns lives while its table is read.
    pub fn read<Shown>(
        &self,
        mut reader: Reader,
        settings: &mut JobSettings,
        show: impl Fn(&Reader, &Path) -> Shown,
    ) -> anyhow::Result<InputBuilder> {
        let model = self.model.as_deref().map(model_file::read).transpose()?.map(Arc::new);
        let mut input = InputBuilder { model, ..InputBuilder::default() };
        let names_sources = self.records.iter().any(|file| file.source.is_some());
        if self.records.len() > 1 || names_sources || settings.only_new_pairs {
            reader.keep_implied_tables_apart();
        }
        if let Some(path) = &self.pairs {
            let _shown = show(&reader, path);
            // Earlier answers know their records by them.
            let wants_fields = self.wants_fields || !self.answers.is_empty();
            let fields = (wants_fields && self.records.is_empty()).then_some(&mut input.fields);
            reader.pairs(path, &mut input.dataset, fields)?;
        }
        settings.scores_are_probabilities |= reader.scoring().are_probabilities();
        if let Some(threshold) = self.threshold {
            settings.engine.threshold = reader.scoring().threshold(threshold)?;
            settings.engine.threshold_is_given = true;
        }
        if !self.records.is_empty() {
            let mut shown = None;
            input.fields =
                reader.all_records(&self.records, &mut input.dataset, |reader, path| {
                    shown = None;
                    shown = Some(show(reader, path));
                })?;
            input.has_records = true;
        }
        for path in &self.answers {
            reader.votes_about(path, &input.fields, |vote| {
                input.answers.push(answer_to_wire(vote))
            })?;
        }
        for (path, together) in [(&self.must_link, true), (&self.cannot_link, false)] {
            if let Some(path) = path {
                reader.constraints(path, together, |left, right| {
                    input.add_link(left, right, together)
                })?;
            }
        }
        let given = reader.take_given_clusters().filter(|_| !settings.is_audit());
        let clusters = |path: &Option<PathBuf>, may_be_empty: bool| {
            let Some(path) = path else { return Ok(None) };
            let _shown = show(&reader, path);
            let clusters = reader.clusters(path)?;
            ensure!(
                may_be_empty || clusters.iter().len() > 0,
                "{}: there is no record in it",
                path.display()
            );
            Ok(Some(clusters))
        };
        input.previous = clusters(&self.previous, true)?.or(given);
        input.clusters.audited = clusters(&self.audited, false)?;
        input.clusters.against = clusters(&self.against, false)?;
        input.reader = reader;
        Ok(input)
    }
}
