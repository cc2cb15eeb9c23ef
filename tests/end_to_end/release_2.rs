//! What release 2 stored opens whole. `tests/fixtures/release-2/write.py` says how each file came about.
//! Nothing here may depend on which questions `adaptive` chooses, or on what it makes of other pairs.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use samecluster_proto::v1::{self, JobState, Verdict, oracle_service_client::OracleServiceClient};
use serde_json::json;
use tokio_stream::StreamExt;

use crate::support::{jobs::Client, model::*, review::human, *};

const INPUT: &str = "pairs.csv --records records.csv";
const TWO_ORACLES: &str =
    "--oracle truth:truth.csv --simulate-errors 0.2 --escalate-to truth:truth.csv --min-gain 0";
const FIRST: &str = ", first oracle";
const SECOND: &str = ", second oracle";

type Row = Vec<String>;

fn fixture(name: &str) -> String {
    repository(&format!("tests/fixtures/release-2/{name}"))
}

fn printed(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

/// With the input and these stores, and no other that an answer could come from.
fn folder(stores: &[&str]) -> Scratch {
    let folder = Scratch::new();
    for name in ["pairs.csv", "records.csv", "truth.csv"].iter().chain(stores) {
        folder.write(name, fs::read(fixture(name)).unwrap());
    }
    folder
}

/// Without the columns from `edit` on, which release 2 had nothing for.
fn rows(table: &str) -> Vec<Row> {
    let mut table = csv::Reader::from_reader(table.as_bytes());
    let width = table.headers().unwrap().iter().take_while(|&name| name != "edit").count();
    table
        .into_records()
        .map(|row| row.unwrap().iter().take(width).map(Into::into).collect())
        .collect()
}

/// A file of release 2's answers, with the authority that each has today.
fn migrated(name: &str) -> Vec<Row> {
    let with_authority = |mut row: Row| {
        let authority = match &*row[3] {
            by if by.ends_with(FIRST) => "fallible",
            by if by.ends_with(SECOND) => "escalated",
            by if by.starts_with("dee, ") => "edit",
            _ => "trusted",
        };
        row.push(authority.into());
        row
    };
    rows(&printed(name)).into_iter().map(with_authority).collect()
}

fn output(folder: &Scratch, line: &str) -> String {
    Trial::of(folder.root(), line).0.succeeded().stdout
}

/// Writes `all.csv` with every answer that it knows, and `report.json`.
fn rerun(folder: &Scratch, flags: &str) -> Trial {
    let _ = fs::remove_file(folder.path("all.csv"));
    folder.run(&format!("{INPUT} --answers-out all.csv --report report.json {flags}"))
}

/// Each pair's answer that counts: the last, but a second oracle's before a first one's.
fn standing(answers: &[Row]) -> Vec<&Row> {
    let mut latest = BTreeMap::<_, &Row>::new();
    for row in answers {
        let kept = latest.entry(&row[..2]).or_insert(row);
        if !(kept[3].ends_with(SECOND) && row[3].ends_with(FIRST)) {
            *kept = row;
        }
    }
    latest.into_values().filter(|row| row[2] != "retracted").collect()
}

/// The pairs whose answer the clusters go against.
fn broken<'a>(clusters: &str, answers: &'a [Row]) -> Vec<&'a Row> {
    let clusters =
        BTreeMap::from_iter(rows(clusters).into_iter().map(|row| (row[0].clone(), row[1].clone())));
    assert_eq!(clusters.len(), 150);
    let is_broken = |row: &&Row| match clusters[&row[0]] == clusters[&row[1]] {
        true => row[2] == "0",
        false => row[2] == "1",
    };
    standing(answers).into_iter().filter(is_broken).collect()
}

/// Only a first oracle's answer may be overruled, and then the report says so.
#[track_caller]
fn assert_honoured(folder: &Scratch, trial: Trial, answers: &[Row]) {
    let clusters = trial.0.succeeded().stdout;
    let overruled = folder.json("report.json")["overruled_answers"].take();
    let overruled =
        Vec::from_iter(texts(&overruled, "/left").into_iter().zip(texts(&overruled, "/right")));
    for row in broken(&clusters, answers) {
        let is_reported = overruled.contains(&(row[0].clone(), row[1].clone()));
        assert!(row[3].ends_with(FIRST) && is_reported, "{row:?}");
    }
}

