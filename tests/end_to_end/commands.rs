use std::fs;

use serde_json::Value;

use crate::support::*;

fn query_pivot(flags: &[&str]) -> Run {
    run(&example("pairs.csv"), &[&["--strategy", "query-pivot"], flags].concat())
}

#[test]
fn asking_beats_thresholding_and_the_oracles_place_does_not_matter() {
    let embedded = query_pivot(&["--oracle", &truth_oracle()]);
    let thresholding = embedded.report["thresholding_quality"]["wrong_pairs"].as_u64().unwrap();
    assert!(embedded.wrong_pairs() < thresholding);
    assert!(embedded.count("rounds") < embedded.count("questions"));
    assert_eq!(embedded.report["stop_reason"], "complete");
    for label in ["clusters", "questions", "latency", "wrong pairs", "thresholding"] {
        assert!(embedded.summary.contains(label), "{}", embedded.summary);
    }

    let oracle = Process::serve(&mut oracle_server(&["truth", &example("truth.csv")]));
    let separate = query_pivot(&["--oracle", &oracle.url(), "--in-flight", "1"]);
    assert_eq!(separate.clusters, embedded.clusters);
    assert_eq!(separate.count("rounds"), embedded.count("questions"));
}

#[test]
fn row_order_does_not_matter() {
    let original = fs::read_to_string(example("pairs.csv")).unwrap();
    let mut lines: Vec<_> = original.lines().collect();
    lines[1..].reverse();
    let scratch = Scratch::new();
    let reversed = scratch.write("pairs.csv", lines.join("\n"));
    let flags = ["--strategy", "random-query-pivot", "--oracle", &truth_oracle(), "--budget", "60"];
    assert_eq!(run(&reversed, &flags).clusters, run(&example("pairs.csv"), &flags).clusters);
}

#[test]
fn a_spent_budget_and_the_oracles_own_cap_end_a_run_normally() {
    let flags = ["truth", &example("truth.csv"), "--max-questions", "25"];
    let oracle = Process::serve(&mut oracle_server(&flags));
    let budgeted = query_pivot(&["--oracle", &oracle.url(), "--budget", "10"]);
    assert_eq!(
        (budgeted.count("questions"), &budgeted.report["stop_reason"]),
        (10, &"budget".into())
    );

    let capped = query_pivot(&["--oracle", &oracle.url(), "--budget", "100"]);
    assert_eq!(
        (capped.count("questions"), &capped.report["stop_reason"]),
        (25, &"oracle_limit".into())
    );
}

#[test]
fn votes_go_by_majority_with_a_tie_as_same_and_none_as_unsure() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\na,b,0.9\nb,c,0.9\n");
    for (votes, clusters) in [
        ("a,c,1\nc,a,0\n", "a,0\nb,0\nc,0\n"),
        ("a,c,1\nc,a,0\na,c,0\n", "a,0\nb,0\nc,1\n"),
        ("a,b,0\n", "a,0\nb,1\nc,1\n"),
    ] {
        let oracle =
            format!("votes:{}", scratch.write("votes.csv", format!("left,right,same\n{votes}")));
        let result = run(&pairs, &["--strategy", "query-pivot", "--oracle", &oracle]);
        assert_eq!(result.clusters, format!("id,cluster_id\n{clusters}"));
    }
}

#[test]
fn an_id_that_the_truth_lacks_is_unsure_and_reported() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\na,b,0.9\nb,c,0.9\n");
    let oracle = format!("truth:{}", scratch.write("truth.csv", "id,entity\na,1\nc,2\n"));
    let result = run(&pairs, &["--strategy", "query-pivot", "--oracle", &oracle]);
    assert_eq!(result.clusters, "id,cluster_id\na,0\nb,0\nc,1\n");
    assert_eq!(result.report["answers"]["unsure"], 1);
    assert!(result.summary.contains(r#"does not know 1 of the ids, such as ["b"]"#));
}

#[test]
fn simulated_errors_are_seeded() {
    let with_seed = |seed| {
        query_pivot(&["--oracle", &truth_oracle(), "--simulate-errors", "0.3", "--seed", seed])
    };
    assert_eq!(with_seed("1").clusters, with_seed("1").clusters);
    assert_ne!(with_seed("1").clusters, with_seed("2").clusters);
    assert!(
        with_seed("1").wrong_pairs() > query_pivot(&["--oracle", &truth_oracle()]).wrong_pairs()
    );
}

#[test]
fn ctrl_c_and_the_time_limit_write_the_clustering_so_far() {
    let oracle =
        Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", "1h"]));
    let unasked = query_pivot(&[]).clusters;

    let flags =
        ["run", &example("pairs.csv"), "--strategy", "query-pivot", "--oracle", &oracle.url()];
    let running = Process::start(&mut clusterer(&flags));
    oracle.log("stream opened");
    let interrupted = running.interrupt();
    assert_eq!((interrupted.code, &interrupted.stdout), (Some(130), &unasked));

    let timed = query_pivot(&["--oracle", &oracle.url(), "--time-limit", "0.2"]);
    assert_eq!((&timed.report["stop_reason"], timed.clusters), (&"time_limit".into(), unasked));
}

#[test]
fn eval_agrees_with_the_runs_own_report() {
    let result = query_pivot(&["--oracle", &truth_oracle(), "--records", &example("records.csv")]);
    let scratch = Scratch::new();
    let clusters = scratch.write("clusters.csv", &result.clusters);
    let (truth, pairs) = (example("truth.csv"), example("pairs.csv"));
    let flags = ["eval", &clusters, "--truth", &truth, "--pairs", &pairs, "--json"];
    let measured: Value = serde_json::from_str(&finish(&mut clusterer(&flags)).stdout).unwrap();
    assert_eq!(measured["records"], 1000);
    assert_eq!(measured["disagreements"], result.report["disagreements"]);
    assert_eq!(measured["wrong_pairs"], result.wrong_pairs());
    assert_eq!(measured["b_cubed"], result.report["quality"]["b_cubed"]);
}

#[test]
fn the_example_is_what_generate_writes() {
    let scratch = Scratch::new();
    let flags = ["generate", "--out", &scratch.path("")];
    finish(&mut clusterer(&flags)).succeeded();
    for file in ["pairs.csv", "truth.csv", "records.csv"] {
        assert!(scratch.read(file) == fs::read_to_string(example(file)).unwrap(), "{file} differs");
    }
    finish(&mut clusterer(&flags)).failed_with("pass --force to replace it");
}

#[test]
fn query_pivot_recovers_a_generated_paper_graph() {
    let scratch = Scratch::new();
    let flags = ["generate", "--graph", "S", "--noise", "I", "--out", &scratch.path("")];
    finish(&mut clusterer(&flags)).succeeded();
    let oracle = format!("truth:{}", scratch.path("truth.csv"));
    let result =
        run(&scratch.path("pairs.csv"), &["--strategy", "query-pivot", "--oracle", &oracle]);
    assert_eq!((result.wrong_pairs(), result.count("disagreements")), (0, 100));
}
