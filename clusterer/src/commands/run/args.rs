use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{bail, ensure};
use samecluster_oracle_server::backend::{Rehearsal, human::HumanArgs};
use samecluster_service::{parse_seconds, parse_share};
use samecluster_store::Location;
use samecluster_tables::Output;

use crate::{
    commands::job_args::JobArgs,
    oracles::{OracleAccess, OracleSpec},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Whom to ask: none, truth:FILE, votes:FILE, ilp, human, or the http(s):// address of an OracleService
    #[arg(long, default_value = "none", value_name = "SPEC")]
    pub oracle: OracleSpec,

    /// Where to write id,cluster_id: .csv, .tsv, .jsonl, .parquet or .xlsx [default: standard output]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,

    /// Add the records' fields to the result
    #[arg(long)]
    pub with_fields: bool,

    #[command(flatten)]
    pub writing: samecluster_tables::WriteOptions,

    /// Measure the result against this file (id,entity); no strategy sees it
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,

    /// Also write the run's figures to this .json file, or a page about it to this .html file
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Add every answer to this file as it arrives, in the form that --answers reads
    #[arg(long, value_name = "FILE")]
    pub answers_out: Option<PathBuf>,

    /// Keep questions and answers here, and go on from them when run again
    /// [default with people: samecluster-state.db]
    #[arg(long, value_name = "FILE")]
    pub state: Option<Location>,

    #[command(flatten)]
    pub job: JobArgs,

    /// Make a truth:, votes: or ilp oracle take this long over each answer, such as 50ms
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds)]
    #[arg(help_heading = "Rehearsing a human budget")]
    simulate_latency: Option<Duration>,

    /// Make such an oracle answer this share of the pairs wrongly
    #[arg(long, value_name = "RATE", value_parser = parse_share)]
    #[arg(help_heading = "Rehearsing a human budget")]
    simulate_errors: Option<f64>,

    /// The name under which the printed link's answers are recorded
    #[arg(long, env = "USER", default_value = "local", value_name = "NAME")]
    #[arg(help_heading = "The human oracle")]
    pub reviewer: String,

    #[command(flatten)]
    pub human: HumanArgs,

    #[command(flatten)]
    pub access: OracleAccess,
}

impl Args {
    pub fn wants_page(&self) -> bool {
        self.report.as_ref().is_some_and(|path| has_extension(path, "html"))
    }

    /// Whether anybody will look at the records' fields.
    pub fn shows_fields(&self) -> bool {
        matches!(self.oracle, OracleSpec::Human | OracleSpec::Remote(_))
            || self.with_fields
            || self.wants_page()
    }

    pub fn rehearsal(&self) -> Rehearsal {
        Rehearsal {
            latency: self.simulate_latency.unwrap_or_default(),
            error_rate: self.simulate_errors.unwrap_or_default(),
            seed: self.job.seed,
        }
    }

    /// Refuses, before any work, outputs that cannot be written or would replace another file
    /// of this run.
    pub fn check_outputs(&self) -> anyhow::Result<()> {
        let oracle_file = match &self.oracle {
            OracleSpec::Truth(file) | OracleSpec::Votes(file) => Some(file),
            _ => None,
        };
        let is_simulated = self.simulate_latency.is_some() || self.simulate_errors.is_some();
        let can_simulate = oracle_file.is_some() || self.oracle == OracleSpec::Ilp;
        ensure!(!is_simulated || can_simulate, "--simulate-* needs a truth:, votes: or ilp oracle");
        ensure!(
            self.oracle != OracleSpec::Ilp || self.job.pairs.is_some(),
            "the ilp oracle needs a file of scored pairs"
        );
        if let Some(path) = &self.report {
            let is_known = self.wants_page() || has_extension(path, "json");
            ensure!(
                is_known,
                "{}: the name of a report must end in .json or .html",
                path.display()
            );
        }
        let job = &self.job;
        let stores =
            self.state.iter().chain([&self.human.queue.queue]).filter_map(Location::as_file);
        let optional = [&job.pairs, &job.records, &self.truth, &job.must_link, &job.cannot_link];
        let inputs = optional.into_iter().flatten().chain(oracle_file).chain(stores);
        let mut taken: Vec<PathBuf> = inputs.map(|path| resolved(path)).collect();
        // Answers may be added to a file that they were read from; nothing else may touch it.
        for (path, shares_answers) in
            [(&self.answers_out, true), (&self.out, false), (&self.report, false)]
        {
            let Some(path) = path else { continue };
            let holds_answers =
                job.answers.iter().any(|answers| resolved(answers) == resolved(path));
            if taken.contains(&resolved(path)) || (holds_answers && !shares_answers) {
                bail!("{}: this run uses the file already; choose another name", path.display());
            }
            Output::check(path)?;
            taken.push(resolved(path));
        }
        Ok(())
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}
