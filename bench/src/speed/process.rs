use std::{
    path::Path,
    process::{Command, Stdio},
    time::Instant,
};

use anyhow::ensure;
use serde_json::Value;
use wait4::Wait4;

use crate::command;

#[derive(Clone, Default)]
pub struct Measured {
    pub seconds: f64,
    pub peak_bytes: f64,
    pub report: Value,
}

/// The fastest of `repeats` runs, each from start to exit.
pub fn measure(command: &mut Command, repeats: u32) -> anyhow::Result<Measured> {
    let mut best = Measured { seconds: f64::INFINITY, ..Measured::default() };
    for _ in 0..repeats {
        let (log, started) = (tempfile::NamedTempFile::new()?, Instant::now());
        let usage = command.stdout(Stdio::null()).stderr(log.reopen()?).spawn()?.wait4()?;
        let seconds = started.elapsed().as_secs_f64();
        ensure!(usage.status.success(), "{command:?} failed: {}", std::fs::read_to_string(&log)?);
        if seconds < best.seconds {
            best =
                Measured { seconds, peak_bytes: usage.rusage.maxrss as f64, report: Value::Null };
        }
    }
    eprintln!(
        "{:.2} s, {:.0} MB: {:?}",
        best.seconds,
        best.peak_bytes / 1e6,
        command.get_args().take(6).collect::<Vec<_>>()
    );
    Ok(best)
}

/// `clusterer run` from file to file.
pub fn run(
    pairs: &Path,
    flags: &[&str],
    environment: &[(&str, &str)],
    repeats: u32,
) -> anyhow::Result<Measured> {
    let folder = tempfile::tempdir()?;
    let (out, report) = (
        folder.path().join("out").with_extension(pairs.extension().unwrap_or_default()),
        folder.path().join("report.json"),
    );
    let mut command = command::clusterer()?;
    command.arg("run").arg(pairs).args(flags).arg("--out").arg(out).arg("--report").arg(&report);
    let measured = measure(command.envs(environment.iter().copied()), repeats)?;
    Ok(Measured { report: serde_json::from_slice(&std::fs::read(report)?)?, ..measured })
}

impl Measured {
    pub fn figure(&self, pointer: &str) -> f64 {
        self.report.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }
}
