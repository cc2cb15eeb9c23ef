//! An edit holds until it is undone, and moves nothing else.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{results::*, *};

const FLAGS: &str = "pairs.csv --records records.csv --out out.csv";

fn copy_of(source: impl Fn(&str) -> String) -> Scratch {
    let folder = Scratch::new();
    for name in ["pairs.csv", "records.csv"] {
        folder.write(name, std::fs::read(source(name)).unwrap());
    }
    folder
}

fn partition(clusters: &Clusters) -> BTreeSet<BTreeSet<String>> {
    clusters.values().cloned().collect()
}

/// Takes a record out, which changes nothing else in the file. Returns the edit.
#[track_caller]
pub fn take_out(folder: &Scratch, page: &Page, record: &str) -> Value {
    let before = folder.clusters("out.csv");
    let edit = page.split(&[record])["edit"].take();
    assert_eq!(page.members(record), record);
    let mut expected = before.clone();
    expected.values_mut().for_each(|members| _ = members.remove(record));
    expected.insert("new".into(), [record.into()].into());
    let after = folder.clusters("out.csv");
    assert_eq!(partition(&after), partition(&expected));
    assert_untouched_keep_their_ids(&before, &after);
    edit
}

/// The first members of the clusters of three or more.
fn crowded(clusters: &Clusters) -> impl Iterator<Item = Vec<&str>> {
    clusters
        .values()
        .filter(|it| it.len() > 2)
        .map(|it| Vec::from_iter(it.iter().map(String::as_str)))
}

fn edits_leave_all_else_alone(folder: &Scratch, records: &[&str]) {
    let (_browsing, page) = folder.open(&format!("browse {FLAGS}"));
    for record in records {
        if cluster_of(&folder.clusters("out.csv"), record).len() > 1 {
            take_out(folder, &page, record);
        }
    }
    let before = folder.clusters("out.csv");
    let [ours, theirs, third] = &Vec::from_iter(crowded(&before).take(3))[..] else { panic!() };
    let first = take_out(folder, &page, ours[0]);
    take_out(folder, &page, ours[1]);
    page.merge([ours[2], theirs[0]]);
    page.members(theirs[0]);
    take_out(folder, &page, third[0]);
    page.undo(&first);
    page.members(ours[0]);
    let after = folder.clusters("out.csv");
    assert!(
        cluster_of(&after, ours[2]).contains(theirs[0])
            && !cluster_of(&after, ours[2]).contains(ours[1])
    );
    assert!(cluster_of(&after, ours[0]).len() > 1 && cluster_of(&after, third[0]).len() == 1);
    assert_untouched_keep_their_ids(&before, &after);
}

#[test]
fn edits_of_the_example_leave_all_else_alone() {
    edits_leave_all_else_alone(&copy_of(example), &["544", "804"]);
}

#[test]
#[ignore = "needs the public data"]
fn edits_of_public_data_leave_all_else_alone() {
    for (set, records) in [("fake_1000", &["968", "967"][..]), ("chicago_ecd", &["1131"])] {
        edits_leave_all_else_alone(
            &copy_of(|name| public_data(&format!("er/{set}/{name}"))),
            records,
        );
    }
}

#[test]
fn edits_follow_their_records_into_new_input() {
    for flags in [FLAGS, "pairs.csv --out out.csv"] {
        let (source, folder) = (Scratch::generated(&["--records", "300"]), Scratch::new());
        folder.take_records(&source, |id| Some(id).filter(|&id| id < 280));
        let (browsing, page) = folder.open(&format!("browse {flags}"));
        let start = folder.clusters("out.csv");
        let [ours, theirs, third, fourth] = &Vec::from_iter(crowded(&start).take(4))[..] else {
            panic!()
        };
        take_out(&folder, &page, ours[0]);
        take_out(&folder, &page, theirs[0]);
        page.merge([third[0], fourth[0]]);
        page.members(third[0]);
        browsing.interrupt().succeeded();

        let before = folder.clusters("out.csv");
        for shift in [0, 1].into_iter().take(if flags == FLAGS { 2 } else { 1 }) {
            folder.take_records(&source, |id| Some(id + shift));
            folder.run(flags).says("3 from the cluster browser");
            let after = folder.clusters("out.csv");
            let id = |old: &str| (old.parse::<u32>().unwrap() + shift).to_string();
            let joins = |a, b| cluster_of(&after, &id(a)).contains(&id(b));
            assert!(
                !joins(ours[0], ours[1])
                    && !joins(theirs[0], theirs[1])
                    && joins(third[1], fourth[1])
            );
            if shift == 0 {
                assert_untouched_keep_their_ids(&before, &after);
            }
        }

        let rescored = |row: &Row| {
            let score = 0.99 * row["score"].parse::<f64>().unwrap();
            format!("{},{},{score}\n", row["left"], row["right"])
        };
        let pairs = String::from_iter(rows(&folder.read("pairs.csv")).iter().map(rescored));
        folder.write("pairs.csv", format!("left,right,score\n{pairs}"));
        folder.run(flags).says("3 from the cluster browser");
        folder.take_records(&Scratch::generated(&["--records", "300", "--seed", "9"]), Some);
        assert!(!folder.run(flags).0.succeeded().stderr.contains("from the cluster browser"));
    }
}

#[test]
fn an_edit_from_an_answers_file_is_listed_and_can_be_undone() {
    let files = [("pairs.csv", "left,right,score / a,b,0.99 / b,c,0.99 / a,c,0.99")];
    let (here, there) = (Scratch::with(&files), Scratch::with(&files));
    let (browsing, page) =
        here.open("browse pairs.csv --out out.csv --answers-out kept.csv --reviewer Ann");
    take_out(&here, &page, "b");
    browsing.interrupt().succeeded();
    let converted = Trial::of(here.root(), "answers kept.csv").0.succeeded().stdout;
    let unnamed = "left,right,same,answered_by\na,b,0,\"Ann, edit at 2026-12-31T07:41:50Z\"\nb,c,0,\"Ann, edit at 2026-12-31T07:41:50Z\"\n";

    for answers in [&converted, unnamed] {
        there.write("kept.csv", answers);
        let _ = std::fs::remove_file(there.path("out.csv"));
        let (browsing, page) =
            there.open("browse pairs.csv --out out.csv --answers kept.csv --answers-out kept.csv");
        assert_eq!(page.members("a"), "ac");
        let edit = page
            .get(&format!("{}/edits", page.job()))
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["undone_by"] == "")
            .cloned()
            .unwrap();
        assert!(
            edit["made_by"] == "Ann"
                && edit["description"].as_str().unwrap().starts_with("Split record")
        );
        page.undo(&edit);
        assert_eq!(page.members("a"), "abc");
        browsing.interrupt().succeeded();
        there.run("pairs.csv --answers kept.csv --ignore-stored").gives("a b c");
        there.write("old.csv", answers);
        there.run("pairs.csv --answers old.csv").gives("a b c");
    }
}

#[test]
fn a_later_edit_says_that_it_overrides_an_earlier_one() {
    let folder = Scratch::with(&[("pairs.csv", "left,right,score / a,b,0.99")]);
    let (_browsing, page) = folder.open("browse pairs.csv --out out.csv");
    take_out(&folder, &page, "b");
    let description = page.merge(["a", "b"])["edit"]["description"].take();
    assert!(description.as_str().unwrap().ends_with("overriding an earlier edit"));
    let list = page.get(&format!("{}/edits", page.job()));
    assert_eq!([&list[0]["overridden"], &list[1]["overridden"]], [false, true]);
}
