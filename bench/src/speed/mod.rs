//! Time and peak memory of whole processes, beside the peers.

mod process;
mod stream;
mod workloads;

use std::{
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use process::{Measured, measure};
use samecluster_engine::{DatasetBuilder, Inquiry, Reliability, Settings};
use samecluster_tables::Reader;
pub use workloads::Workloads;

use crate::{command, markdown::print_table};

const PAIRS_IN_A: f64 = 1e7;
const HARD_SHAPE_SECONDS: f64 = 15.0;
const SLOW_ORACLE_SECONDS: f64 = 0.05;

#[derive(clap::Args)]
pub struct Args {
    /// Holds er/historical_50k
    data: PathBuf,

    /// Where the generated workloads are kept
    #[arg(long, default_value = "target/workloads")]
    workloads: PathBuf,

    /// A Python with splink, igraph and pyarrow
    #[arg(long, default_value = "python3")]
    python: PathBuf,

    /// Each figure is from the fastest of this many runs
    #[arg(long, default_value = "3")]
    repeats: u32,
}

struct Bench<'a> {
    args: &'a Args,
    workloads: Workloads,
    rows: Vec<Vec<String>>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut bench =
        Bench { args, workloads: Workloads::prepare(&args.workloads)?, rows: Vec::new() };
    let runtime = tokio::runtime::Runtime::new()?;
    let untraced = bench.beside_splink()?;
    bench.beside_leiden()?;
    bench.hard_shapes()?;
    bench.with_telemetry(&untraced, &runtime)?;
    bench.slow_oracle()?;
    let [bare, ours] = runtime
        .block_on(stream::rates(&bench.workloads.truth("b"), 250_000))?
        .map(|rate| rate / 1e6);
    let rates = format!("{ours:.1} million a second against {bare:.1}");
    bench.row(
        "The oracle stream, `truth` backend",
        rates,
        "half a bare stream's rate",
        2.0 * ours >= bare,
    );
    bench.reviewers_wait()?;
    print_table("Speed", &["Measure", "Result", "Target", "Met"], bench.rows);
    Ok(())
}

