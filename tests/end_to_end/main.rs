//! Tests that start the real binaries. Those that need more than Rust are marked `#[ignore]` with
//! what they need, and `.ci/run` runs them.

mod adaptive;
mod audit;
mod bad_input;
mod cases;
mod cluster_browser;
mod commands;
mod duplicate_free;
mod durable_jobs;
mod earlier_results;
mod edit_races;
mod escalation;
mod exports;
mod fault_series;
mod faults;
mod fields;
mod knowledge;
mod llm;
mod llm_faults;
mod optimum;
mod public_data;
mod python_oracle;
mod review_context;
mod review_disputes;
mod review_durability;
mod review_queue;
mod score_scales;
mod security;
mod service;
mod shared_server;
mod state_files;
mod stopping;
mod support;
mod telemetry;
mod two_tables;
mod users_files;