/// No stored answer is lost, and none is paid for again by the same oracle.
#[track_caller]
fn assert_goes_on(before: &[Row], after: &[Row]) {
    assert_eq!(&after[..before.len()], before);
    let key = |row: &Row| (row[..2].to_vec(), row[3].ends_with(SECOND));
    let known = BTreeSet::from_iter(before.iter().filter(|row| !row[3].contains(" at ")).map(key));
    assert!(after[before.len()..].iter().all(|row| !known.contains(&key(row))), "{after:?}");
}

#[test]
fn a_job_store_keeps_its_finished_job_and_goes_on_with_its_killed_one() {
    let folder = folder(&["jobs.db"]);
    let truth = folder.path("truth.csv");
    let erring = Process::serve(&mut oracle_server(&["truth", &truth, "--error-rate", "0.2"]));
    let oracles = format!("erring={},slow=truth:{truth},exact=truth:{truth}", erring.url());
    let store = folder.path("jobs.db");
    let server =
        Process::serve(&mut clusterer(&["serve", "--store", &store, "--oracle", &oracles]));
    let client = Client::of(&server);
    let jobs = |line: String| output(&folder, &format!("jobs {line} --server {}", server.url()));
    let listed = rows(&jobs("list".into()));
    let [killed, finished] = &Vec::from_iter(listed.iter().map(|row| &*row[0]))[..] else {
        panic!("{listed:?}")
    };

    let job = client.get(finished).unwrap();
    assert_eq!((job.state(), job.records), (JobState::Succeeded, 150));
    assert_eq!((job.questions, job.escalated_questions), (20, 6));
    let (settings, summary) = (job.settings.unwrap(), job.summary.unwrap());
    assert_eq!((&*settings.oracle, settings.budget), ("erring", Some(20)));
    assert_eq!((&*settings.escalate_to, settings.escalation_budget), ("exact", Some(6)));
    let clusters = printed("finished-clusters.csv");
    let names = BTreeSet::from_iter(rows(&clusters).into_iter().map(|row| row[1].clone()));
    assert_eq!(summary.clusters, names.len() as u64);
    assert_eq!(jobs(format!("results {finished}")), clusters);
    assert_eq!(rows(&jobs(format!("answers {finished}"))), migrated("finished-answers.csv"));

    let again = format!(
        "submit {INPUT} --server {} --min-gain 0 --answers {} --oracle erring --budget 20 \
         --escalate-to exact --escalation-budget 6 --with-confidence --with-representatives \
         --request-id first",
        server.url(),
        fixture("state-one-oracle.csv"),
    );
    assert_eq!(output(&folder, &again).trim(), *finished);

    assert!(client.model(finished).unwrap_err().message().contains("extending it makes one"));
    jobs(format!("extend {finished} --budget 24 --escalation-budget 8"));
    for (id, stored) in [(killed, "killed-answers.csv"), (finished, "finished-answers.csv")] {
        let (job, answers) = (client.watch(id), rows(&jobs(format!("answers {id}"))));
        assert_eq!(job.state(), JobState::Succeeded, "{}", job.error);
        assert_goes_on(&migrated(stored), &answers);
        let model: serde_json::Value = serde_json::from_str(&client.model(id).unwrap()).unwrap();
        assert!(!model["taught_answers"].as_array().unwrap().is_empty());
        assert_eq!(job.questions + job.escalated_questions, answers.len() as u64);
        assert!(job.questions <= job.settings.unwrap().budget.unwrap());
        // Both were uploaded with earlier answers.
        let answers = [migrated("state-one-oracle.csv"), answers].concat();
        let broken = broken(&client.results(id).unwrap(), &answers);
        assert!(broken.iter().all(|row| row[3].ends_with(FIRST)), "{broken:?}");
        assert!(broken.len() as u64 <= job.summary.unwrap().overruled_answer_count);
    }
}

