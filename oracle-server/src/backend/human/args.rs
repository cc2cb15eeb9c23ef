use std::{path::PathBuf, time::Duration};

use samecluster_service::parse_seconds;
use samecluster_store::Location;
use url::Url;

use super::queue::{Queue, Rules};

#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct QueueArgs {
    /// The review queue: a SQLite file, a postgres:// URL that replicas can share, or @FILE to read
    /// the URL from a file
    #[arg(long, global = true, env = "SAMECLUSTER_QUEUE", hide_env_values = true)]
    #[arg(default_value = "samecluster-review.db", value_name = "FILE|URL")]
    pub queue: Location,

    /// The address at which reviewers open the page, if not the one that it listens on
    #[arg(long, global = true, env = "SAMECLUSTER_PUBLIC_URL", value_name = "URL", value_parser = parse_web_url)]
    pub public_url: Option<Url>,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "The human oracle")]
#[non_exhaustive]
pub struct HumanArgs {
    #[command(flatten)]
    pub queue: QueueArgs,

    /// Where to serve the review page [default: 127.0.0.1:8080, or for `run` a free port that it keeps]
    #[arg(long, env = "SAMECLUSTER_REVIEW_LISTEN", value_name = "ADDRESS")]
    pub review_listen: Option<String>,

    /// Serve the review page over TLS, with this PEM certificate chain
    #[arg(
        long,
        env = "SAMECLUSTER_REVIEW_TLS_CERT",
        value_name = "FILE",
        requires = "review_tls_key"
    )]
    pub review_tls_cert: Option<PathBuf>,

    /// Its private key
    #[arg(
        long,
        env = "SAMECLUSTER_REVIEW_TLS_KEY",
        value_name = "FILE",
        requires = "review_tls_cert"
    )]
    pub review_tls_key: Option<PathBuf>,

    /// The most reviewers who vote on a pair; voting stops once the majority is certain, and a tie is unsure
    #[arg(long, env = "SAMECLUSTER_VOTES_PER_PAIR", default_value = "1", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..100))]
    pub votes: u32,

    /// A pair needs this many reviewers who agree; if they do not, an arbiter decides
    #[arg(long, env = "SAMECLUSTER_AGREE", value_name = "N", conflicts_with = "votes")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..100))]
    pub agree: Option<u32>,

    /// How long a closed page keeps its questions from others
    #[arg(long, env = "SAMECLUSTER_LEASE", default_value = "30s", value_name = "DURATION")]
    #[arg(value_parser = parse_seconds)]
    pub lease: Duration,

    /// How long a job waits after its last answer, so that this too can be undone
    #[arg(long, env = "SAMECLUSTER_UNDO_WINDOW", default_value = "5s", value_name = "DURATION")]
    #[arg(value_parser = parse_seconds)]
    pub undo_window: Duration,

    /// Show these fields as images
    #[arg(long, env = "SAMECLUSTER_IMAGE_FIELDS", value_delimiter = ',', value_name = "NAME,...")]
    pub image_fields: Vec<String>,

    /// The folder that holds the image files which those fields name
    #[arg(long, env = "SAMECLUSTER_IMAGE_ROOT", value_name = "FOLDER", requires = "image_fields")]
    pub image_root: Option<PathBuf>,

    /// The sites from which reviewers' browsers may load the image URLs in those fields
    #[arg(long, env = "SAMECLUSTER_IMAGE_ORIGINS", value_delimiter = ',', value_name = "URL,...")]
    #[arg(requires = "image_fields", value_parser = parse_web_url)]
    pub image_origins: Vec<Url>,
}

impl QueueArgs {
    pub async fn open(&self, rules: Rules) -> anyhow::Result<Queue> {
        Queue::open(&self.queue, rules).await
    }
}

impl HumanArgs {
    pub(super) fn rules(&self) -> Rules {
        let votes = self.agree.unwrap_or(self.votes);
        Rules { votes, needs_agreement: self.agree.is_some(), lease: self.lease }
    }
}

fn parse_web_url(text: &str) -> Result<Url, &'static str> {
    let is_web = |url: &Url| matches!(url.scheme(), "http" | "https");
    Url::parse(text).ok().filter(is_web).ok_or("must start with http:// or https://")
}
