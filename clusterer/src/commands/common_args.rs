//! The flags that a run and an audit share.

use std::{
    num::NonZeroU32,
    path::{Path, PathBuf},
    time::Duration,
};

use opentelemetry::Context;
use samecluster_proto::v1;
use samecluster_service::{parse_seconds, parse_share, telemetry::TraceHeaders};
use samecluster_tables::{self as tables, ReadOptions, Reader};

use super::progress_bar;
use crate::job::{InputBuilder, answer_to_wire};

const FIELDS: &str = "Which fields may decide";
pub const KNOWN: &str = "What is known already";

#[derive(Debug, clap::Args)]
pub struct CommonArgs {
    /// All records (id, then any fields). The fields are weighed beside the scores, and find matches
    /// that no pair lists
    #[arg(long, value_name = "FILE")]
    pub records: Option<PathBuf>,

    /// Take only these fields as evidence; the oracle still sees all [default: all]
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',', help_heading = FIELDS)]
    use_fields: Vec<String>,

    /// Never take these fields as evidence, or with `all` any
    #[arg(long, value_name = "FIELD,...|all", value_delimiter = ',', help_heading = FIELDS)]
    ignore_fields: Vec<String>,

    /// The most questions to ask [default: no limit]
    #[arg(long, value_name = "N")]
    budget: Option<u64>,

    /// A listed pair is a match from this score up [default: 0.5, or for adaptive a cut from the
    /// data if the scores are plainly not probabilities]
    #[arg(long, value_parser = parse_share, value_name = "SCORE")]
    threshold: Option<f64>,

    /// For an audit's sample, the strategies that draw at random, and simulated errors
    #[arg(long, default_value = "0", value_name = "N")]
    pub seed: u64,

    /// End with the result so far after this long; `--oracle ilp` first solves for as long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,

    /// Reuse these answers (left,right,same) at no cost; may be repeated
    #[arg(long, value_name = "FILE", help_heading = KNOWN)]
    pub answers: Vec<PathBuf>,

    /// A name for the data set: people are then asked about a pair of its ids once, even if the
    /// records' fields change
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
    reading: ReadOptions,
}

impl CommonArgs {
    pub fn settings(&self) -> v1::JobSettings {
        v1::JobSettings {
            budget: self.budget,
            threshold: self.threshold,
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
            ..Default::default()
        }
    }

    /// `to_be_created` is an answers file that may be missing, because this run is the first to
    /// write it. With `wants_fields` and no records file, the fields come from the pairs.
    pub fn read_input(
        &self,
        pairs: Option<&Path>,
        to_be_created: Option<&PathBuf>,
        wants_fields: bool,
    ) -> tables::Result<(Reader, InputBuilder)> {
        let (mut reader, mut input) = (Reader::new(self.reading.clone()), InputBuilder::default());
        let fields = (wants_fields && self.records.is_none()).then_some(&mut input.fields);
        if let Some(path) = pairs {
            let _progress = progress_bar::reading(&reader, path);
            reader.pairs(path, &mut input.dataset, fields)?;
        }
        if let Some(path) = &self.records {
            let _progress = progress_bar::reading(&reader, path);
            input.fields = match pairs {
                Some(_) => reader.records(path, &mut input.dataset)?,
                None => reader.records_alone(path, &mut input.dataset)?,
            };
        }
        for path in self.answers.iter().filter(|&path| to_be_created != Some(path) || path.exists())
        {
            reader.votes(path, |vote| input.answers.push(answer_to_wire(vote)))?;
        }
        Ok((reader, input))
    }

    pub fn trace_parent(&self) -> Context {
        let traceparent = self.traceparent.clone().unwrap_or_default();
        let tracestate = std::env::var("TRACESTATE").unwrap_or_default();
        TraceHeaders { traceparent, tracestate }.context()
    }
}
