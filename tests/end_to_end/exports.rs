//! What a run gives on request, and what its summary leads with.

use crate::support::*;

const PAIRS: &str = "left,right,score\na,b,0.999\nb,c,0.999\na,c,0.9\nc,d,0.6\nd,=e,0.01\n";

#[test]
fn confidences_and_representatives_are_the_same_from_a_server() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", format!("{PAIRS}a,d,0.75\nb,d,0.75\n"));
    let more = ["--with-confidence", "--with-representatives"];
    let clusters = run(&pairs, &more).clusters;
    let rows: Vec<Vec<&str>> = clusters.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["id", "cluster_id", "confidence", "is_representative"]);
    let ids = |test: &dyn Fn(&[&str]) -> bool| {
        Vec::from_iter(rows[1..].iter().filter(|row| test(row)).map(|row| row[0]))
    };
    assert_eq!(ids(&|row| row[2].parse::<f64>().unwrap() < 0.9), ["d"], "{clusters}");
    assert_eq!(ids(&|row| row[3] == "1"), ["'=e", "b"]);

    let server = Process::serve(&mut clusterer(&["serve"]));
    let submit =
        ["submit", &pairs, "--server", &server.url(), "--out", &scratch.path("remote.csv")];
    finish(clusterer(&submit).args(more)).succeeded();
    assert_eq!(scratch.read("remote.csv"), clusters);
    finish(&mut clusterer(&["run", &pairs, "--strategy", "pivot", more[0]]))
        .failed_with("pivot gives no confidence");
}

#[test]
fn of_equal_records_the_fullest_stands_for_the_cluster() {
    let scratch = Scratch::new();
    let pairs = scratch.write("pairs.csv", "left,right,score\na,b,0.9\n");
    let records = scratch.write("records.csv", "id,name,town\na,Ada,\nb,Ada,Leeds\n");
    let result =
        run(&pairs, &["--records", &records, "--strategy", "components", "--with-representatives"]);
    assert_eq!(result.clusters, "id,cluster_id,is_representative\na,0,0\nb,0,1\n");
}

#[test]
fn the_pairs_come_with_score_answer_and_both_clusters() {
    let scratch = Scratch::new();
    let (pairs, answers) = (
        scratch.write("pairs.csv", PAIRS),
        scratch.write("answers.csv", "left,right,same\na,d,0\n"),
    );
    for name in ["out.csv", "out.jsonl"] {
        run(&pairs, &["--answers", &answers, "--pairs-out", &scratch.path(name)]);
    }
    let expected = "left,right,score,answer,left_cluster_id,right_cluster_id\n'=e,d,0.01,,0,2\n\
                    a,b,0.999,,1,1\na,c,0.9,,1,1\nb,c,0.999,,1,1\nc,d,0.6,,1,2\na,d,,different,1,2\n";
    assert_eq!(scratch.read("out.csv"), expected);
    let last: serde_json::Value =
        serde_json::from_str(scratch.read("out.jsonl").lines().last().unwrap()).unwrap();
    assert!(last["score"].is_null() && last["right_cluster_id"] == 2, "{last}");
    finish(&mut clusterer(&["run", &pairs, "--pairs-out", &pairs]))
        .failed_with("uses the file already");
}

#[test]
fn the_summary_leads_with_the_result_and_says_when_its_estimate_has_no_basis() {
    let unaided = run(&example("pairs.csv"), &[]);
    assert!(unaided.summary.contains("guess      The result is a guess"));
    assert!(
        unaided.report["estimate_has_basis"] == false && unaided.report["latest_answers"].is_null()
    );

    let asked = run(&example("pairs.csv"), &["--oracle", &truth_oracle(), "--budget", "100"]);
    let labels = Vec::from_iter(asked.summary.lines().filter_map(|line| line.split(' ').next()));
    assert_eq!(
        (&labels[..3], &labels[labels.len() - 2..]),
        (&["input", "clusters", "compared"][..], &["latency", "trace"][..])
    );
    assert!(
        asked.report["estimate_has_basis"] == true
            && asked.summary.contains("clusterer audit")
            && asked.summary.contains("of the last 20 answers changed")
    );
    let plain = run(&example("pairs.csv"), &["--strategy", "components"]);
    assert_eq!(asked.report["thresholding"]["clusters"], plain.report["clusters"]);
    assert!(
        asked.report["thresholding"]["parted_pairs"].as_u64() > Some(0)
            && plain.summary.contains("the same clusters")
    );
}
