//! The `clusterer` command line and ClustererService.

mod commands;
mod job;
mod oracles;
mod report;
mod service;
mod store;

pub use commands::main;
