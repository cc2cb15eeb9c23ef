use std::{collections::HashMap, time::Duration};

use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState};

use crate::support::{databases::new_postgres, jobs::*, unreliable::*, *};

const BUDGET: u64 = 120;

fn oracle(latency: &str) -> Process {
    Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", latency]))
}

fn replica(store: &str, relay: &Relay, flags: &[&str]) -> Process {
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

fn job(strategy: &str) -> Vec<v1::CreateJobRequest> {
    upload(
        &example("pairs.csv"),
        v1::JobSettings { questions_in_flight: 4, ..settings(strategy, "main", Some(BUDGET)) },
    )
}

fn undisturbed(strategy: &str) -> String {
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

/// Runs jobs until `faults` faults have struck one that was running: SIGKILL for the clusterers or
/// the oracle, or a cut stream.
fn survive(store: &str, replicas: usize, faults: usize) {
    let mut oracle_process = oracle("15ms");
    let relay = Relay::start(oracle_process.url(), |answers| answers);
    let mut servers: Vec<_> = (0..replicas).map(|_| replica(store, &relay, &[])).collect();
    let mut state = 6_u64;
    let mut draw = |bound: u64| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % bound
    };
    let mut struck = 0;
    for strategy in ["adaptive", "query-pivot", "random-query-pivot"].into_iter().cycle() {
        if struck >= faults {
            return;
        }
        relay.state.asked.lock().unwrap().clear();
        let id = Client::of(&servers[0]).create(job(strategy)).unwrap().id;
        let mut asked_when_stored: HashMap<Pair, u32> = HashMap::new();
        loop {
            let goal = relay.asked().len() as u64 + draw(20);
            eventually("questions", || {
                (relay.asked().len() as u64 >= goal.min(BUDGET)).then_some(())
            });
            std::thread::sleep(Duration::from_millis(draw(25)));
            let stored = Client::of(&servers[0]).answers(&id);
            if stored.len() as u64 == BUDGET {
                break;
            }
            let asked = relay.asked();
            for pair in stored.into_iter().map(|answer| (answer.left_id, answer.right_id)) {
                asked_when_stored.entry(pair.clone()).or_insert(asked[&pair]);
            }
            struck += 1;
            match draw(4) {
                0 => relay.cut(),
                1 => {
                    drop(oracle_process);
                    oracle_process = oracle("15ms");
                    *relay.state.upstream.lock().unwrap() = oracle_process.url();
                }
                _ => {
                    let victim = draw(replicas as u64) as usize;
                    servers[victim].signal(Signal::KILL);
                    servers[victim] = replica(store, &relay, &[]);
                }
            }
        }
        let client = Client::of(&servers[0]);
        let ended = client.watch(&id);
        assert_eq!(
            (ended.state(), ended.questions),
            (JobState::Succeeded, BUDGET),
            "{}",
            ended.error
        );
        assert!(
            client.results(&id).unwrap() == undisturbed(strategy),
            "{strategy} came out differently"
        );
        let asked = relay.asked();
        assert_eq!(asked.len() as u64, BUDGET);
        assert!(
            asked_when_stored.iter().all(|(pair, &times)| asked[pair] == times),
            "a stored answer was asked again"
        );
    }
}

/// The long form sets this to 200.
fn fault_count() -> usize {
    std::env::var("SAMECLUSTER_FAULTS").map_or(25, |count| count.parse().unwrap())
}

#[test]
fn jobs_survive_kills_and_cuts_on_sqlite() {
    survive(&Scratch::new().path("jobs.db"), 1, fault_count());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn jobs_survive_kills_and_cuts_with_two_replicas_on_postgres() {
    survive(&new_postgres(), 2, fault_count());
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

    // A limit on file size fails a write as a full disk does, and needs no privileges.
    let mut limited = std::process::Command::new("sh");
    limited
        .args(["-c", r#"ulimit -f 400; exec "$0" "$@""#])
        .arg(command.get_program())
        .args(command.get_args());
    finish(&mut limited).failed_with("cannot store the answers");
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
