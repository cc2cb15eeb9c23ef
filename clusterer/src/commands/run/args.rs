use std::path::PathBuf;

use samecluster_tables::{Output, WriteOptions};

use crate::{
    commands::{
        asking::AskingArgs, entity_args::EntityArgs, job_args::JobArgs, more_columns::MoreColumns,
    },
    report::Format,
};

const DAILY: &str = "Keeping a --dataset up to date";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to write id,cluster_id: .csv, .tsv, .jsonl, .parquet or .xlsx [default: standard output]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,

    /// Also write each listed or answered pair here, with its score, its answer and both clusters
    #[arg(long, value_name = "FILE")]
    pub pairs_out: Option<PathBuf>,

    /// Also save what the answers have taught, for --model; it may be the same file
    #[arg(long, value_name = "FILE")]
    pub model_out: Option<PathBuf>,

    /// Add the records' fields to the result, and to those pairs
    #[arg(long)]
    pub with_fields: bool,

    #[command(flatten)]
    pub entities: EntityArgs,

    #[command(flatten)]
    pub more: MoreColumns,

    #[command(flatten)]
    pub writing: WriteOptions,

    /// Measure the result against this file (id,entity); no strategy sees it
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,

    /// Also write the run's figures to this .json file, or a page about it to this .html file
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Also write each record that has come, changed, gone or moved since the last run, with its old and new cluster
    #[arg(long, value_name = "FILE", requires = "dataset", help_heading = DAILY)]
    pub changes_out: Option<PathBuf>,

    /// The input has only new and changed records and pairs, so those that it lacks stay
    #[arg(long, requires = "dataset", help_heading = DAILY)]
    pub only_additions: bool,

    /// Take an input that deletes or re-identifies over a fifth of the dataset
    #[arg(long, requires = "dataset", help_heading = DAILY)]
    pub allow_large_change: bool,

    /// Cluster all records anew, and not only the entities around the changes
    #[arg(long, requires = "dataset", help_heading = DAILY)]
    pub refresh: bool,

    #[command(flatten, next_help_heading = None)]
    pub job: JobArgs,

    #[command(flatten, next_help_heading = None)]
    pub asking: AskingArgs,
}

impl Args {
    pub fn writes_page(&self) -> bool {
        let is_page = |path| Format::of(path).is_ok_and(|format| format == Format::Page);
        self.report.as_deref().is_some_and(is_page)
    }

    /// A notebook shows the page too.
    pub fn wants_page(&self) -> bool {
        self.asking.caller.is_some() || self.writes_page()
    }

    /// Whether anybody will look at the records' fields.
    pub fn shows_fields(&self) -> bool {
        self.asking.shows_fields() || self.with_fields || self.wants_page()
    }

    pub fn outputs(&self) -> [&Option<PathBuf>; 6] {
        [
            &self.out,
            &self.pairs_out,
            &self.report,
            &self.model_out,
            &self.entities.entities_out,
            &self.changes_out,
        ]
    }

    /// Refuses what can be refused before any work.
    pub fn check(&self) -> anyhow::Result<()> {
        self.report.as_deref().map(Format::of).transpose()?;
        let JobArgs { must_link, cannot_link, model, .. } = &self.job;
        let is_renewed = model.as_deref().map(Output::resolved)
            == self.model_out.as_deref().map(Output::resolved);
        let kept_model = if is_renewed { &None } else { model };
        let inputs = [&self.truth, must_link, cannot_link, kept_model].map(Option::as_ref);
        // Only the new clusters may replace the previous ones.
        for path in self.outputs()[1..].iter().copied().chain([&self.asking.answers_out]).flatten()
        {
            Output::check_beside(path, self.job.previous.as_deref())?;
        }
        let outputs = self.outputs().map(Option::as_ref);
        self.asking.check(&self.job.common, self.job.pairs.as_ref(), &inputs, &outputs)
    }
}