#[test]
fn a_state_file_lists_every_job_with_every_answer() {
    let folder = folder(&["state.db"]);
    let list = output(&folder, "state state.db");
    assert_eq!(list, printed("state.csv"));
    let names = ["two-oracles", "model-with-context", "model", "people", "one-oracle"];
    for (job, name) in rows(&list).iter().zip(names) {
        let answers = output(&folder, &format!("state state.db {}", job[0]));
        assert_eq!(rows(&answers), migrated(&format!("state-{name}.csv")));
    }
}

#[test]
fn a_state_file_goes_on_with_one_oracle() {
    let (folder, stored) = (folder(&["state.db"]), migrated("state-one-oracle.csv"));
    let trial = rerun(&folder, "--state state.db --oracle truth:truth.csv --min-gain 0 --budget 9");
    let answers = rows(&folder.read("all.csv"));
    assert_goes_on(&stored, &answers);
    assert_eq!(folder.json("report.json")["questions"], answers.len());
    assert_honoured(&folder, trial.says("going on from 6 answers"), &answers);
}

#[test]
fn a_state_file_notices_a_truth_that_has_changed() {
    let folder = folder(&["state.db"]);
    let everybody = String::from_iter((0..150).map(|id| format!("{id},one\n")));
    folder.write("truth.csv", format!("id,entity\n{everybody}"));
    rerun(&folder, "--state state.db --oracle truth:truth.csv --min-gain 0 --budget 9")
        .says("6 answers in state.db are set aside");
    assert!(rows(&folder.read("all.csv")).iter().all(|row| row[2] == "1"));
}

#[test]
fn a_queues_edits_follow_into_new_input_and_not_to_other_records() {
    let folder = folder(&["queue.db"]);
    folder.write("pairs.csv", printed("pairs.csv") + "0,1,0.01\n");
    rerun(&folder, "--queue queue.db").says("2 from the cluster browser");
    folder.take_records(&Scratch::generated(&["--records", "150", "--seed", "9"]), Some);
    let summary = rerun(&folder, "--queue queue.db").0.succeeded().stderr;
    assert!(!summary.contains("from the cluster browser"), "{summary}");
}

#[test]
fn a_state_file_goes_on_with_two_oracles_and_edits() {
    let (folder, stored) = (folder(&["state.db"]), migrated("state-two-oracles.csv"));
    let flags = format!("--state state.db {TWO_ORACLES}");
    let trial = rerun(&folder, &format!("{flags} --budget 40 --escalation-budget 10"));
    let trial = trial.says("going on from 50 answers").says("2 from the cluster browser");
    assert_honoured(&folder, trial, &stored);
    let report = folder.json("report.json");
    assert_eq!([&report["questions"], &report["escalation"]["questions"]], [40, 10]);
    assert_eq!(standing(&rows(&folder.read("all.csv"))), standing(&stored));

    let trial = rerun(&folder, &format!("{flags} --budget 45 --escalation-budget 12"));
    let id = &rows(&printed("state.csv"))[0][0];
    let answers = rows(&output(&folder, &format!("state state.db {id}")));
    assert_goes_on(&stored, &answers);
    let edits = Vec::from_iter(stored.into_iter().filter(|row| row[3].contains(" at ")));
    assert_honoured(&folder, trial, &edits);
}

#[test]
fn an_answers_file_is_read_with_each_answers_rank_and_is_added_to() {
    let (folder, stored) = (folder(&["answers.csv"]), migrated("answers.csv"));
    for mark in [FIRST, SECOND, ", edit at ", ", undo at "] {
        assert!(stored.iter().any(|row| row[3].contains(mark)), "{mark}");
    }
    let trial = rerun(&folder, "--answers answers.csv");
    assert_honoured(&folder, trial, &stored);
    assert_eq!(folder.json("report.json")["reused_answers"], standing(&stored).len());
    assert_eq!(standing(&rows(&folder.read("all.csv"))), standing(&stored));

    // The second oracle prevails by its mark, and not by coming later.
    let text = printed("answers.csv");
    let (second, others): (Vec<_>, Vec<_>) =
        text.lines().skip(1).partition(|line| line.contains(SECOND));
    let lines = [Vec::from_iter(text.lines().take(1)), second, others].concat();
    folder.write("reordered.csv", lines.join("\n"));
    assert_honoured(&folder, rerun(&folder, "--answers reordered.csv"), &stored);

    let flags = "--answers answers.csv --answers-out answers.csv --min-gain 0 --budget 5";
    folder.run(&format!("{INPUT} {flags} --oracle truth:truth.csv")).0.succeeded();
    assert_eq!(rows(&folder.read("answers.csv"))[..stored.len()], stored);
}

