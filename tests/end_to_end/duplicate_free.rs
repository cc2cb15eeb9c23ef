//! What the duplicate-free rule does, and that it shows.

use samecluster_proto::v1;
use serde_json::json;

use crate::support::{jobs::*, *};

fn link(pairs: &str) -> Run {
    run(&Scratch::new().write("pairs.csv", pairs), &["--duplicate-free", "A,B"])
}

#[test]
fn a_suppressed_link_is_counted_explained_and_asked_about() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\nA:1,B:1,0.99\nA:2,B:1,0.95\n");
    let unasked = run(&pairs, &["--duplicate-free", "A"]);
    assert!(unasked.summary.contains("--duplicate-free suppressed 1 strong link"));
    let suppressed = json!([{"left": "A:2", "right": "B:1", "score": 0.95, "tie": false}]);
    assert_eq!(unasked.report["suppressed_links"], suppressed);

    let explain = &["explain", &pairs, "A:2", "B:1", "--duplicate-free", "A"];
    let explanation = finish(&mut clusterer(explain)).succeeded().stdout;
    assert!(explanation.contains("The rule --duplicate-free A keeps their clusters apart"));
    assert!(explanation.contains(r#""A:1" and "A:2""#));

    let truth = format!("truth:{}", scratch.write("truth.csv", "id,entity\nA:1,e\nA:2,e\nB:1,e\n"));
    let asked = run(&pairs, &["--duplicate-free", "A", "--oracle", &truth]);
    assert_eq!((asked.count("clusters"), &asked.report["suppressed_links"]), (1, &json!([])));
}

#[test]
fn two_strong_links_beat_the_strongest_alone() {
    let crossed =
        link("left,right,score\nA:1,B:1,0.96\nA:1,B:2,0.95\nA:2,B:1,0.92\nA:2,B:2,0.02\n");
    assert_eq!(crossed.clusters, "id,cluster_id\nA:1,0\nA:2,1\nB:1,1\nB:2,0\n");
    assert!(!crossed.summary.contains("tie"));
}

#[test]
fn a_tie_is_reported_and_lowers_the_confidence() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\nA:1,B:1,0.95\nA:1,B:2,0.95\n");
    let tied = run(&pairs, &["--duplicate-free", "A,B", "--with-confidence"]);
    assert!(tied.summary.contains("1 of them tied with a link that was kept"), "{}", tied.summary);
    assert_eq!(tied.report["suppressed_links"][0]["tie"], true);
    let confidence = |row: &str| row.rsplit(',').next().unwrap().parse::<f64>().unwrap();
    assert!(tied.clusters.lines().skip(1).any(|row| confidence(row) < 0.6), "{}", tied.clusters);
}

#[test]
fn high_match_weights_are_told_apart() {
    let header = "match_weight,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r";
    for (weights, clusters) in
        [([26, 40], "A,1,0\nA,2,1\nB,1,1\n"), ([40, 26], "A,1,0\nA,2,1\nB,1,0\n")]
    {
        let pairs = format!("{header}\n{},A,B,1,1\n{},A,B,2,1\n", weights[0], weights[1]);
        // With one duplicate-free source there is no assignment, and the better link goes first.
        for sources in ["A,B", "A"] {
            let result =
                run(&Scratch::new().write("pairs.csv", &pairs), &["--duplicate-free", sources]);
            assert!(
                result.clusters.ends_with(clusters),
                "{weights:?} {sources}: {}",
                result.clusters
            );
            assert_eq!(result.report["suppressed_links"][0]["tie"], false);
        }
    }
}

#[test]
fn a_served_job_reports_the_same() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\nA:1,B:1,0.95\nA:1,B:2,0.95\n");
    let server = Process::serve(&mut clusterer(&["serve"]));
    let client = Client::of(&server);
    let duplicate_free_sources = vec!["A".into(), "B".into()];
    let settings = v1::JobSettings { duplicate_free_sources, ..Default::default() };
    let summary =
        client.watch(&client.create(upload(&pairs, settings)).unwrap().id).summary.unwrap();
    assert_eq!((summary.suppressed_link_count, summary.tied_link_count), (1, 1));
    assert_eq!(summary.suppressed_links[0].pair.as_ref().unwrap().left_id, "A:1");
}
