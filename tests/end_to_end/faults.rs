use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState};

use crate::support::{databases::new_postgres, jobs::*, unreliable::*, *};

pub const BUDGET: u64 = 120;

pub fn oracle(latency: &str) -> Process {
    Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", latency]))
}

pub fn replica(store: &str, relay: &Relay, flags: &[&str]) -> Process {
    let mut command = clusterer(&[
        "serve",
        "--store",
        store,
        "--job-lease",
        "400ms",
        "--oracle",
        &format!("main={}", relay.url),
    ]);
    Process::serve(command.args(flags))
}

pub fn job(strategy: &str) -> Vec<v1::CreateJobRequest> {
    upload(
        &example("pairs.csv"),
        v1::JobSettings { questions_in_flight: 4, ..settings(strategy, "main", Some(BUDGET)) },
    )
}

pub fn undisturbed(strategy: &str) -> String {
    let flags = [
        "--oracle",
        &truth_oracle(),
        "--budget",
        &BUDGET.to_string(),
        "--in-flight",
        "4",
        "--strategy",
        strategy,
    ];
    run(&example("pairs.csv"), &flags).clusters
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_that_wakes_after_losing_its_lease_writes_nothing() {
    let (store, oracle) = (new_postgres(), oracle("50ms"));
    let relay = Relay::start(oracle.url(), |answers| answers);
    let sleeper = replica(&store, &relay, &[]);
    let id = Client::of(&sleeper).create(job("adaptive")).unwrap().id;
    eventually("questions", || (relay.asked().len() > 10).then_some(()));
    sleeper.signal(Signal::STOP);
    let successor = replica(&store, &relay, &[]);
    successor.log("job started");
    sleeper.signal(Signal::CONT);
    sleeper.log("this replica no longer runs the job");

    let client = Client::of(&sleeper);
    assert_eq!(client.watch(&id).state(), JobState::Succeeded);
    assert_eq!((client.answers(&id).len() as u64, relay.asked().len() as u64), (BUDGET, BUDGET));
    assert!(client.results(&id).unwrap() == undisturbed("adaptive"));
}

#[test]
fn duplicate_unasked_and_malformed_answers_do_no_harm() {
    let oracle = oracle("0s");
    let relay = Relay::start(oracle.url(), |answers| {
        let noise = |answer: &v1::Answer| {
            let with =
                |question_id, verdict| v1::Answer { question_id, verdict, ..Default::default() };
            [
                with(answer.question_id, 77),
                with(0, 1),
                with(u64::MAX, 2),
                answer.clone(),
                answer.clone(),
            ]
        };
        answers.iter().rev().flat_map(noise).collect()
    });
    let result = run(
        &example("pairs.csv"),
        &["--oracle", &relay.url, "--budget", &BUDGET.to_string(), "--in-flight", "4"],
    );
    assert!(result.clusters == undisturbed("adaptive"));
}

#[test]
fn a_deadline_turns_a_lost_answer_into_unsure_but_a_silent_oracle_fails_the_job() {
    let oracle = oracle("0s");
    let forgetful = Relay::start(oracle.url(), |answers| {
        answers.into_iter().filter(|a| a.question_id != 2).collect()
    });
    let result = run(
        &example("pairs.csv"),
        &["--oracle", &forgetful.url, "--budget", "9", "--question-deadline", "2s"],
    );
    assert_eq!((result.count("timed_out_questions"), result.count("questions")), (1, 9));

    let silent = Relay::start(oracle.url(), |_| Vec::new());
    let flags =
        ["run", &example("pairs.csv"), "--oracle", &silent.url, "--question-deadline", "50ms"];
    finish(&mut clusterer(&flags)).failed_with("pass their deadline unanswered");
}

#[test]
fn an_oracle_that_stays_away_leaves_the_job_waiting_then_failed_with_its_answers() {
    let (scratch, first) = (Scratch::new(), oracle("30ms"));
    let relay = Relay::start(first.url(), |answers| answers);
    let server = replica(&scratch.path("jobs.db"), &relay, &["--oracle-patience", "3s"]);
    let client = Client::of(&server);
    let id = client.create(job("adaptive")).unwrap().id;
    eventually("answers", || (client.answers(&id).len() > 5).then_some(()));
    drop(first);
    eventually("waiting", || (client.get(&id).unwrap().state() == JobState::Waiting).then_some(()));
    let failed = client.watch(&id);
    assert!(
        failed.state() == JobState::Failed && failed.error.contains("cannot reach the oracle main")
    );
    assert!(client.answers(&id).len() > 5 && client.results(&id).is_err());

    let second = oracle("0s");
    *relay.state.upstream.lock().unwrap() = second.url();
    finish(&mut clusterer(&[
        "jobs",
        "extend",
        &id,
        "--budget",
        &BUDGET.to_string(),
        "--server",
        &server.url(),
    ]))
    .succeeded();
    assert_eq!(client.watch(&id).state(), JobState::Succeeded);
    assert!(client.results(&id).unwrap() == undisturbed("adaptive"));
}

#[test]
fn run_resumes_from_its_state_file_after_a_kill_and_after_a_full_disk() {
    let (scratch, oracle) = (Scratch::new(), oracle("20ms"));
    let relay = Relay::start(oracle.url(), |answers| answers);
    let (state, budget) = (scratch.path("state.db"), BUDGET.to_string());
    let flags =
        ["--oracle", &relay.url, "--budget", &budget, "--in-flight", "4", "--state", &state];
    let command = clusterer(&[&["run", &example("pairs.csv")], &flags[..]].concat());

    finish(&mut limited("-f 400", &command)).failed_with("cannot store the answers");
    let before = relay.asked().len();
    assert!(before > 0);

    let running = Process::start(&mut { command });
    eventually("questions", || (relay.asked().len() > before + 10).then_some(()));
    drop(running);
    assert!(run(&example("pairs.csv"), &flags).clusters == undisturbed("adaptive"));
    let asked = relay.asked();
    assert!(
        asked.len() as u64 == BUDGET && asked.values().filter(|&&times| times > 1).count() <= 8
    );
}