#[test]
fn a_queue_keeps_its_votes_notes_edits_and_reviewers() {
    let folder = folder(&["queue.db"]);
    for (line, file, authority) in [
        ("export --all --with-notes", "export.csv", ",trusted"),
        ("export --all --with-notes --edits", "edits.csv", ",edit"),
        ("reviewers list --with-rights", "reviewers.csv", ""),
    ] {
        let mut command = oracle_server(&Vec::from_iter(line.split(' ')));
        let shown = finish(command.args(["--queue", &folder.path("queue.db")])).succeeded();
        let before = printed(file);
        assert_eq!(shown.stdout.lines().count(), before.lines().count());
        for (now, before) in shown.stdout.lines().zip(before.lines()).skip(1) {
            assert!(now.starts_with(&format!("{before}{authority}")), "{now}");
        }
    }

    let trial = rerun(&folder, "--queue queue.db").says("2 from the cluster browser");
    let stored = migrated("answers.csv");
    let edits = Vec::from_iter(
        standing(&stored).into_iter().filter(|row| row[3].contains(", edit at ")).cloned(),
    );
    let mut taken = rows(&folder.read("all.csv"));
    taken.retain(|row| row[4] == "edit");
    assert_eq!(standing(&taken), standing(&edits));
    assert_honoured(&folder, trial, &edits);
}

#[test]
fn a_queues_open_dispute_is_ruled_with_an_old_link_and_nobody_is_asked_again() {
    let folder = folder(&["queue.db", "state.db"]);
    let server = human(&folder.path("queue.db"), &["--agree", "2"]);
    let url = server.log("serving the review page")["url"].as_str().unwrap().to_owned();
    let tokens = rows(&printed("tokens.csv"));
    let [ann, _, arbiter] =
        [0, 1, 2].map(|at| Page { url: url.clone(), token: tokens[at][1].clone() });
    let stored = migrated("state-people.csv");
    assert_eq!(ann.call("disputes", None), Err(403));
    assert_eq!(texts(&ann.get("history"), "/note")[0], "née \"Åre\", surely");

    let disputes = arbiter.get("disputes?settled=true");
    let [open, ruled] = &disputes.as_array().unwrap()[..] else { panic!("{disputes}") };
    assert_eq!(arbiter.get("disputes"), json!([open]));
    assert_eq!(texts(&open["votes"], "/note"), ["née \"Åre\", surely", "not by the street"]);
    assert_eq!(open["card"]["guidelines"], "Twins_differ");
    assert_eq!(ruled["card"]["ids"], json!(stored[0][..2]));
    let ruling = &ruled["votes"][2];
    assert_eq!([&ruling["reviewer"], &ruling["note"]], ["cy", "by birth"]);
    assert!(ruling["is_ruling"] == true && ruling["verdict"] == ruled["verdict"]);

    let verdict = &open["votes"][0]["verdict"];
    arbiter.post("disputes", json!({"question": open["card"]["id"], "action": verdict}));
    server.terminate();
    let job = "--strategy query-pivot --in-flight 1 --guidelines Twins_differ \
               --oracle human --agree 2 --queue queue.db --undo-window 0";
    // With the run's own state, and then from the queue alone.
    for (state, says) in [("state.db", "going on from"), ("new.db", "")] {
        rerun(&folder, &format!("{job} --state {state}")).says(says);
        let answers = rows(&folder.read("all.csv"));
        assert_goes_on(&stored, &answers);
        assert_eq!(answers.len(), stored.len() + 1);
        assert_eq!(json!(answers[stored.len()][..2]), open["card"]["ids"]);
    }
}

