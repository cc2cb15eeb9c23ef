//! How one of our processes connects to another.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, ensure};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Uri},
};

use crate::Token;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A stream may be idle for hours. Standard gRPC servers drop clients that ping more often than
/// every five minutes, so TCP's own keepalive does the frequent part.
const PING_EVERY: Duration = Duration::from_secs(6 * 60);
pub(crate) const TCP_KEEPALIVE: Duration = Duration::from_secs(30);

pub type Connection = InterceptedService<Channel, Bearer>;

/// A client's credentials.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Access {
    pub token: Option<Token>,
    /// Trusted in place of the system's authorities.
    pub ca: Option<PathBuf>,
    /// A certificate and its key, for mutual TLS.
    pub identity: Option<(PathBuf, PathBuf)>,
}

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Access {
    pub fn with_token(variable: &str, file: Option<&Path>) -> anyhow::Result<Self> {
        Ok(Self { token: Token::load(variable, file)?, ..Self::default() })
    }

    /// Nothing is connected until the first call.
    pub fn connect(&self, address: Uri) -> anyhow::Result<Connection> {
        ensure!(
            address.scheme_str() == Some("https") || (self.ca.is_none() && self.identity.is_none()),
            "{address} has no TLS, so the certificates would be ignored; use https://"
        );
        let mut endpoint = Endpoint::from(address)
            .connect_timeout(CONNECT_TIMEOUT)
            .tcp_keepalive(Some(TCP_KEEPALIVE))
            .tcp_keepalive_interval(Some(TCP_KEEPALIVE / 3))
            .http2_keep_alive_interval(PING_EVERY);
        if endpoint.uri().scheme_str() == Some("https") {
            let mut tls = match &self.ca {
                Some(ca) => {
                    ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_pem(ca)?))
                }
                None => ClientTlsConfig::new().with_native_roots(),
            };
            if let Some((certificate, key)) = &self.identity {
                tls = tls.identity(Identity::from_pem(read_pem(certificate)?, read_pem(key)?));
            }
            endpoint = endpoint.tls_config(tls).context("cannot set up TLS")?;
        }
        let header = self.token.as_ref().map(|token| format!("Bearer {}", token.reveal()).parse());
        let mut header: Option<AsciiMetadataValue> = header.transpose()?;
        header.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(InterceptedService::new(endpoint.connect_lazy(), Bearer(header)))
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

pub fn parse_address(text: &str) -> Result<Uri, &'static str> {
    let is_plain =
        |uri: &Uri| uri.authority().is_some_and(|authority| !authority.as_str().contains('@'));
    let is_web = |uri: &Uri| matches!(uri.scheme_str(), Some("http" | "https"));
    text.parse()
        .ok()
        .filter(is_web)
        .filter(is_plain)
        .ok_or("expected http://HOST:PORT or https://HOST:PORT")
}

/// Chooses the cryptography for this process's TLS, unless that is chosen already.
pub fn install_tls_provider() {
    #[allow(deprecated, reason = "its successor, aws-lc, needs more than a C compiler")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

pub(crate) fn read_pem(path: &Path) -> anyhow::Result<String> {
    let text = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
    ensure!(text.contains("-----BEGIN "), "{}: not a PEM file", path.display());
    Ok(text)
}
