use std::{net::SocketAddr, path::PathBuf, time::Duration};

use anyhow::{Context, ensure};
use futures::{Stream, StreamExt, stream::BoxStream};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::{
    Status,
    service::Routes,
    transport::{Certificate, Identity, ServerTlsConfig, server::TcpIncoming},
};
use tonic_health::ServingStatus;

use crate::{
    Token,
    client::{TCP_KEEPALIVE, read_pem},
    rpc_metrics::RpcMetricsLayer,
};

/// The flags that both servers have.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Server")]
#[non_exhaustive]
pub struct ServerArgs {
    /// Where to serve gRPC [default: 127.0.0.1:50051 for clusterer, :50052 for oracle-server]
    #[arg(long, global = true, env = "SAMECLUSTER_LISTEN", value_name = "ADDRESS")]
    pub listen: Option<String>,

    /// How long work in progress may take to finish after SIGTERM
    #[arg(long, global = true, env = "SAMECLUSTER_DRAIN_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "20s", value_parser = crate::parse_seconds)]
    pub drain_timeout: Duration,

    /// A file that holds the token which every call must bear; or set SAMECLUSTER_TOKEN
    #[arg(long, global = true, env = "SAMECLUSTER_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,

    /// Serve TLS with this PEM certificate chain
    #[arg(
        long,
        global = true,
        env = "SAMECLUSTER_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    pub tls_cert: Option<PathBuf>,

    /// Its private key
    #[arg(
        long,
        global = true,
        env = "SAMECLUSTER_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    pub tls_key: Option<PathBuf>,

    /// Require client certificates from this authority
    #[arg(
        long,
        global = true,
        env = "SAMECLUSTER_TLS_CLIENT_CA",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    pub tls_client_ca: Option<PathBuf>,

    /// Listen beyond loopback with neither a token nor client certificates
    #[arg(long, global = true, env = "SAMECLUSTER_ALLOW_UNAUTHENTICATED")]
    pub allow_unauthenticated: bool,
}

/// Probes need no token, and reviewers have tokens of their own.
const OWN_RULES: [&str; 2] = ["/grpc.health.v1.Health/", "/samecluster.v1.ReviewService/"];

/// A name for health checks that asks only whether the process still serves.
const LIVENESS: &str = "liveness";

const PING_EVERY: Duration = Duration::from_secs(60);

/// A bound gRPC server with health and reflection.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    drain_timeout: Duration,
    token: Option<Token>,
    transport: tonic::transport::Server,
    /// In a mutex only to keep this `Sync`.
    health: Option<std::sync::Mutex<BoxStream<'static, bool>>>,
}

impl Server {
    /// Checks all of `args` before anything listens.
    pub async fn bind(args: &ServerArgs, default_port: u16) -> anyhow::Result<Self> {
        let address = args.listen.clone().unwrap_or_else(|| format!("127.0.0.1:{default_port}"));
        let cannot_listen = || format!("cannot listen on {address}");
        let candidates: Vec<_> =
            tokio::net::lookup_host(&address).await.with_context(cannot_listen)?.collect();
        let token = Token::load("SAMECLUSTER_TOKEN", args.token_file.as_deref())?;
        let is_exposed = candidates.iter().any(|candidate| !candidate.ip().is_loopback());
        ensure!(
            !is_exposed
                || token.is_some()
                || args.tls_client_ca.is_some()
                || args.allow_unauthenticated,
            "{address} is reachable by others: set --token-file or --tls-client-ca, or pass --allow-unauthenticated"
        );
        let mut transport =
            tonic::transport::Server::builder().http2_keepalive_interval(Some(PING_EVERY));
        if let Some((certificate, key)) = args.tls_cert.as_ref().zip(args.tls_key.as_ref()) {
            let mut tls = ServerTlsConfig::new()
                .identity(Identity::from_pem(read_pem(certificate)?, read_pem(key)?));
            if let Some(authority) = &args.tls_client_ca {
                tls = tls.client_ca_root(Certificate::from_pem(read_pem(authority)?));
            }
            transport = transport
                .tls_config(tls)
                .with_context(|| format!("cannot use {}", certificate.display()))?;
        } else if is_exposed && token.is_some() {
            tracing::warn!(
                "without --tls-cert, the token and the records cross the network in the clear"
            );
        }
        let listener = TcpListener::bind(&candidates[..]).await.with_context(cannot_listen)?;
        let address = listener.local_addr()?;
        tracing::info!(%address, "listening");
        Ok(Self {
            listener,
            address,
            drain_timeout: args.drain_timeout,
            token,
            transport,
            health: None,
        })
    }

