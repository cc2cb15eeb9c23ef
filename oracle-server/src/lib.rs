//! OracleService over swappable backends.

pub mod backend;
mod cli;
mod service;
mod stream;

pub use cli::main;
pub use service::Oracle;
pub use stream::{Batch, OpenQuestion, Questions, Replies};
