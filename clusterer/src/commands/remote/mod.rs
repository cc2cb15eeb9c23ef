//! `submit` and `jobs`: the command line as a client of `clusterer serve`.

mod downloads;

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{anyhow, bail};
use indicatif::ProgressBar;
use samecluster_engine::Ids;
use samecluster_proto::v1::{
    self, AuditKind, JobState, clusterer_service_client::ClustererServiceClient,
};
use samecluster_service::{Access, Connection, parse_address, telemetry::TraceHeaders};
use samecluster_tables::{IdStyle, Output, TableWriter, WriteOptions};
use tonic::{Code, Request, Status, transport::Uri};

use self::downloads::{write_answers, write_entities, write_model, write_results};
use super::{
    audit::Against, entity_args::EntityArgs, job_args::JobArgs, more_columns::MoreColumns,
};
use crate::{
    job::{Files, as_upload, cause_of, check_has_model},
    report,
    service::is_active,
};

const RETRY_PAUSE: Duration = Duration::from_secs(1);
const RETRIES: u32 = 60;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The server")]
struct ServerArgs {
    /// The address of `clusterer serve`
    #[arg(
        long,
        global = true,
        env = "SAMECLUSTER_SERVER",
        default_value = "http://127.0.0.1:50051"
    )]
    #[arg(value_name = "URL", value_parser = parse_address)]
    server: Uri,
    /// A file that holds the server's token; or set SAMECLUSTER_TOKEN
    #[arg(long, global = true, env = "SAMECLUSTER_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificate authority to trust, in place of the system's
    #[arg(long, global = true, env = "SAMECLUSTER_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// This client's certificate, for mutual TLS
    #[arg(long, global = true, env = "SAMECLUSTER_CERT", value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, global = true, env = "SAMECLUSTER_KEY", value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
#[command(mut_arg("against", |against| against.requires("audit")))]
pub struct SubmitArgs {
    /// The name of one of the server's oracles
    #[arg(long, default_value = "none", value_name = "NAME")]
    oracle: String,
    /// The name of a second, more trusted one, which gets the questions that matter most
    #[arg(long, value_name = "NAME")]
    escalate_to: Option<String>,
    /// The most questions to ask that one [default: no limit]
    #[arg(long, value_name = "N")]
    escalation_budget: Option<u64>,
    /// Wait for the job and write its clusters here; without it, print the job's id
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Wait for the job and save what it has learned here, for --model; it may be the same file
    #[arg(long, value_name = "FILE")]
    model_out: Option<PathBuf>,
    /// Submitting again under this id gives the same job, not a second one
    #[arg(long, value_name = "TEXT")]
    request_id: Option<String>,
    /// Measure this clustering (id,cluster_id) and make none; `jobs watch` prints the findings
    #[arg(long, value_name = "FILE", conflicts_with = "out")]
    audit: Option<PathBuf>,
    #[command(flatten)]
    against: Against,
    #[command(flatten)]
    entities: EntityArgs,
    #[command(flatten)]
    more: MoreColumns,
    #[command(flatten)]
    writing: WriteOptions,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    server: ServerArgs,
}

#[derive(Debug, clap::Args)]
pub struct JobsArgs {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    server: ServerArgs,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the jobs as CSV, newest first
    List,
    /// Follow a job until it ends, and print the findings of an audit
    Watch { id: String },
    /// Write a job's clusters, provisional ones if it still runs
    Results {
        id: String,
        /// [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Also save what the job has learned, for --model; it must have ended
        #[arg(long, value_name = "FILE")]
        model_out: Option<PathBuf>,
        /// Also write its merged rows, if it was submitted with this flag
        #[arg(long, value_name = "FILE")]
        entities_out: Option<PathBuf>,
        #[command(flatten)]
        writing: WriteOptions,
    },
    /// Print the answers that a job has paid for, in the form that --answers reads
    Answers { id: String },
    /// End a job's questions, and wait until its result is finished
    Cancel { id: String },
    /// Let an ended or failed job go on
    Extend {
        id: String,
        /// The new total, with what it has spent
        #[arg(long, value_name = "N", required_unless_present = "escalation_budget")]
        budget: Option<u64>,
        /// The same for its second oracle
        #[arg(long, value_name = "N")]
        escalation_budget: Option<u64>,
    },
    /// Delete a job with its input, answers and result
    Delete { id: String },
}

type Client = ClustererServiceClient<Connection>;

