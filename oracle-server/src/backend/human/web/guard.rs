//! Keeps other sites from reaching the page through a reviewer's browser.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use url::Url;

pub struct Guard {
    /// Any other name may be an attacker's, pointed at this address.
    hosts: Vec<String>,
    public_origin: Option<String>,
    content_policy: HeaderValue,
}

impl Guard {
    pub fn new(
        address: SocketAddr,
        public_url: Option<&Url>,
        image_origins: &[Url],
    ) -> anyhow::Result<Self> {
        let mut hosts = ["localhost", "127.0.0.1", "[::1]"].map(String::from).to_vec();
        hosts.extend(address.to_string().rsplit_once(':').map(|(host, _)| host.to_owned()));
        hosts.extend(public_url.and_then(Url::host_str).map(String::from));
        let origin = |url: &Url| url.origin().ascii_serialization();
        let policy = format!(
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
             img-src 'self' blob: data: {}; base-uri 'none'; form-action 'none'; \
             frame-ancestors 'none'; require-trusted-types-for 'script'",
            image_origins.iter().map(origin).collect::<Vec<_>>().join(" "),
        );
        Ok(Self {
            hosts,
            public_origin: public_url.map(origin),
            content_policy: policy.try_into()?,
        })
    }

    fn refusal(&self, request: &Request) -> Option<(StatusCode, &'static str)> {
        let text = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
        let host =
            text("host").or_else(|| request.uri().authority().map(Authority::as_str)).unwrap_or("");
        let is_ours = |given: Authority| {
            self.hosts.iter().any(|ours| ours.eq_ignore_ascii_case(given.host()))
        };
        if !host.parse().is_ok_and(is_ours) {
            return Some((
                StatusCode::MISDIRECTED_REQUEST,
                "unknown Host; set --public-url to the page's address",
            ));
        }
        let is_own_origin = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, from)| from == host)
                || self.public_origin.as_deref() == Some(origin)
        };
        let is_cross_site = text("origin").is_some_and(|origin| !is_own_origin(origin))
            || text("sec-fetch-site").is_some_and(|site| site != "same-origin");
        (is_cross_site && request.method() != Method::GET)
            .then_some((StatusCode::FORBIDDEN, "cross-site request"))
    }
}

pub async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.refusal(&request) {
        Some(refusal) => refusal.into_response(),
        None => next.run(request).await,
    };
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, guard.content_policy.clone());
    for (name, value) in [
        ("cache-control", "no-store"),
        ("cross-origin-resource-policy", "same-origin"),
        ("referrer-policy", "same-origin"),
        ("x-content-type-options", "nosniff"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}
