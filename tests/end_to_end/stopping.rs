//! What a stop leaves when no time is left to finish. A process that is frozen until its limit is long past has none.

use std::time::Duration;

use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState};

use crate::support::{databases::*, jobs::*, *};

/// Ample to reach the first questions.
const LIMIT: Duration = Duration::from_secs(15);

/// Longer than any grace.
const OVERTIME: Duration = Duration::from_secs(2);

/// Enough of them for a stop to end a pass and the ratings.
fn people() -> Scratch {
    let scratch = Scratch::new();
    finish(&mut clusterer(&["generate", "--records=40000", "--out", &scratch.path("")]))
        .succeeded();
    scratch
}

fn freeze_past_the_limit(process: &Process) {
    process.signal(Signal::STOP);
    std::thread::sleep(LIMIT + OVERTIME);
    process.signal(Signal::CONT);
}

fn confidences(clusters: &str) -> Vec<Option<f64>> {
    assert!(
        clusters.starts_with("id,cluster_id,confidence\n") && clusters.lines().count() > 39_900
    );
    clusters.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().ok()).collect()
}

#[test]
fn an_ended_pass_is_told_of_and_its_answers_give_the_whole_result() {
    let scratch = people();
    let [pairs, truth, answers, report] =
        ["pairs.csv", "truth.csv", "answers.csv", "report.json"].map(|name| scratch.path(name));
    let (oracle, limit) =
        (format!("--oracle=truth:{truth}"), format!("--time-limit={}", LIMIT.as_secs()));
    let mut command = clusterer(&["run", &pairs, &oracle, &limit, "--with-confidence"]);
    command.args(["--simulate-latency=50ms", "--answers-out", &answers, "--report", &report]);
    let process = Process::start(&mut command);
    let has_answers = |text: &String| text.lines().count() > 50;
    eventually("answers", || std::fs::read_to_string(&answers).ok().filter(has_answers));
    freeze_past_the_limit(&process);

    let (stopped, report) = (process.wait().succeeded(), scratch.json("report.json"));
    assert!(report["partial"] == true && report["stop_reason"] == "time_limit");
    let warning = report["warnings"][0].as_str().unwrap();
    assert!(
        warning.contains("still apart, and there are no confidences")
            && stopped.stderr.contains(warning)
    );
    assert!(confidences(&stopped.stdout).iter().all(Option::is_none));

    let whole = run(&pairs, &["--answers", &answers, "--budget=0", "--with-confidence"]);
    assert!(whole.report["partial"] == false && !whole.summary.contains("stopped before"));
    assert!(confidences(&whole.clusters).iter().all(Option::is_some));
}

#[test]
fn a_served_job_keeps_whole_clusters_without_confidences() {
    let scratch = people();
    let oracle =
        Process::serve(&mut oracle_server(&["truth", &scratch.path("truth.csv"), "--latency=1h"]));
    let server =
        Process::serve(&mut clusterer(&["serve", "--oracle", &format!("main={}", oracle.url())]));
    let (client, pairs) = (Client::of(&server), scratch.path("pairs.csv"));
    let settings = v1::JobSettings {
        with_confidence: true,
        time_limit_seconds: Some(LIMIT.as_secs_f64()),
        ..settings("adaptive", "main", Some(1))
    };
    let id = client.create(upload(&pairs, settings)).unwrap().id;
    client.wait_until(&id, |job| job.open_questions == 1);
    freeze_past_the_limit(&server);

    let summary = client.watch(&id).summary.unwrap();
    assert!(!summary.partial && summary.stop_reason() == v1::StopReason::TimeLimit);
    assert_eq!(client.results(&id).unwrap(), run(&pairs, &[]).clusters);
    let fetched =
        finish(&mut clusterer(&["jobs", "results", &id, "--server", &server.url()])).succeeded();
    assert!(
        fetched.stderr.contains("stopped before the confidences were done"),
        "{}",
        fetched.stderr
    );
    assert!(confidences(&fetched.stdout).iter().all(Option::is_none));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancellation_does_not_wait_for_an_input_to_be_loaded() {
    let (store, oracle) = (new_postgres(), format!("main={}", truth_oracle()));
    let server = Process::serve(&mut clusterer(&["serve", "--store", &store, "--oracle", &oracle]));
    let client = Client::of(&server);
    let id = client
        .create(upload(&example("pairs.csv"), settings("adaptive", "main", Some(20))))
        .unwrap()
        .id;
    client.watch(&id);
    let clusters = client.results(&id).unwrap();
    let extend = || {
        let request = v1::ExtendJobRequest { job_id: id.clone(), budget: Some(30) };
        client.wait(client.stub().extend_job(request)).unwrap();
    };

    let cancelled = std::thread::scope(|scope| {
        let lock = lock_table(&store, "job_parts");
        extend();
        let cancelling = scope.spawn(|| client.cancel(&id));
        server.log("the job has no result");
        drop(lock);
        cancelling.join().unwrap()
    });
    assert_eq!((cancelled.state(), cancelled.questions), (JobState::Cancelled, 20));
    assert!(cancelled.error.contains("while its input was being loaded"));
    assert_eq!(client.results(&id).unwrap(), clusters);

    extend();
    let ended = client.watch(&id);
    assert_eq!((ended.state(), ended.questions), (JobState::Succeeded, 30));
}
