//! How long a job goes on after its time limit. Ctrl-C and cancelling take the same path.

use super::{
    Workload,
    ids::SOURCES,
    process::{Bench, Run, quantile},
};
use crate::markdown::print_table;

const EARLIER_ANSWERS: u64 = 100_000;

const ERRORS: &str = "--simulate-errors=0.1";

/// A strategy, a workload on which it would run for long, and time limits that fall in each phase.
const CASES: [(&str, Workload, &str, &[f64]); 11] = [
    ("adaptive", Workload::Large, "Large, during the first grouping", &[0.0, 1.5]),
    ("adaptive", Workload::Large, "Large, after answers", &[6.0]),
    ("adaptive", Workload::Large, "Large, after many answers", &[11.0]),
    ("adaptive", Workload::Large, "Large, after very many answers", &[20.0]),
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
    rows.push(two_tables(bench)?);
    rows.extend(resuming(bench)?);
    rows.extend(people(bench)?);
    let header = ["Strategy", "Workload", "Questions", "Longest", "Partial"];
    print_table("From the time limit to the result", &header, rows);
    Ok(())
}

fn two_tables(bench: &Bench<'_>) -> anyhow::Result<Vec<String>> {
    let run = || {
        let mut run = bench.ours(Workload::TwoTables, "adaptive", Some(u32::MAX.into()))?;
        run.command.arg(format!("--duplicate-free={}", SOURCES[..2].join(",")));
        Ok(run)
    };
    row(bench, ["adaptive", "Two duplicate-free tables"], run, &[3.0, 5.0, 7.0, 10.0])
}

/// From a file of answers, and from a state file whose rounds are played again.
fn resuming(bench: &Bench<'_>) -> anyhow::Result<Vec<Vec<String>>> {
    let folder = tempfile::tempdir()?;
    let [answers, state] = ["answers.csv", "state.db"].map(|name| folder.path().join(name));
    let run = || bench.ours(Workload::Large, "adaptive", Some(EARLIER_ANSWERS));
    let mut first = run()?;
    first.command.arg("--answers-out").arg(&answers).arg("--state").arg(&state);
    first.measure_once()?;
    let cases = [("--answers", answers), ("--state", state)].map(|(flag, file)| {
        let again = || {
            let mut run = run()?;
            let copy = run.out().with_file_name(file.file_name().unwrap_or_default());
            std::fs::copy(&file, &copy)?;
            run.command.arg(flag).arg(copy);
            Ok(run)
        };
        row(
            bench,
            ["adaptive", &format!("Large, resuming from `{flag}`")],
            again,
            &[3.0, 4.0, 5.0, 7.0],
        )
    });
    cases.into_iter().collect()
}

fn people(bench: &Bench<'_>) -> anyhow::Result<Vec<Vec<String>>> {
    let folder = bench.prepare(Workload::People)?;
    let pairs = folder.join("pairs.csv");
    let fields = &format!("--records={}", folder.join("records.csv").display());
    let [oracle, second] = &["oracle", "escalate-to"]
        .map(|flag| format!("--{flag}=truth:{}", folder.join("truth.csv").display()));
    let two = [oracle, ERRORS, "--budget=2000", second, "--escalation-budget=1000"];
    let scratch = tempfile::tempdir()?;
    let [keep, known] = &["answers-out", "answers"]
        .map(|flag| format!("--{flag}={}", scratch.path().join("answers.csv").display()));
    let mut first = Run::clusterer(&pairs, &[fields, oracle, "--budget=20000", keep])?;
    first.measure_once()?;
    let cases: [(&str, &[&str], &[f64]); 6] = [
        ("A million people, in the second oracle's turn", &two, &[10.0, 11.0, 12.0]),
        ("With fields, during the first grouping", &[fields], &[1.0, 2.0, 3.0, 4.0, 5.0]),
        ("With fields, after answers", &[fields, oracle], &[15.0, 30.0]),
        ("With fields, after answers that err", &[fields, oracle, ERRORS], &[22.0, 28.0, 34.0]),
        ("With fields, resuming from `--answers`", &[fields, oracle, known], &[14.0, 17.0, 20.0]),
        (
            "With fields, in the second oracle's turn",
            &[&two[..], &[fields]].concat(),
            &[32.0, 35.0],
        ),
    ];
    let time = |(title, flags, limits)| {
        row(bench, ["adaptive", title], || Run::clusterer(&pairs, flags), limits)
    };
    cases.into_iter().map(time).collect()
}

/// With the longest of the limits' median delays, the questions of that run, and how many of all the results
/// were partial.
fn row(
    bench: &Bench<'_>,
    [strategy, title]: [&str; 2],
    run: impl Fn() -> anyhow::Result<Run>,
    limits: &[f64],
) -> anyhow::Result<Vec<String>> {
    let (mut longest, mut questions, mut partial) = (f64::NEG_INFINITY, 0.0, 0);
    for limit in limits {
        let mut samples = Vec::new();
        for _ in 0..bench.repeats {
            let mut run = run()?;
            run.command.arg(format!("--time-limit={limit}"));
            let measured = run.measure_once()?;
            samples.push((measured.figure("/seconds") - limit, measured.figure("/questions")));
            partial += usize::from(measured.report["partial"] == true);
        }
        let median = quantile(samples.iter().map(|&(delay, _)| delay), 0.5);
        if let Some(&sample) = samples.iter().find(|s| s.0 == median && median > longest) {
            (longest, questions) = sample;
        }
    }
    Ok(vec![
        format!("`{strategy}`"),
        title.to_owned(),
        questions.to_string(),
        format!("{:.1} s", longest.max(0.0)),
        format!("{partial} of {}", limits.len() * bench.repeats as usize),
    ])
}
