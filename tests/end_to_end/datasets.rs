//! Living datasets on a server.

use std::collections::BTreeMap;

use samecluster_engine::chance;
use samecluster_proto::v1::{self, ChangeKind, JobState};
use tonic::Code;

use crate::support::{datasets::*, results::ids_of, review::human, *};

const IDA: &str = "Idalia,Bergqvist,1981-03-04,12 Mill Road,Mossvale,idalia.bergqvist@example.org";
const HEADER: &str = "id,given_name,surname,born,street,town,email";

fn server(flags: &[&str]) -> Process {
    Process::serve(clusterer(&["serve"]).args(flags))
}

pub fn people() -> v1::Rows {
    records(&std::fs::read_to_string(example("records.csv")).unwrap())
}

fn scored(pairs: &[(&str, &str, f64)]) -> v1::Rows {
    let pair = |&(left, right, score): &(&str, &str, f64)| v1::ScoredPair {
        left_id: left.into(),
        right_id: right.into(),
        score,
    };
    v1::Rows { pairs: pairs.iter().map(pair).collect(), ..Default::default() }
}

#[test]
fn a_sign_up_is_matched_put_corrected_and_deleted_and_moves_no_other_record() {
    let server = server(&[]);
    let dataset = Dataset::new(&server);
    let ida = |id: &str| records(&format!("{HEADER} / {id},{IDA}"));
    assert!(
        dataset
            .matches(v1::Rows { records: vec![Default::default()], ..Default::default() })
            .unwrap()
            .is_empty()
    );
    let before = dataset.put(people()).unwrap();
    assert!(dataset.matches(ida("")).unwrap().is_empty());

    let entity = dataset.put(ida("ida")).unwrap()["ida"].clone();
    let sequence = dataset.describe().unwrap().last_sequence;
    let [found] = &dataset
        .matches(records(&format!("{HEADER} / ,{}", IDA.replace("Mossvale", "Oslo"))))
        .unwrap()[..]
    else {
        panic!()
    };
    assert_eq!((&found.entity_id, &*found.nearest_record_id), (&entity, "ida"));
    let last = found.fields.last().unwrap();
    assert!(
        found.probability > 0.5 && found.fields[0].log_odds > 0.0 && last.name == "town",
        "{found:?}"
    );
    assert_eq!(dataset.put(ida("ida")).unwrap()["ida"], entity);
    assert_eq!(dataset.changes(sequence), []);

    assert_eq!(dataset.put(ida("again")).unwrap()["again"], entity);
    let merged = dataset.entity(&entity).unwrap();
    assert_eq!((merged.record_ids.len(), merged.values.join(",")), (2, IDA.into()));
    let other =
        records(&format!("{HEADER} / ida,Olaf,Quist,1950-11-30,7 Ash Lane,Lund,oq@example.net"));
    assert_ne!(dataset.put(other).unwrap()["ida"], entity);
    assert_eq!(dataset.delete(&["ida", "again", "nobody"]).unwrap(), 2);
    assert_eq!(dataset.members(), before);
    assert_eq!(replay(&dataset.changes(0)), before);
    assert_eq!(dataset.entity(&entity).unwrap_err().code(), Code::NotFound);
}

#[test]
fn pairs_merge_and_split_entities_and_a_retired_id_leads_to_its_successor() {
    let server = server(&[]);
    let dataset = Dataset::new(&server);
    dataset
        .put(scored(&[("a", "b", 0.99), ("b", "c", 0.99), ("a", "c", 0.99), ("c", "d", 0.01)]))
        .unwrap();
    let first = dataset.members();
    dataset.put(scored(&[("a", "d", 0.99), ("b", "d", 0.99), ("c", "d", 0.99)])).unwrap();
    let successor = dataset.entity(&first["d"]).unwrap();
    assert_eq!((&successor.cluster_id, successor.record_ids.len()), (&first["a"], 4));

    dataset.put(scored(&[("a", "d", 0.01), ("b", "d", 0.01), ("c", "d", 0.01)])).unwrap();
    let (last, changes) = (dataset.members(), dataset.changes(0));
    assert_eq!((partition(&last), &last["a"]), (partition(&first), &first["a"]));
    for kind in [ChangeKind::Merged, ChangeKind::Split, ChangeKind::Retired] {
        assert_eq!(changes.iter().filter(|it| it.kind() == kind).count(), 1, "{changes:?}");
    }
    assert_eq!(replay(&changes), last);
}

