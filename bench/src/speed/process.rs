//! Runs and measures whole processes.

use std::{
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::Instant,
};

use anyhow::ensure;
use serde_json::Value;
use tempfile::TempDir;
use wait4::Wait4;

use super::Workload;
use crate::command;

pub struct Bench<'a> {
    pub folder: &'a Path,
    pub python: &'a Path,
    pub repeats: u32,
}

/// A command, and the folder for its result.
pub struct Run {
    pub command: Command,
    scratch: TempDir,
}

/// Medians, and the report of the last run.
pub struct Measured {
    pub seconds: f64,
    pub peak_bytes: f64,
    /// On all cores together.
    pub processor_seconds: f64,
    pub report: Value,
}

impl Bench<'_> {
    /// The workload's folder.
    pub fn prepare(&self, workload: Workload) -> anyhow::Result<PathBuf> {
        workload.prepare(self.folder)
    }

    /// With a budget, the truth is the oracle.
    pub fn ours(
        &self,
        workload: Workload,
        strategy: &str,
        budget: Option<u64>,
    ) -> anyhow::Result<Run> {
        let folder = self.prepare(workload)?;
        let mut run = Run::clusterer(&folder.join("pairs.parquet"), &["--strategy", strategy])?;
        if let Some(budget) = budget {
            let oracle = format!("--oracle=truth:{}", folder.join("truth.parquet").display());
            run.command.args([oracle, format!("--budget={budget}")]);
        }
        Ok(run)
    }

    pub fn peer(&self, peer: &str, workload: Workload) -> anyhow::Result<Run> {
        let mut run = Run { command: Command::new(self.python), scratch: tempfile::tempdir()? };
        let (script, out) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("peers.py"), run.out());
        run.command.arg(script).arg(peer).arg(self.prepare(workload)?).arg(out);
        Ok(run)
    }

    /// The runs take turns, so that a slow spell of the machine strikes them alike.
    pub fn measure<const N: usize>(
        &self,
        mut runs: [&mut Run; N],
    ) -> anyhow::Result<[Measured; N]> {
        let mut samples: [Vec<[f64; 3]>; N] = std::array::from_fn(|_| Vec::new());
        for _ in 0..self.repeats {
            for (run, samples) in runs.iter_mut().zip(&mut samples) {
                samples.push(run.once()?);
            }
        }
        Ok(std::array::from_fn(|at| {
            let [seconds, peak_bytes, processor_seconds] =
                [0, 1, 2].map(|figure| quantile(samples[at].iter().map(|s| s[figure]), 0.5));
            Measured { seconds, peak_bytes, processor_seconds, report: runs[at].report() }
        }))
    }
}

impl Run {
    /// `clusterer run` from file to file.
    pub fn clusterer(pairs: &Path, flags: &[&str]) -> anyhow::Result<Self> {
        let mut run = Self { command: command::clusterer()?, scratch: tempfile::tempdir()? };
        let out = run.out().with_extension(pairs.extension().unwrap_or_default());
        let report = run.scratch.path().join("report.json");
        run.command
            .arg("run")
            .arg(pairs)
            .args(flags)
            .arg("--out")
            .arg(out)
            .arg("--report")
            .arg(report);
        Ok(run)
    }

    pub fn out(&self) -> PathBuf {
        self.scratch.path().join("out.parquet")
    }

    /// `Null` if there is none.
    pub fn report(&self) -> Value {
        let text = std::fs::read(self.scratch.path().join("report.json")).unwrap_or_default();
        serde_json::from_slice(&text).unwrap_or_default()
    }

    /// Seconds from start to exit, peak bytes, and seconds on the processor.
    fn once(&mut self) -> anyhow::Result<[f64; 3]> {
        let (command, log, started) =
            (&mut self.command, tempfile::NamedTempFile::new()?, Instant::now());
        let usage = command.stdout(Stdio::null()).stderr(log.reopen()?).spawn()?.wait4()?;
        let (seconds, bytes) = (started.elapsed().as_secs_f64(), usage.rusage.maxrss as f64);
        ensure!(usage.status.success(), "{command:?} failed: {}", std::fs::read_to_string(&log)?);
        eprintln!(
            "{seconds:.2} s, {:.0} MB: {:?}",
            bytes / 1e6,
            Vec::from_iter(command.get_args().skip(1).take(3))
        );
        Ok([seconds, bytes, (usage.rusage.utime + usage.rusage.stime).as_secs_f64()])
    }
}

impl Measured {
    pub fn figure(&self, pointer: &str) -> f64 {
        self.report.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }

    pub fn time_and_memory(&self) -> String {
        format!("{:.1} s, {:.0} MB", self.seconds, self.peak_bytes / 1e6)
    }
}

/// The least of the values that this share of them does not exceed.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    let rank = (share * values.len() as f64).ceil() as usize;
    values.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}
