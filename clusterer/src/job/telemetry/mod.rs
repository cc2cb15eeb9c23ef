//! A job's trace and its metrics.

pub mod metrics;
pub mod spans;
