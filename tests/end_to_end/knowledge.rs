//! The default strategy, with earlier answers and constraints.

use samecluster_proto::v1;

use crate::support::{jobs::*, *};

const PATH: &str = "left,right,score\nx:1,y:1,0.99\nx:2,y:1,0.9\ny:2,x:3,0.1\n";

#[test]
fn adaptive_beats_thresholding_unasked_and_query_pivot_at_the_same_budget() {
    let unasked = run(&example("pairs.csv"), &["--truth", &example("truth.csv")]);
    assert_eq!(unasked.report["strategy"], "adaptive");
    let thresholding = unasked.report["thresholding_quality"]["wrong_pairs"].as_u64().unwrap();
    assert!(unasked.wrong_pairs() < thresholding);

    let with = |strategy| {
        run(
            &example("pairs.csv"),
            &["--oracle", &truth_oracle(), "--budget", "100", "--strategy", strategy],
        )
    };
    assert!(2 * with("adaptive").wrong_pairs() < with("query-pivot").wrong_pairs());
}

#[test]
fn written_answers_are_reused_at_no_cost() {
    let scratch = Scratch::new();
    let answers = scratch.path("answers.csv");
    let flags = ["--strategy", "query-pivot", "--oracle", &truth_oracle(), "--in-flight", "1"];
    let whole = run(&example("pairs.csv"), &flags);
    let keeping = [&flags[..], &["--answers", &answers, "--answers-out", &answers]].concat();

    run(&example("pairs.csv"), &[&keeping[..], &["--budget", "100"]].concat());
    let rest = run(&example("pairs.csv"), &keeping);
    assert_eq!(
        (rest.count("questions") + 100, &rest.clusters),
        (whole.count("questions"), &whole.clusters)
    );
    assert_eq!(scratch.read("answers.csv").lines().count() as u64, 1 + whole.count("questions"));

    let offline = run(&example("pairs.csv"), &["--strategy", "query-pivot", "--answers", &answers]);
    assert_eq!(offline.clusters, whole.clusters);
    for strategy in ["adaptive", "components", "pivot"] {
        let flags = ["--strategy", strategy, "--truth", &example("truth.csv")];
        let informed = run(&example("pairs.csv"), &[&flags[..], &["--answers", &answers]].concat());
        assert!(
            informed.wrong_pairs() < run(&example("pairs.csv"), &flags).wrong_pairs(),
            "{strategy}"
        );
    }
}

#[test]
fn answers_are_on_disk_even_if_the_run_is_killed() {
    let scratch = Scratch::new();
    let answers = scratch.write("answers.csv", "");
    let mut command = clusterer(&["run", &example("pairs.csv"), "--oracle", &truth_oracle()]);
    let running =
        Process::start(command.args(["--simulate-latency", "200ms", "--answers-out", &answers]));
    eventually("answers", || (scratch.read("answers.csv").lines().count() > 3).then_some(()));
    drop(running);
    assert!(run(&example("pairs.csv"), &["--answers", &answers]).count("reused_answers") >= 3);
}

#[test]
fn constraints_and_the_duplicate_free_rule_shape_the_result() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", PATH);
    let clusters = |flags: &[&str]| run(&pairs, flags).clusters.replace('\n', " ");
    assert_eq!(clusters(&[]), "id,cluster_id x:1,0 x:2,0 x:3,1 y:1,0 y:2,2 ");
    assert_eq!(
        clusters(&["--duplicate-free", "x"]),
        "id,cluster_id x:1,0 x:2,1 x:3,2 y:1,0 y:2,3 "
    );

    let must = scratch.write("must.csv", "left,right\ny:2,x:3\nx:3,new\n");
    let cannot = scratch.write("cannot.csv", "left,right\ny:1,x:1\n");
    let answers = scratch.write("answers.csv", "left,right,same\nx:1,y:1,yes\n");
    let result =
        run(&pairs, &["--must-link", &must, "--cannot-link", &cannot, "--answers", &answers]);
    assert_eq!(result.clusters, "id,cluster_id\nnew,0\nx:1,1\nx:2,2\nx:3,0\ny:1,2\ny:2,0\n");
    let overruled = serde_json::json!([{"left": "x:1", "right": "y:1", "answer": "same"}]);
    assert_eq!(result.report["overruled_answers"], overruled);

    let refused = |flags: &[&str], message| {
        finish(clusterer(&["run", &pairs]).args(flags)).failed_with(message);
    };
    let against = scratch.write("against.csv", "left,right\nnew,y:2\n");
    refused(&["--must-link", &must, "--cannot-link", &against], "new = x:3 = y:2");
    refused(&["--must-link", &must, "--strategy", "pivot"], "pivot cannot keep constraints");
    refused(&["--duplicate-free", "z"], r#"no record is from the source "z""#);
    refused(&["--answers-out", &answers], "only to a file whose header is");
}

#[test]
fn a_served_jobs_answers_can_be_given_to_the_next() {
    let server =
        Process::serve(&mut clusterer(&["serve", "--oracle", &format!("main={}", truth_oracle())]));
    let client = Client::of(&server);
    let parts = upload(&example("pairs.csv"), settings("query-pivot", "main", None));
    let first = client.watch(&client.create(parts.clone()).unwrap().id);
    let answers = client.answers(&first.id);
    assert_eq!((answers.len() as u64, answers[0].answered_by.as_str()), (first.questions, "truth"));

    let informed = [parts, vec![v1::CreateJobRequest { answers, ..Default::default() }]].concat();
    let second = client.watch(&client.create(informed).unwrap().id);
    assert_eq!(second.questions, 0);
    assert_eq!(client.results(&second.id).unwrap(), client.results(&first.id).unwrap());
}
