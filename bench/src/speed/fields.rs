//! Generated people from their records to their entities, beside Splink.

use std::path::Path;

use anyhow::ensure;

use super::{
    Workload,
    process::{Bench, Run},
    workloads::PEOPLE,
};
use crate::{command, markdown::print_table};

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (records, workload) in [(PEOPLE / 10, Workload::FewerPeople), (PEOPLE, Workload::People)] {
        let folder = bench.prepare(workload)?;
        let [pairs, fields, truth] =
            ["pairs", "records", "truth"].map(|name| folder.join(name).with_extension("csv"));
        let (fields, oracle) = (
            format!("--records={}", fields.display()),
            format!("--oracle=truth:{}", truth.display()),
        );
        let mut runs = [
            bench.peer("people", workload)?,
            Run::of_flags("parquet", &[&fields, &oracle, "--budget=100"])?,
            Run::of_flags(
                "parquet",
                &[&pairs.to_string_lossy(), &fields, &oracle, "--budget=100"],
            )?,
        ];
        let mut row = vec![records.to_string()];
        for (measured, run) in bench.measure(runs.each_mut())?.iter().zip(&runs) {
            row.push(format!(
                "{}, {}",
                measured.time_and_memory(),
                wrong_pairs(&run.out(), &truth)?
            ));
        }
        rows.push(row);
    }
    print_table(
        "From records",
        &["People", "Splink", "Records alone", "With our matcher's pairs"],
        rows,
    );
    Ok(())
}

fn wrong_pairs(clusters: &Path, truth: &Path) -> anyhow::Result<u64> {
    let judged = command::clusterer()?
        .arg("eval")
        .arg(clusters)
        .arg("--truth")
        .arg(truth)
        .arg("--json")
        .output()?;
    ensure!(judged.status.success(), "{}", String::from_utf8_lossy(&judged.stderr));
    let quality: serde_json::Value = serde_json::from_slice(&judged.stdout)?;
    Ok(serde_json::from_value(quality["wrong_pairs"].clone())?)
}
