//! One request to the model's server.

use anyhow::Context;
use reqwest::{Certificate, Client, header::CONTENT_TYPE, redirect::Policy};
use samecluster_proto::v1::Question;
use samecluster_service::{Token, install_tls_provider};
use url::{Host, Url};

use super::{LlmArgs, fault::Fault, prompt, reply::Completion, request::Request};

const LARGEST_REPLY: usize = 8 << 20;
const LONGEST_COMPLAINT: usize = 300;
const CONNECT_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

/// A shorter word of a record may well be one of the server's own.
const SHORTEST_REDACTED: usize = 3;

pub struct Endpoint {
    pub url: Url,
    client: Client,
    key: Option<Token>,
}

impl Endpoint {
    pub fn new(url: Url, args: &LlmArgs) -> anyhow::Result<Self> {
        let key = Token::load("SAMECLUSTER_LLM_KEY", args.llm_key_file.as_deref())?;
        install_tls_provider();
        let mut client = Client::builder()
            .timeout(args.llm_timeout)
            .connect_timeout(CONNECT_TIMEOUT)
            .redirect(Policy::none())
            .user_agent(concat!("samecluster/", env!("CARGO_PKG_VERSION")));
        if let Some(file) = &args.llm_ca {
            let name = || file.display().to_string();
            let pem = std::fs::read(file).with_context(name)?;
            let authorities = Certificate::from_pem_bundle(&pem).with_context(name)?;
            anyhow::ensure!(!authorities.is_empty(), "{}: not a PEM file", name());
            client = client.tls_certs_only(authorities);
        } else if url.scheme() == "http" {
            // A system without certificates can still reach it.
            client = client.tls_certs_only([]);
        }
        if is_loopback(&url) {
            client = client.no_proxy();
        } else if url.scheme() == "http" {
            tracing::warn!("the records' fields, and any key, go to the model without TLS");
        }
        Ok(Self { url, client: client.build()?, key })
    }

    /// Without the query, which may hold a secret.
    pub fn name(&self) -> String {
        format!("{}{}", self.url.origin().ascii_serialization(), self.url.path())
    }

    pub async fn send(&self, request: &Request, question: &Question) -> Result<Completion, Fault> {
        let mut post = self.client.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        if let Some(key) = &self.key {
            post = post.bearer_auth(key.reveal());
        }
        let sent = post.body(request.body.to_string()).send().await;
        let (mut response, mut body) = (sent.map_err(Fault::of_transport)?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(Fault::of_transport)? {
            body.extend_from_slice(&chunk);
            if body.len() > LARGEST_REPLY {
                return Err(Fault::fatal("its reply is over 8 MiB".into(), "too_large"));
            }
        }
        let status = response.status();
        let completion = status.is_success().then(|| serde_json::from_slice(&body).ok());
        completion.flatten().filter(Completion::is_whole).ok_or_else(|| {
            let redact = |text: &str| self.redact(text, question);
            Fault::of_response(status, response.headers(), &body, redact)
        })
    }

    /// A server may quote the key or the request, and its words go into logs and traces.
    fn redact(&self, text: &str, question: &Question) -> String {
        let contexts = question.left_context.iter().chain(&question.right_context);
        let others = contexts.flat_map(|context| &context.records).flat_map(|other| &other.fields);
        let fields = question.left_fields.iter().chain(&question.right_fields).chain(others);
        let spellings = fields.flat_map(|field| [field.value.clone(), prompt::text(&field.value)]);
        let spellings = Vec::from_iter(spellings);
        let words = spellings.iter().flat_map(|value| value.split(is_separator));
        let secret = foldhash::HashSet::from_iter(words.filter(|w| w.len() >= SHORTEST_REDACTED));
        let text =
            self.key.iter().fold(text.to_owned(), |text, key| text.replace(key.reveal(), "…"));
        let redacted = text.split_inclusive(is_separator).map(|piece| {
            let word = piece.trim_end_matches(is_separator);
            if secret.contains(word) { piece.replacen(word, "…", 1) } else { piece.to_owned() }
        });
        let redacted = String::from_iter(redacted).replace(char::is_control, " ");
        redacted.chars().take(LONGEST_COMPLAINT).collect()
    }
}

fn is_separator(character: char) -> bool {
    !character.is_alphanumeric()
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}