impl ServerArgs {
    fn connect(&self) -> anyhow::Result<Client> {
        let mut access = Access::with_token("SAMECLUSTER_TOKEN", self.token_file.as_deref())?;
        (access.ca, access.identity) = (self.ca.clone(), self.cert.clone().zip(self.key.clone()));
        Ok(Client::new(access.connect(self.server.clone())?))
    }

    /// Puts a failed call into words.
    fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        error
            .downcast()
            .map_or_else(|other| other, |status| anyhow!("{}: {}", self.server, cause_of(&status)))
    }
}

pub async fn submit(args: SubmitArgs) -> anyhow::Result<()> {
    let files = args.job.files(None, false);
    let tables = [&files.pairs, &files.must_link, &files.cannot_link, &args.audit]
        .into_iter()
        .flatten()
        .chain(&files.answers);
    let inputs = tables.chain(files.records.iter().map(|file| &file.path)).map(PathBuf::as_path);
    let entities_out = &args.entities.entities_out;
    check_outputs([&args.out, &args.model_out, entities_out], Vec::from_iter(inputs))?;
    let mut settings = args.job.settings(|wire| {
        args.more.request(wire);
        args.entities.request(wire);
        wire.escalate_to = args.escalate_to.clone().unwrap_or_default();
        wire.escalation_budget = args.escalation_budget;
        wire.set_audit(args.audit.as_ref().map_or(AuditKind::Unspecified, |_| args.against.kind()));
    })?;
    if args.model_out.is_some() {
        check_has_model(&settings)?;
    }
    let mut client = args.server.connect()?;
    let (audited, against) = (args.audit.clone(), args.against.file().cloned());
    let files = Files { audited, against, ..args.job.files(None, true) };
    let input = args.job.common.read(&files, &mut settings)?.build_as_given(&settings)?;
    let first = v1::CreateJobRequest {
        settings: Some(settings.to_wire(&args.oracle)),
        request_id: args.request_id.clone().unwrap_or_default(),
        ..Default::default()
    };
    let parts = Vec::from_iter(as_upload(&input, first));
    let mut request = Request::new(futures::stream::iter(parts));
    TraceHeaders::of(&args.job.common.trace_parent()).add_to(request.metadata_mut());
    let work = async {
        let id = client.create_job(request).await?.into_inner().job.unwrap_or_default().id;
        eprint!("{}", report::notices_in_lines(&input.notices(&settings)));
        if args.out.is_none() {
            Output::stdout().put(format!("{id}\n").as_bytes())?;
            if args.model_out.is_none() && entities_out.is_none() {
                return Ok(());
            }
        }
        eprintln!("job {id}; it goes on if you interrupt this");
        watch(&mut client, &id).await?;
        if let Some(out) = &args.out {
            let ids = (&*input.dataset.ids, &input.reader.id_style());
            write_results(&mut client, id.clone(), Some(out), ids, args.writing).await?;
        }
        write_entities(&mut client, id.clone(), entities_out.as_deref(), args.writing).await?;
        write_model(&mut client, id, args.model_out.as_deref()).await
    };
    work.await.map_err(|error| args.server.explain(error))
}

pub async fn jobs(JobsArgs { action, server }: JobsArgs) -> anyhow::Result<()> {
    let mut client = server.connect()?;
    let work = async {
        let changed = match action {
            Action::List => return list(&mut client).await,
            Action::Watch { id } => return watch(&mut client, &id).await,
            Action::Results { id, out, model_out, entities_out, writing } => {
                check_outputs([&out, &model_out, &entities_out], Vec::new())?;
                let ids = (&Ids::default(), &IdStyle::default());
                let job =
                    write_results(&mut client, id.clone(), out.as_deref(), ids, writing).await?;
                tell_guess(&job);
                write_entities(&mut client, id.clone(), entities_out.as_deref(), writing).await?;
                return write_model(&mut client, id, model_out.as_deref()).await;
            }
            Action::Answers { id } => return write_answers(&mut client, id).await,
            Action::Cancel { id } => {
                client.cancel_job(v1::CancelJobRequest { job_id: id }).await?.into_inner().job
            }
            Action::Extend { id, budget, escalation_budget: None } => {
                client
                    .extend_job(v1::ExtendJobRequest { job_id: id, budget })
                    .await?
                    .into_inner()
                    .job
            }
            Action::Extend { id, budget, escalation_budget: Some(escalation_budget) } => {
                let request = v1::ExtendEscalationRequest { job_id: id, escalation_budget, budget };
                client.extend_escalation(request).await?.into_inner().job
            }
            Action::Delete { id } => {
                client.delete_job(v1::DeleteJobRequest { job_id: id }).await.map(|_| None)?
            }
        };
        eprintln!("{}", changed.as_ref().map_or_else(|| "deleted".to_owned(), describe));
        changed.iter().for_each(tell_guess);
        Ok(())
    };
    work.await.map_err(|error| server.explain(error))
}

