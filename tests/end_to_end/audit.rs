//! `clusterer audit`, and audits as jobs of the service.

use std::collections::{HashMap, HashSet};

use samecluster_proto::v1;
use serde_json::Value;
use tonic::Code;

use crate::support::{
    jobs::{Client, settings, upload},
    review::{Reviewer, human},
    *,
};

/// The example's clusters, and audits of them.
struct Audits {
    scratch: Scratch,
    result: Run,
}

impl Audits {
    fn new() -> Self {
        let (scratch, result) =
            (Scratch::new(), run(&example("pairs.csv"), &["--truth", &example("truth.csv")]));
        scratch.write("clusters.csv", &result.clusters);
        Self { scratch, result }
    }

    fn command(&self, clusters: &str, flags: &[&str]) -> std::process::Command {
        let mut command = clusterer(&["audit", clusters, "--pairs", &example("pairs.csv")]);
        command.args(flags).current_dir(self.scratch.root());
        command
    }

    /// What it printed, and its report.
    fn audit(&self, flags: &[&str]) -> (String, Value) {
        let mut command =
            self.command("clusters.csv", &["--oracle", &truth_oracle(), "--report", "audit.json"]);
        (finish(command.args(flags)).succeeded().stdout, self.scratch.json("audit.json"))
    }
}

fn holds(interval: &Value, figure: f64) -> bool {
    (interval["low"].as_f64().unwrap()..=interval["high"].as_f64().unwrap()).contains(&figure)
}

#[test]
fn an_audit_measures_a_result_and_its_answers_improve_the_next() {
    let audits = Audits::new();
    let (text, report) = audits.audit(&["--budget", "300", "--answers-out", "answers.csv"]);
    let quality = &audits.result.report["quality"];
    assert!(
        holds(&report["precision"], quality["pairwise"]["precision"].as_f64().unwrap()),
        "{report:#}"
    );
    assert!(holds(&report["false_pairs"], quality["false_pairs"].as_f64().unwrap()));
    assert!(holds(&report["f1"], quality["pairwise"]["f1"].as_f64().unwrap()));
    assert!(holds(&report["recall"], report["recall"]["estimate"].as_f64().unwrap()));
    assert_eq!((&report["questions"], &report["stop_reason"]), (&300.into(), &"budget".into()));
    for words in ["Recall covers only", "UNSURE", "taken as right"] {
        assert!(text.contains(words), "{text}");
    }
    assert_ne!(
        audits.audit(&["--budget", "300", "--seed", "1"]).1["precision"],
        report["precision"]
    );

    let (_, free) = audits.audit(&["--budget", "0", "--answers", "answers.csv"]);
    assert_eq!((&free["precision"], &free["recall"]), (&report["precision"], &report["recall"]));
    let next = run(
        &example("pairs.csv"),
        &["--truth", &example("truth.csv"), "--answers", &audits.scratch.path("answers.csv")],
    );
    assert!(
        next.count("reused_answers") == 300 && next.wrong_pairs() < audits.result.wrong_pairs()
    );
}

#[test]
fn an_audit_goes_on_from_its_state_with_a_budget_of_its_own() {
    let audits = Audits::new();
    let state = audits.scratch.path("state.db");
    let ask = ["--oracle", &truth_oracle(), "--state", &state, "--budget", "30"];
    let first = run(&example("pairs.csv"), &ask);
    // These budgets fall between rounds, so that the longer audit can be the same as an unbroken one.
    assert_eq!(audits.audit(&["--budget", "17", "--state", &state]).1["questions"], 17);
    let (resumed, whole) = (
        audits.audit(&["--budget", "90", "--state", &state]).1,
        audits.audit(&["--budget", "90"]).1,
    );
    for key in ["questions", "precision", "recall", "samples"] {
        assert_eq!(resumed[key], whole[key], "{key}");
    }
    let other_seed = audits.audit(&["--budget", "20", "--state", &state, "--seed", "5"]).1;
    assert_eq!(other_seed["questions"], 20);
    assert_eq!(run(&example("pairs.csv"), &ask).clusters, first.clusters);
}