fn with_model(model: &Model) -> String {
    let prices = "--llm-input-price 2 --llm-output-price 10";
    format!("--oracle llm --llm-store llm.db {prices} {}", model.flags())
}

#[test]
fn a_models_store_answers_a_new_job_and_holds_an_old_one_to_its_cap() {
    let (folder, model) = (folder(&["llm.db", "state.db"]), Model::start(Call::judged));
    let job = format!("--strategy query-pivot {}", with_model(&model));
    let stored = migrated("state-model.csv");
    // The store's answers are new to this job, which knows that a model may err.
    let stored =
        BTreeSet::from_iter(stored.iter().map(|row| [&row[..4], &["fallible".into()]].concat()));
    rerun(&folder, &format!("{job} --state new.db --budget 6")).0.succeeded();
    assert_eq!(BTreeSet::from_iter(rows(&folder.read("all.csv"))), stored);
    assert_eq!(folder.json("report.json")["usage"]["reused_answers"], 6);

    // Each reply was billed 10,000 tokens.
    rerun(&folder, &format!("{job} --state state.db --llm-max-tokens 60000"))
        .says("going on from 6 answers");
    let report = folder.json("report.json");
    assert_eq!(report["stop_reason"], "oracle_limit");
    assert_eq!(report["usage"]["input_tokens"], 6 * 9990);
    assert_eq!(model.calls().len(), 0);

    rerun(&folder, &format!("{job} --state new.db --budget 6 --llm-reply-tokens 2000"))
        .0
        .succeeded();
    assert!(!model.calls().is_empty(), "the reply that was cut off is asked again");
}

#[test]
fn a_models_answers_with_context_are_found_in_its_store_and_in_the_state() {
    let (folder, model) = (folder(&["llm.db", "state.db"]), Model::start(Call::judged));
    let stored = migrated("state-model-with-context.csv");
    let job = format!("{} --guidelines Twins_differ --min-gain 0 --budget 6", with_model(&model));
    rerun(&folder, &format!("{job} --state state.db")).says("going on from 6 answers");
    assert_eq!(rows(&folder.read("all.csv")), stored);

    let records = printed("records.csv");
    let (names, records) = (records.lines().next().unwrap().split(','), rows(&records));
    let fields = |id: &str| {
        let values = records.iter().find(|record| record[0] == id).unwrap();
        let field =
            |(name, value): (&str, &String)| v1::Field { name: name.into(), value: value.clone() };
        names.clone().zip(values).skip(1).map(field).collect()
    };
    let question = |(id, row): (u64, &Row)| v1::Question {
        id,
        left_id: row[0].clone(),
        right_id: row[1].clone(),
        left_fields: fields(&row[0]),
        right_fields: fields(&row[1]),
        guidelines: "Twins_differ".into(),
        ..Default::default()
    };
    let request = v1::SameClusterRequest {
        questions: (0..).zip(&stored).map(question).collect(),
        job: Some(v1::AskingJob { id: "new".into(), ..Default::default() }),
        ..Default::default()
    };
    let mut command = oracle_server(&["llm", "--llm-store", &folder.path("llm.db")]);
    let server = Process::serve(command.args(model.flags().split(' ')));
    let client = Client::of(&server);
    let requests = tokio_stream::once(request).chain(tokio_stream::pending());
    let mut stub = OracleServiceClient::new(client.channel.clone());
    let mut responses = client.wait(stub.same_cluster(requests)).unwrap().into_inner();
    let mut answers = Vec::new();
    while answers.len() < stored.len() {
        answers.extend(client.wait(responses.message()).unwrap().unwrap().answers);
    }
    for answer in answers {
        let same = if answer.verdict() == Verdict::Same { "1" } else { "0" };
        assert_eq!(stored[answer.question_id as usize][2], same);
    }
    assert_eq!(model.calls().len(), 0);
}
