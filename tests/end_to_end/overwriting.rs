//! No command destroys a file that the user still needs.

use std::fs;

use serde_json::json;

use crate::support::*;

const PAIRS: &str = "left,right,score / a,b,0.99 / c,d,0.99";

#[test]
fn an_output_may_not_replace_an_input_or_lie_among_its_parts() {
    let answers = "left,right,same / a,b,0";
    let folder =
        Scratch::with(&[("a.csv", answers), ("parts/p0.csv", PAIRS), ("pairs.csv", PAIRS)]);
    let before = [folder.read("a.csv"), folder.read("parts/p0.csv")];
    for (line, cause) in [
        ("answers a.csv --to splink-matches --out ./a.csv", "uses the file already"),
        ("run parts --out parts/p0.csv", "it lies in parts"),
        ("run parts --answers-out parts/new.csv", "it lies in parts"),
        ("run pairs.csv --previous a.csv --pairs-out a.csv", "uses the file already"),
        ("submit parts --out parts/p0.csv", "it lies in parts"),
    ] {
        Trial::of(folder.root(), line).is_refused(cause);
    }
    assert_eq!([folder.read("a.csv"), folder.read("parts/p0.csv")], before);
}

#[test]
fn the_draft_of_a_killed_process_is_removed_and_that_of_a_living_one_is_not() {
    let names = [".samecluster-Dead01", ".samecluster-Alive1", ".samecluster-notes.txt"];
    let folder =
        Scratch::with(&[("pairs.csv", PAIRS), (names[0], ""), (names[1], ""), (names[2], "")]);
    let living = fs::File::open(folder.path(names[1])).unwrap();
    living.lock().unwrap();
    folder.run("pairs.csv --out out.csv").0.succeeded();
    assert_eq!(names.map(|name| folder.root().join(name).exists()), [false, true, true]);
}

#[test]
fn browsing_keeps_the_columns_of_the_file() {
    let records = "id,name / a,Ida Berg / b,Ida Berg / c,Ole Lund / d,Ole Lund";
    let folder = Scratch::with(&[("pairs.csv", PAIRS), ("records.csv", records)]);
    let flags = "pairs.csv --records records.csv --out out.csv";
    folder
        .run(&format!("{flags} --with-fields --with-confidence --with-representatives"))
        .0
        .succeeded();
    let (browsing, page) = folder.open(&format!("browse {flags}"));
    page.split(&["b"]);
    page.members("a");
    browsing.interrupt().succeeded();
    let written = folder.read("out.csv");
    assert!(written.starts_with("id,cluster_id,confidence,is_representative,name\n"), "{written}");
    assert_eq!(folder.clusters("out.csv").len(), 3);

    Trial::of(folder.root(), "browse pairs.csv --out out.csv")
        .is_refused("has the column \"name\"");
    assert_eq!(folder.read("out.csv"), written);
}

#[test]
fn a_write_that_fails_is_shown_and_tried_again() {
    let folder = Scratch::with(&[("pairs.csv", PAIRS), ("results/other.txt", "")]);
    let (browsing, page) = folder.open("browse pairs.csv --out results/out.csv");
    let trouble =
        || page.consult(json!({"record_id": "a"}))["trouble"].as_str().unwrap().to_owned();
    let rename = |from, to| fs::rename(folder.path(from), folder.path(to)).unwrap();
    rename("results", "away");
    page.split(&["b"]);
    assert!(trouble().contains("results/out.csv"));
    rename("away", "results");
    eventually("the file", || (folder.clusters("results/out.csv").len() == 3).then_some(()));
    assert_eq!(trouble(), "");

    rename("results", "away");
    page.split(&["d"]);
    assert_ne!(trouble(), "");
    assert_eq!(browsing.interrupt().code, Some(1));
}

#[test]
fn pairs_of_only_the_new_records_leave_the_previous_clusters_whole() {
    let folder = Scratch::with(&[
        ("pairs.csv", "left,right,score / b,n,0.99"),
        ("all.csv", "left,right,score / b,n,0.99 / a,b,0.99 / c,d,0.1"),
        ("previous.csv", "id,cluster_id / a,1 / b,1 / c,2 / d,2"),
        ("records.csv", "id / a / b / c / d / n"),
    ]);
    let flags = "--records records.csv --previous previous.csv";
    folder
        .run(&format!("pairs.csv {flags}"))
        .gives("a b n | c d")
        .says("stand in for the old pairs");
    folder.run(&format!("all.csv {flags}")).gives("a b n | c | d");
    folder
        .run(&format!("pairs.csv {flags} --strategy components"))
        .is_refused("give the old pairs too");
}
