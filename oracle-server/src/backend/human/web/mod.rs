//! The review page and its JSON API.

mod api;
mod cards;
mod clusters;
mod disputes;
mod guard;
mod images;

use std::sync::Arc;

use anyhow::Context;
use axum::{Router, http::header::CONTENT_TYPE, middleware, routing::get};
use axum_server::tls_rustls::{RustlsAcceptor, RustlsConfig};
use guard::Guard;
use images::Images;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::{HumanArgs, queue::Queue};

macro_rules! asset {
    ($file:literal, $kind:literal) => {
        (concat!("/", $file), $kind, include_str!(concat!("../../../../page/", $file)))
    };
}

const ASSETS: &[(&str, &str, &str)] = &[
    ("/", "text/html", include_str!("../../../../page/index.html")),
    asset!("icon.svg", "image/svg+xml"),
    asset!("style.css", "text/css"),
    asset!("api.js", "text/javascript"),
    asset!("card.js", "text/javascript"),
    asset!("clusters/cluster.js", "text/javascript"),
    asset!("clusters/cohesion.js", "text/javascript"),
    asset!("clusters/edits.js", "text/javascript"),
    asset!("clusters/job.js", "text/javascript"),
    asset!("clusters/list.js", "text/javascript"),
    asset!("clusters/main.js", "text/javascript"),
    asset!("clusters/records.js", "text/javascript"),
    asset!("clusters/style.css", "text/css"),
    asset!("context.js", "text/javascript"),
    asset!("desk.js", "text/javascript"),
    asset!("diff.js", "text/javascript"),
    asset!("disputes.js", "text/javascript"),
    asset!("dom.js", "text/javascript"),
    asset!("history.js", "text/javascript"),
    asset!("idle.js", "text/javascript"),
    asset!("keys.js", "text/javascript"),
    asset!("main.js", "text/javascript"),
    asset!("overview.js", "text/javascript"),
    asset!("review.js", "text/javascript"),
];

struct Site {
    queue: Queue,
    images: Images,
}

pub async fn listen(args: &HumanArgs, default_port: u16) -> anyhow::Result<TcpListener> {
    let address = args.review_listen.clone().unwrap_or_else(|| format!("127.0.0.1:{default_port}"));
    let listener = TcpListener::bind(&address).await;
    listener.with_context(|| format!("cannot serve the review page on {address}"))
}

/// Returns the page's URL, and the future that serves it until `stop`.
pub async fn serve(
    queue: Queue,
    args: &HumanArgs,
    listener: TcpListener,
    stop: CancellationToken,
) -> anyhow::Result<(String, impl Future<Output = ()> + use<>)> {
    let address = listener.local_addr()?;
    let tls = match args.review_tls_cert.as_ref().zip(args.review_tls_key.as_ref()) {
        Some((certificate, key)) => {
            let tls = RustlsConfig::from_pem_file(certificate, key).await;
            Some(tls.with_context(|| format!("cannot use {}", certificate.display()))?)
        }
        None => None,
    };
    let scheme = if tls.is_some() { "https" } else { "http" };
    let public_url = args.queue.public_url.as_ref();
    let url = public_url.map_or_else(|| format!("{scheme}://{address}/"), ToString::to_string);

    if !address.ip().is_loopback() && url.starts_with("http:") {
        tracing::warn!(
            "the review page has no TLS, so its tokens and records cross the network in the clear"
        );
    }

    let guard = Arc::new(Guard::new(address, public_url, &args.image_origins)?);
    let assets = ASSETS.iter().fold(Router::new(), |routes, &(path, kind, text)| {
        routes.route(
            path,
            get(async move || ([(CONTENT_TYPE, format!("{kind}; charset=utf-8"))], text)),
        )
    });
    let routes = assets
        .nest("/api", api::routes().merge(disputes::routes()).merge(clusters::routes()))
        .with_state(Arc::new(Site { queue, images: Images::new(args)? }))
        .layer(middleware::from_fn_with_state(guard, guard::check));
    tracing::info!(%address, url, "serving the review page");
    let handle = axum_server::Handle::new();
    let server = axum_server::from_tcp(listener.into_std()?)?.handle(handle.clone());
    let serving = async move {
        let routes = routes.into_make_service();
        let outcome = match tls {
            Some(tls) => server.acceptor(RustlsAcceptor::new(tls)).serve(routes).await,
            None => server.serve(routes).await,
        };
        if let Err(error) = outcome {
            tracing::error!(%error, "the review page is down");
        }
    };
    let stopping = async move {
        stop.cancelled().await;
        handle.graceful_shutdown(None);
    };
    Ok((url, async { tokio::join!(serving, stopping).0 }))
}
