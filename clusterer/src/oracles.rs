//! Which oracle to ask. Even one inside this process is reached through gRPC.

use std::{path::PathBuf, str::FromStr, sync::Arc, time::Duration};

use anyhow::Context;
use samecluster_engine::Truth;
use samecluster_oracle_server::{
    Oracle,
    backend::{
        Backend, Ilp, Machine, Rehearsal, TruthFile, Votes,
        human::{Human, HumanArgs, RunningHuman},
    },
};
use samecluster_service::Server;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint, Uri};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub enum OracleSpec {
    None,
    Truth(PathBuf),
    Votes(PathBuf),
    Ilp,
    Human,
    Remote(Uri),
}

impl FromStr for OracleSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':') {
            None if text == "none" => Ok(Self::None),
            None if text == "ilp" => Ok(Self::Ilp),
            None if text == "human" => Ok(Self::Human),
            Some(("truth", file)) if !file.is_empty() => Ok(Self::Truth(file.into())),
            Some(("votes", file)) if !file.is_empty() => Ok(Self::Votes(file.into())),
            Some(("http" | "https", _)) => {
                text.parse().map(Self::Remote).map_err(|error| format!("not an address: {error}"))
            }
            _ => Err("expected none, truth:FILE, votes:FILE, ilp, human, or an http(s):// address"
                .into()),
        }
    }
}

/// An oracle that a job can ask. Nothing is connected until it does.
#[derive(Clone, Debug)]
pub struct OracleAddress {
    /// What messages and metrics call it.
    pub name: String,
    pub channel: Channel,
}

impl OracleAddress {
    fn new(name: String, uri: Uri) -> anyhow::Result<Self> {
        let mut endpoint = Endpoint::from(uri).connect_timeout(CONNECT_TIMEOUT);
        if endpoint.uri().scheme_str() == Some("https") {
            endpoint = endpoint.tls_config(ClientTlsConfig::new().with_native_roots())?;
        }
        Ok(Self { name, channel: endpoint.connect_lazy() })
    }

    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }
}

/// The oracles that run inside this process.
pub struct Embedded {
    rehearsal: Rehearsal,
    servers: JoinSet<anyhow::Result<()>>,
    stop: CancellationToken,
    truth: Option<Arc<Truth>>,
    /// What the `ilp` oracle answers from, once the caller has solved its input.
    pub ilp: Option<Ilp>,
    human_args: HumanArgs,
    page_port: u16,
    human: Option<RunningHuman>,
}

impl Embedded {
    /// `page_port` is the review page's unless its flags name one.
    pub fn new(rehearsal: Rehearsal, human_args: HumanArgs, page_port: u16) -> Self {
        let (servers, stop) = Default::default();
        Self {
            rehearsal,
            servers,
            stop,
            truth: None,
            ilp: None,
            human_args,
            page_port,
            human: None,
        }
    }

    /// Starts the oracle if it is one of ours.
    pub async fn open(&mut self, spec: &OracleSpec) -> anyhow::Result<Option<OracleAddress>> {
        let (name, backend): (_, Arc<dyn Backend>) = match spec {
            OracleSpec::None => return Ok(None),
            OracleSpec::Remote(uri) => {
                let name = uri.to_string().trim_end_matches('/').to_owned();
                return OracleAddress::new(name, uri.clone()).map(Some);
            }
            OracleSpec::Truth(path) => {
                let file = TruthFile::read(path)?;
                self.truth = Some(file.truth().clone());
                (format!("truth:{}", path.display()), Arc::new(Machine::new(file, self.rehearsal)))
            }
            OracleSpec::Ilp => {
                let refusal =
                    "`ilp` solves one input; run `oracle-server ilp` and name its address";
                (
                    "ilp".to_owned(),
                    Arc::new(Machine::new(self.ilp.take().context(refusal)?, self.rehearsal)),
                )
            }
            OracleSpec::Human => {
                let human = match self.human.take() {
                    Some(running) => running,
                    None => Human::start(&self.human_args, self.page_port).await?,
                };
                ("human".to_owned(), self.human.insert(human).backend.clone())
            }
            OracleSpec::Votes(path) => {
                let votes = Votes::read(path)?;
                (format!("votes:{}", path.display()), Arc::new(Machine::new(votes, self.rehearsal)))
            }
        };
        let server = Server::embedded().await?;
        let uri = format!("http://{}", server.address()).parse()?;
        self.servers.spawn(Oracle::new(backend).serve(server, self.stop.clone()));
        OracleAddress::new(name, uri).map(Some)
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
    }
}
