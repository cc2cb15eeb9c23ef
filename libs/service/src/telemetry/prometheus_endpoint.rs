use anyhow::Context;
use axum::{Router, http::StatusCode, routing::get};
use opentelemetry_prometheus::PrometheusExporter;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

/// Serves `/metrics` for the rest of the process's life, from the returned reader.
pub(super) fn start(address: &str) -> anyhow::Result<PrometheusExporter> {
    let registry = Registry::new();
    let exporter = opentelemetry_prometheus::exporter().with_registry(registry.clone());
    let exporter = exporter.scope_info_enabled(false).build()?;

    let listener = std::net::TcpListener::bind(address)
        .with_context(|| format!("cannot serve metrics on {address}"))?;
    listener.set_nonblocking(true)?;
    tracing::info!(address = %listener.local_addr()?, "serving metrics");
    let page = async move || match TextEncoder::new().encode_to_string(&registry.gather()) {
        Ok(text) => Ok(([(http::header::CONTENT_TYPE, TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    };
    let routes = Router::new().route("/metrics", get(page));
    tokio::spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future());
    Ok(exporter)
}
