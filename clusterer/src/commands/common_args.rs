//! The flags that a run and an audit share.

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

use clap::builder::{OsStringValueParser, TypedValueParser};
use opentelemetry::Context;
use samecluster_proto::v1;
use samecluster_service::{parse_seconds, parse_share, telemetry::TraceHeaders};
use samecluster_tables::{ReadOptions, Reader, RecordsFile};

use super::progress_bar;
use crate::job::{Files, InputBuilder, JobSettings};

const FIELDS: &str = "Which fields may decide";
const SHOWN: &str = "What the oracle is shown";
pub const KNOWN: &str = "What is known already";

#[derive(Debug, clap::Args)]
pub struct CommonArgs {
    /// All records (id, then any fields). The fields are weighed beside the scores, and find matches
    /// that no pair lists. May be given once for each source
    #[arg(long, value_name = "[SOURCE=]FILE", value_parser = records_parser())]
    pub records: Vec<RecordsFile>,

    /// Take only these fields as evidence; the oracle still sees all [default: all]
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',', help_heading = FIELDS)]
    use_fields: Vec<String>,

    /// Never take these fields as evidence, or with `all` any
    #[arg(long, value_name = "FIELD,...|all", value_delimiter = ',', help_heading = FIELDS)]
    ignore_fields: Vec<String>,

    /// Say what a field holds where the summary shows another kind, as in born=birth-date
    #[arg(long, value_name = "FIELD=KIND,...", value_delimiter = ',', help_heading = FIELDS)]
    field_kinds: Vec<String>,

    /// A value that means "missing" in any field; may be repeated
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, help_heading = FIELDS)]
    placeholders: Vec<String>,

    /// What counts as the same, in your words; shown with every question
    #[arg(long, value_name = "TEXT", help_heading = SHOWN)]
    guidelines: Option<String>,

    /// The same, from a text file
    #[arg(long, value_name = "FILE", conflicts_with = "guidelines", help_heading = SHOWN)]
    #[arg(value_parser = OsStringValueParser::new().try_map(std::fs::read_to_string))]
    guidelines_file: Option<String>,

    /// Show these fields first, in this order
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',', help_heading = SHOWN)]
    field_order: Vec<String>,

    /// The most questions to ask [default: no limit]
    #[arg(long, value_name = "N")]
    budget: Option<u64>,

    /// A listed pair is a match from this score up, in the units of --score-scale [default: the
    /// middle of the scale, or for adaptive one from the data if the scores are plainly not probabilities]
    #[arg(long, allow_negative_numbers = true, value_name = "SCORE")]
    threshold: Option<f64>,

    /// For an audit's sample, the strategies that draw at random, and simulated errors
    #[arg(long, default_value = "0", value_name = "N")]
    pub seed: u64,

    /// End the questions after this long, and finish the result; `--oracle ilp` first solves for as long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,

    /// Reuse these answers (left,right,same), or another tool's labels, at no cost; may be repeated
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub answers: Vec<PathBuf>,

    /// A name under which `run` keeps the records, answers, edits, model and cluster ids in the state file,
    /// and brings them up to date with each new input
    #[arg(long, value_name = "NAME", help_heading = KNOWN)]
    dataset: Option<String>,

    /// The share of answers that are wrong; 0 trusts all [default: what the oracle says]
    #[arg(long, value_name = "RATE", value_parser = parse_share, help_heading = "Tuning")]
    oracle_error_rate: Option<f64>,

    /// The most questions open at once [default: what the oracle prefers]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    in_flight: Option<NonZeroU32>,

    /// Withdraw a question that has no answer after this long, and take it as UNSURE
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds, help_heading = "Tuning")]
    question_deadline: Option<Duration>,

    /// The W3C trace context that this job continues
    #[arg(long, env = "TRACEPARENT", value_name = "CONTEXT", help_heading = "Telemetry")]
    traceparent: Option<String>,

    #[command(flatten)]
    pub reading: ReadOptions,
}

pub fn records_parser() -> impl TypedValueParser<Value = RecordsFile> {
    OsStringValueParser::new().map(RecordsFile::from)
}

impl CommonArgs {
    /// Without the threshold, which has to wait for the pairs.
    pub fn settings(&self) -> v1::JobSettings {
        let guidelines = self.guidelines.as_deref().or(self.guidelines_file.as_deref());
        v1::JobSettings {
            guidelines: guidelines
                .unwrap_or_default()
                .trim_start_matches('\u{feff}')
                .trim()
                .to_owned(),
            field_order: self.field_order.clone(),
            budget: self.budget,
            seed: self.seed,
            questions_in_flight: self.in_flight.map_or(0, NonZeroU32::get),
            time_limit_seconds: self.time_limit.map(|limit| limit.as_secs_f64()),
            question_deadline_seconds: self
                .question_deadline
                .map(|deadline| deadline.as_secs_f64()),
            oracle_error_rate: self.oracle_error_rate,
            dataset: self.dataset.clone().unwrap_or_default(),
            use_fields: self.use_fields.clone(),
            ignore_fields: self.ignore_fields.clone(),
            field_kinds: self.field_kinds.clone(),
            placeholders: self.placeholders.clone(),
            ..Default::default()
        }
    }

    /// `to_be_created` is an answers file that may be missing, because this run is the first to write it.
    pub fn files(&self, to_be_created: Option<&PathBuf>) -> Files {
        let is_there = |&path: &&PathBuf| to_be_created != Some(path) || path.exists();
        Files {
            records: self.records.clone(),
            answers: self.answers.iter().filter(is_there).cloned().collect(),
            threshold: self.threshold,
            ..Files::default()
        }
    }

    /// Completes `settings` by what the pairs show.
    pub fn read(&self, files: &Files, settings: &mut JobSettings) -> anyhow::Result<InputBuilder> {
        files.read(Reader::new(self.reading.clone()), settings, progress_bar::reading)
    }

    pub fn trace_parent(&self) -> Context {
        let traceparent = self.traceparent.clone().unwrap_or_default();
        let tracestate = std::env::var("TRACESTATE").unwrap_or_default();
        TraceHeaders { traceparent, tracestate }.context()
    }
}
