//! The same command with `--dataset`, day after day.

use samecluster_engine::chance;

use crate::{
    datasets::people,
    support::{datasets::*, results::rows, *},
};

const DAILY: &str =
    "--records today.csv --dataset crm --out clusters.csv --changes-out changes.csv";

fn changes(folder: &Scratch) -> Vec<String> {
    let mut changes = Vec::from_iter(
        rows(&folder.read("changes.csv"))
            .iter()
            .map(|row| format!("{} {}", row["id"], row["change"])),
    );
    changes.sort();
    changes
}

#[test]
fn a_day_finds_new_changed_and_missing_rows_and_keeps_the_other_ids() {
    let (folder, mut today) = (Scratch::new(), people());
    let stranger = |id| {
        records(&format!(
            "id,a,b,c,d,e,f / {id},Idalia,Bergqvist,1981-03-04,12 Mill Road,Mossvale,ib@example.org"
        ))
        .records
        .remove(0)
    };
    today.records.extend(["gone", "ida", "moved"].map(stranger));
    let run = |today: &_, flags: &str| {
        folder.write("today.csv", table(today));
        folder.run(&format!("{DAILY} {flags}"))
    };
    run(&today, "").0.succeeded();
    let first = members(&folder.read("clusters.csv"));
    assert_eq!(changes(&folder).len(), today.records.len());
    run(&today, "").says("0 new, 0 changed and 0 deleted");
    assert_eq!((changes(&folder).len(), &members(&folder.read("clusters.csv"))), (0, &first));

    today.records.retain(|it| it.id != "gone");
    today.records.last_mut().unwrap().values[3] = "3 Ash Lane".into();
    today.records.push(stranger("new"));
    today.records.reverse();
    run(&today, "").says("1 new, 1 changed and 1 deleted");
    assert_eq!(changes(&folder), ["gone deleted", "moved updated", "new added"]);
    let mut expected = first.clone();
    expected.insert("new".into(), first["ida"].clone());
    expected.remove("gone");
    assert_eq!(members(&folder.read("clusters.csv")), expected);

    run(&like(&today, &today.records[..100]), "").is_refused("--allow-large-change");
    let mut renumbered = today.clone();
    renumbered
        .records
        .iter_mut()
        .zip(today.records.iter().rev())
        .for_each(|(it, other)| it.id.clone_from(&other.id));
    run(&renumbered, "").is_refused("--allow-large-change");
    assert_eq!(members(&folder.read("clusters.csv")), expected);
    run(&like(&today, &[stranger("late")]), "--only-additions").0.succeeded();
    assert_eq!(changes(&folder), ["late added"]);

    folder.write(
        "new.csv",
        "Surname,plan,given_name,born\nBergqvist,gold,Idalia,1981-03-04\nNobody,free,Known,1900-01-02\n",
    );
    let found =
        rows(&Trial::of(folder.root(), "match new.csv --dataset crm").warns("plan").0.stdout);
    assert_eq!([&found[0]["cluster_id"], &found[1]["cluster_id"]], [&first["ida"], ""]);
    Trial::of(folder.root(), "match new.csv --dataset shop").is_refused("shop");
    run(&like(&today, &today.records[..100]), "--allow-large-change").0.succeeded();
    assert_eq!(members(&folder.read("clusters.csv")).len(), 100);
}

#[test]
fn answers_and_edits_stay_with_the_dataset_without_their_sources() {
    let folder = Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.45 / c,d,0.99 / e,f,0.99"),
        ("truth.csv", "id,entity / a,1 / b,1 / c,2 / d,2 / e,3 / f,3"),
    ]);
    folder
        .run("pairs.csv --dataset crm --oracle truth:truth.csv --budget 1")
        .gives("a b | c d | e f");
    let (browsing, page) = folder
        .open("browse pairs.csv --dataset crm --review-listen 127.0.0.1:0 --out clusters.csv");
    page.split(&["c"]);
    eventually("the edit", || (folder.clusters("clusters.csv").len() == 4).then_some(()));
    browsing.interrupt().succeeded();
    std::fs::remove_file(folder.path("samecluster-review.db")).unwrap();
    folder.write("more.csv", "left,right,score\nb,g,0.99\na,g,0.99\n");
    folder.run("more.csv --dataset crm --only-additions").gives("a b g | c | d | e f");
}

#[test]
#[ignore = "needs the public data sets"]
fn thirty_days_with_ten_answers_each_end_as_well_as_one_run_with_all() {
    let read =
        |name| std::fs::read_to_string(public_data(&format!("records/crm/{name}.csv"))).unwrap();
    let (folder, mut all, truth) =
        (Scratch::new(), records(&read("records")), members(&read("truth")));
    let oracle = format!("--oracle truth:{} --min-gain 0", public_data("records/crm/truth.csv"));
    all.records.sort_by_key(|it| chance::bits(0, it.id.bytes().map(u64::from)));
    let (mut today, mut last) = (like(&all, &all.records[..7000]), Members::new());
    let (mut touched, mut renamed) =
        (std::collections::BTreeSet::new(), std::collections::BTreeSet::new());
    for (day, new) in (0..).zip(all.records[7000..].chunks(100)) {
        today.records.extend_from_slice(new);
        for row in 0..10 {
            let [gone, changed] = [1, 2].map(|salt| chance::bits(salt, [day, row]) as usize % 6000);
            today.records.remove(gone);
            today.records[changed].values[3] =
                format!("555{:07}", chance::bits(3, [day, row]) % 10_000_000);
            touched.insert(today.records[changed].id.clone());
        }
        folder.write("today.csv", table(&today));
        folder.run(&format!("{DAILY} {oracle} --budget 10")).0.succeeded();
        let now = members(&folder.read("clusters.csv"));
        renamed.extend(
            now.keys().filter(|&id| last.get(id).is_some_and(|it| *it != now[id])).cloned(),
        );
        last = now;
    }
    let once = members(
        &folder
            .run(&format!("--records today.csv --ignore-stored {oracle} --budget 300"))
            .0
            .succeeded()
            .stdout,
    );
    let (scores, renamed) =
        ([&last, &once].map(|found| f1(found, &truth)), renamed.difference(&touched).count());
    eprintln!(
        "F1 daily and at once: {scores:?}; {renamed} of {} untouched records changed id",
        last.len() - touched.len()
    );
    assert!(scores[0] > scores[1] - 0.01 && renamed < (last.len() - touched.len()) / 100);
}

#[test]
fn a_distance_means_the_same_in_every_batch() {
    let folder = Scratch::with(&[
        ("all.csv", "left,right,distance / a,b,2 / c,d,30 / e,f,40"),
        ("near.csv", "left,right,distance / g,h,3 / i,j,4"),
        ("far.csv", "left,right,distance / k,l,35 / m,n,900"),
    ]);
    for flags in ["--dataset plain", "--dataset given --threshold 10"] {
        folder.run(&format!("all.csv {flags}")).gives("a b | c | d | e | f");
        folder.run(&format!("near.csv {flags} --only-additions")).has_no_warning();
        let last = folder.run(&format!("far.csv {flags} --only-additions"));
        last.gives("a b | c | d | e | f | g h | i j | k | l | m | n");
    }
}
