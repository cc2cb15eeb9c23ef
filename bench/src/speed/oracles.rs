//! What the way to the oracle costs: its latency, its stream and its telemetry.

use std::path::Path;

use tokio::runtime::Runtime;

use super::{
    Workload,
    process::{Bench, Run, quantile, ratio_on_one_core},
    stream,
    workloads::LARGE_RECORDS,
};
use crate::markdown::print_table;

const SLOW_ORACLE_SECONDS: f64 = 0.05;

/// `folder` has a `pairs.csv` and a `truth.csv`.
pub fn print(bench: &Bench<'_>, folder: &Path) -> anyhow::Result<()> {
    let runtime = Runtime::new()?;
    slow_oracle(bench, folder)?;
    telemetry(bench, &runtime)?;
    let truth = bench.prepare(Workload::Tenth)?.join("truth.parquet");
    let [bare, ours] = runtime
        .block_on(stream::rates(&truth, (LARGE_RECORDS / 10).into()))?
        .map(|rate| rate / 1e6);
    println!(
        "\nThe `truth` backend answers {ours:.1} million questions a second, and a bare stream {bare:.1}."
    );
    Ok(())
}

/// One at a time takes at least 50 ms a question, so that run is made without the delay.
fn slow_oracle(bench: &Bench<'_>, folder: &Path) -> anyhow::Result<()> {
    let (oracle, mut rows) = (format!("truth:{}", folder.join("truth.csv").display()), Vec::new());
    for (strategy, budget) in [("adaptive", "10000"), ("query-pivot", "1000000")] {
        let with = |flags: &[&str]| {
            let common = ["--strategy", strategy, "--oracle", &oracle, "--budget", budget];
            Run::clusterer(&folder.join("pairs.csv"), &[&common, flags].concat())
        };
        let alone = with(&["--in-flight=1"])?.measure_once()?;
        let [together] =
            bench.measure([&mut with(&["--in-flight=256", "--simulate-latency=50ms"])?])?;
        let speedup = alone.figure("/questions") * SLOW_ORACLE_SECONDS / together.seconds;
        let [ours, theirs] = [&together, &alone].map(|run| run.figure("/quality/wrong_pairs"));
        rows.push(vec![
            format!("`{strategy}`"),
            together.figure("/questions").to_string(),
            format!("{speedup:.0} times"),
            format!("{:+.1}%", 100.0 * (ours / theirs - 1.0)),
        ]);
    }
    print_table(
        "256 questions of 50 ms in flight, against one",
        &["Strategy", "Questions", "Faster", "Wrong pairs"],
        rows,
    );
    Ok(())
}

fn telemetry(bench: &Bench<'_>, runtime: &Runtime) -> anyhow::Result<()> {
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let endpoint = format!("http://{}", listener.local_addr()?);
    let sink = axum::Router::new().fallback(async |_: axum::body::Bytes| {});
    runtime.spawn(axum::serve(listener, sink).into_future());
    let mut rows = Vec::new();
    for (strategy, budget) in [("adaptive", 100_000), ("query-pivot", u32::MAX.into())] {
        let run = || bench.ours(Workload::Large, strategy, Some(budget));
        let mut traced = run()?;
        traced
            .command
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", &endpoint)
            .env("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf");
        let mut plain = run()?;
        let [off, on] = bench.measure([&mut plain, &mut traced])?;
        let ratios = (0..bench.repeats).map(|_| ratio_on_one_core([&plain, &traced]));
        let ratios = ratios.collect::<anyhow::Result<Vec<_>>>()?;
        let [least, median, most] =
            [0.0, 0.5, 1.0].map(|share| 100.0 * (quantile(ratios.clone(), share) - 1.0));
        rows.push(vec![
            format!("`{strategy}`"),
            off.figure("/questions").to_string(),
            off.time_and_memory(),
            format!("{:+.1}%", 100.0 * (on.seconds / off.seconds - 1.0)),
            format!("{median:+.1}% ({least:+.1} to {most:+.1})"),
        ]);
    }
    print_table(
        "Tracing and metrics on the large graph",
        &["Strategy", "Questions", "Off", "On", "On, sharing one core"],
        rows,
    );
    Ok(())
}
