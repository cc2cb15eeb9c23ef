//! How long a reviewer waits for the engine on the large graph.

use std::{collections::VecDeque, time::Instant};

use samecluster_engine::{DatasetBuilder, Inquiry, Pair, Reliability, Settings};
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
    let verdict =
        |pair: Pair| truth.verdict(dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
    let mut mistaken = None;
    for count in 1..=ANSWERS {
        let (Some(pair), started) = (open.pop_front(), Instant::now()) else { break };
        // An undo frees no place, so the engine takes it in with the next answer.
        let undone = mistaken.take().inspect(|&earlier| {
            inquiry.retract(earlier);
            inquiry.answer(earlier, verdict(earlier));
        });
        mistaken = count.is_multiple_of(UNDONE).then_some(pair);
        inquiry.answer(pair, mistaken.map_or(verdict(pair), |_| verdict(pair).opposite()));
        open.extend(inquiry.next_questions(OPEN_QUESTIONS - open.len()));
        let waits = if undone.is_some() { &mut undos } else { &mut answers };
        waits.push(1e3 * started.elapsed().as_secs_f64());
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
        [("An answer", answers), ("An undo and an answer", undos)].map(row),
    );
    Ok(())
}