    /// A server on a free loopback port, for the holder of `token` alone.
    pub async fn embedded(token: Token) -> anyhow::Result<Self> {
        let listener =
            TcpListener::bind("127.0.0.1:0").await.context("cannot listen on loopback")?;
        let (address, transport) = (listener.local_addr()?, tonic::transport::Server::builder());
        Ok(Self {
            listener,
            address,
            drain_timeout: Duration::from_secs(1),
            token: Some(token),
            transport,
            health: None,
        })
    }

    /// Once it is ready, it reports itself healthy or not as `changes` say.
    pub fn with_health(self, changes: impl Stream<Item = bool> + Send + 'static) -> Self {
        Self { health: Some(changes.boxed().into()), ..self }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves the named `services` until `stop`, healthy once `ready`. Then reports itself unhealthy, awaits `drain`,
    /// and lets open calls end, all within the drain timeout.
    pub async fn serve(
        self,
        routes: Routes,
        services: &[&str],
        stop: CancellationToken,
        ready: impl Future<Output = ()>,
        drain: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let (health, health_service) = tonic_health::server::health_reporter();
        let report = async |status| {
            for service in services.iter().chain(&[""]) {
                health.set_service_status(service, status).await;
            }
        };
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(samecluster_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
            let names = services.iter().chain(&["grpc.health.v1.Health"]);
            names.fold(builder, |builder, name| builder.with_service_name(*name))
        };
        let routes = routes
            .add_service(health_service)
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);

        let token = self.token;
        let check = move |request: axum::extract::Request, next: axum::middleware::Next| {
            let is_exempt = OWN_RULES.iter().any(|prefix| request.uri().path().starts_with(prefix));
            let is_admitted =
                is_exempt || token.as_ref().is_none_or(|token| token.admits(request.headers()));
            async move {
                match is_admitted {
                    true => next.run(request).await,
                    false => Status::unauthenticated("the token is missing or wrong").into_http(),
                }
            }
        };
        let routes =
            Routes::from(routes.into_axum_router().layer(axum::middleware::from_fn(check)));

        let mut ready = std::pin::pin!(futures::FutureExt::fuse(ready));
        let is_ready = futures::FutureExt::now_or_never(&mut ready).is_some();
        report(if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing }).await;
        health.set_service_status(LIVENESS, ServingStatus::Serving).await;
        let changes = self.health.and_then(|changes| changes.into_inner().ok());
        let drained = async {
            if !is_ready && stop.run_until_cancelled(ready).await.is_some() {
                report(ServingStatus::Serving).await;
            }
            if let Some(mut changes) = changes {
                while let Some(Some(is_healthy)) = stop.run_until_cancelled(changes.next()).await {
                    report(if is_healthy {
                        ServingStatus::Serving
                    } else {
                        ServingStatus::NotServing
                    })
                    .await;
                }
            }
            stop.cancelled().await;
            report(ServingStatus::NotServing).await;
            tracing::info!("draining");
            drain.await;
        };
        let serving = (self.transport)
            .layer(RpcMetricsLayer::new())
            .add_routes(routes)
            .serve_with_incoming_shutdown(
                TcpIncoming::from(self.listener)
                    .with_nodelay(Some(true))
                    .with_keepalive(Some(TCP_KEEPALIVE)),
                drained,
            );
        let overdue = async {
            stop.cancelled().await;
            tokio::time::sleep(self.drain_timeout).await;
        };
        tokio::select! {
            outcome = serving => outcome.context("the gRPC server failed")?,
            () = overdue => tracing::warn!("the drain timeout passed with work still in progress"),
        }
        Ok(())
    }
}
