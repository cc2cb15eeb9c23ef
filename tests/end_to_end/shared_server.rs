//! One job or one client must not hurt the others.

use std::time::Duration;

use samecluster_proto::v1::{self, JobState, StopReason};
use tokio_stream::StreamExt;
use tonic::Code;

use crate::{
    faults::oracle,
    support::{databases::*, jobs::*, unreliable::*, *},
};

fn server(store: &str, oracle: &str, flags: &[&str]) -> std::process::Command {
    let mut command =
        clusterer(&["serve", "--store", store, "--oracle", &format!("main={oracle}")]);
    command.args(flags);
    command
}

fn job(budget: u64) -> Vec<v1::CreateJobRequest> {
    let settings =
        v1::JobSettings { questions_in_flight: 2, ..settings("adaptive", "main", Some(budget)) };
    upload(&example("pairs.csv"), settings)
}

/// A job whose records have a megabyte each.
fn heavy_job(records: usize) -> impl Iterator<Item = v1::CreateJobRequest> {
    let mut parts = job(1000);
    parts[0].field_names = vec!["text".into()];
    parts[0].settings.as_mut().unwrap().ignore_fields = vec!["all".into()];
    let record = |number| v1::Record {
        id: format!("big{number}"),
        values: vec!["x".repeat(1_000_000)],
        ..Default::default()
    };
    let part =
        move |number| v1::CreateJobRequest { records: vec![record(number)], ..Default::default() };
    parts.into_iter().chain((0..records).map(part))
}

#[test]
fn jobs_are_queued_to_fit_the_allowance() {
    let (scratch, slow) = (Scratch::new(), oracle("1h"));
    let server = Process::serve(&mut server(
        &scratch.path("jobs.db"),
        &slow.url(),
        &["--max-memory", "20MiB"],
    ));
    let client = Client::of(&server);
    let [first, second, third] = [(); 3].map(|()| client.create(job(5)).unwrap());
    assert_eq!((first.state(), second.state()), (JobState::Running, JobState::Waiting));
    assert!(second.error.contains("queued") && second.error.contains("--max-memory"));

    assert_eq!(client.cancel(&third.id).state(), JobState::Cancelled);
    assert!(
        client.results(&third.id).unwrap_err().message().contains("cancelled while it was queued")
    );
    client.wait_until(&first.id, |job| job.open_questions > 0);
    assert_eq!(client.get(&second.id).unwrap().questions, 0);
    client.cancel(&first.id);
    client.wait_until(&second.id, |job| job.state() == JobState::Running && job.open_questions > 0);
}

#[test]
fn an_upload_beyond_the_processs_own_limit_is_refused() {
    let (scratch, oracle) = (Scratch::new(), oracle("0s"));
    let server = Process::serve(&mut limited(
        "-d 1000000",
        &server(&scratch.path("jobs.db"), &oracle.url(), &[]),
    ));
    let client = Client::of(&server);
    let refusal =
        client.wait(client.stub().create_job(tokio_stream::iter(heavy_job(1999)))).unwrap_err();
    assert!(
        refusal.code() == Code::ResourceExhausted && refusal.message().contains("--max-memory"),
        "{refusal}"
    );
    assert_eq!(client.watch(&client.create(job(5)).unwrap().id).state(), JobState::Succeeded);
}

#[test]
fn a_job_that_takes_its_server_down_fails_alone_and_keeps_its_answers() {
    let (scratch, quick, slow) = (Scratch::new(), oracle("100ms"), oracle("1h"));
    let idle = format!("idle={}", slow.url());
    let command = || {
        server(&scratch.path("jobs.db"), &quick.url(), &["--max-memory", "1TB", "--oracle", &idle])
    };
    let roomy = Process::serve(&mut command());
    let client = Client::of(&roomy);
    let neighbour =
        || client.create(upload(&example("pairs.csv"), settings("", "idle", None))).unwrap().id;
    let (older, heavy, newer) =
        (neighbour(), client.create(heavy_job(400).collect()).unwrap().id, neighbour());
    eventually("answers", || client.answers(&heavy).pop());
    roomy.terminate();

    let mut deaths = 0;
    let cramped = loop {
        let server = Process::serve(&mut limited("-d 400000", &command()));
        let has_failed =
            || Client::of(&server).get(&heavy).is_ok_and(|job| job.state() == JobState::Failed);
        match eventually("an end", || {
            server.has_ended().then_some(false).or(has_failed().then_some(true))
        }) {
            true => break server,
            false => deaths += 1,
        }
        assert!(deaths < 15);
    };
    let client = Client::of(&cramped);
    assert!(deaths >= 3 && client.get(&heavy).unwrap().error.contains("its server died each time"));
    assert!(!client.answers(&heavy).is_empty());
    for id in [older, newer] {
        client.wait_until(&id, |job| job.state() == JobState::Running);
        assert!(client.cancel(&id).summary.is_some());
    }
}

