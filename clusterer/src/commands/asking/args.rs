use std::{path::PathBuf, time::Duration};

use anyhow::ensure;
use samecluster_oracle_server::backend::{LlmArgs, Rehearsal, human::HumanArgs};
use samecluster_proto::v1;
use samecluster_service::{parse_seconds, parse_share};
use samecluster_store::Location;
use samecluster_tables::Output;

use crate::{
    commands::{caller::Caller, common_args::CommonArgs},
    oracles::{OracleAccess, OracleSpec},
};

pub const DEFAULT_STATE: &str = "samecluster-state.db";

#[derive(Debug, clap::Args)]
pub struct AskingArgs {
    /// Whom to ask: none, truth:FILE, votes:FILE, ilp, human, llm, or the http(s):// address of an OracleService
    #[arg(long, default_value = "none", value_name = "SPEC")]
    pub oracle: OracleSpec,

    /// A second, more trusted oracle. It gets the questions that matter most once the first is done, and overrules it
    #[arg(long, default_value = "none", value_name = "SPEC")]
    pub escalate_to: OracleSpec,

    /// The most questions to ask that one [default: no limit]
    #[arg(long, value_name = "N")]
    escalation_budget: Option<u64>,

    /// Add every answer to this file as it arrives, in the form that --answers reads
    #[arg(long, value_name = "FILE")]
    pub answers_out: Option<PathBuf>,

    /// Keep questions and answers here, and go on from them when run again
    /// [default with people or a language model: samecluster-state.db]
    #[arg(long, value_name = "FILE")]
    pub state: Option<Location>,

    /// Leave out the answers and edits that other runs have stored in the review queue and the state file
    #[arg(long)]
    pub ignore_stored: bool,

    /// Make a truth:, votes: or ilp --oracle take this long over each answer, such as 50ms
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

    #[arg(long, hide = true)]
    pub caller: Option<Caller>,

    #[command(flatten)]
    pub human: HumanArgs,

    #[command(flatten)]
    pub llm: LlmArgs,

    #[command(flatten)]
    pub access: OracleAccess,
}

impl AskingArgs {
    pub fn oracles(&self) -> [&OracleSpec; 2] {
        [&self.oracle, &self.escalate_to]
    }

    pub fn state_or_default(&self) -> Location {
        self.state.clone().unwrap_or_else(|| Location::file(DEFAULT_STATE.into()))
    }

    /// Whether an oracle may look at the records' fields.
    pub fn shows_fields(&self) -> bool {
        self.oracles().into_iter().any(OracleSpec::reads_fields)
    }

    pub fn request(&self, settings: &mut v1::JobSettings) {
        if self.escalate_to != OracleSpec::None {
            settings.escalate_to = self.escalate_to.to_string();
        }
        settings.escalation_budget = self.escalation_budget;
    }

    /// Tells the user now, and not only in the summary.
    pub fn say(&self, text: String) {
        match &self.caller {
            Some(caller) => caller.tell("message", text),
            None => eprintln!("{text}"),
        }
    }

    pub fn rehearsal(&self, seed: u64) -> Rehearsal {
        Rehearsal {
            latency: self.simulate_latency.unwrap_or_default(),
            error_rate: self.simulate_errors.unwrap_or_default(),
            seed,
        }
    }

    /// Refuses, before any work, flags that do not go together, and `outputs` that cannot be written or
    /// would replace another file of this job. `inputs` are those that the command's own flags name.
    pub fn check(
        &self,
        common: &CommonArgs,
        pairs: Option<&PathBuf>,
        inputs: &[Option<&PathBuf>],
        outputs: &[Option<&PathBuf>],
    ) -> anyhow::Result<()> {
        if self.escalate_to != OracleSpec::None {
            ensure!(self.oracle != OracleSpec::None, "--escalate-to needs a first --oracle");
            // A rehearsal may have one file answer with errors first, and then without.
            ensure!(
                self.oracle != self.escalate_to || self.oracle.file().is_some(),
                "--escalate-to must name another oracle than --oracle"
            );
        }
        let is_simulated = self.simulate_latency.is_some() || self.simulate_errors.is_some();
        let can_simulate = self.oracle.file().is_some() || self.oracle == OracleSpec::Ilp;
        ensure!(!is_simulated || can_simulate, "--simulate-* needs a truth:, votes: or ilp oracle");
        ensure!(
            !self.oracles().contains(&&OracleSpec::Ilp) || pairs.is_some(),
            "the ilp oracle needs a file of scored pairs"
        );
        let state = self.state_or_default();
        let stores = [&state, &self.human.queue.queue, &self.llm.llm_store].map(Location::as_file);
        let shared = [pairs, self.oracle.file(), self.escalate_to.file()].into_iter().chain(stores);
        let records = common.records.iter().map(|file| &file.path);
        let mut taken =
            Vec::from_iter(inputs.iter().copied().chain(shared).flatten().chain(records));
        // Answers may be added to a file that they were read from; nothing else may touch it.
        if let Some(path) = &self.answers_out {
            Output::check_beside(path, taken.iter().map(|path| path.as_path()))?;
        }
        taken.extend(common.answers.iter().chain(&self.answers_out));
        for &path in outputs.iter().flatten() {
            Output::check_beside(path, taken.iter().map(|path| path.as_path()))?;
            taken.push(path);
        }
        Ok(())
    }
}
