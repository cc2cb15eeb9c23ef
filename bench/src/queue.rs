//! What a reviewer waits for between two pairs: the queue's part of answer-and-next.

use std::time::{Duration, Instant};

use samecluster_engine::Verdict;
use samecluster_oracle_server::backend::human::queue::{Queue, Rules, Seen};
use samecluster_proto::v1::{AskingJob, Field, Question};
use samecluster_store::Location;

use crate::markdown::print_table;

const ANSWERS: u64 = 500;

#[derive(clap::Args)]
pub struct Args {
    /// An empty database to fill [default: a temporary SQLite file]
    #[arg(long, value_name = "FILE|URL")]
    queue: Option<Location>,
}

#[tokio::main]
pub async fn run(args: &Args) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let location =
        args.queue.clone().unwrap_or_else(|| Location::file(folder.path().join("queue.db")));
    let queue = Queue::open(&location, Rules::default()).await?;
    let authorization = format!("Bearer {}", queue.issue_token("benchmark", false).await?);
    let job = AskingJob { dataset: "benchmark".into(), ..Default::default() };
    let (stream, mut last_change) = queue.open_stream(&job).await?;
    let (mut asked, mut answered, mut medians) = (0, 0, Vec::new());
    for depth in [100, 100_000] {
        let mut times = Vec::new();
        for _ in 0..ANSWERS {
            let missing: Vec<_> = (asked..answered + depth).map(question).collect();
            asked += missing.len() as u64;
            queue.ask(stream, &job, &missing.iter().collect::<Vec<_>>()).await?;
            queue.renew_stream(stream).await?;
            let reviewer = queue.sign_in(Some(authorization.as_bytes())).await?;
            let current = queue.lease(&reviewer, 2, false).await?[0].id;

            let started = Instant::now();
            let reviewer = queue.sign_in(Some(authorization.as_bytes())).await?;
            queue.answer(&reviewer, current, Verdict::Same, None, Seen::Any).await?;
            queue.lease(&reviewer, 2, false).await?;
            queue.progress(&reviewer).await?;
            last_change = queue.decisions_since(stream, last_change).await?[0].change;
            times.push(started.elapsed());
            answered += 1;
        }
        times.sort_unstable();
        medians.push((depth, times[times.len() / 2]));
    }
    let row = |&(depth, median): &(u64, Duration)| {
        vec![
            depth.to_string(),
            format!("{median:.2?}"),
            format!("{:.2}", median.div_duration_f64(medians[0].1)),
        ]
    };
    print_table("Answer and next", &["Queued", "Median", "Ratio"], medians.iter().map(row));
    Ok(())
}

fn question(number: u64) -> Question {
    let fields = vec![Field { name: "text".into(), value: format!("{number:0>200}") }];
    Question {
        left_id: format!("a{number}"),
        right_id: format!("b{number}"),
        left_fields: fields.clone(),
        right_fields: fields,
        ..Default::default()
    }
}
