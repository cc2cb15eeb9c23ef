use std::{path::PathBuf, process::ExitCode};

use anyhow::ensure;
use clap::builder::Resettable;
use samecluster_proto::v1::{self, AuditKind};
use samecluster_tables::Output;

use super::{
    asking::{self, AskingArgs, Prepared},
    caller::Caller,
    common_args::CommonArgs,
};
use crate::{
    job::{Files, JobSettings},
    oracles::OracleSpec,
    report::{self, Format, Report},
};

const EXAMPLES: &str = "Examples:
  clusterer audit clusters.csv --pairs pairs.csv --records records.csv --oracle human --budget 300
  clusterer audit clusters.csv --pairs pairs.csv --oracle human --budget 100 --against thresholding";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("budget", |budget| budget.required(true).help("The most questions to ask; 300 are usually enough, and 100 with --against")))]
#[command(mut_arg("oracle", |oracle| oracle.default_value(Resettable::Reset).required(true).help(
    "Whom to ask: human, llm, truth:FILE, votes:FILE, ilp, or the http(s):// address of an OracleService"
)))]
#[command(mut_arg("escalate_to", |arg| arg.hide(true)), mut_arg("escalation_budget", |arg| arg.hide(true)))]
#[command(mut_arg("records", |records| records.help(
    "All records (id, then any fields). The oracle sees the fields, and recall also covers the pairs that they propose"
)))]
pub struct Args {
    /// The clustering to measure (id,cluster_id), from any tool. A record that it lacks is a cluster of its own
    clusters: PathBuf,

    /// The scored pairs, weak ones included, in any format that `run` reads
    #[arg(long, value_name = "FILE", required_unless_present = "records")]
    pairs: Option<PathBuf>,

    #[command(flatten)]
    against: Against,

    /// Also write the figures to this .json file, or a page about them to this .html file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    #[command(flatten)]
    common: CommonArgs,

    #[command(flatten, next_help_heading = None)]
    asking: AskingArgs,
}

#[derive(Debug, clap::Args)]
pub struct Against {
    /// Only find which has fewer wrong pairs: the audited clustering, or the one in this file, or plain thresholding
    #[arg(long, value_name = "FILE|thresholding")]
    against: Option<PathBuf>,
}

impl Against {
    pub fn kind(&self) -> AuditKind {
        match &self.against {
            None => AuditKind::Measures,
            Some(other) if other.as_os_str() == "thresholding" => AuditKind::AgainstThresholding,
            Some(_) => AuditKind::AgainstUpload,
        }
    }

    pub fn file(&self) -> Option<&PathBuf> {
        self.against.as_ref().filter(|_| self.kind() == AuditKind::AgainstUpload)
    }
}

pub async fn audit(args: Args) -> anyhow::Result<ExitCode> {
    let Args { clusters, pairs, against, report: report_path, common, asking } = &args;
    asking.caller.iter().for_each(Caller::watch);
    ensure!(
        asking.oracle != OracleSpec::None,
        "an audit needs an oracle to ask; try --oracle human"
    );
    report_path.as_deref().map(Format::of).transpose()?;
    asking.check(
        common,
        pairs.as_ref(),
        &[Some(clusters), against.file()],
        &[report_path.as_ref()],
    )?;
    let mut wire = v1::JobSettings { audit: against.kind().into(), ..common.settings() };
    asking.request(&mut wire);
    let mut settings = JobSettings::from_wire(&wire)?;

    let wants_fields = asking.shows_fields() || settings.weighs_fields();
    let files = Files {
        pairs: pairs.clone(),
        audited: Some(clusters.clone()),
        against: against.file().cloned(),
        wants_fields,
        ..common.files(asking.answers_out.as_ref())
    };
    let input = common.read(&files, &mut settings)?;
    let input = asking::index(input.build(&settings)?, common, pairs.is_some())?;
    let job = Prepared::new(asking, &input, &settings).await?;
    let deliver = |outcome, trace_id| {
        deliver(&args, Report { input: &input, settings: &settings, outcome: &outcome, trace_id })
    };
    job.conduct(common, wants_fields, &[report_path], None, deliver).await
}

fn deliver(args: &Args, report: Report<'_>) -> anyhow::Result<ExitCode> {
    let Report { input, outcome, .. } = report;
    let written = args.report.as_deref().map(|path| report.write_audit(path)).transpose();
    match &args.asking.caller {
        Some(caller) => {
            caller.tell("page", report.page_of_audit());
            caller.send("findings", &report::audit::to_wire(input, outcome).unwrap_or_default());
        }
        None => Output::stdout().put(report.summary_of_audit().as_bytes())?,
    }
    written.map(|_| asking::exit_code(outcome))
}
