//! What both servers share: start-up, telemetry, health, shutdown and wire conversions.

mod auth;
mod flags;
mod process;
mod rpc_metrics;
mod server;
pub mod telemetry;
pub mod wire;

pub use auth::bearer_token;
pub use flags::{parse_seconds, parse_share};
pub use process::{run_main, stop_signal};
pub use server::{Server, ServerArgs};
