//! How long a job goes on after its time limit. Ctrl-C and cancelling take the same path.

use super::{
    Workload,
    process::{Bench, Run, quantile},
};
use crate::markdown::print_table;

/// A strategy, a workload on which it would run for long, and time limits that fall in each phase.
const CASES: [(&str, Workload, &str, &[f64]); 10] = [
    ("adaptive", Workload::Large, "Large, during the first grouping", &[0.0, 1.5]),
    ("adaptive", Workload::Large, "Large, after answers", &[6.0]),
    ("adaptive", Workload::Large, "Large, after many answers", &[11.0]),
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
        rows.push(row(bench, [strategy, title], run, limits)?);
    }
    let folder = bench.prepare(Workload::People)?;
    let pairs = folder.join("pairs.csv");
    let fields = &format!("--records={}", folder.join("records.csv").display());
    let [oracle, second] = &["oracle", "escalate-to"]
        .map(|flag| format!("--{flag}=truth:{}", folder.join("truth.csv").display()));
    let two =
        [oracle, "--simulate-errors=0.1", "--budget=2000", second, "--escalation-budget=1000"];
    let cases: [(&str, &[&str], &[f64]); 4] = [
        ("A million people, in the second oracle's turn", &two, &[10.0, 11.0, 12.0]),
        ("With fields, during the first grouping", &[fields], &[1.0, 2.0, 3.0, 4.0, 5.0]),
        ("With fields, after answers", &[fields, oracle], &[15.0, 30.0]),
        (
            "With fields, in the second oracle's turn",
            &[&two[..], &[fields]].concat(),
            &[32.0, 35.0],
        ),
    ];
    for (title, flags, limits) in cases {
        rows.push(row(bench, ["adaptive", title], || Run::clusterer(&pairs, flags), limits)?);
    }
    let header = ["Strategy", "Workload", "Questions", "Longest"];
    print_table("From the time limit to the result", &header, rows);
    Ok(())
}

/// With the longest of the limits' median delays, and the questions of that run.
fn row(
    bench: &Bench<'_>,
    [strategy, title]: [&str; 2],
    run: impl Fn() -> anyhow::Result<Run>,
    limits: &[f64],
) -> anyhow::Result<Vec<String>> {
    let (mut longest, mut questions) = (f64::NEG_INFINITY, 0.0);
    for limit in limits {
        let (mut run, mut samples) = (run()?, Vec::new());
        run.command.arg(format!("--time-limit={limit}"));
        for _ in 0..bench.repeats {
            let [measured] = Bench { repeats: 1, ..*bench }.measure([&mut run])?;
            samples.push((measured.figure("/seconds") - limit, measured.figure("/questions")));
        }
        let median = quantile(samples.iter().map(|&(delay, _)| delay), 0.5);
        if let Some(&sample) = samples.iter().find(|s| s.0 == median && median > longest) {
            (longest, questions) = sample;
        }
    }
    let delay = format!("{:.1} s", longest.max(0.0));
    Ok(vec![format!("`{strategy}`"), title.to_owned(), questions.to_string(), delay])
}
