use std::{net::SocketAddr, time::Duration};

use anyhow::Context;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::{service::Routes, transport::server::TcpIncoming};
use tonic_health::ServingStatus;

use crate::rpc_metrics::RpcMetricsLayer;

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
}

/// A bound gRPC server with health and reflection.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    drain_timeout: Duration,
}

impl Server {
    pub async fn bind(args: &ServerArgs, default_port: u16) -> anyhow::Result<Self> {
        let address = args.listen.clone().unwrap_or_else(|| format!("127.0.0.1:{default_port}"));
        let server = Self::bind_to(&address, args.drain_timeout).await?;
        tracing::info!(address = %server.address, "listening");
        Ok(server)
    }

    /// A server for this process alone, on a free loopback port.
    pub async fn embedded() -> anyhow::Result<Self> {
        Self::bind_to("127.0.0.1:0", Duration::from_secs(1)).await
    }

    async fn bind_to(address: &str, drain_timeout: Duration) -> anyhow::Result<Self> {
        let bound = TcpListener::bind(address).await;
        let listener = bound.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { address: listener.local_addr()?, listener, drain_timeout })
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

        let mut ready = std::pin::pin!(futures::FutureExt::fuse(ready));
        let is_ready = futures::FutureExt::now_or_never(&mut ready).is_some();
        report(if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing }).await;
        let drained = async {
            if !is_ready && stop.run_until_cancelled(ready).await.is_some() {
                report(ServingStatus::Serving).await;
            }
            stop.cancelled().await;
            report(ServingStatus::NotServing).await;
            tracing::info!("draining");
            drain.await;
        };
        let serving = tonic::transport::Server::builder()
            .layer(RpcMetricsLayer::new())
            .add_routes(routes)
            .serve_with_incoming_shutdown(
                TcpIncoming::from(self.listener).with_nodelay(Some(true)),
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
