//! How long a job goes on after it is told to stop.

mod stop;

use std::{collections::HashMap, fmt::Write, path::Path};

use anyhow::{Context, ensure};
use stop::{
    Job,
    Stop::{self, Cancel, CtrlC, TimeLimit},
};

use super::{Workload, ids::SOURCES, process::Bench};
use crate::markdown::print_table;

/// A workload with its name in the table, the format of its files, and a threshold.
type Input = (Workload, &'static str, &'static str, f64);

const LARGE: Input = (Workload::Large, "Large", "parquet", 0.5);
const ONE_COMPONENT: Input = (Workload::Large, "Large as one component", "parquet", 0.02);
const SMALL_COMPONENTS: Input = (Workload::People, "People in small components", "csv", 0.97);
const KNOT: Input = (Workload::Knot, "Knot", "parquet", 0.5);

/// A strategy, an input on which it would run for long, and moments that fall in each phase.
const OTHER_STRATEGIES: [(&str, Input, &[f64]); 12] = [
    ("query-pivot", LARGE, &[0.0, 2.0]),
    ("random-query-pivot", ONE_COMPONENT, &[0.0, 2.0]),
    ("local-search", LARGE, &[0.0]),
    ("local-search", ONE_COMPONENT, &[0.0, 2.0, 6.0]),
    ("cautious", (Workload::Hub, "Hub", "parquet", 0.5), &[0.0]),
    ("bocker", (Workload::Tangle, "Tangle", "parquet", 0.5), &[0.0, 1.0]),
    ("bocker", SMALL_COMPONENTS, &[0.0, 3.0]),
    ("exact", KNOT, &[0.0, 1.0]),
    ("exact", SMALL_COMPONENTS, &[0.0, 2.0]),
    ("lp-rounding", KNOT, &[1.0]),
    ("lp-rounding", SMALL_COMPONENTS, &[0.0, 2.0]),
    ("pivot", ONE_COMPONENT, &[0.0]),
];

struct Table<'a> {
    bench: &'a Bench<'a>,
    /// For the files that several runs share.
    folder: &'a Path,
    rows: Vec<Vec<String>>,
}

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let mut table = Table { bench, folder: folder.path(), rows: Vec::new() };
    table.add_graphs()?;
    table.add_people()?;
    for (strategy, (workload, title, extension, threshold), moments) in OTHER_STRATEGIES {
        let flags = ["--strategy", strategy, "--threshold", &threshold.to_string()];
        let job = table.job(workload, extension)?.with(&flags);
        table.add(&format!("`{strategy}` on {title}"), &job, CtrlC, moments)?;
    }
    let header = ["Job", "Stop", "Questions", "Longest", "Partial"];
    print_table("From a stop until the result is written", &header, table.rows);
    Ok(())
}

