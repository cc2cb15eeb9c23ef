use std::{
    num::NonZeroU32,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use opentelemetry::Context;
use samecluster_engine::{Settings, StrategyName};
use samecluster_oracle_server::backend::{Rehearsal, human::HumanArgs};
use samecluster_service::{parse_seconds, parse_share, telemetry::TraceHeaders};
use samecluster_tables::Output;

use crate::{job::JobSettings, oracles::OracleSpec};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Scored pairs, with columns left,right,score
    pub pairs: PathBuf,

    /// All records (id, then any fields), so that those in no pair get a cluster too
    #[arg(long, value_name = "FILE")]
    pub records: Option<PathBuf>,

    /// Whom to ask: none, truth:FILE, votes:FILE, ilp, human, or the http(s):// address of an OracleService
    #[arg(long, default_value = "none", value_name = "SPEC")]
    pub oracle: OracleSpec,

    /// How to choose questions and form clusters
    #[arg(long, default_value_t, value_name = "NAME", value_parser = strategy_parser())]
    strategy: StrategyName,

    /// The most questions to ask [default: no limit]
    #[arg(long, value_name = "N")]
    pub budget: Option<u64>,

    /// A listed pair is a match from this score up
    #[arg(long, default_value = "0.5", value_parser = parse_share, value_name = "SCORE")]
    pub threshold: f64,

    /// For the strategies that draw at random, and for simulated errors
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,

    /// End with the clustering so far after this long; `--oracle ilp` first solves for as long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,

    /// Measure the result against this file (id,entity); no strategy sees it
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,

    /// Where to write id,cluster_id [default: standard output]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,

    /// Also write the run's figures to this .json file
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Reuse these answers (left,right,same) at no cost; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "What is known already")]
    pub answers: Vec<PathBuf>,

    /// Add every answer to this file as it arrives, in the form that --answers reads
    #[arg(long, value_name = "FILE", help_heading = "What is known already")]
    pub answers_out: Option<PathBuf>,

    /// Pairs (left,right) that always end together
    #[arg(long, value_name = "FILE", help_heading = "What is known already")]
    pub must_link: Option<PathBuf>,

    /// Pairs (left,right) that always end apart
    #[arg(long, value_name = "FILE", help_heading = "What is known already")]
    pub cannot_link: Option<PathBuf>,

    /// Keep two records of one of these sources apart, unless answers join them
    #[arg(long, value_name = "SOURCE,...", value_delimiter = ',')]
    #[arg(help_heading = "What is known already")]
    duplicate_free: Vec<String>,

    /// The share of answers that are wrong; 0 trusts all [default: what the oracle says]
    #[arg(long, value_name = "RATE", value_parser = parse_share, help_heading = "Tuning")]
    oracle_error_rate: Option<f64>,

    /// Stop when no question is expected to remove this many wrong pairs; 0 verifies every listed pair
    #[arg(long, default_value_t = Settings::default().min_gain, value_name = "PAIRS")]
    #[arg(help_heading = "Tuning")]
    min_gain: f64,

    /// The most questions open at once [default: what the oracle prefers]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    in_flight: Option<NonZeroU32>,

    /// The chance that random-query-pivot looks into a conflict triangle
    #[arg(long, short = 'p', default_value = "0.25", value_parser = parse_share)]
    #[arg(value_name = "P", help_heading = "Tuning")]
    query_probability: f64,

    /// Make a truth: or votes: oracle take this long over each answer, such as 50ms
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds)]
    #[arg(help_heading = "Rehearsing a human budget")]
    simulate_latency: Option<Duration>,

    /// Make a truth: or votes: oracle answer this share of the pairs wrongly
    #[arg(long, value_name = "RATE", value_parser = parse_share)]
    #[arg(help_heading = "Rehearsing a human budget")]
    simulate_errors: Option<f64>,

    /// The W3C trace context that this run continues
    #[arg(long, env = "TRACEPARENT", value_name = "CONTEXT", help_heading = "Telemetry")]
    traceparent: Option<String>,

    /// A name for the data set: people are then asked about a pair of its ids once, even if the
    /// records' fields change
    #[arg(long, value_name = "NAME", help_heading = "The human oracle")]
    dataset: Option<String>,

    /// The name under which the printed link's answers are recorded
    #[arg(long, env = "USER", default_value = "local", value_name = "NAME")]
    #[arg(help_heading = "The human oracle")]
    pub reviewer: String,

    #[command(flatten)]
    pub human: HumanArgs,
}

impl Args {
    pub fn settings(&self) -> JobSettings {
        let mut settings = JobSettings {
            in_flight: self.in_flight,
            time_limit: self.time_limit,
            oracle_error_rate: self.oracle_error_rate,
            duplicate_free_sources: self.duplicate_free.clone(),
            dataset: self.dataset.clone().unwrap_or_default(),
            ..JobSettings::default()
        };
        let engine = &mut settings.engine;
        engine.strategy = self.strategy;
        engine.budget = self.budget;
        engine.threshold = self.threshold;
        engine.seed = self.seed;
        engine.min_gain = self.min_gain;
        engine.query_probability = self.query_probability;
        settings
    }

    pub fn rehearsal(&self) -> Rehearsal {
        Rehearsal {
            latency: self.simulate_latency.unwrap_or_default(),
            error_rate: self.simulate_errors.unwrap_or_default(),
            seed: self.seed,
        }
    }

    pub fn trace_parent(&self) -> Context {
        let traceparent = self.traceparent.clone().unwrap_or_default();
        let tracestate = std::env::var("TRACESTATE").unwrap_or_default();
        TraceHeaders { traceparent, tracestate }.context()
    }

    /// Refuses, before any work, outputs that cannot be written or would replace another file
    /// of this run.
    pub fn check_outputs(&self) -> anyhow::Result<()> {
        let oracle_file = match &self.oracle {
            OracleSpec::Truth(file) | OracleSpec::Votes(file) => Some(file),
            _ => None,
        };
        let is_simulated = self.simulate_latency.is_some() || self.simulate_errors.is_some();
        ensure!(
            !is_simulated || oracle_file.is_some() || self.oracle == OracleSpec::Ilp,
            "--simulate-* needs a truth:, votes: or ilp oracle"
        );
        if let Some(path) = &self.report {
            let is_json =
                path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
            ensure!(is_json, "{}: the name of a report must end in .json", path.display());
        }
        let optional = [&self.records, &self.truth, &self.must_link, &self.cannot_link];
        let inputs = optional.into_iter().flatten().chain([&self.pairs]).chain(oracle_file);
        let mut taken: Vec<PathBuf> = inputs.map(|path| resolved(path)).collect();
        // Answers may be added to a file that they were read from; nothing else may touch it.
        for (path, shares_answers) in
            [(&self.answers_out, true), (&self.out, false), (&self.report, false)]
        {
            let Some(path) = path else { continue };
            let holds_answers =
                self.answers.iter().any(|answers| resolved(answers) == resolved(path));
            if taken.contains(&resolved(path)) || (holds_answers && !shares_answers) {
                bail!("{}: this run uses the file already; choose another name", path.display());
            }
            Output::check(path)?;
            taken.push(resolved(path));
        }
        Ok(())
    }
}

fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

fn strategy_parser() -> impl TypedValueParser<Value = StrategyName> {
    PossibleValuesParser::new(StrategyName::ALL.iter().map(|name| name.as_str()))
        .try_map(|name| name.parse::<StrategyName>())
}
