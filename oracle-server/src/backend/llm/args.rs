use std::{path::PathBuf, time::Duration};

use anyhow::{Context, ensure};
use samecluster_service::parse_seconds;
use samecluster_store::Location;
use serde_json::Value;
use url::Url;

/// They would change the task, or the form of the reply.
const OWN_PARAMETERS: [&str; 7] =
    ["model", "messages", "stream", "n", "tools", "max_tokens", "max_completion_tokens"];

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "The language model")]
#[non_exhaustive]
pub struct LlmArgs {
    /// The address of an OpenAI-compatible API, such as http://127.0.0.1:11434/v1. The records' fields are sent there
    #[arg(long, env = "SAMECLUSTER_LLM_URL", hide_env_values = true, value_name = "URL")]
    pub llm_url: Option<String>,

    /// The model's name at that address
    #[arg(long, env = "SAMECLUSTER_LLM_MODEL", value_name = "NAME")]
    pub llm_model: Option<String>,

    /// A file that holds the API key; or set SAMECLUSTER_LLM_KEY
    #[arg(long, env = "SAMECLUSTER_LLM_KEY_FILE", value_name = "FILE")]
    pub llm_key_file: Option<PathBuf>,

    /// The certificate authority to trust, in place of the system's
    #[arg(long, env = "SAMECLUSTER_LLM_CA", value_name = "FILE")]
    pub llm_ca: Option<PathBuf>,

    /// Where answers are kept, so that none is paid for twice: a SQLite file, a postgres:// URL, or @FILE
    #[arg(long, env = "SAMECLUSTER_LLM_STORE", hide_env_values = true)]
    #[arg(default_value = "samecluster-llm.db", value_name = "FILE|URL")]
    pub llm_store: Location,

    /// What a million input tokens cost
    #[arg(long, env = "SAMECLUSTER_LLM_INPUT_PRICE", value_name = "AMOUNT")]
    #[arg(value_parser = parse_amount, requires = "llm_output_price")]
    pub llm_input_price: Option<f64>,

    /// What a million output tokens cost
    #[arg(long, env = "SAMECLUSTER_LLM_OUTPUT_PRICE", value_name = "AMOUNT")]
    #[arg(value_parser = parse_amount, requires = "llm_input_price")]
    pub llm_output_price: Option<f64>,

    /// Take no more of a job's questions when the next could bring its cost above this
    #[arg(long, env = "SAMECLUSTER_LLM_MAX_COST", value_name = "AMOUNT")]
    #[arg(value_parser = parse_amount, requires = "llm_input_price")]
    pub llm_max_cost: Option<f64>,

    /// The same for its input and output tokens together
    #[arg(long, env = "SAMECLUSTER_LLM_MAX_TOKENS", value_name = "N")]
    pub llm_max_tokens: Option<u64>,

    /// The most tokens of one reply, a model's reasoning included; a reply that is cut off is UNSURE
    #[arg(long, env = "SAMECLUSTER_LLM_REPLY_TOKENS", default_value = "1024", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub llm_reply_tokens: u32,

    /// How many other records of each side the model is shown
    #[arg(long, env = "SAMECLUSTER_LLM_CONTEXT", default_value = "2", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=20))]
    pub llm_context: u32,

    /// Add this to each request, such as reasoning_effort=low; null leaves a parameter out. May be repeated
    #[arg(long, env = "SAMECLUSTER_LLM_PARAMETER", value_name = "NAME=VALUE")]
    #[arg(value_parser = parse_parameter)]
    pub llm_parameter: Vec<(String, Value)>,

    /// The most requests at once, over all jobs
    #[arg(long, env = "SAMECLUSTER_LLM_CONCURRENCY", default_value = "8", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub llm_concurrency: u32,

    /// How long one request may take
    #[arg(long, env = "SAMECLUSTER_LLM_TIMEOUT", default_value = "2m", value_name = "DURATION")]
    #[arg(value_parser = parse_seconds)]
    pub llm_timeout: Duration,

    /// How often a request that may succeed later is repeated
    #[arg(long, env = "SAMECLUSTER_LLM_RETRIES", default_value = "6", value_name = "N")]
    pub llm_retries: u32,
}

impl LlmArgs {
    /// The address of chat completions, and the model.
    pub fn target(&self) -> anyhow::Result<(Url, &str)> {
        let address = self.llm_url.as_deref().context(
            "give --llm-url, such as http://127.0.0.1:11434/v1; there is no default, as the records' fields are sent there",
        )?;
        let is_web = |url: &Url| matches!(url.scheme(), "http" | "https");
        let url = Url::parse(address).ok().filter(is_web);
        let mut url = url.context("--llm-url must start with http:// or https://")?;
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "--llm-url must not hold a password; give --llm-key-file"
        );
        let base = url.path().trim_end_matches('/').trim_end_matches("/chat/completions");
        url.set_path(&format!("{base}/chat/completions"));
        let model = self.llm_model.as_deref().filter(|name| !name.is_empty());
        ensure!(!self.llm_timeout.is_zero(), "--llm-timeout must be above 0");
        Ok((url, model.context("give --llm-model: the model's name at that address")?))
    }
}

fn parse_amount(text: &str) -> Result<f64, &'static str> {
    let amount = text.parse().ok().filter(|amount| (0.0..=1e9).contains(amount));
    amount.ok_or("must be a number from 0 to a billion")
}

/// A value that is not JSON is text.
fn parse_parameter(text: &str) -> Result<(String, Value), String> {
    match text.split_once('=') {
        Some((name, _)) if OWN_PARAMETERS.contains(&name) => {
            Err(format!("{name} cannot be set here; see --llm-model and --llm-reply-tokens"))
        }
        Some((name, value)) if !name.is_empty() => {
            Ok((name.into(), serde_json::from_str(value).unwrap_or_else(|_| value.into())))
        }
        _ => Err("expected NAME=VALUE, such as reasoning_effort=low".into()),
    }
}
