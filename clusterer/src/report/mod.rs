//! All that is told of a finished job: the summary, the JSON report and the page.

pub mod audit;
mod escalation;
mod fields;
mod json;
mod likely_rest;
pub mod measures;
mod page;
mod summary;

use std::{
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::{Context as _, ensure};
pub use escalation::{track_record_in_words, track_record_to_wire, usage_in_words};
use samecluster_engine::{Clustering, Difference, Quality};
use samecluster_tables::Output;
use serde::Serialize;
pub use summary::{escape_notice, findings_in_lines, notices_in_lines};

use crate::job::{Input, JobSettings, Outcome};

pub const BEST_SO_FAR: &str =
    "the strategy was stopped before it was done, so these clusters are its best so far";

pub struct Report<'a> {
    pub input: &'a Input,
    pub settings: &'a JobSettings,
    pub outcome: &'a Outcome,
    pub trace_id: String,
}

/// What a run's result is held against.
pub struct Context {
    /// `None` without scored pairs.
    pub thresholding: Option<Thresholding>,
    /// Given the truth: of the result, and of plain thresholding.
    pub quality: Option<(Comparison, Comparison)>,
    /// Given the truth, for a page: the wrong pairs after so many questions.
    pub curve: Vec<(u64, u64)>,
}

impl Context {
    /// Without scored pairs there is nothing to threshold.
    fn thresholding_quality(&self) -> Option<&Comparison> {
        self.thresholding.as_ref().and(self.quality.as_ref()).map(|(_, plain)| plain)
    }
}

pub struct Thresholding {
    /// Of its clusters.
    pub sizes: Vec<u64>,
    /// How the result departs from it.
    pub difference: Difference,
}

pub struct Comparison {
    pub quality: Quality,
    pub largest_cluster: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    Page,
}

impl Format {
    pub fn of(path: &Path) -> anyhow::Result<Self> {
        let is = |wanted| {
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
        };
        ensure!(
            is("json") || is("html"),
            "{}: the name of a report must end in .json or .html",
            path.display()
        );
        Ok(if is("json") { Self::Json } else { Self::Page })
    }
}

impl Thresholding {
    pub fn new(thresholding: &Clustering, result: &Clustering) -> Self {
        Self { sizes: thresholding.sizes(), difference: Difference::between(result, thresholding) }
    }

    pub fn largest_cluster(&self) -> u64 {
        self.sizes.iter().copied().max().unwrap_or(0)
    }
}

impl Report<'_> {
    /// A warning about what a stop left undone.
    pub fn shortfall(&self) -> Option<&'static str> {
        self.outcome.is_best_so_far.then_some(BEST_SO_FAR)
    }

    pub fn summary_of_run(&self, context: &Context, escaped_cells: u64) -> String {
        summary::of_run(self, context, escaped_cells)
    }

    pub fn summary_of_audit(&self) -> String {
        summary::of_audit(self)
    }

    /// The JSON report and the page.
    pub fn forms_of_run(&self, context: &Context) -> (impl Serialize, String) {
        (json::of_run(self, context), page::of_run(self, context))
    }

    pub fn page_of_audit(&self) -> String {
        page::of_audit(self)
    }

    pub fn write_run(&self, path: &Path, context: &Context) -> anyhow::Result<()> {
        write(path, || json::of_run(self, context), || page::of_run(self, context))
    }

    pub fn write_audit(&self, path: &Path) -> anyhow::Result<()> {
        write(path, || json::of_audit(self), || page::of_audit(self))
    }
}

fn write<Json: Serialize>(
    path: &Path,
    json: impl Fn() -> Json,
    page: impl Fn() -> String,
) -> anyhow::Result<()> {
    let (format, mut output) = (Format::of(path)?, Output::create_private(path)?);
    if format == Format::Page {
        return Ok(output.put(page().as_bytes())?);
    }
    let write_json = |mut file: BufWriter<&mut Output>| {
        serde_json::to_writer_pretty(&mut file, &json())?;
        writeln!(file)?;
        file.flush()
    };
    write_json(BufWriter::new(&mut output)).with_context(|| path.display().to_string())?;
    Ok(output.commit()?)
}
