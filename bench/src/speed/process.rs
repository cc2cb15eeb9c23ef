//! Runs and measures whole processes.

use std::{
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Instant,
};

use anyhow::{Context, ensure};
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

    pub fn peer(&self, peer: &str, folder: &Path) -> anyhow::Result<Run> {
        let mut run = Run { command: Command::new(self.python), scratch: tempfile::tempdir()? };
        let (script, out) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("peers.py"), run.out());
        run.command.arg(script).arg(peer).arg(folder).arg(out);
        Ok(run)
    }

    /// The runs take turns, so that a slow spell of the machine strikes them alike.
    pub fn measure<const N: usize>(
        &self,
        mut runs: [&mut Run; N],
    ) -> anyhow::Result<[Measured; N]> {
        let mut samples: [Vec<[f64; 2]>; N] = std::array::from_fn(|_| Vec::new());
        for _ in 0..self.repeats {
            for (run, samples) in runs.iter_mut().zip(&mut samples) {
                samples.push(run.once()?);
            }
        }
        Ok(std::array::from_fn(|at| {
            let [seconds, peak_bytes] =
                [0, 1].map(|figure| quantile(samples[at].iter().map(|s| s[figure]), 0.5));
            Measured { seconds, peak_bytes, report: runs[at].report() }
        }))
    }
}

/// The processor time of the second run over that of the first. They share one core at the same
/// time, so that the host's slow spells, which swamp a small difference, strike both alike.
pub fn ratio_on_one_core(runs: [&Run; 2]) -> anyhow::Result<f64> {
    let start = |Run { command, .. }: &Run| {
        let mut pinned = Command::new("taskset");
        pinned.args(["--cpu-list", "0"]).arg(command.get_program()).args(command.get_args());
        pinned.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        let child = pinned.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        child.context("cannot start taskset, from util-linux")
    };
    let finish = |mut child: Child| {
        let usage = child.wait4()?;
        ensure!(usage.status.success(), "a run on one core failed");
        Ok((usage.rusage.utime + usage.rusage.stime).as_secs_f64())
    };
    let [first, second] = [start(runs[0])?, start(runs[1])?].map(finish);
    Ok(second? / first?)
}

impl Run {
    /// `clusterer run` from file to file.
    pub fn clusterer(pairs: &Path, flags: &[&str]) -> anyhow::Result<Self> {
        let extension = pairs.extension().unwrap_or_default().to_string_lossy();
        Self::of_flags(&extension, &[&[&*pairs.to_string_lossy()], flags].concat())
    }

    /// The same with any input, to a file with this `extension`.
    pub fn of_flags(extension: &str, flags: &[&str]) -> anyhow::Result<Self> {
        let mut run = Self { command: command::clusterer()?, scratch: tempfile::tempdir()? };
        let (out, report) =
            (run.out().with_extension(extension), run.scratch.path().join("report.json"));
        run.command.arg("run").args(flags).arg("--out").arg(out).arg("--report").arg(report);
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

    pub fn measure_once(&mut self) -> anyhow::Result<Measured> {
        let [seconds, peak_bytes] = self.once()?;
        Ok(Measured { seconds, peak_bytes, report: self.report() })
    }

    /// Seconds from start to exit, and peak bytes.
    fn once(&mut self) -> anyhow::Result<[f64; 2]> {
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
        Ok([seconds, bytes])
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
