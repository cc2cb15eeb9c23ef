//! How long a reviewer waits for the engine on the large graph.

use std::{collections::VecDeque, time::Instant};

use samecluster_engine::{DatasetBuilder, Inquiry, Reliability, Settings};
use samecluster_tables::Reader;

use super::{
    Workload,
    process::{Bench, quantile},
};
use crate::markdown::print_table;

const OPEN_QUESTIONS: usize = 5;
const ANSWERS: usize = 1000;

/// One answer in so many is given wrongly first, and undone.
const UNDONE: usize = 5;

pub fn print(bench: &Bench<'_>) -> anyhow::Result<()> {
    let (mut reader, mut builder, mut settings) =
        (Reader::default(), DatasetBuilder::default(), Settings::default());
    let folder = bench.prepare(Workload::Large)?;
    reader.pairs(&folder.join("pairs.parquet"), &mut builder, None)?;
    let (dataset, truth) = (builder.build(), reader.truth(&folder.join("truth.parquet"))?);
    (settings.keep_busy, settings.reliability) = (true, Reliability::Fallible);
    let mut inquiry = Inquiry::new(dataset.graph, settings)?;
    let mut open = VecDeque::from(inquiry.next_questions(OPEN_QUESTIONS));
    let (mut answers, mut undos) = (Vec::new(), Vec::new());
    for count in 1..=ANSWERS {
        let Some(pair) = open.pop_front() else { break };
        let mut wait = |act: &dyn Fn(&mut Inquiry)| {
            let started = Instant::now();
            act(&mut inquiry);
            // An undo leaves no free place, but asking for one more has the engine take it in.
            let room = OPEN_QUESTIONS.saturating_sub(inquiry.open_questions());
            open.extend(inquiry.next_questions(room.max(1)));
            1e3 * started.elapsed().as_secs_f64()
        };
        let verdict = truth.verdict(dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        if count.is_multiple_of(UNDONE) {
            answers.push(wait(&|inquiry| _ = inquiry.answer(pair, verdict.opposite())));
            undos.push(wait(&|inquiry| inquiry.retract(pair)));
        }
        answers.push(wait(&|inquiry| _ = inquiry.answer(pair, verdict)));
    }
    let row = |(title, waits): (&str, Vec<f64>)| {
        let cells = [0.5, 0.99, 1.0]
            .map(|share| format!("{:.0} ms", quantile(waits.iter().copied(), share)));
        [&[title.to_owned(), waits.len().to_string()][..], &cells].concat()
    };
    let header = ["After", "Count", "Median", "99th percentile", "Longest"];
    print_table(
        "Until the next questions",
        &header,
        [("An answer", answers), ("An undo", undos)].map(row),
    );
    Ok(())
}
