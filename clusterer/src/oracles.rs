//! Which oracle to ask. Even one inside this process is reached through gRPC.

use std::{fmt, path::PathBuf, str::FromStr, sync::Arc, time::Duration};

use anyhow::Context;
use samecluster_engine::{Ids, Truth};
use samecluster_oracle_server::{
    Oracle,
    backend::{
        Backend, Ilp, Llm, Machine, Rehearsal, TruthFile, Votes,
        human::{Human, HumanArgs, RunningHuman},
    },
};
use samecluster_service::{Access, Connection, Server, Token, parse_address, parse_seconds};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tonic::transport::Uri;

#[derive(Clone, Debug, PartialEq)]
pub enum OracleSpec {
    None,
    Truth(PathBuf),
    Votes(PathBuf),
    Ilp,
    Human,
    Llm,
    Remote(Uri),
}

impl OracleSpec {
    /// Whether it may look at the records' fields.
    pub fn reads_fields(&self) -> bool {
        matches!(self, Self::Human | Self::Llm | Self::Remote(_))
    }

    /// Whether only its description tells which stored answers are its own.
    pub fn describes_itself(&self) -> bool {
        matches!(self, Self::Llm | Self::Remote(_))
    }

    pub fn file(&self) -> Option<&PathBuf> {
        match self {
            Self::Truth(file) | Self::Votes(file) => Some(file),
            _ => None,
        }
    }
}

impl fmt::Display for OracleSpec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => formatter.write_str("none"),
            Self::Truth(file) => write!(formatter, "truth:{}", file.display()),
            Self::Votes(file) => write!(formatter, "votes:{}", file.display()),
            Self::Ilp => formatter.write_str("ilp"),
            Self::Human => formatter.write_str("human"),
            Self::Llm => formatter.write_str("llm"),
            Self::Remote(uri) => formatter.write_str(uri.to_string().trim_end_matches('/')),
        }
    }
}

impl FromStr for OracleSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':') {
            None if text == "none" => Ok(Self::None),
            None if text == "ilp" => Ok(Self::Ilp),
            None if text == "human" => Ok(Self::Human),
            None if text == "llm" => Ok(Self::Llm),
            Some(("truth", file)) if !file.is_empty() => Ok(Self::Truth(file.into())),
            Some(("votes", file)) if !file.is_empty() => Ok(Self::Votes(file.into())),
            Some(("http" | "https", _)) => Ok(Self::Remote(parse_address(text)?)),
            _ => Err(
                "expected none, truth:FILE, votes:FILE, ilp, human, llm, or an http(s):// address"
                    .into(),
            ),
        }
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Reaching a remote oracle")]
pub struct OracleAccess {
    /// How long an oracle may stay away before its job fails [default: 1m for run, 1h for serve]
    #[arg(long, env = "SAMECLUSTER_ORACLE_PATIENCE", value_name = "DURATION", value_parser = parse_seconds)]
    pub oracle_patience: Option<Duration>,
    /// A file that holds the oracle's token; or set SAMECLUSTER_ORACLE_TOKEN
    #[arg(long, env = "SAMECLUSTER_ORACLE_TOKEN_FILE", value_name = "FILE")]
    oracle_token_file: Option<PathBuf>,
    /// The certificate authority to trust, in place of the system's
    #[arg(long, env = "SAMECLUSTER_ORACLE_CA", value_name = "FILE")]
    oracle_ca: Option<PathBuf>,
    /// The certificate to show the oracle, for mutual TLS
    #[arg(long, env = "SAMECLUSTER_ORACLE_CERT", value_name = "FILE", requires = "oracle_key")]
    oracle_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "SAMECLUSTER_ORACLE_KEY", value_name = "FILE", requires = "oracle_cert")]
    oracle_key: Option<PathBuf>,
}

impl OracleAccess {
    pub fn resolve(&self) -> anyhow::Result<Access> {
        let mut access =
            Access::with_token("SAMECLUSTER_ORACLE_TOKEN", self.oracle_token_file.as_deref())?;
        access.ca.clone_from(&self.oracle_ca);
        access.identity = self.oracle_cert.clone().zip(self.oracle_key.clone());
        Ok(access)
    }
}

/// An oracle that a job can ask. Nothing is connected until it does.
#[derive(Clone)]
pub struct OracleAddress {
    /// What messages and metrics call it.
    pub name: String,
    pub channel: Connection,
}

