//! The `clusterer` command line and ClustererService.

mod commands;
mod job;
mod oracles;
mod service;

pub use commands::main;
