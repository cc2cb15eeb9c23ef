//! Where the `OTEL_*` variables send a signal. The SDK reads most of them itself, but not those that decide
//! whether to export at all, nor those for TLS.

use std::{
    net::{TcpStream, ToSocketAddrs},
    path::Path,
    time::Duration,
};

use anyhow::{Context, bail};
use tonic::transport::{Certificate, ClientTlsConfig, Identity, Uri};

use crate::client::read_pem;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub(super) struct Collector {
    pub is_http: bool,
    /// With its scheme, and over HTTP with the signal's path.
    pub url: String,
    timeout: Duration,
    authority: Option<String>,
    /// A certificate and its key.
    identity: Option<[String; 2]>,
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

impl Collector {
    /// `None` if nobody asked for the signal.
    pub fn of(
        signal: &str,
        variable: impl Fn(&str) -> Option<String>,
    ) -> anyhow::Result<Option<Self>> {
        let own = |name: &str| variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"));
        let setting =
            |name: &str| own(name).or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")));
        let is_true =
            |value: Option<String>| value.is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let endpoint = setting("ENDPOINT");
        let is_wanted = match variable(&format!("OTEL_{signal}_EXPORTER")) {
            Some(names) => names.split(',').any(|name| name.trim().eq_ignore_ascii_case("otlp")),
            None => endpoint.is_some(),
        };
        if !is_wanted || is_true(variable("OTEL_SDK_DISABLED")) {
            return Ok(None);
        }
        let is_http = match setting("PROTOCOL").map(|name| name.to_lowercase()).as_deref() {
            Some("http/protobuf") => true,
            Some("grpc") => false,
            None => {
                endpoint.as_ref().is_some_and(|url| url.contains(":4318") || url.contains("/v1/"))
            }
            Some(other) => bail!("the OTLP protocol must be grpc or http/protobuf, not {other:?}"),
        };
        let mut url = endpoint
            .unwrap_or_else(|| format!("http://localhost:{}", if is_http { 4318 } else { 4317 }));
        if !url.contains("://") {
            url.insert_str(0, if is_true(setting("INSECURE")) { "http://" } else { "https://" });
        }
        if is_http && own("ENDPOINT").is_none() {
            url = format!("{}/v1/{}", url.trim_end_matches('/'), signal.to_lowercase());
        }
        let pem = |name: &str| {
            let file = setting(name).filter(|_| is_secure(&url));
            let text = file.map(|file| read_pem(Path::new(&file))).transpose();
            text.with_context(|| format!("OTEL_EXPORTER_OTLP_{name}"))
        };
        let identity = match (pem("CLIENT_CERTIFICATE")?, pem("CLIENT_KEY")?) {
            (Some(certificate), Some(key)) => Some([certificate, key]),
            (None, None) => None,
            _ => bail!(
                "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY go together"
            ),
        };
        let timeout = setting("TIMEOUT").and_then(|millis| millis.parse().ok());
        let timeout = timeout.map_or(DEFAULT_TIMEOUT, Duration::from_millis);
        Ok(Some(Self { is_http, timeout, authority: pem("CERTIFICATE")?, identity, url }))
    }

    pub fn grpc_tls(&self) -> Option<ClientTlsConfig> {
        let tls = match &self.authority {
            Some(authority) => {
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        let tls = match &self.identity {
            Some([certificate, key]) => tls.identity(Identity::from_pem(certificate, key)),
            None => tls,
        };
        is_secure(&self.url).then_some(tls)
    }

    pub fn http_client(&self) -> anyhow::Result<reqwest::blocking::Client> {
        let mut client = reqwest::blocking::Client::builder().timeout(self.timeout);
        if let Some(authority) = &self.authority {
            client =
                client.tls_certs_only(reqwest::Certificate::from_pem_bundle(authority.as_bytes())?);
        }
        if let Some(identity) = &self.identity {
            client = client.identity(reqwest::Identity::from_pem(identity.join("\n").as_bytes())?);
        }
        // It has a runtime of its own, which cannot be started within ours.
        let built = std::thread::spawn(move || client.build()).join();
        Ok(built.ok().context("cannot start the HTTP client")??)
    }

    /// Whether nothing takes a connection there.
    pub fn is_dead(&self, timeout: Duration) -> bool {
        let has_proxy = std::env::vars_os().any(|(name, _)| {
            ["http_proxy", "https_proxy", "all_proxy"]
                .iter()
                .any(|proxy| name.eq_ignore_ascii_case(proxy))
        });
        let connects = || {
            let uri: Uri = self.url.parse().ok()?;
            let port = uri.port_u16().unwrap_or(if is_secure(&self.url) { 443 } else { 80 });
            let mut addresses = format!("{}:{port}", uri.host()?).to_socket_addrs().ok()?;
            addresses.find_map(|address| TcpStream::connect_timeout(&address, timeout).ok())
        };
        !(self.is_http && has_proxy) && connects().is_none()
    }
}

fn is_secure(url: &str) -> bool {
    url.to_lowercase().starts_with("https://")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(variables: &[(&str, &str)], expected: Option<(bool, &str)>) {
        let variable = |name: &str| {
            variables.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned())
        };
        let collector = Collector::of("TRACES", variable).unwrap();
        assert_eq!(
            collector.as_ref().map(|found| (found.is_http, &*found.url)),
            expected,
            "{variables:?}"
        );
    }

    #[test]
    fn spans_are_sent_only_where_the_variables_say() {
        let at = |url| ("OTEL_EXPORTER_OTLP_ENDPOINT", url);
        let (grpc, http) = (at("http://c:4317"), ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"));
        check(&[], None);
        check(&[grpc], Some((false, "http://c:4317")));
        check(&[grpc, ("OTEL_SDK_DISABLED", "true")], None);
        check(&[grpc, ("OTEL_TRACES_EXPORTER", "none")], None);
        check(&[grpc, http], Some((true, "http://c:4317/v1/traces")));
        check(&[at("http://c:4318/A/")], Some((true, "http://c:4318/A/v1/traces")));
        check(&[at("c:4317")], Some((false, "https://c:4317")));
        check(
            &[at("c:4317"), ("OTEL_EXPORTER_OTLP_INSECURE", "true")],
            Some((false, "http://c:4317")),
        );
        check(&[("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", "http://c:4317")], None);
    }
}
