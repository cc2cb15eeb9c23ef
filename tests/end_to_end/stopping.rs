//! A stop ends the questions, and never leaves a worse result.

use std::process::Command;

use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState, StopReason};

use crate::support::{databases::*, jobs::*, *};

const EARLIER: &str = "an earlier result\n";

/// Enough of them that a result cut short would show.
fn people() -> Scratch {
    let scratch = Scratch::new();
    finish(&mut clusterer(&["generate", "--records=8000", "--out", &scratch.path("")])).succeeded();
    scratch
}

fn run_in(folder: &Scratch, flags: &str) -> Command {
    let mut command = clusterer(&["run", "pairs.csv", "--with-confidence"]);
    command.args(flags.split(' ')).current_dir(folder.root());
    command
}

fn unstopped(folder: &Scratch, flags: &str) -> String {
    finish(&mut run_in(folder, flags)).succeeded().stdout
}

/// It has stored some answers by the time that it is returned, and would go on for hours.
fn asking(folder: &Scratch, flags: &str) -> Process {
    let oracle = "--oracle truth:truth.csv --simulate-latency 200ms --in-flight 2 --min-gain 0";
    let process =
        Process::start(&mut run_in(folder, &format!("{oracle} --answers-out answers.csv {flags}")));
    let answers = || std::fs::read_to_string(folder.path("answers.csv")).ok();
    eventually("answers", || answers().filter(|text| text.lines().count() > 4));
    process
}

fn make_pipe(folder: &Scratch, name: &str) {
    assert!(Command::new("mkfifo").arg(folder.path(name)).status().unwrap().success());
}

#[test]
fn a_limit_that_has_passed_before_the_matching_leaves_the_whole_result() {
    let folder = people();
    let flags = "--records records.csv --oracle truth:truth.csv";
    let stopped = unstopped(&folder, &format!("{flags} --time-limit 0 --report report.json"));
    assert!(stopped == unstopped(&folder, &format!("{flags} --budget 0")));
    let report = folder.json("report.json");
    assert!(report["stop_reason"] == "time_limit" && report["partial"] == false);
}

#[test]
fn ctrl_c_gives_what_the_answers_so_far_give() {
    let folder = people();
    folder.write("out.csv", EARLIER);
    let stopped = asking(&folder, "--out out.csv --report report.json").interrupt();
    assert_eq!(stopped.code, Some(130), "{}", stopped.stderr);
    assert!(stopped.stderr.contains("finishing the result"), "{}", stopped.stderr);
    let report = folder.json("report.json");
    assert!(report["stop_reason"] == "cancelled" && report["partial"] == false);
    assert!(folder.read("out.csv") == unstopped(&folder, "--answers answers.csv"));
}

#[test]
fn a_second_ctrl_c_leaves_at_once_with_the_answers_kept() {
    let folder = people();
    // Nobody reads the clusters, so the command cannot get any further by itself.
    make_pipe(&folder, "out.csv");
    folder.write("pairs-out.csv", EARLIER);
    let process = asking(&folder, "--out out.csv --pairs-out pairs-out.csv");
    process.signal(Signal::INT);
    process.line("a second Ctrl-C leaves at once");
    assert_eq!(process.interrupt().code, Some(130));
    assert_eq!(folder.read("pairs-out.csv"), EARLIER);
    unstopped(&folder, "--answers answers.csv --report report.json");
    assert!(folder.json("report.json")["reused_answers"].as_u64().unwrap() >= 4);
}

#[test]
fn ctrl_c_while_the_input_is_read_changes_nothing() {
    let folder = Scratch::new();
    make_pipe(&folder, "pairs.csv");
    folder.write("out.csv", EARLIER);
    let process = Process::start(&mut run_in(&folder, "--out out.csv"));
    // This waits until the command has opened the other end.
    let _unfinished = std::fs::File::create(folder.path("pairs.csv")).unwrap();
    assert_ne!(process.interrupt().code, Some(0));
    assert_eq!(folder.read("out.csv"), EARLIER);
}

#[test]
fn ctrl_c_before_the_first_question_replaces_no_output_but_makes_a_missing_one() {
    let folder = people();
    // Held open, so that no other process gets the port.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    silent.set_nonblocking(true).unwrap();
    let stop = |out: &str| {
        let oracle =
            format!("--oracle http://{} --oracle-patience 1h", silent.local_addr().unwrap());
        let process = Process::start(&mut run_in(&folder, &format!("{oracle} --out {out}")));
        let _connection = eventually("a call", || silent.accept().ok());
        let stopped = process.interrupt();
        assert_eq!(stopped.code, Some(130), "{}", stopped.stderr);
        while silent.accept().is_ok() {}
        stopped.stderr
    };
    folder.write("out.csv", EARLIER);
    assert!(stop("out.csv").contains("the output is left as it was"));
    assert_eq!(folder.read("out.csv"), EARLIER);
    stop("new.csv");
    assert!(folder.read("new.csv") == unstopped(&folder, "--budget 0"));
}

