use anyhow::Context;
use axum::{Router, http::StatusCode, routing::get};
use opentelemetry_prometheus::PrometheusExporter;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

/// Serves `/metrics` for the rest of the process's life, from the returned reader.
pub(super) fn start(
    address: &str,
    token: Option<crate::Token>,
    may_be_public: bool,
) -> anyhow::Result<PrometheusExporter> {
    let registry = Registry::new();
    let exporter = opentelemetry_prometheus::exporter().with_registry(registry.clone());
    let exporter = exporter.scope_info_enabled(false).build()?;

    let listener = std::net::TcpListener::bind(address)
        .with_context(|| format!("cannot serve metrics on {address}"))?;
    anyhow::ensure!(
        listener.local_addr()?.ip().is_loopback() || token.is_some() || may_be_public,
        "{address} is reachable by others: set --metrics-token-file, or pass --public-metrics"
    );
    listener.set_nonblocking(true)?;
    tracing::info!(address = %listener.local_addr()?, "serving metrics");
    let page = async move |headers: http::HeaderMap| {
        if token.is_some_and(|token| !token.admits(&headers)) {
            return Err(StatusCode::UNAUTHORIZED);
        }
        let text = TextEncoder::new().encode_to_string(&registry.gather());
        Ok((
            [(http::header::CONTENT_TYPE, TEXT_FORMAT)],
            text.or(Err(StatusCode::INTERNAL_SERVER_ERROR))?,
        ))
    };
    let routes = Router::new().route("/metrics", get(page));
    tokio::spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future());
    Ok(exporter)
}