impl OracleAddress {
    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }
}

/// The oracles that run inside this process.
pub struct Embedded {
    /// For the oracles that are opened from now on.
    pub rehearsal: Rehearsal,
    servers: JoinSet<anyhow::Result<()>>,
    stop: CancellationToken,
    truth: Option<Arc<Truth>>,
    /// Those of the only job, if there is just one. A `truth` oracle then needs no copy of them.
    pub ids: Arc<Ids>,
    /// What the `ilp` oracle answers from, once the caller has solved its input.
    pub ilp: Option<Ilp>,
    /// The certificates are for other oracles, so a plain address among them is no mistake.
    pub mixes_schemes: bool,
    human_args: HumanArgs,
    page_port: u16,
    remote: Access,
    human: Option<RunningHuman>,
    /// What the `llm` oracle answers from, once the caller has started it.
    pub llm: Option<Arc<Llm>>,
}

impl Embedded {
    /// `page_port` is the review page's unless its flags name one.
    pub fn new(
        rehearsal: Rehearsal,
        human_args: HumanArgs,
        page_port: u16,
        remote: Access,
    ) -> Self {
        let (servers, stop) = Default::default();
        Self {
            rehearsal,
            servers,
            stop,
            truth: None,
            ids: Arc::default(),
            ilp: None,
            mixes_schemes: false,
            human_args,
            page_port,
            remote,
            human: None,
            llm: None,
        }
    }

    /// Starts the human oracle's page for one run. Returns the reviewer's link.
    pub async fn invite(&mut self, reviewer: &str, scope: &str) -> anyhow::Result<String> {
        let (human, link) = Human::start_for(&self.human_args, reviewer, scope).await?;
        self.human = Some(human);
        Ok(link)
    }

    /// Starts the oracle if it is one of ours.
    pub async fn open(
        &mut self,
        spec: &OracleSpec,
        reader: &samecluster_tables::Reader,
    ) -> anyhow::Result<Option<OracleAddress>> {
        let name = spec.to_string();
        let backend: Arc<dyn Backend> = match spec {
            OracleSpec::None => return Ok(None),
            OracleSpec::Remote(uri) => {
                let mut access = self.remote.clone();
                if self.mixes_schemes && uri.scheme_str() == Some("http") {
                    tracing::warn!(
                        oracle = name,
                        "this oracle is reached without TLS, token and all"
                    );
                    (access.ca, access.identity) = (None, None);
                }
                return Ok(Some(OracleAddress { name, channel: access.connect(uri.clone())? }));
            }
            OracleSpec::Truth(path) => {
                let truth = self.truth.insert(reader.truth_about(path, &self.ids)?.into());
                Arc::new(Machine::new(TruthFile::from(truth.clone()), self.rehearsal))
            }
            OracleSpec::Ilp => {
                let refusal =
                    "`ilp` solves one input; run `oracle-server ilp` and name its address";
                Arc::new(Machine::new(self.ilp.take().context(refusal)?, self.rehearsal))
            }
            OracleSpec::Human => {
                let human = match self.human.take() {
                    Some(running) => running,
                    None => Human::start(&self.human_args, self.page_port).await?,
                };
                self.human.insert(human).backend.clone()
            }
            OracleSpec::Llm => self.llm.clone().context("the model has not been started")?,
            OracleSpec::Votes(path) => {
                Arc::new(Machine::new(Votes::read(path, reader)?, self.rehearsal))
            }
        };
        // Other users of this machine can reach loopback too.
        let mut access = Access::default();
        let server = Server::embedded(access.token.insert(Token::random()?).clone()).await?;
        let uri = format!("http://{}", server.address()).parse()?;
        self.servers.spawn(Oracle::embedded(backend).serve(server, self.stop.clone()));
        Ok(Some(OracleAddress { name, channel: access.connect(uri)? }))
    }

    /// The file behind the last `truth` oracle, so that measuring need not read it again.
    pub fn truth(&self) -> Option<Arc<Truth>> {
        self.truth.clone()
    }

    pub fn human(&self) -> Option<&RunningHuman> {
        self.human.as_ref()
    }

    pub async fn stop(self) {
        self.stop.cancel();
        self.servers.join_all().await;
        if let Some(human) = self.human {
            human.stop().await;
        }
        if let Some(llm) = self.llm {
            llm.stop().await;
        }
    }
}
