//! A result that rests on a guess says so wherever it is told, and has no estimate.

use serde_json::Value;

use crate::support::{jobs::*, *};

fn with_answers(budget: &str, more: &[&str]) -> Run {
    run(&example("pairs.csv"), &[&["--oracle", &truth_oracle(), "--budget", budget], more].concat())
}

#[track_caller]
fn assert_guesses(result: &Run, cause: &str) {
    let guess = result.report["guess"].as_str().unwrap_or_else(|| panic!("{}", result.summary));
    assert!(guess.contains(cause), "{guess}");
    assert!(
        guess.split(". ").all(|sentence| result.summary.contains(sentence)),
        "{}",
        result.summary
    );
    assert_eq!(result.report["estimated_wrong_pairs"], Value::Null);
    assert!(!result.summary.contains("estimate"), "{}", result.summary);
}

#[test]
fn the_summary_and_the_report_say_why_until_enough_answers_have_come() {
    let (scratch, pairs) = (Scratch::new(), example("pairs.csv"));
    assert_guesses(&run(&pairs, &[]), "no answer has shown");
    let labels = scratch.write("labels.csv", "left,right,same\n1,2,no\n");
    assert_guesses(&run(&pairs, &["--answers", &labels]), "labels decide only their own pairs");
    assert_guesses(&with_answers("3", &[]), "only a few answers");

    let taught = with_answers("100", &[]);
    assert!(taught.report["guess"].is_null() && !taught.summary.contains("guess"));
    assert!(
        taught.report["estimated_wrong_pairs"].is_number() && taught.summary.contains("estimate")
    );
    assert!(run(&pairs, &["--strategy", "components"]).report["guess"].is_null());

    finish(&mut clusterer(&["run", &pairs, "--report", &scratch.path("report.html")])).succeeded();
    assert!(scratch.read("report.html").contains("The result is a guess"));
}

#[test]
fn answers_that_are_nearly_coin_flips_leave_a_guess() {
    let flags = ["--simulate-errors", "0.45", "--min-gain", "0"];
    assert_guesses(&with_answers("300", &flags), "keep contradicting");
}

#[test]
fn a_served_job_says_so_until_it_is_extended() {
    let (scratch, oracle) = (Scratch::new(), format!("main={}", truth_oracle()));
    let server = Process::serve(&mut clusterer(&["serve", "--oracle", &oracle]));
    let (client, pairs) = (Client::of(&server), example("pairs.csv"));
    let told = |line: String| {
        Trial::of(scratch.root(), &format!("{line} --server {}", server.url())).0.succeeded().stderr
    };
    let id = client.create(upload(&pairs, settings("", "main", Some(0)))).unwrap().id;
    let summary = client.watch(&id).summary.unwrap();
    assert_eq!(summary.guess, run(&pairs, &[]).report["guess"]);
    assert_eq!(summary.estimated_wrong_pairs, None);
    let lines = || [format!("jobs watch {id}"), format!("jobs results {id}")];
    for line in lines().into_iter().chain([format!("submit {pairs} --out out.csv")]) {
        assert_eq!(told(line.clone()).matches(&summary.guess).count(), 1, "{line}");
    }

    assert!(!told(format!("jobs extend {id} --budget 100")).contains("guess"));
    let summary = client.watch(&id).summary.unwrap();
    assert!(summary.guess.is_empty() && summary.estimated_wrong_pairs.is_some());
    assert!(lines().into_iter().all(|line| !told(line).contains("guess")));
}
