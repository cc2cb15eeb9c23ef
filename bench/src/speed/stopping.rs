//! How long a job goes on after its time limit. Ctrl-C and cancelling take the same path.

use super::{
    Workload,
    process::{Bench, Run, quantile},
};
use crate::markdown::print_table;

/// A strategy, a workload on which it would run for long, and time limits that fall in each phase.
const CASES: [(&str, Workload, &str, &[f64]); 9] = [
    ("adaptive", Workload::Large, "Large", &[0.0, 1.5]),
    ("adaptive", Workload::Large, "Large, after answers", &[9.0]),
    ("adaptive", Workload::Hub, "Hub", &[0.5]),
    ("query-pivot", Workload::Large, "Large", &[0.0, 2.0]),
    ("local-search", Workload::Large, "Large", &[0.0]),
    ("cautious", Workload::Hub, "Hub", &[0.0]),
    ("bocker", Workload::Tangle, "Tangle", &[0.0, 1.0]),
    ("exact", Workload::Knot, "Knot", &[0.0, 1.0]),
    ("lp-rounding", Workload::Knot, "Knot", &[1.0]),
];

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for (strategy, workload, title, limits) in CASES {
        let run = || bench.ours(workload, strategy, Some(u32::MAX.into()));
        rows.push(vec![
            format!("`{strategy}`"),
            title.to_owned(),
            longest_delay(bench, run, limits)?,
        ]);
    }
    let folder = bench.prepare(Workload::People)?;
    let pairs = folder.join("pairs.csv");
    let flag = format!("--records={}", folder.join("records.csv").display());
    let oracle = format!("--oracle=truth:{}", folder.join("truth.csv").display());
    for (title, flags, limits) in [
        ("A million people with fields", &[&*flag][..], &[1.0, 2.0, 3.0, 4.0, 5.0][..]),
        ("The same, after answers", &[&flag, &oracle], &[15.0, 30.0]),
    ] {
        let delay = longest_delay(bench, || Run::clusterer(&pairs, flags), limits)?;
        rows.push(vec!["`adaptive`".to_owned(), title.to_owned(), delay]);
    }
    print_table("From the time limit to the result", &["Strategy", "Workload", "Longest"], rows);
    Ok(())
}

fn longest_delay(
    bench: &Bench<'_>,
    run: impl Fn() -> anyhow::Result<Run>,
    limits: &[f64],
) -> anyhow::Result<String> {
    let delay = |limit: &f64| {
        let mut run = run()?;
        run.command.arg(format!("--time-limit={limit}"));
        let once = |_| {
            let [measured] = Bench { repeats: 1, ..*bench }.measure([&mut run])?;
            Ok(measured.figure("/seconds") - limit)
        };
        Ok(quantile((0..bench.repeats).map(once).collect::<anyhow::Result<Vec<_>>>()?, 0.5))
    };
    let delays = limits.iter().map(delay).collect::<anyhow::Result<Vec<f64>>>()?;
    Ok(format!("{:.1} s", delays.into_iter().fold(0.0, f64::max)))
}