/// None may replace another, or one of the files that are `taken`.
fn check_outputs<'a>(
    outputs: [&'a Option<PathBuf>; 3],
    mut taken: Vec<&'a Path>,
) -> anyhow::Result<()> {
    for path in outputs.into_iter().flatten() {
        Output::check_beside(path, taken.iter().copied())?;
        taken.push(path);
    }
    Ok(())
}

async fn list(client: &mut Client) -> anyhow::Result<()> {
    let (mut jobs, mut page_token) = (Vec::new(), String::new());
    loop {
        let page =
            client.list_jobs(v1::ListJobsRequest { page_size: 0, page_token }).await?.into_inner();
        jobs.extend(page.jobs);
        page_token = page.next_page_token;
        if page_token.is_empty() {
            break;
        }
    }
    let mut table = TableWriter::of_text(None, &["id", "state", "records", "questions", "error"])?;
    for job in jobs {
        table.write_row([
            &job.id,
            &state_of(&job),
            &job.records.to_string(),
            &job.questions.to_string(),
            &job.error,
        ])?;
    }
    Ok(table.finish().map(drop)?)
}

/// Outlasts a restart of the server.
async fn watch(client: &mut Client, id: &str) -> anyhow::Result<()> {
    let (line, mut last, mut retries) = (ProgressBar::new_spinner(), None::<v1::Job>, 0);
    while last.as_ref().is_none_or(is_active) {
        let follow = async {
            let mut changes =
                client.watch_job(v1::WatchJobRequest { job_id: id.to_owned() }).await?.into_inner();
            while let Some(job) = changes.message().await?.and_then(|change| change.job) {
                line.set_message(describe(&job));
                (last, retries) = (Some(job), 0);
            }
            Ok::<_, Status>(())
        };
        if let Err(status) = follow.await {
            let may_pass = matches!(
                status.code(),
                Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled
            );
            retries += 1;
            if !may_pass || last.is_none() || retries > RETRIES {
                return Err(status.into());
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }
    line.finish_and_clear();
    let job = last.unwrap_or_default();
    if job.state() == JobState::Failed {
        bail!("{}", describe(&job));
    }
    eprintln!("{}", describe(&job));
    tell_guess(&job);
    if let Some(summary) = &job.summary {
        let escalation = summary.escalation.unwrap_or_default();
        for usage in summary.usage.into_iter().chain(escalation.usage) {
            eprintln!("tokens: {}", report::usage_in_words(usage));
        }
        escalation
            .first_oracle
            .into_iter()
            .for_each(|it| eprintln!("{}", report::track_record_in_words(it)));
    }
    let kind = job.settings.unwrap_or_default().audit();
    if kind != AuditKind::Unspecified {
        let findings = job.summary.and_then(|summary| summary.audit);
        Output::stdout().put(report::findings_in_lines(findings.as_ref(), kind).as_bytes())?;
    }
    Ok(())
}

fn tell_guess(job: &v1::Job) {
    if let Some(summary) = job.summary.as_ref().filter(|summary| !summary.guess.is_empty()) {
        eprintln!("{}", summary.guess);
    }
}

fn state_of(job: &v1::Job) -> String {
    job.state().as_str_name().trim_start_matches("JOB_STATE_").to_lowercase()
}

fn describe(job: &v1::Job) -> String {
    let budget = job
        .settings
        .as_ref()
        .and_then(|s| s.budget)
        .map(|limit| format!(" of {limit}"))
        .unwrap_or_default();
    let detail = match &job.summary {
        None if job.finishing => "finishing the result".to_owned(),
        Some(summary) if summary.partial => {
            format!("{} clusters, the best so far", summary.clusters)
        }
        Some(summary) => format!("{} clusters", summary.clusters),
        None if job.error.is_empty() => {
            format!("{} open", job.open_questions + job.open_escalated_questions)
        }
        None => job.error.clone(),
    };
    let escalated = match job.escalated_questions {
        0 => String::new(),
        count => format!(", and {count} escalated"),
    };
    format!("{}: {}{budget} questions{escalated}; {detail}", state_of(job), job.questions)
}