#[test]
fn rules_hold_for_puts_and_matches() {
    let server = server(&[]);
    let dataset = Dataset::of(&server);
    let rules = v1::JobSettings {
        apart_if_different: vec!["born".into()],
        together_if_same: vec!["member".into()],
        ..Default::default()
    };
    dataset.create(rules, &["born", "member"]).unwrap();
    dataset.put(people()).unwrap();
    let put = |id: &str, values: &str| {
        dataset.put(records(&format!("{HEADER},member / {id},{values}"))).unwrap()[id].clone()
    };
    let (entity, older) =
        (put("ida", &format!("{IDA},M4711")), IDA.replace("1981-03-04", "1955-10-21"));
    assert!(dataset.matches(records(&format!("{HEADER} / ,{older}"))).unwrap().is_empty());
    assert_eq!(dataset.matches(records("id,member / ,M4711")).unwrap()[0].entity_id, entity);
    assert_ne!(put("mother", &format!("{older},")), entity);
    assert_eq!(put("card", "I,,,,,,M4711"), entity);
}

#[test]
fn mistakes_are_refused_and_a_dropped_dataset_is_gone() {
    let server = server(&["--max-memory", "32MB"]);
    let dataset = Dataset::of(&server);
    assert_eq!(dataset.put(people()).unwrap_err().code(), Code::NotFound);
    dataset.create(Default::default(), &[]).unwrap();
    dataset.create(Default::default(), &[]).unwrap();
    let other = v1::JobSettings { guidelines: "households".into(), ..Default::default() };
    assert_eq!(dataset.create(other, &[]).unwrap_err().code(), Code::AlreadyExists);

    let (mut short, stored) = (people(), dataset.put(people()).unwrap());
    short.records[1].values.pop();
    assert!(dataset.put(short).unwrap_err().message().contains("record 2"));
    assert!(dataset.put(scored(&[("a", "b", 7.0)])).unwrap_err().message().contains("pair 1"));
    assert!(dataset.matches(records("id,colour / ,red")).unwrap_err().message().contains("colour"));
    let many = String::from_iter((0..20_000).map(|id| format!("\nx{id},{IDA}")));
    let refusal = dataset.put(records(&format!("{HEADER}{many}"))).unwrap_err();
    assert!(
        refusal.code() == Code::ResourceExhausted && refusal.message().contains("--max-memory")
    );
    assert_eq!(dataset.members(), stored);

    let names = || {
        dataset
            .0
            .wait(dataset.stub().list_datasets(v1::ListDatasetsRequest {}))
            .unwrap()
            .into_inner()
            .names
    };
    assert_eq!(names(), [NAME]);
    dataset
        .0
        .wait(dataset.stub().drop_dataset(v1::DropDatasetRequest { dataset: NAME.into() }))
        .unwrap();
    assert!(names().is_empty());
    assert_eq!(dataset.describe().unwrap_err().code(), Code::NotFound);
}

