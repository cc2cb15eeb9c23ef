//! Yesterday's clusters, and other tools' clusters and labels.

use crate::support::*;

const PREVIOUS: (&str, &str) = ("old.csv", "id,cluster_id / a,7 / b,7 / c,7 / d,8 / e,8 / f,9");
const DAILY: &str = "new.csv --previous old.csv --only-new-pairs";

#[test]
fn old_clusters_change_only_where_something_new_says_so() {
    let run = |pairs: &str, answers: &str| {
        let (pairs, answers) =
            (format!("left,right,score{pairs}"), format!("left,right,same{answers}"));
        Scratch::with(&[PREVIOUS, ("new.csv", &pairs), ("answers.csv", &answers)])
            .run(&format!("{DAILY} --answers answers.csv"))
    };
    run("", "").gives("a b c | d e | f");
    run(" / n,a,0.99 / m,d,0.1", "").gives("a b c n | d e | f | m").prints("id,cluster_id / a,7");
    run(" / d,f,0.99 / e,f,0.99", "").gives("a b c | d e f");
    run(" / d,e,0.01", "").gives("a b c | d | e | f");
    run("", " / a,b,yes / a,c,no").gives("a b | c | d e | f");
}

#[test]
fn a_daily_job_keeps_every_old_cluster_and_beats_thresholding_all_pairs() {
    let folder = Scratch::new();
    let all = std::fs::read_to_string(example("pairs.csv")).unwrap();
    let is_new = |row: &&str| row.split(',').take(2).any(|id| id.ends_with('7'));
    let (new, old): (Vec<_>, Vec<_>) = all.lines().skip(1).partition(is_new);
    for (name, rows) in [("old-pairs.csv", old), ("new.csv", new)] {
        folder.write(name, format!("left,right,score\n{}\n", rows.join("\n")));
    }
    let yesterday = folder.run("old-pairs.csv");
    folder.write("old.csv", &yesterday.0.stdout);
    let truth = example("truth.csv");
    let today = folder.run(&format!("{DAILY} --truth {truth} --report daily.json")).clusters();
    let is_kept = |old: &Vec<String>| today.iter().any(|new| old.iter().all(|id| new.contains(id)));
    assert!(yesterday.clusters().iter().all(is_kept));
    let daily = folder.json("daily.json")["quality"]["wrong_pairs"].as_u64().unwrap();
    let whole =
        run(&example("pairs.csv"), &["--truth", &truth, "--strategy", "components"]).wrong_pairs();
    assert!(2 * daily <= whole, "{daily} against {whole}");
}

#[test]
fn another_tools_clusters_are_repaired_and_keep_their_ids() {
    let folder = Scratch::with(&[
        (
            "theirs.csv",
            "Cluster ID,confidence_score,id / 5,0.99,a / 5,0.99,b / 5,0.4,c / 6,,d / ,,e",
        ),
        ("truth.csv", "id,entity / a,1 / b,1 / c,2 / d,3 / e,4"),
    ]);
    folder.run("theirs.csv").gives("a b c | d | e");
    folder
        .run("theirs.csv --oracle truth:truth.csv")
        .gives("a b | c | d | e")
        .prints("id,cluster_id / a,5 / b,5");
}

#[test]
fn labels_of_other_tools_are_answers() {
    let pair = |a, b| {
        format!(r#"{{"__class__": "tuple", "__value__": [{{"name": "{a}"}}, {{"name": "{b}"}}]}}"#)
    };
    let training =
        format!(r#"{{"distinct": [{}], "match": [{}]}}"#, pair("cy", "di"), pair("ada", "bo"));
    let folder = Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.1 / c,d,0.9"),
        ("records.csv", "id,name / a,Ada / b,Bo / c,Cy / d,Di"),
        ("dedupe.json", &training),
        ("zingg.csv", "z_cluster,z_isMatch,id / 1,1,a / 2,0,c / 1,1,b / 2,0,d / 3,-1,a / 3,-1,d"),
        (
            "resolver.csv",
            "target,source,judgement,deleted_at / Q1,a,positive, / Q1,b,positive, / c,d,negative, / a,c,positive,2026",
        ),
        ("strangers.csv", "left,right,same / a,x,1 / y,x,1 / y,b,1 / c,z,1 / z,d,0"),
        ("sheet.csv", "left,right,same / a,b,yes / a,c, / c,d,no"),
    ]);
    for labels in ["dedupe.json", "zingg.csv", "resolver.csv", "strangers.csv", "sheet.csv"] {
        folder
            .run(&format!("pairs.csv --records records.csv --answers {labels}"))
            .gives("a b | c | d")
            .has_no_warning();
    }
    folder.run("pairs.csv --must-link sheet.csv").is_refused("sheet.csv, line 3");
    folder.run("pairs.csv --cannot-link sheet.csv").is_refused("sheet.csv, line 2");
}

#[test]
fn a_cell_too_long_for_a_sheet_costs_no_question() {
    let long = "x".repeat(33_000);
    let folder = Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.5"),
        ("records.csv", &format!("id,note / a,{long} / b,")),
        ("truth.csv", "id,entity / a,1 / b,1"),
    ]);
    let ask = "--oracle truth:truth.csv --answers-out paid.csv --out out.xlsx";
    folder.run(&format!("pairs.csv --records records.csv --with-fields {ask}")).is_refused("32");
    assert!(!folder.root().join("paid.csv").exists());
}

#[test]
fn answers_with_ids_as_release_1_spelled_them_still_count() {
    let uuid = "0a1b2c3d-0000-4000-8000-00000000ffff";
    let pairs = format!("left,right,score / 1,{uuid},0.1");
    let answers = format!("left,right,same / 1.,{},1", uuid.replace('-', ""));
    let folder = Scratch::with(&[("pairs.csv", &pairs), ("paid.csv", &answers)]);
    folder.run("pairs.csv --answers paid.csv").gives(&format!("1 {uuid}"));
}