impl Table<'_> {
    fn add_graphs(&mut self) -> anyhow::Result<()> {
        let large = &self.job(Workload::Large, "parquet")?;
        self.add("Large, in the first grouping", large, CtrlC, &[0.0, 1.5])?;
        self.add("Large, after answers", large, CtrlC, &[7.0, 20.0])?;
        self.add("Large", large, TimeLimit, &[1.5, 20.0])?;
        self.add("Large", large, Cancel, &[14.0])?;

        let large = large.with(&["--budget=100000"]);
        self.run_through(&large.with(&["--answers-out=large.csv", "--state=large.db"]))?;
        for (flag, file) in [("--answers", "large.csv"), ("--state", "large.db")] {
            let job = Job { resumes_from: Some((flag, self.folder.join(file))), ..large.clone() };
            self.add(&format!("Large, resuming from `{flag}`"), &job, CtrlC, &[0.0, 4.0, 7.0])?;
        }

        let rule = format!("--duplicate-free={}", SOURCES[..2].join(","));
        let two_tables = self.job(Workload::TwoTables, "parquet")?.with(&[&rule]);
        self.add("Two tables", &two_tables, CtrlC, &[3.0, 6.0, 10.0])?;
        self.add("Hub", &self.job(Workload::Hub, "parquet")?, CtrlC, &[0.5])
    }

    fn add_people(&mut self) -> anyhow::Result<()> {
        let people = self.job(Workload::People, "csv")?;
        let file = |name| people.pairs.with_file_name(name);
        let second = format!("--escalate-to=truth:{}", file("truth.csv").display());
        let two_oracles = ["--budget=2000", &second, "--escalation-budget=1000"];
        let erring = |job: &Job| job.with(&["--simulate-errors=0.1"]);
        let with_records = |path: &Path| people.with(&[&format!("--records={}", path.display())]);
        let fields = &with_records(&file("records.csv"));
        let columns = &erring(fields).with(&["--with-confidence", "--with-representatives"]);

        self.run_through(&fields.with(&["--budget=20000", "--answers-out=people.csv"]))?;
        let previous = format!("--previous={}", self.folder.join("out.csv").display());
        let resumes_from = Some(("--answers", self.folder.join("people.csv")));
        let sourced = self.folder.join("sourced.csv");
        std::fs::write(&sourced, with_sources(&file("records.csv"), &file("truth.csv"))?)?;
        let ruled = erring(&with_records(&sourced)).with(&["--duplicate-free=a,b"]);

        let cases: [(&str, &Job, Stop, &[f64]); 11] = [
            ("People, with `--previous`", &people.with(&[&previous]), CtrlC, &[8.0]),
            (
                "People, in a second oracle's turn",
                &erring(&people).with(&two_oracles),
                CtrlC,
                &[11.0],
            ),
            ("With fields, in the first grouping", fields, CtrlC, &[1.0, 6.0]),
            ("With fields, after answers", fields, CtrlC, &[30.0]),
            ("With fields, after answers", fields, Cancel, &[30.0]),
            (
                "With fields, resuming from `--answers`",
                &Job { resumes_from, ..fields.clone() },
                CtrlC,
                &[14.0, 20.0],
            ),
            (
                "With fields, in a second oracle's turn",
                &erring(fields).with(&two_oracles),
                CtrlC,
                &[35.0],
            ),
            (
                "With fields, errors and an HTML report",
                &erring(fields).with(&["--report=report.html"]),
                CtrlC,
                &[28.0],
            ),
            ("With fields, errors, confidences and representatives", columns, CtrlC, &[28.0]),
            ("With fields, errors, confidences and representatives", columns, TimeLimit, &[50.0]),
            ("With fields, errors and `--duplicate-free`", &ruled, CtrlC, &[65.0]),
        ];
        cases
            .into_iter()
            .try_for_each(|(title, job, stop, moments)| self.add(title, job, stop, moments))
    }

    fn job(&self, workload: Workload, extension: &str) -> anyhow::Result<Job> {
        let folder = self.bench.prepare(workload)?.canonicalize()?;
        let [pairs, truth] =
            ["pairs", "truth"].map(|name| folder.join(name).with_extension(extension));
        Ok(Job { pairs, truth: Some(truth), flags: Vec::new(), resumes_from: None })
    }

    fn run_through(&self, job: &Job) -> anyhow::Result<()> {
        let output = job.run(self.folder)?.output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    }

    /// A row with the longest of the moments' median delays, the questions of that run, and how many of all the
    /// results were partial.
    fn add(&mut self, title: &str, job: &Job, stop: Stop, moments: &[f64]) -> anyhow::Result<()> {
        let (mut medians, mut partial, repeats) = (Vec::new(), 0, self.bench.repeats as usize);
        for &moment in moments {
            let runs = (0..repeats).map(|_| stop.after(moment, job));
            let mut runs = runs.collect::<anyhow::Result<Vec<_>>>()?;
            runs.sort_by(|a, b| a.delay.total_cmp(&b.delay));
            let delays = Vec::from_iter(runs.iter().map(|run| run.delay));
            eprintln!("{delays:.2?} s: {title}; {} after {moment} s", stop.name());
            partial += runs.iter().filter(|run| run.is_partial).count();
            medians.push(runs.swap_remove((repeats - 1) / 2));
        }
        let longest =
            medians.iter().max_by(|a, b| a.delay.total_cmp(&b.delay)).context("no moment")?;
        self.rows.push(vec![
            title.to_owned(),
            stop.name().to_owned(),
            longest.questions.to_string(),
            format!("{:.1} s", longest.delay),
            format!("{partial} of {}", moments.len() * repeats),
        ]);
        Ok(())
    }
}

/// Generated records with a `source`: `a` for each entity's first, `b` for its second, and else `c`.
fn with_sources(records: &Path, truth: &Path) -> anyhow::Result<String> {
    let (records, truth) = (std::fs::read_to_string(records)?, std::fs::read_to_string(truth)?);
    let entities: HashMap<_, _> = truth.lines().filter_map(|line| line.split_once(',')).collect();
    let (mut lines, mut seen) = (records.lines(), HashMap::new());
    let mut sourced = format!("{},source\n", lines.next().unwrap_or_default());
    for line in lines {
        let entity = line.split(',').next().and_then(|id| entities.get(id));
        let earlier: &mut usize =
            seen.entry(entity.context("a record has no entity")?).or_default();
        writeln!(sourced, "{line},{}", ["a", "b"].get(*earlier).unwrap_or(&"c"))?;
        *earlier += 1;
    }
    Ok(sourced)
}