#[test]
fn uploads_that_trickle_block_nobody_and_are_ended() {
    let (scratch, oracle) = (Scratch::new(), oracle("0s"));
    for (idle_limit, is_awaited) in [("1h", false), ("1s", true)] {
        let flags = ["--upload-idle-limit", idle_limit, "--max-upload", "5MB"];
        let server = Process::serve(&mut server(&scratch.path("jobs.db"), &oracle.url(), &flags));
        let client = Client::of(&server);
        #[allow(clippy::async_yields_async, reason = "the upload goes on in the background")]
        let trickle = || async {
            let empty = tokio_stream::iter(vec![v1::CreateJobRequest::default(); 900]);
            let (mut stub, empty) = (client.stub(), empty.throttle(Duration::from_millis(200)));
            tokio::spawn(async move { stub.create_job(empty).await })
        };
        let trickles = Vec::from_iter((0..40).map(|_| client.wait(trickle())));
        if is_awaited {
            for trickle in trickles {
                assert_eq!(
                    client.wait(trickle).unwrap().unwrap_err().code(),
                    Code::DeadlineExceeded
                );
            }
        } else {
            assert_eq!(
                client.watch(&client.create(job(5)).unwrap().id).state(),
                JobState::Succeeded
            );
            assert!(
                client
                    .create(heavy_job(6).collect())
                    .unwrap_err()
                    .message()
                    .contains("--max-upload")
            );
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn many_extensions_at_once_cost_no_job_its_lease() {
    let (quick, slow) = (oracle("0s"), oracle("1h"));
    let flags = ["--oracle", &format!("idle={}", slow.url())];
    let server = Process::serve(&mut server(&new_postgres(), &quick.url(), &flags));
    let client = Client::of(&server);
    let bystander =
        client.create(upload(&example("pairs.csv"), settings("", "idle", None))).unwrap().id;
    let ids = Vec::from_iter((0..32).map(|_| client.watch(&client.create(job(1)).unwrap().id).id));
    client.wait(async {
        let mut calls = tokio::task::JoinSet::new();
        for job_id in ids.iter().cloned() {
            let mut stub = client.stub();
            calls.spawn(async move {
                stub.extend_job(v1::ExtendJobRequest { job_id, budget: Some(2) }).await
            });
        }
        calls.join_all().await.into_iter().for_each(|call| drop(call.unwrap()));
    });
    assert!(ids.iter().all(|id| client.watch(id).questions == 2));
    assert_eq!(client.get(&bystander).unwrap().state(), JobState::Running);
    assert!(!server.stderr().contains("WARN"), "{}", server.stderr());
}

#[test]
fn a_restart_does_not_renew_the_time_limit() {
    let (scratch, slow) = (Scratch::new(), oracle("1h"));
    let relay = Relay::start(slow.url(), |answers| answers);
    let start = || Process::serve(&mut server(&scratch.path("jobs.db"), &relay.url, &[]));
    let (first, mut parts) = (start(), job(5));
    parts[0].settings.as_mut().unwrap().time_limit_seconds = Some(5.0);
    let id = Client::of(&first).create(parts).unwrap().id;
    eventually("questions", || relay.asked().into_keys().next());
    drop(first);
    std::thread::sleep(Duration::from_secs(5));

    let second = start();
    let summary = Client::of(&second).watch(&id).summary.unwrap();
    assert_eq!((summary.stop_reason(), summary.partial), (StopReason::TimeLimit, false));
    assert!(relay.asked().values().all(|&times| times == 1));
}

#[test]
fn a_full_disk_shows_in_the_job_and_in_health_and_costs_no_answer() {
    let (scratch, oracle) = (Scratch::new(), oracle("50ms"));
    let relay = Relay::start(oracle.url(), |answers| answers);
    let server = Process::serve(&mut server(
        &scratch.path("jobs.db"),
        &relay.url,
        &["--job-lease", "400ms"],
    ));
    let client = Client::of(&server);
    let id = client.create(job(100)).unwrap().id;
    eventually("answers", || client.answers(&id).pop());

    server.fill_disk(true);
    client.wait_until(&id, |job| {
        job.state() == JobState::Waiting && job.error.contains("the job store failed")
    });
    eventually("ill health", || (!client.is_healthy()).then_some(()));
    assert!(client.is_serving("liveness"));
    std::thread::sleep(Duration::from_secs(1));
    server.fill_disk(false);
    assert_eq!((client.watch(&id).state(), client.answers(&id).len()), (JobState::Succeeded, 100));
    assert!(relay.asked().values().all(|&times| times == 1));
    eventually("health", || client.is_healthy().then_some(()));
}

#[test]
fn an_oracle_that_fails_slowly_is_waited_for_but_not_for_ever() {
    let (scratch, oracle) = (Scratch::new(), oracle("1h"));
    let relay = Relay::start(oracle.url(), |answers| answers);
    relay.end_streams_after(Some(Duration::from_millis(1500)));
    let server = Process::serve(&mut server(
        &scratch.path("jobs.db"),
        &relay.url,
        &["--oracle-patience", "6s"],
    ));
    let client = Client::of(&server);
    let id = client.create(job(5)).unwrap().id;
    eventually("a fourth stream", || relay.asked().into_values().find(|&times| times > 3));
    assert_ne!(client.get(&id).unwrap().state(), JobState::Running);
    assert!(client.watch(&id).error.contains("cannot reach the oracle main"));
}

#[test]
fn a_deadline_counts_through_reconnections() {
    let oracle = oracle("0s");
    let relay = Relay::start(oracle.url(), |answers| {
        answers.into_iter().filter(|a| a.question_id != 2).collect()
    });
    relay.end_streams_after(Some(Duration::from_millis(1500)));
    let result = run(
        &example("pairs.csv"),
        &["--oracle", &relay.url, "--budget", "9", "--question-deadline", "4s"],
    );
    assert_eq!((result.count("timed_out_questions"), result.count("questions")), (1, 9));
}