#[test]
fn any_order_of_changes_ends_near_a_fresh_run_and_a_refresh_makes_it_equal() {
    let folder = Scratch::generated(&["--records", "4000"]);
    let server = server(&["--oracle", &format!("main=truth:{}", folder.path("truth.csv"))]);
    let (dataset, all, truth) = (
        Dataset::new(&server),
        records(&folder.read("records.csv")),
        members(&folder.read("truth.csv")),
    );
    let (first, later) = all.records.split_at(3600);
    let mut kept = BTreeMap::from_iter(first.iter().map(|it| (it.id.clone(), it.clone())));
    dataset.put(like(&all, first)).unwrap();
    let job = dataset.ask(100);
    assert_eq!(dataset.0.watch(&job).state(), JobState::Succeeded);

    for (step, new) in (0..).zip(later.chunks(4)) {
        let drawn = |salt| &first[chance::bits(salt, [step]) as usize % first.len()];
        let mut moved = drawn(0).clone();
        moved.values[3].clone_from(&drawn(1).values[3]);
        let rows = like(&all, &[new, &[moved]].concat());
        kept.extend(rows.records.iter().map(|it| (it.id.clone(), it.clone())));
        dataset.put(rows).unwrap();
        dataset.delete(&[&drawn(2).id]).unwrap();
        kept.remove(&drawn(2).id);
    }
    assert!(dataset.describe().unwrap().changed_since_refresh > 100);
    let row = |it: &v1::KnownAnswer| {
        format!("{},{},{},trusted\n", it.left_id, it.right_id, 2 - it.verdict)
    };
    let answers = String::from_iter(dataset.0.answers(&job).iter().map(row));
    folder.write("answers.csv", format!("left,right,same,authority\n{answers}"));
    folder.write("final.csv", table(&like(&all, &Vec::from_iter(kept.into_values()))));
    let fresh =
        members(&folder.run("--records final.csv --answers answers.csv").0.succeeded().stdout);
    let lived = dataset.members();
    let scores = [&lived, &fresh].map(|found| f1(found, &truth));
    assert!((scores[0] - scores[1]).abs() < 0.005, "{scores:?}");

    dataset.refresh();
    let refreshed = dataset.members();
    assert!(partition(&refreshed) == partition(&fresh));
    for cluster in partition(&refreshed).intersection(&partition(&lived)) {
        assert!(cluster.iter().all(|id| refreshed[id] == lived[id]), "{cluster:?}");
    }
    assert!(replay(&dataset.changes(0)) == refreshed);
}

#[test]
fn puts_go_on_while_people_answer_and_edit_and_a_restart_keeps_it_all() {
    let folder = Scratch::new();
    let oracle = human(&folder.path("queue.db"), &[]);
    let flags = ["--store", &folder.path("jobs.db"), "--oracle", &format!("main={}", oracle.url())];
    let (first, page) =
        (server(&flags), Page::of_server(&oracle, &folder.path("queue.db"), "ann", &["--admin"]));
    let dataset = Dataset::new(&first);
    dataset.put(people()).unwrap();
    let (job, card) = (dataset.ask(50), page.next_card());
    let [left, right] = ids_of(&card);
    let together = |[a, b]: [&String; 2]| {
        let members = dataset.members();
        members[a] == members[b]
    };
    dataset.put(records(&format!("{HEADER} / ida,{IDA} / again,{IDA}"))).unwrap();
    page.act(&card, "same");
    dataset.0.wait_until(&job, |_| dataset.describe().unwrap().answers == 1);

    let whole = partition(&dataset.members());
    let is_large = |it: &&std::collections::BTreeSet<String>| {
        it.len() > 2
            && !it.contains(&left)
            && page.cluster(it.first().unwrap())["records"].as_array().unwrap().len() == it.len()
    };
    let cluster = Vec::from_iter(whole.iter().find(is_large).unwrap());
    page.split(&[cluster[0]]);
    eventually("the edit", || (!together([cluster[0], cluster[1]])).then_some(()));
    dataset.0.cancel(&job);
    assert!(together([&left, &right]) && !together([cluster[0], cluster[1]]));
    let before = dataset.members();
    assert_eq!(before["ida"], before["again"]);

    drop(first);
    let second = server(&flags);
    assert_eq!(Dataset::of(&second).members(), before);
}
