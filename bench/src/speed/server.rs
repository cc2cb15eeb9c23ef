//! `clusterer serve` as a process, and its memory under many jobs at once.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Stdio},
};

use anyhow::{Context, ensure};
use wait4::Wait4;

use super::{Workload, process::Bench};
use crate::{command, markdown::print_table};

const JOBS: usize = 20;

pub struct ServerProcess {
    /// Until it is stopped.
    process: Option<Child>,
    pub url: String,
}

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (records, workload, allowance) in
        [(1000, Workload::FewPeople, 200), (100_000, Workload::FewerPeople, 2000)]
    {
        let peak = peak_bytes(&bench.prepare(workload)?.canonicalize()?, allowance)?;
        let peak = format!("{:.0} MiB", peak / f64::from(1 << 20));
        rows.push(vec![records.to_string(), format!("{allowance} MiB"), peak]);
    }
    print_table(&format!("{JOBS} jobs at once"), &["People in each", "Allowance", "Peak"], rows);
    Ok(())
}

fn peak_bytes(people: &Path, mebibytes: u32) -> anyhow::Result<f64> {
    let folder = tempfile::tempdir()?;
    let oracle = format!("--oracle=main=truth:{}", people.join("truth.csv").display());
    let flags = [oracle, format!("--max-memory={mebibytes}MiB")];
    let mut server = ServerProcess::start(folder.path(), &flags)?;
    let submit = |job: usize| {
        let mut command = command::clusterer()?;
        command.args(["submit", "pairs.csv", "--records=records.csv", "--oracle=main"]);
        command.args(["--budget=200", "--server", &server.url]).current_dir(people);
        // Without an output it would not wait for its job.
        command.arg("--out").arg(folder.path().join(format!("{job}.csv")));
        Ok(command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?)
    };
    for client in (0..JOBS).map(submit).collect::<anyhow::Result<Vec<_>>>()? {
        let ended = client.wait_with_output()?;
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    }
    server.stop()
}

impl ServerProcess {
    /// With its store in the `folder`.
    pub fn start(folder: &Path, flags: &[String]) -> anyhow::Result<Self> {
        let mut command = command::clusterer()?;
        command.args(["serve", "--listen=127.0.0.1:0", "--store=store.db"]).args(flags);
        let mut process = command.current_dir(folder).stderr(Stdio::piped()).spawn()?;
        let log = BufReader::new(process.stderr.take().context("no log")?);
        let mut entries = log
            .lines()
            .map_while(Result::ok)
            .filter_map(|line| serde_json::from_str::<serde_json::Value>(&line).ok());
        let listening = entries
            .find(|entry| entry["message"] == "listening")
            .context("the server has ended")?;
        std::thread::spawn(move || entries.count());
        let url = format!("http://{}", listening["address"].as_str().unwrap_or_default());
        Ok(Self { process: Some(process), url })
    }

    /// By a kill. Returns its peak bytes.
    pub fn stop(&mut self) -> anyhow::Result<f64> {
        let mut process = self.process.take().context("it has stopped")?;
        process.kill()?;
        Ok(process.wait4()?.rusage.maxrss as f64)
    }
}

impl Drop for ServerProcess {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}
