//! Ten million pairs, beside Splink's thresholding.

use super::{
    Workload,
    process::{Bench, Measured, Run},
};
use crate::markdown::print_table;

const QUESTIONS: u64 = 100_000;

const HEADER: [&str; 5] = ["Ids", "Splink", "`components`", "`adaptive`", "with 100,000 questions"];

pub fn with_integers(bench: &Bench<'_>) -> anyhow::Result<()> {
    let [splink, components, unaided, asking, small @ ..] = bench.measure([
        &mut bench.peer("threshold", &bench.prepare(Workload::Large)?)?,
        &mut bench.ours(Workload::Large, "components", None)?,
        &mut bench.ours(Workload::Large, "adaptive", None)?,
        &mut bench.ours(Workload::Large, "adaptive", Some(QUESTIONS))?,
        &mut bench.ours(Workload::Tenth, "components", None)?,
        &mut bench.ours(Workload::Tenth, "adaptive", None)?,
        &mut bench.ours(Workload::Tenth, "adaptive", Some(QUESTIONS / 10))?,
    ])?;
    let large = [components, unaided, asking];
    let growth = large
        .iter()
        .zip(small)
        .map(|(large, small)| format!("{:.1} times the time", large.seconds / small.seconds));
    let growth = ["From a tenth to all".to_owned(), String::new()].into_iter().chain(growth);
    print_table(
        "Integer ids",
        &HEADER,
        [row("Integers in order", &splink, &large), growth.collect()],
    );
    let [ours, theirs] = ["quality", "thresholding_quality"]
        .map(|side| large[2].figure(&format!("/{side}/wrong_pairs")));
    println!("\nThe questions leave {ours} wrong pairs, and thresholding {theirs}.");

    let csv = bench.prepare(Workload::Large)?.join("pairs.csv");
    let [csv] = bench.measure([&mut Run::clusterer(&csv, &["--strategy=components"])?])?;
    println!("From CSV to CSV, `components` takes {}.", csv.time_and_memory());
    Ok(())
}

pub fn with_texts(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (title, workload) in [
        ("14 characters", Workload::ShortIds),
        ("UUIDs", Workload::Uuids),
        ("Source and number", Workload::SplinkIds),
    ] {
        let [splink, ours @ ..] = bench.measure([
            &mut bench.peer("threshold", &bench.prepare(workload)?)?,
            &mut bench.ours(workload, "components", None)?,
            &mut bench.ours(workload, "adaptive", None)?,
            &mut bench.ours(workload, "adaptive", Some(QUESTIONS))?,
        ])?;
        rows.push(row(title, &splink, &ours));
    }
    print_table("Text ids, rows in no order", &HEADER, rows);
    Ok(())
}

fn row(title: &str, splink: &Measured, ours: &[Measured]) -> Vec<String> {
    let cell = |run: &Measured| {
        let bytes = run.peak_bytes / ours[0].figure("/pairs");
        format!("{:.1} s ({:.2}), {bytes:.0} B", run.seconds, run.seconds / splink.seconds)
    };
    [title.to_owned()].into_iter().chain([splink].into_iter().chain(ours).map(cell)).collect()
}
