//! OracleService over swappable backends.

pub mod backend;
mod commands;
mod service;
mod stream;

pub use commands::main;
pub use service::Oracle;
pub use stream::{Batch, OpenQuestion, Questions, Replies};
