//! Generated people with their fields, beside Splink's scoring of the same records.

use super::{
    Workload,
    process::{Bench, Run},
    workloads::PEOPLE,
};
use crate::markdown::print_table;

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (records, workload) in [(PEOPLE / 10, Workload::FewerPeople), (PEOPLE, Workload::People)] {
        let folder = bench.prepare(workload)?;
        let (pairs, flag) = (
            folder.join("pairs.csv"),
            format!("--records={}", folder.join("records.csv").display()),
        );
        let [splink, with, without] = bench.measure([
            &mut bench.peer("score", workload)?,
            &mut Run::clusterer(&pairs, &[&flag])?,
            &mut Run::clusterer(&pairs, &[])?,
        ])?;
        let extra = (with.peak_bytes - without.peak_bytes) / f64::from(records);
        let prediction = format!("{:.1} s", splink.figure("/prediction_seconds"));
        let [splink, with, without] = [splink, with, without].map(|run| run.time_and_memory());
        rows.push(
            [records.to_string(), splink, prediction, with, without, format!("{extra:.0} B")]
                .into(),
        );
    }
    let header = [
        "Records",
        "Splink trains and scores",
        "Its last prediction step",
        "With fields",
        "Without",
        "More for each record",
    ];
    print_table("Fields", &header, rows);
    Ok(())
}