impl Bench<'_> {
    /// Returns `query-pivot` on (a).
    fn beside_splink(&mut self) -> anyhow::Result<Measured> {
        let splink = self.peer("splink", "a")?.0;
        self.row(
            "Splink on (a)",
            format!("{:.1} s, {:.0} MB", splink.seconds, splink.peak_bytes / 1e6),
            "",
            true,
        );
        let mut last = Measured::default();
        for (title, strategy, budget, times_splink) in [
            ("`components`", "components", None, 1.0 / 3.0),
            ("`adaptive` with no oracle", "adaptive", None, 1.0),
            ("`adaptive` with 100,000 questions", "adaptive", Some(100_000), 3.0),
            ("`query-pivot` with no budget", "query-pivot", Some(u32::MAX), 3.0),
        ] {
            let large = self.ours("a", strategy, budget, &[])?;
            let small = self.ours("b", strategy, budget.map(|budget| budget / 10), &[])?;
            let (ratio, bytes) = (large.seconds / splink.seconds, large.peak_bytes / PAIRS_IN_A);
            let result = format!("{:.1} s, {ratio:.2} of Splink's", large.seconds);
            self.row(
                &format!("{title} on (a)"),
                result,
                &format!("{times_splink:.2}"),
                ratio <= times_splink,
            );
            self.row("↳ peak memory", format!("{bytes:.0} bytes a pair"), "100", bytes <= 100.0);
            let (time, memory) =
                (large.seconds / small.seconds, large.peak_bytes / small.peak_bytes);
            let growth = format!("{time:.1} times the time, {memory:.1} the memory");
            self.row("↳ from (b) to (a)", growth, "13 and 11", time <= 13.0 && memory <= 11.0);
            last = large;
        }
        let csv = process::run(
            &self.workloads.file("a", "pairs.csv"),
            &["--strategy", "components"],
            &[],
            self.args.repeats,
        )?;
        let ratio = csv.seconds / splink.seconds;
        self.row(
            "`components` on (a) as CSV",
            format!("{:.1} s, {ratio:.2} of Splink's on Parquet", csv.seconds),
            "",
            true,
        );
        Ok(last)
    }

    fn beside_leiden(&mut self) -> anyhow::Result<()> {
        let (leiden, clusters) = self.peer("leiden", "b")?;
        let mut eval = command::clusterer()?;
        let verdict = eval
            .arg("eval")
            .arg(clusters)
            .arg("--pairs")
            .arg(self.workloads.pairs("b"))
            .arg("--json")
            .output()?;
        let leiden = Measured { report: serde_json::from_slice(&verdict.stdout)?, ..leiden };
        let ours = self.ours("b", "local-search", None, &[])?;
        let [mine, theirs] = [&ours, &leiden].map(|side| side.figure("/disagreements"));
        let result = format!(
            "{mine} disagreements in {:.1} s; Leiden {theirs} in {:.1} s",
            ours.seconds, leiden.seconds
        );
        self.row(
            "`local-search` on (b)",
            result,
            "fewer, in half the time",
            mine < theirs && 2.0 * ours.seconds <= leiden.seconds,
        );
        Ok(())
    }

    fn hard_shapes(&mut self) -> anyhow::Result<()> {
        let complete = self.ours("d", "query-pivot", Some(u32::MAX), &[])?;
        let result =
            format!("{:.2} s, {} questions", complete.seconds, complete.figure("/questions"));
        self.row("`query-pivot` on (d)", result, "1 s", complete.seconds < 1.0);
        for strategy in ["adaptive", "query-pivot", "random-query-pivot"] {
            let (mut result, mut is_met) = (Vec::new(), true);
            for shape in ["hub", "clique", "chain"] {
                let oracle = format!("--oracle=truth:{}", self.workloads.truth(shape).display());
                let limit = format!("--time-limit={HARD_SHAPE_SECONDS}");
                let flags = ["--strategy", strategy, &oracle, &limit];
                let run = process::run(&self.workloads.pairs(shape), &flags, &[], 1)?;
                let has_ended = run.seconds < HARD_SHAPE_SECONDS;
                let time = match has_ended {
                    true => format!("{:.1} s", run.seconds),
                    false => format!("stopped at {} questions", run.figure("/questions")),
                };
                result.push(format!("{time}, {:.0} MB", run.peak_bytes / 1e6));
                is_met &= has_ended && run.peak_bytes < 1e9;
            }
            self.row(
                &format!("`{strategy}` on hub; clique; chain"),
                result.join("; "),
                &format!("{HARD_SHAPE_SECONDS} s, 1 GB"),
                is_met,
            );
        }
        Ok(())
    }

    fn with_telemetry(
        &mut self,
        untraced: &Measured,
        runtime: &tokio::runtime::Runtime,
    ) -> anyhow::Result<()> {
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
        let endpoint = format!("http://{}", listener.local_addr()?);
        let sink = axum::Router::new().fallback(async |_: axum::body::Bytes| {});
        runtime.spawn(axum::serve(listener, sink).into_future());
        let environment = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint.as_str()),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"),
        ];
        let extra = 100.0
            * (self.ours("a", "query-pivot", Some(u32::MAX), &environment)?.seconds
                / untraced.seconds
                - 1.0);
        self.row(
            "Tracing and metrics on, `query-pivot` on (a)",
            format!("{extra:+.1}% time"),
            "+5%",
            extra <= 5.0,
        );
        Ok(())
    }

    /// One at a time takes at least 50 ms a question, so that run is made without the delay.
    fn slow_oracle(&mut self) -> anyhow::Result<()> {
        let folder = self.args.data.join("er/historical_50k");
        let oracle = format!("truth:{}", folder.join("truth.csv").display());
        for (strategy, budget) in [("query-pivot", "1000000"), ("adaptive", "10000")] {
            let with = |flags: &[&str]| {
                let common = ["--strategy", strategy, "--oracle", &oracle, "--budget", budget];
                process::run(&folder.join("pairs.csv"), &[&common, flags].concat(), &[], 1)
            };
            let (alone, together) = (
                with(&["--in-flight", "1"])?,
                with(&["--in-flight", "256", "--simulate-latency", "50ms"])?,
            );
            let speedup = alone.figure("/questions") * SLOW_ORACLE_SECONDS / together.seconds;
            let worse = 100.0
                * (together.figure("/quality/wrong_pairs") / alone.figure("/quality/wrong_pairs")
                    - 1.0);
            let title = format!(
                "`{strategy}`, {} questions of 50 ms, 256 in flight",
                together.figure("/questions")
            );
            self.row(
                &title,
                format!("{speedup:.0} times faster, {worse:+.1}% wrong pairs"),
                "50 and +5%",
                speedup >= 50.0 && worse <= 5.0,
            );
        }
        Ok(())
    }

    fn reviewers_wait(&mut self) -> anyhow::Result<()> {
        let (mut reader, mut builder, mut settings) =
            (Reader::default(), DatasetBuilder::default(), Settings::default());
        reader.pairs(&self.workloads.pairs("a"), &mut builder, None)?;
        let (dataset, truth) = (builder.build(), reader.truth(&self.workloads.truth("a"))?);
        (settings.keep_busy, settings.reliability) = (true, Reliability::Fallible);
        let mut inquiry = Inquiry::new(dataset.graph, settings)?;
        let (mut open, mut waits) =
            (std::collections::VecDeque::from(inquiry.next_questions(5)), Vec::new());
        while let Some(pair) = open.pop_front().filter(|_| waits.len() < 300) {
            let started = Instant::now();
            inquiry.answer(
                pair,
                truth.verdict(dataset.ids.get(pair.low()), dataset.ids.get(pair.high())),
            );
            open.extend(inquiry.next_questions(5 - open.len()));
            waits.push(1e3 * started.elapsed().as_secs_f64());
        }
        waits.sort_by(f64::total_cmp);
        let (median, longest) = (waits[waits.len() / 2], waits[waits.len() - 1]);
        let result = format!("median {median:.0} ms, longest of {} {longest:.0} ms", waits.len());
        self.row(
            "`adaptive` on (a), from an answer to the next questions",
            result,
            "100 ms",
            longest < 100.0,
        );
        Ok(())
    }

    /// With a budget, the truth is the oracle.
    fn ours(
        &self,
        name: &str,
        strategy: &str,
        budget: Option<u32>,
        environment: &[(&str, &str)],
    ) -> anyhow::Result<Measured> {
        let mut flags = vec!["--strategy".to_owned(), strategy.to_owned()];
        if let Some(budget) = budget {
            flags.extend([
                format!("--budget={budget}"),
                format!("--oracle=truth:{}", self.workloads.truth(name).display()),
            ]);
        }
        let flags: Vec<_> = flags.iter().map(String::as_str).collect();
        process::run(&self.workloads.pairs(name), &flags, environment, self.args.repeats)
    }

    fn peer(&self, peer: &str, name: &str) -> anyhow::Result<(Measured, PathBuf)> {
        let (mut python, out) = (
            Command::new(&self.args.python),
            self.workloads.file(name, &format!("{peer}.parquet")),
        );
        python.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers.py")).arg(peer);
        Ok((
            measure(
                python.args([&self.workloads.pairs(name), &self.workloads.truth(name), &out]),
                self.args.repeats,
            )?,
            out,
        ))
    }

    fn row(&mut self, measure: &str, result: String, target: &str, is_met: bool) {
        let met = if target.is_empty() {
            ""
        } else if is_met {
            "yes"
        } else {
            "no"
        };
        eprintln!("{measure}: {result} {met}");
        self.rows.push(vec![measure.to_owned(), result, target.to_owned(), met.to_owned()]);
    }
}