#[test]
fn a_search_and_the_papers_strategies_say_that_they_kept_their_best_so_far() {
    let oracle = format!("--oracle={}", truth_oracle());
    for (strategy, is_cut_short) in
        [("exact", true), ("local-search", true), ("query-pivot", true), ("components", false)]
    {
        let flags = ["--strategy", strategy, "--time-limit=0", &oracle];
        let stopped = run(&example("pairs.csv"), &flags);
        assert_eq!(stopped.report["partial"], is_cut_short, "{strategy}");
        for said in [stopped.summary, stopped.report["warnings"].to_string()] {
            assert_eq!(said.contains("its best so far"), is_cut_short, "{strategy}: {said}");
        }
    }
}

#[test]
fn an_audit_that_is_stopped_at_once_still_draws_its_sample() {
    let line =
        "audit truth.csv --pairs pairs.csv --oracle truth:truth.csv --budget 9 --time-limit 0";
    let findings = Trial::of(example(""), line).0.succeeded().stdout;
    assert!(findings.contains("precision  no basis, as no answer bears on it"), "{findings}");
}

#[test]
fn a_served_job_is_finished_after_a_limit_or_a_cancellation() {
    let folder = people();
    let oracle =
        Process::serve(&mut oracle_server(&["truth", &folder.path("truth.csv"), "--latency=1h"]));
    let server =
        Process::serve(&mut clusterer(&["serve", "--oracle", &format!("main={}", oracle.url())]));
    let (client, whole) = (Client::of(&server), unstopped(&folder, "--budget 0"));
    for (limit, reason) in [(Some(0.0), StopReason::TimeLimit), (None, StopReason::Cancelled)] {
        let settings = v1::JobSettings {
            with_confidence: true,
            time_limit_seconds: limit,
            ..settings("adaptive", "main", None)
        };
        let id = client.create(upload(&folder.path("pairs.csv"), settings)).unwrap().id;
        let job = if limit.is_some() { client.watch(&id) } else { client.cancel(&id) };
        let summary = job.summary.unwrap();
        assert_eq!((summary.stop_reason(), summary.partial, job.finishing), (reason, false, false));
        let fetched = finish(&mut clusterer(&["jobs", "results", &id, "--server", &server.url()]));
        assert!(fetched.succeeded().stdout == whole, "{reason:?}");
    }
}

#[test]
fn a_job_that_is_extended_and_cancelled_in_the_queue_keeps_its_clusters() {
    let slow =
        Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency=1h"]));
    let oracles = format!("main={},slow={}", truth_oracle(), slow.url());
    let server =
        Process::serve(&mut clusterer(&["serve", "--oracle", &oracles, "--max-memory", "20MiB"]));
    let client = Client::of(&server);
    let create = |oracle| {
        let settings = settings("adaptive", oracle, Some(20));
        client.create(upload(&example("pairs.csv"), settings)).unwrap().id
    };
    let id = create("main");
    client.watch(&id);
    let (clusters, other) = (client.results(&id).unwrap(), create("slow"));
    client.wait_until(&other, |job| job.open_questions > 0);
    let request = v1::ExtendJobRequest { job_id: id.clone(), budget: Some(30) };
    client.wait(client.stub().extend_job(request)).unwrap();
    assert!(client.cancel(&id).error.contains("while it was queued"));
    client.cancel(&other);
    assert!(eventually("memory", || client.results(&id).ok()) == clusters);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_job_that_is_cancelled_while_its_input_is_loaded_has_its_whole_result() {
    let (store, oracle) = (new_postgres(), format!("main={}", truth_oracle()));
    let server = Process::serve(&mut clusterer(&["serve", "--store", &store, "--oracle", &oracle]));
    let client = Client::of(&server);
    let id = client
        .create(upload(&example("pairs.csv"), settings("adaptive", "main", Some(20))))
        .unwrap()
        .id;
    client.watch(&id);
    let clusters = client.results(&id).unwrap();

    let lock = lock_table(&store, "job_parts");
    let request = v1::ExtendJobRequest { job_id: id.clone(), budget: Some(20) };
    client.wait(client.stub().extend_job(request)).unwrap();
    client.wait_until(&id, |job| job.state() == JobState::Running);
    // The call gives up, and the cancellation stands.
    let mut request = tonic::Request::new(v1::CancelJobRequest { job_id: id.clone() });
    request.set_timeout(std::time::Duration::from_secs(3));
    client.wait(client.stub().cancel_job(request)).unwrap_err();
    drop(lock);

    let cancelled = client.watch(&id);
    assert_eq!((cancelled.state(), cancelled.questions), (JobState::Cancelled, 20));
    assert!(cancelled.summary.is_some() && client.results(&id).unwrap() == clusters);
}
