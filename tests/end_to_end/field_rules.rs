//! Rules on fields hold for whole clusters, whatever the scores, answers and edits say.

use std::collections::BTreeSet;

use crate::support::{results::rows, *};

const INPUT: &str = "pairs.csv --records records.csv --ignore-fields all";
const APART: &str = "--apart-if-different born";

/// `b` has no birth date, and so could chain the others together.
fn chain() -> Scratch {
    Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.999 / b,c,0.99 / c,d,0.01"),
        (
            "records.csv",
            "id,born,email / a,1951-03-04,home@example.org / b,1900-01-01,n/a \
             / c,17/06/1980,Home@example.org / d,1980-06-17,home@example.org / e,,n/a",
        ),
    ])
}

fn explained(folder: &Scratch, line: &str) -> String {
    Trial::of(folder.root(), &format!("explain {INPUT} {line}")).0.succeeded().stdout
}

#[test]
fn a_conflict_parts_whole_clusters_and_a_missing_value_is_none() {
    let folder = chain();
    folder.run(INPUT).gives("a b c | d | e");
    folder.run(&format!("{INPUT} {APART}")).gives("a b | c | d | e");
    let text = explained(&folder, &format!("b c {APART}"));
    assert!(
        text.contains("--apart-if-different born keeps their clusters apart:\n  \"a\" and \"c\""),
        "{text}"
    );
}

#[test]
fn only_a_short_form_of_a_name_is_no_difference() {
    let folder = chain();
    for (field, values, clusters) in [
        ("first_name", ["Paul", "P."], "a b"),
        ("first_name", ["Paul", "Pauline"], "a | b"),
        ("title", ["Cola", "Cola Zero"], "a | b"),
    ] {
        folder.write("pairs.csv", "left,right,score\na,b,0.999\n");
        folder.write("records.csv", format!("id,{field}\na,{}\nb,{}\n", values[0], values[1]));
        folder.run(&format!("{INPUT} --apart-if-different {field}")).gives(clusters);
    }
}

#[test]
fn agreement_joins_unless_something_keeps_the_records_apart() {
    let (folder, together) = (chain(), "--together-if-same email");
    folder.run(&format!("{INPUT} {together}")).gives("a b c d | e");
    folder.run(&format!("{INPUT} {together} {APART}")).gives("a b | c d | e");
    folder.run(&format!("{INPUT} {together}+born --threshold 0.9999")).gives("a | b | c d | e");
    folder
        .run(&format!("{INPUT} {together} --placeholders home@example.org"))
        .gives("a b c | d | e");
    folder.write("cannot.csv", "left,right\nc,d\n");
    folder.run(&format!("{INPUT} {together} --cannot-link cannot.csv")).gives("a b c | d | e");
    assert!(
        explained(&folder, &format!("a d {together}"))
            .contains("the rule --together-if-same email")
    );
}

#[test]
fn answers_and_earlier_results_give_way_and_a_must_link_is_refused() {
    let folder = chain();
    folder.write("same.csv", "left,right,same\na,b,1\nb,c,1\n");
    folder
        .run(&format!("{INPUT} {APART} --answers same.csv --report report.json"))
        .gives("a b | c | d | e");
    assert_eq!(folder.json("report.json")["overruled_answers"][0]["right"], "c");
    folder.write("old.csv", "id,cluster_id\na,1\nb,1\nc,1\n");
    folder
        .run(&format!("{INPUT} {APART} --previous old.csv --only-new-pairs"))
        .gives("a b | c | d | e");
    folder.write("must.csv", "left,right\na,b\nb,c\n");
    folder
        .run(&format!("{INPUT} {APART} --must-link must.csv"))
        .is_refused("a field that must not differ");
    folder.run(&format!("{INPUT} --apart-if-different bron")).is_refused("there is no field");
    folder
        .run(&format!("{INPUT} {APART} --strategy pivot"))
        .is_refused("cannot keep rules on fields");
}

#[test]
fn a_merge_against_a_rule_is_refused_and_one_from_before_gives_way() {
    let folder = chain();
    let flags = format!("{INPUT} --threshold 0.995 --out out.csv");
    let (browsing, page) = folder.open(&format!("browse {flags} {APART}"));
    let reply = page.merge(["a", "c"]);
    assert_eq!(reply["refusal"], "The rule --apart-if-different born keeps these clusters apart.");
    browsing.interrupt().succeeded();
    let (browsing, page) = folder.open(&format!("browse {flags}"));
    page.merge(["a", "c"]);
    assert_eq!(page.members("a"), "abc");
    browsing.interrupt().succeeded();
    folder.run(&format!("{INPUT} --threshold 0.995 {APART}")).gives("a b | c | d | e");
}

#[test]
fn rules_hold_against_an_erring_oracle_and_on_a_server() {
    let folder = Scratch::generated(&["--records", "600", "--households"]);
    let flags = format!(
        "pairs.csv --records records.csv {APART} --together-if-same email+given_name --budget 150"
    );
    let oracles = format!("main=truth:{}", folder.path("truth.csv"));
    let server = Process::serve(&mut clusterer(&[
        "serve",
        "--store",
        &folder.path("jobs.db"),
        "--oracle",
        &oracles,
    ]));
    let people = rows(&folder.read("records.csv"));
    for line in [
        format!("run {flags} --oracle truth:truth.csv --simulate-errors 0.2"),
        format!("run {flags} --oracle truth:truth.csv"),
        format!("submit {flags} --oracle main --server {}", server.url()),
    ] {
        Trial::of(folder.root(), &format!("{line} --out out.csv")).0.succeeded();
        let clusters = folder.clusters("out.csv");
        assert!(clusters.values().any(|ids| ids.len() > 3));
        for ids in clusters.values() {
            let born = ids.iter().map(|id| &people[id.parse::<usize>().unwrap()]["born"]);
            // A doubled hyphen, or a day and a month that can only be read one way, make no other date.
            let parts = |it: &String| {
                BTreeSet::from_iter(it.split('-').filter_map(|it| it.parse::<u32>().ok()))
            };
            let dates = born.map(parts).filter(|parts| !parts.is_empty());
            assert!(BTreeSet::from_iter(dates).len() <= 1, "{line}: {ids:?}");
        }
    }
}
