//! What both servers share: start-up, telemetry, health, shutdown and wire conversions.

mod anonymiser;
mod auth;
mod client;
mod completions;
mod flags;
mod process;
mod rpc_metrics;
mod server;
pub mod telemetry;
pub mod wire;

pub use anonymiser::Anonymiser;
pub use auth::{Token, bearer_token};
pub use client::{Access, Bearer, Connection, install_tls_provider, parse_address};
pub use completions::CompletionsArgs;
pub use flags::{parse_seconds, parse_share};
pub use process::{INTERRUPTED, run_main, stop_signal};
pub use server::{Server, ServerArgs};

/// The most questions that one job has open, and that an oracle holds for one stream.
pub const MOST_OPEN_QUESTIONS: u32 = 1_000_000;

/// A stream that is idle for this long gets a message, since proxies end idle streams and do not count pings.
pub const HEARTBEAT: std::time::Duration = std::time::Duration::from_secs(10);
