//! The three ways to stop a job, each timed from outside until the result is written or stored.

use std::{
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::command::clusterer;

/// The exit status after Ctrl-C.
const INTERRUPTED: i32 = 130;

const LOOK_EVERY: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub struct Job {
    pub pairs: PathBuf,
    /// The oracle's.
    pub truth: Option<PathBuf>,
    pub flags: Vec<String>,
    /// A flag, and a file of which each run gets a copy of its own.
    pub resumes_from: Option<(&'static str, PathBuf)>,
}

#[derive(Clone, Copy)]
pub enum Stop {
    CtrlC,
    TimeLimit,
    /// On a server, from a client.
    Cancel,
}

pub struct Stopped {
    pub delay: f64,
    pub questions: u64,
    pub is_partial: bool,
}

/// Ends with this, whatever fails.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Job {
    pub fn with(&self, flags: &[&str]) -> Self {
        let mut job = self.clone();
        job.flags.extend(flags.iter().map(|&flag| flag.to_owned()));
        job
    }

    /// `clusterer run`, with all that it writes in `folder`.
    pub fn run(&self, folder: &Path) -> anyhow::Result<Command> {
        let mut run = clusterer()?;
        let out = Path::new("out").with_extension(self.pairs.extension().unwrap_or_default());
        run.current_dir(folder).arg("run").arg(&self.pairs).args(&self.flags).arg("--out").arg(out);
        run.args(self.truth.iter().map(|truth| format!("--oracle=truth:{}", truth.display())));
        if let Some((flag, file)) = &self.resumes_from {
            let copy = folder.join(file.file_name().unwrap_or_default());
            std::fs::copy(file, &copy)?;
            run.arg(flag).arg(copy);
        }
        Ok(run)
    }
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::CtrlC => "Ctrl-C",
            Self::TimeLimit => "`--time-limit`",
            Self::Cancel => "Cancel",
        }
    }

    /// So many `seconds` after the input has been read.
    pub fn after(self, seconds: f64, job: &Job) -> anyhow::Result<Stopped> {
        let (folder, wait) = (tempfile::tempdir()?, Duration::from_secs_f64(seconds));
        match self {
            Self::CtrlC => end_run(job, folder.path(), wait, Some(Signal::INT)),
            Self::TimeLimit => {
                end_run(&job.with(&[&format!("--time-limit={seconds}")]), folder.path(), wait, None)
            }
            Self::Cancel => cancel(job, folder.path(), wait),
        }
    }
}

fn end_run(
    job: &Job,
    folder: &Path,
    wait: Duration,
    signal: Option<Signal>,
) -> anyhow::Result<Stopped> {
    let log = folder.join("log");
    let mut run = Process(job.run(folder)?.stderr(std::fs::File::create(&log)?).spawn()?);
    while !has_read_its_input(&run.0)? && run.0.try_wait()?.is_none() {
        sleep(LOOK_EVERY);
    }
    let due = Instant::now() + wait;
    if let Some(signal) = signal {
        sleep(wait);
        if run.0.try_wait()?.is_none() {
            kill_process(Pid::from_child(&run.0), signal)?;
        }
    }
    let status = run.0.wait()?;
    let (delay, summary) = (due.elapsed().as_secs_f64(), std::fs::read_to_string(log)?);
    ensure!(status.success() || status.code() == Some(INTERRUPTED), "a run failed: {summary}");
    Ok(Stopped {
        delay,
        questions: number_after("\nquestions", &summary).unwrap_or(0),
        is_partial: summary.contains("stopped before the grouping was done"),
    })
}

/// Only then does it catch Ctrl-C, which Linux shows.
fn has_read_its_input(run: &Child) -> anyhow::Result<bool> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", run.id()))?;
    let caught =
        status.lines().find_map(|line| line.strip_prefix("SigCgt:")).context("no SigCgt")?;
    Ok(u64::from_str_radix(caught.trim(), 16)? & 1 << (Signal::INT.as_raw() - 1) != 0)
}

fn cancel(job: &Job, folder: &Path, wait: Duration) -> anyhow::Result<Stopped> {
    let (_server, url) = serve(job.truth.as_ref().context("the job needs an oracle")?, folder)?;
    let call = |command: &mut Command| {
        let output = command.args(["--server", &url]).output()?;
        let [stdout, stderr] = [output.stdout, output.stderr].map(String::from_utf8);
        ensure!(output.status.success(), "{}", stderr?);
        Ok((stdout?, stderr?))
    };
    let (id, _) =
        call(clusterer()?.args(["submit", "--oracle=main"]).arg(&job.pairs).args(&job.flags))?;
    sleep(wait);
    let asked = Instant::now();
    let (_, state) = call(clusterer()?.args(["jobs", "cancel", id.trim()]))?;
    Ok(Stopped {
        delay: asked.elapsed().as_secs_f64(),
        questions: number_after("cancelled:", &state).with_context(|| state.clone())?,
        is_partial: state.contains("partial"),
    })
}

/// With a SQLite store in `folder`. Also returns its address.
fn serve(truth: &Path, folder: &Path) -> anyhow::Result<(Process, String)> {
    let (log, mut serve) = (folder.join("log"), clusterer()?);
    serve.current_dir(folder).args(["serve", "--listen=127.0.0.1:0"]);
    serve.arg(format!("--oracle=main=truth:{}", truth.display()));
    let mut server =
        Process(serve.stdout(Stdio::null()).stderr(std::fs::File::create(&log)?).spawn()?);
    loop {
        let text = std::fs::read_to_string(&log)?;
        let mut entries = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        if let Some(entry) = entries.find(|entry| entry["message"] == "listening") {
            return Ok((
                server,
                format!("http://{}", entry["address"].as_str().unwrap_or_default()),
            ));
        }
        if server.0.try_wait()?.is_some() {
            bail!("the server failed: {text}");
        }
        sleep(LOOK_EVERY);
    }
}

fn number_after(label: &str, text: &str) -> Option<u64> {
    text.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}
