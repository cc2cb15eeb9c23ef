use std::{collections::BTreeMap, time::Duration};

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use samecluster_oracle_server::backend::{Llm, LlmArgs, Rehearsal, human::HumanArgs};
use samecluster_service::{Server, ServerArgs, parse_seconds, stop_signal};
use samecluster_store::Location;

use crate::{
    memory::{Allowance, default_allowance, forgo_huge_pages},
    oracles::{Embedded, OracleAccess, OracleSpec},
    service::{self, Config},
    store::JobStore,
};

const DEFAULT_PORT: u16 = 50051;
const DEFAULT_PAGE_PORT: u16 = 8080;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An oracle that jobs may pick by NAME; SPEC is as for `run`. Repeat, or separate by commas
    #[arg(long = "oracle", env = "SAMECLUSTER_ORACLES", value_name = "NAME=SPEC")]
    #[arg(value_delimiter = ',', value_parser = parse_named_oracle)]
    oracles: Vec<(String, OracleSpec)>,

    /// Where jobs are kept: a SQLite file, a postgres:// URL that replicas can share, or @FILE to
    /// read the URL from a file
    #[arg(
        long,
        env = "SAMECLUSTER_STORE",
        hide_env_values = true,
        default_value = "samecluster-jobs.db"
    )]
    #[arg(value_name = "FILE|URL")]
    store: Location,

    /// How long after a replica dies another takes its jobs over
    #[arg(long, env = "SAMECLUSTER_JOB_LEASE", default_value = "15s", value_name = "DURATION", value_parser = parse_seconds)]
    job_lease: Duration,

    /// The most jobs that run at once, over all replicas
    #[arg(
        long,
        env = "SAMECLUSTER_MAX_JOBS",
        default_value = "256",
        value_name = "N",
        help_heading = "Limits"
    )]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=4000))]
    max_jobs: u32,

    /// The most pairs in a job, answers and constraints included
    #[arg(
        long,
        env = "SAMECLUSTER_MAX_PAIRS",
        default_value = "100000000",
        value_name = "N",
        help_heading = "Limits"
    )]
    max_pairs: u64,

    /// The most records in a job
    #[arg(
        long,
        env = "SAMECLUSTER_MAX_RECORDS",
        default_value = "50000000",
        value_name = "N",
        help_heading = "Limits"
    )]
    max_records: u64,

    /// What this replica's jobs and uploads may take together, such as 4GiB; jobs are queued to fit
    /// [default: most of what the machine, the container or ulimit allows]
    #[arg(long, env = "SAMECLUSTER_MAX_MEMORY", value_name = "SIZE", help_heading = "Limits")]
    max_memory: Option<ByteSize>,

    /// The most bytes in an upload [default: twice --max-memory]
    #[arg(long, env = "SAMECLUSTER_MAX_UPLOAD", value_name = "SIZE", help_heading = "Limits")]
    max_upload: Option<ByteSize>,

    /// How long an upload may bring next to nothing
    #[arg(
        long,
        env = "SAMECLUSTER_UPLOAD_IDLE_LIMIT",
        value_name = "DURATION",
        help_heading = "Limits"
    )]
    #[arg(default_value = "2m", value_parser = parse_seconds)]
    upload_idle_limit: Duration,

    #[command(flatten)]
    server: ServerArgs,

    #[command(flatten)]
    access: OracleAccess,

    #[command(flatten)]
    human: HumanArgs,

    #[command(flatten)]
    llm: LlmArgs,

    #[command(flatten)]
    reading: samecluster_tables::ReadOptions,
}

pub async fn serve(args: Args) -> anyhow::Result<()> {
    ensure!(args.job_lease >= Duration::from_millis(100), "--job-lease must be at least 100ms");
    forgo_huge_pages();
    let stop = stop_signal()?;
    let server = Server::bind(&args.server, DEFAULT_PORT).await?;
    let mut embedded =
        Embedded::new(Rehearsal::default(), args.human, DEFAULT_PAGE_PORT, args.access.resolve()?);
    let reader = samecluster_tables::Reader::new(args.reading);
    let mut oracles = BTreeMap::new();
    let is_secure = |spec: &OracleSpec| matches!(spec, OracleSpec::Remote(uri) if uri.scheme_str() == Some("https"));
    embedded.mixes_schemes = args.oracles.iter().any(|(_, spec)| is_secure(spec));
    if args.oracles.iter().any(|(_, spec)| *spec == OracleSpec::Llm) {
        embedded.llm = Some(Llm::start(&args.llm).await?.into());
    }
    for (name, spec) in args.oracles {
        let oracle =
            embedded.open(&spec, &reader).await.with_context(|| format!("the oracle {name:?}"))?;
        let oracle = oracle.map(|oracle| oracle.named(&name));
        ensure!(oracles.insert(name.clone(), oracle).is_none(), "two oracles are named {name:?}");
    }
    let store = JobStore::open(&args.store, args.job_lease).await?;
    if args.store.as_file().is_some() {
        store.expire_all_leases().await?;
    }
    let memory = args.max_memory.map_or_else(default_allowance, |size| size.0);
    tracing::info!(bytes = memory, "memory allowance");
    // Beside the store, since a container's /tmp may be memory.
    let store_folder = args
        .store
        .as_file()
        .and_then(|file| Some(std::path::absolute(file).ok()?.parent()?.into()));
    let config = Config {
        memory: Allowance::new(memory),
        max_upload: args.max_upload.map_or(memory.saturating_mul(2), |size| size.0),
        upload_idle_limit: args.upload_idle_limit,
        spool_folder: store_folder.unwrap_or_else(std::env::temp_dir),
        oracles,
        oracle_patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(3600)),
        max_jobs: args.max_jobs,
        max_pairs: args.max_pairs,
        max_records: args.max_records,
    };
    service::serve(server, store.clone(), config, stop).await?;
    embedded.stop().await;
    store.close().await;
    Ok(())
}

fn parse_named_oracle(text: &str) -> Result<(String, OracleSpec), String> {
    match text.trim().split_once('=') {
        Some(("none", _)) => Err("the name `none` is reserved".into()),
        Some((name, spec)) if !name.is_empty() => Ok((name.to_owned(), spec.parse()?)),
        _ => Err("expected NAME=SPEC, such as reviewers=http://127.0.0.1:50052".into()),
    }
}
