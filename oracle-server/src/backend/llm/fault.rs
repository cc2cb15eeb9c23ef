//! What a failed request means for the next.

use std::time::{Duration, SystemTime};

use reqwest::{StatusCode, header::HeaderMap};
use serde_json::Value;

const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 3600);

const NO_QUOTA: &[&str] = &[
    "insufficient_quota",
    "billing_",
    "credit balance",
    "insufficient credits",
    "budget_exceeded",
];

pub struct Fault {
    pub kind: Kind,
    /// For the operator.
    pub cause: String,
    /// The GenAI conventions' `error.type`.
    pub error_type: String,
    /// The server's own words in lower case, which may quote a record.
    pub complaint: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// No request can succeed until an operator acts.
    Fatal,
    /// The server turned the request down: for a parameter that it lacks, for this pair's text, or for good.
    Rejected,
    Unreachable,
    /// With the pause that the server asks for.
    RateLimit(Option<Duration>),
    Failing(Option<Duration>),
    /// It timed out or broke off, and may have been billed.
    Lost,
}

impl Fault {
    pub fn fatal(cause: String, error_type: &str) -> Self {
        Self { kind: Kind::Fatal, cause, error_type: error_type.into(), complaint: String::new() }
    }

    pub fn of_transport(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
        let root = chain.last().map(ToString::to_string).unwrap_or_default();
        let (kind, cause, error_type) = match error.is_connect() {
            true => (Kind::Unreachable, format!("cannot connect: {root}"), "connect"),
            false if error.is_timeout() => {
                (Kind::Lost, "no reply within --llm-timeout".into(), "timeout")
            }
            false => (Kind::Lost, format!("the reply broke off: {root}"), "connection"),
        };
        Self { kind, cause, error_type: error_type.into(), complaint: String::new() }
    }

    /// `redact` makes the server's words fit for a log.
    pub fn of_response(
        status: StatusCode,
        headers: &HeaderMap,
        body: &[u8],
        redact: impl Fn(&str) -> String,
    ) -> Self {
        let json = serde_json::from_slice::<Value>(body);
        let is_broken_off = json.as_ref().is_err_and(serde_json::Error::is_eof);
        let json = json.unwrap_or_default();
        // Some gateways send an error with the status of a success.
        let inner = json["error"]["code"].as_u64().filter(|_| status.is_success());
        let status = inner
            .and_then(|code| StatusCode::from_u16(code.try_into().ok()?).ok())
            .unwrap_or(status);
        let text = |pointer: &str| json.pointer(pointer).and_then(Value::as_str);
        let places = ["/error/message", "/error", "/message", "/detail", "/0/error/message"];
        let message = places.into_iter().find_map(text).unwrap_or_default();
        let about = ["/error/param", "/detail/0/loc/1"].into_iter().find_map(text);
        let codes = [text("/error/code"), text("/error/type"), about, Some(message)];
        let complaint = Vec::from_iter(codes.into_iter().flatten()).join(" ").to_lowercase();
        let is_out_of_quota = NO_QUOTA.iter().any(|sign| complaint.contains(sign));
        let (kind, meaning) = match status.as_u16() {
            401 => (Kind::Fatal, "it refuses the key"),
            code if code == 402 || is_out_of_quota => (Kind::Fatal, "the quota is exhausted"),
            403 => (Kind::Rejected, "it refuses the key or the request"),
            404 | 405 => (Kind::Fatal, "it has no such model, or the address is wrong"),
            // The model behind the gateway may have answered all the same.
            504 | 524 => (Kind::Lost, "a gateway gave up waiting"),
            429 => (Kind::RateLimit(retry_after(headers)), "it limits the rate"),
            408 | 409 | 500.. => (Kind::Failing(retry_after(headers)), "it fails"),
            400.. => (Kind::Rejected, "it rejects the request"),
            300.. => (Kind::Fatal, "it redirects, and the fields are sent only to --llm-url"),
            _ if is_broken_off => (Kind::Lost, "the reply broke off"),
            _ if json["error"].is_object() || json["choices"].is_array() => {
                (Kind::Failing(None), "it fails")
            }
            _ => (Kind::Fatal, "its reply is no chat completion; is the address right?"),
        };
        let about = about.map(|name| format!(", about {}", redact(name))).unwrap_or_default();
        let said =
            if message.is_empty() { String::new() } else { format!(": {}", redact(message)) };
        let cause = format!("{meaning} (HTTP {}{about}){said}", status.as_u16());
        Self { kind, cause, error_type: status.as_str().into(), complaint }
    }
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let header = |name: &str| Some(headers.get(name)?.to_str().ok()?.trim());
    let number = |name, per_second: f64| {
        Duration::try_from_secs_f64(header(name)?.parse::<f64>().ok()? / per_second).ok()
    };
    let date = || {
        let time = httpdate::parse_http_date(header("retry-after")?).ok()?;
        time.duration_since(SystemTime::now()).ok()
    };
    let pause = number("retry-after-ms", 1e3).or_else(|| number("retry-after", 1.0)).or_else(date);
    pause.map(|pause| pause.min(LONGEST_PAUSE))
}
