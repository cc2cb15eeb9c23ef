//! Whose answers a state file gives to whom.

use std::process::Command;

use samecluster_proto::v1::Verdict;

use crate::support::{review::*, *};

fn truth(flags: &[&str]) -> Process {
    Process::serve(oracle_server(&["truth", &example("truth.csv")]).args(flags))
}

fn ask(folder: &Scratch, oracle: &Process, budget: &str) -> Command {
    let mut command =
        clusterer(&["run", &example("pairs.csv"), "--oracle", &oracle.url(), "--budget", budget]);
    command.current_dir(folder.root());
    command
}

fn with_state(folder: &Scratch, oracle: &Process, budget: &str) -> String {
    finish(ask(folder, oracle, budget).args(["--state", "state.db"])).succeeded().stderr
}

/// Runs with people until they get a first question.
fn asks_people(folder: &Scratch, budget: &str) -> String {
    let queue = folder.path("queue.db");
    let people = human(&queue, &[]);
    let running = Process::start(ask(folder, &people, budget).args(["--state", "state.db"]));
    Reviewer::new(&people, &queue, "r0").next();
    running.stderr()
}

#[test]
fn a_rehearsal_passes_for_no_other_oracle_but_an_oracle_may_move() {
    let (folder, rehearsal) = (Scratch::new(), ["--error-rate", "0.3"]);
    with_state(&folder, &truth(&rehearsal), "20");
    assert!(with_state(&folder, &truth(&rehearsal), "30").contains("going on from 20 answers"));
    assert!(with_state(&folder, &truth(&[]), "5").contains("from another oracle"));
    assert!(!asks_people(&folder, "30").contains("going on"));

    let listed = Trial::of(folder.root(), "state state.db").0.succeeded().stdout;
    let rows = Vec::from_iter(listed.lines().skip(1).map(|row| Vec::from_iter(row.split(','))));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| (row[2], row[5]))),
        [("human", "0"), ("truth", "5"), ("truth", "30")]
    );
    folder.write(
        "paid.csv",
        Trial::of(folder.root(), &format!("state state.db {}", rows[2][0])).0.stdout,
    );
    assert_eq!(
        run(&example("pairs.csv"), &["--answers", &folder.path("paid.csv")])
            .count("reused_answers"),
        30
    );
}

#[test]
fn release_1s_journal_of_a_remote_oracle_goes_on_with_that_kind_alone() {
    let folder = Scratch::new();
    folder.write(
        "state.db",
        std::fs::read(repository("tests/fixtures/format-1/remote-state.db")).unwrap(),
    );
    assert!(!asks_people(&folder, "8").contains("going on"));
    assert!(with_state(&folder, &truth(&[]), "10").contains("going on from 8 answers"));
    assert!(with_state(&folder, &truth(&[]), "10").contains("going on from 10 answers"));
}

#[test]
fn a_team_that_is_stopped_and_resumed_gives_only_the_budget() {
    let folder = Scratch::new();
    let queue = folder.path("queue.db");
    let people = human(&queue, &[]);
    let reviewer = Reviewer::new(&people, &queue, "r0");
    let answer = || reviewer.answer(reviewer.next().id, Verdict::Same).unwrap();
    let first = Process::start(&mut ask(&folder, &people, "30"));
    (0..20).for_each(|_| answer());
    assert_eq!(first.interrupt().code, Some(130));

    let second = Process::start(&mut ask(&folder, &people, "30"));
    second.line("answers in samecluster-state.db");
    (0..10).for_each(|_| answer());
    assert!(second.wait().succeeded().stderr.contains("30 of 30"));
    assert_eq!(reviewer.export().unwrap().len(), 30);
}