#[test]
fn people_can_stop_an_audit_and_go_on_without_being_asked_twice() {
    let audits = Audits::new();
    let queue = audits.scratch.path("queue.db");
    let oracle = human(&queue, &[]);
    let reviewer = Reviewer::new(&oracle, &queue, "reviewer");
    let truth = std::fs::read_to_string(example("truth.csv")).unwrap();
    let entities: HashMap<_, _> = truth.lines().filter_map(|line| line.split_once(',')).collect();
    let mut asked = HashSet::new();
    let mut answer = |count: usize| {
        for _ in 0..count {
            let question = reviewer.next();
            let is_same = entities[&*question.left_id] == entities[&*question.right_id];
            reviewer
                .answer(
                    question.id,
                    if is_same { v1::Verdict::Same } else { v1::Verdict::Different },
                )
                .unwrap();
            assert!(asked.insert((question.left_id, question.right_id)));
        }
    };
    let flags = [
        "--oracle",
        &oracle.url(),
        "--budget",
        "30",
        "--state",
        "state.db",
        "--answers-out",
        "answers.csv",
        "--report",
        "audit.json",
    ];
    let first = Process::start(&mut audits.command("clusters.csv", &flags));
    answer(12);
    eventually("twelve stored answers", || {
        (audits.scratch.read("answers.csv").lines().count() == 13).then_some(())
    });
    let stopped = first.interrupt();
    assert!(
        stopped.code == Some(130) && stopped.stdout.contains("the figures so far"),
        "{stopped:?}"
    );
    assert!(audits.scratch.json("audit.json")["precision"]["low"].is_number());

    let second = Process::start(&mut audits.command("clusters.csv", &flags));
    answer(18);
    second.wait().succeeded();
    let report = audits.scratch.json("audit.json");
    let counts = report["samples"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(|sample| [&sample["same"], &sample["different"]]);
    assert_eq!(
        (counts.filter_map(Value::as_u64).sum::<u64>(), &report["questions"]),
        (30, &30.into())
    );
}

#[test]
fn against_names_the_better_side_and_by_how_much() {
    let audits = Audits::new();
    let (text, report) = audits.audit(&["--budget", "100", "--against", "thresholding"]);
    let plain = audits.result.report["thresholding_quality"]["wrong_pairs"].as_f64().unwrap();
    assert!(holds(
        &report["against"]["fewer_wrong_pairs"],
        plain - audits.result.wrong_pairs() as f64
    ));
    assert!(
        report["against"]["better"] == "audited"
            && text.contains("better     the audited clustering"),
        "{text}"
    );

    let (text, report) = audits.audit(&["--budget", "100", "--against", &example("truth.csv")]);
    assert!(
        report["against"]["better"] == "other" && text.contains("better     the other clustering"),
        "{text}"
    );
    let (text, report) = audits.audit(&["--budget", "100", "--against", "clusters.csv"]);
    assert!(report["questions"] == 0 && text.contains("are the same"), "{text}");
}

#[test]
fn errors_unsure_answers_and_a_stop_are_owned_up_to() {
    let audits = Audits::new();
    let (text, report) = audits.audit(&["--budget", "300", "--simulate-errors", "0.1"]);
    assert!(text.contains("allow for an oracle error rate of 10%"), "{text}");
    assert!(report["as_answered"]["f1"]["estimate"].as_f64() < report["f1"]["estimate"].as_f64());

    audits.scratch.write("votes.csv", "left,right,same\n0,1,1\n");
    let mut unsure =
        audits.command("clusters.csv", &["--oracle", "votes:votes.csv", "--budget", "300"]);
    let text = finish(&mut unsure).succeeded().stdout;
    assert!(text.contains("precision  no basis") && text.contains("nothing but unsure"), "{text}");

    let (_, report) = audits.audit(&["--budget", "300", "--time-limit", "0"]);
    assert!(report["precision"].is_null() && report["stop_reason"] == "time_limit", "{report:#}");
}

#[test]
fn clusters_that_do_not_fit_are_refused_or_named() {
    let audits = Audits::new();
    let ask = ["--oracle", &truth_oracle(), "--budget", "10"];
    for (rows, cause) in [
        ("", "odd.csv"),
        ("x,1\ny,1\n", "none of the audited clustering's ids"),
        ("0,1\n0,2\n", "odd.csv, line 3"),
    ] {
        audits.scratch.write("odd.csv", format!("id,cluster_id\n{rows}"));
        finish(&mut audits.command("odd.csv", &ask)).failed_with(cause);
    }
    finish(&mut audits.command("clusters.csv", &["--oracle", "none", "--budget", "10"]))
        .failed_with("needs an oracle");
    finish(audits.command("clusters.csv", &ask).args(["--answers-out", "clusters.csv"]))
        .failed_with("uses the file already");

    let some: Vec<_> = audits.result.clusters.lines().take(101).collect();
    audits.scratch.write("some.csv", some.join("\n"));
    let text = finish(&mut audits.command("some.csv", &ask)).succeeded().stdout;
    assert!(
        text.contains(&format!("lacks {} of the records", audits.result.count("records") - 100)),
        "{text}"
    );
}

#[test]
fn the_service_audits_as_the_command_line_does_and_survives_a_restart() {
    let audits = Audits::new();
    let (store, oracle) = (audits.scratch.path("jobs.db"), format!("main={}", truth_oracle()));
    let serve =
        || Process::serve(&mut clusterer(&["serve", "--store", &store, "--oracle", &oracle]));
    let call =
        |server: &Process, args: &[&str]| finish(clusterer(args).args(["--server", &server.url()]));
    let (pairs, clusters, server) =
        (example("pairs.csv"), audits.scratch.path("clusters.csv"), serve());
    let submit = ["submit", &pairs, "--audit", &clusters, "--budget", "17"];
    call(&server, &submit).failed_with("needs an oracle and a budget");
    let id = call(&server, &[&submit[..], &["--oracle", "main"]].concat())
        .succeeded()
        .stdout
        .trim()
        .to_owned();
    call(&server, &["jobs", "watch", &id]).succeeded();
    server.terminate();

    let server = serve();
    call(&server, &["jobs", "extend", &id, "--budget", "90"]).succeeded();
    let findings = call(&server, &["jobs", "watch", &id]).succeeded().stdout;
    assert!(
        findings.starts_with("precision")
            && audits.audit(&["--budget", "90"]).0.contains(&findings),
        "{findings}"
    );
    let client = Client::of(&server);
    assert_eq!(client.answers(&id).len(), 90);
    assert_eq!(client.results(&id).unwrap_err().code(), Code::FailedPrecondition);

    let mut of_nothing = settings("", "main", Some(10));
    of_nothing.set_audit(v1::AuditKind::Measures);
    assert_eq!(
        client.create(upload(&pairs, of_nothing)).unwrap_err().code(),
        Code::InvalidArgument
    );
}
