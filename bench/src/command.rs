//! Runs the real command line, as a process of its own.

use std::{
    ffi::OsStr,
    process::{Command, Stdio},
    time::Instant,
};

use anyhow::ensure;
use serde_json::Value;

/// With this set, the benchmark binary is `clusterer`. So one `cargo run` builds all that is needed.
pub const AS_CLUSTERER: &str = "SAMECLUSTER_BENCH_AS_CLUSTERER";

pub fn clusterer() -> anyhow::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.env(AS_CLUSTERER, "1");
    Ok(command)
}

/// The report of `clusterer run`, with the process's whole time as `wall_seconds`.
pub fn run(pairs: impl AsRef<OsStr>, flags: &[impl AsRef<OsStr>]) -> anyhow::Result<Value> {
    let folder = tempfile::tempdir()?;
    let report = folder.path().join("report.json");
    let started = Instant::now();
    let mut command = clusterer()?;
    let output = command
        .arg("run")
        .arg(pairs)
        .args(flags)
        .arg("--report")
        .arg(&report)
        .stdout(Stdio::null())
        .output()?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
    let mut report: Value = serde_json::from_slice(&std::fs::read(report)?)?;
    report["wall_seconds"] = seconds.into();
    Ok(report)
}
