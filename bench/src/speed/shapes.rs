//! Graphs whose shape is hard for some strategy.

use super::{Workload, process::Bench};
use crate::{command, markdown::print_table};

const QUESTIONS: u64 = 1000;

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for strategy in ["adaptive", "query-pivot", "random-query-pivot"] {
        let run = |shape| {
            let mut run = bench.ours(shape, strategy, Some(QUESTIONS))?;
            // Or `adaptive` would find nothing left to ask about the hub.
            run.command.arg("--min-gain=0");
            anyhow::Ok(run)
        };
        let runs = bench.measure([
            &mut run(Workload::Hub)?,
            &mut run(Workload::Clique)?,
            &mut run(Workload::Chain)?,
        ])?;
        rows.push(
            [&[format!("`{strategy}`")][..], &runs.map(|run| run.time_and_memory())].concat(),
        );
    }
    print_table("1,000 questions", &["Strategy", "Hub", "Clique", "Chain"], rows);
    let [complete] = bench.measure([&mut bench.ours(
        Workload::Complete,
        "query-pivot",
        Some(u32::MAX.into()),
    )?])?;
    let questions = complete.figure("/questions");
    println!(
        "\n`query-pivot` asks its {questions} questions about the complete graph in {:.1} s.",
        complete.seconds
    );
    Ok(())
}

pub fn beside_leiden(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut peer = bench.peer("leiden", &bench.prepare(Workload::Tenth)?)?;
    let [mut leiden, ours] =
        bench.measure([&mut peer, &mut bench.ours(Workload::Tenth, "local-search", None)?])?;
    let mut eval = command::clusterer()?;
    eval.arg("eval")
        .arg(peer.out())
        .arg("--json")
        .arg("--pairs")
        .arg(bench.prepare(Workload::Tenth)?.join("pairs.parquet"));
    leiden.report = serde_json::from_slice(&eval.output()?.stdout)?;
    let rows = [("`local-search`", ours), ("Leiden", leiden)].map(|(name, run)| {
        vec![name.to_owned(), run.figure("/disagreements").to_string(), run.time_and_memory()]
    });
    print_table(
        "A tenth of the large graph",
        &["Method", "Disagreements", "Time and memory"],
        rows,
    );
    Ok(())
}
