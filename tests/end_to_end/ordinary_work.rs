//! Everyday files on which a matcher can be wrong without a word.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::*;

/// A table's header, and the rows whose first `ids` cells are all kept.
fn part(table: &str, ids: usize, is_kept: impl Fn(&str) -> bool) -> String {
    let (header, rows) = table.split_once('\n').unwrap();
    let rows = rows.lines().filter(|row| row.split(',').take(ids).all(&is_kept));
    [header].into_iter().chain(rows).map(|row| format!("{row}\n")).collect()
}

/// Each id's second cell.
fn by_id(table: &str) -> BTreeMap<&str, &str> {
    table.lines().skip(1).map(|row| row.split_once(',').unwrap()).collect()
}

#[test]
fn after_a_few_more_rows_the_same_answers_keep_the_quality_and_the_ids() {
    let folder = Scratch::generated(&["--records", "3000", "--seed", "3"]);
    for (name, ids) in [("records.csv", 1), ("truth.csv", 1), ("pairs.csv", 2)] {
        let is_old = |id: &str| id.parse::<u32>().unwrap() % 40 != 0;
        folder.write(&format!("old-{name}"), part(&folder.read(name), ids, is_old));
    }
    for (case, input) in
        ["--records {}records.csv", "{}pairs.csv", "{}pairs.csv --records {}records.csv"]
            .iter()
            .enumerate()
    {
        let day = |prefix: &str, flags: String| {
            let input = input.replace("{}", prefix);
            let outputs =
                format!("--truth {prefix}truth.csv --report report.json --out {prefix}out.csv");
            folder.run(&format!("{input} {flags} {outputs}")).0.succeeded();
            folder.json("report.json")
        };
        let before =
            day("old-", format!("--oracle truth:truth.csv --budget 200 --answers-out {case}.csv"));
        let after = day("", format!("--answers {case}.csv --previous old-out.csv"));
        assert!(after["guess"].is_null(), "{input}: {after}");
        for measure in ["precision", "recall"] {
            let [before, after] =
                [&before, &after].map(|it| it["quality"]["pairwise"][measure].as_f64().unwrap());
            assert!(after > before - 0.03, "{input}: {measure} fell from {before} to {after}");
        }
        let (old, new) = (folder.read("old-out.csv"), folder.read("out.csv"));
        let (old, new) = (by_id(&old), by_id(&new));
        let renamed = old.iter().filter(|&(id, cluster)| new[id] != *cluster).count();
        assert!(renamed < old.len() / 50, "{input}: {renamed} old records have a new id");
    }
}

#[test]
fn answers_of_different_undo_the_merges_in_a_file_with_no_duplicates() {
    let folder = Scratch::generated(&["--records", "8000"]);
    let truth = folder.read("truth.csv");
    let one_of_each =
        BTreeMap::from_iter(by_id(&truth).into_iter().map(|(id, entity)| (entity, id)));
    let kept = BTreeSet::from_iter(one_of_each.into_values());
    folder.write("distinct.csv", part(&folder.read("records.csv"), 1, |id| kept.contains(id)));
    let trial = folder.run("--records distinct.csv --oracle truth:truth.csv --budget 50");
    let merges = kept.len() - trial.clusters().len();
    assert!(merges <= kept.len() / 1000, "{merges} false merges stand: {}", trial.0.stderr);
}

#[test]
fn hundreds_of_exact_copies_are_one_cluster() {
    for copies in [201, 600] {
        let folder = Scratch::generated(&["--records", "500"]);
        let ids = Vec::from_iter((0..copies).map(|copy| format!("copy-{copy:03}")));
        let rows = |cells: &str| String::from_iter(ids.iter().map(|id| format!("{id},{cells}\n")));
        let copied = rows("Quentin,Zabriskie,1961-03-09,7 Quarry Walk,Yarrow,qz@example.org");
        folder.write("records.csv", folder.read("records.csv") + &copied);
        folder.write("truth.csv", folder.read("truth.csv") + &rows("copied"));
        for flags in ["", "--oracle truth:truth.csv --budget 100", "--oracle truth:truth.csv"] {
            let trial = folder.run(&format!("--records records.csv {flags}"));
            assert!(trial.clusters().contains(&ids), "{copies} {flags}: {}", trial.0.stderr);
        }
    }
}
