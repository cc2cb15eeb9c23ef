//! The `clusterer` command line and ClustererService.

mod commands;
mod dataset;
mod job;
mod memory;
mod oracles;
mod report;
mod service;
mod store;

pub use commands::main;
