//! Answers hold for the records that they were about, and for no others.

use samecluster_proto::v1::{self, browser_service_client::BrowserServiceClient};
use serde_json::json;
use tokio_stream::StreamExt;

use crate::support::{results::*, review::human, *};

const INPUT: &str = "pairs.csv --records records.csv";
const PEOPLE: &str = "--oracle human --undo-window 0 --min-gain 0";

const PAIR: (&str, &str) = ("pairs.csv", "left,right,score / a,b,0.6");
const BERGS: &str = "id,name,born,town / a,Ida Berg,1971-03-04,Moss / b,I. Berg,1971-03-04,Moss";
const STRANGERS: &str =
    "id,name,born,town / a,Ole Lund,1990-11-30,Moss / b,Eva Dahl,1955-06-17,Moss";

fn bergs() -> Scratch {
    Scratch::with(&[PAIR, ("records.csv", BERGS)])
}

fn replace(folder: &Scratch, records: &str) {
    folder.write("records.csv", records.replace(" / ", "\n"));
}

/// Runs with people, who give one answer.
fn review(folder: &Scratch, flags: &str, action: &str) -> Trial {
    let (job, page) = folder.open(&format!("run {INPUT} --ignore-fields all {PEOPLE} {flags}"));
    page.act(&page.next_card(), action);
    Trial(job.wait())
}

fn rerun(folder: &Scratch, flags: &str) -> Trial {
    folder.run(&format!("{INPUT} --ignore-fields all {flags}"))
}

/// Generated people with 60 answers in `answers.csv`, and a folder for other versions of them.
fn answered(input: &str) -> (Scratch, Scratch) {
    let (source, folder) = (Scratch::generated(&["--records", "300"]), Scratch::new());
    let flags = "--oracle truth:truth.csv --budget 60 --min-gain 0 --answers-out answers.csv";
    source.run(&format!("{input} {flags}")).0.succeeded();
    folder.write("answers.csv", source.read("answers.csv"));
    (source, folder)
}

fn without(row: u32) -> impl Fn(u32) -> Option<u32> {
    move |id| (id != row).then(|| id - u32::from(id > row))
}

#[test]
fn answers_are_refused_after_a_renumbering_and_for_another_months_file() {
    for input in [INPUT, "pairs.csv"] {
        let (source, folder) = answered(input);
        let run = || folder.run(&format!("{input} --answers answers.csv"));
        folder.take_records(&source, without(3));
        run().is_refused("Either the records were renumbered, or these are other records");
        folder.take_records(&Scratch::generated(&["--records", "300", "--seed", "9"]), Some);
        run().is_refused("of 60 earlier answers are about other records");
        folder.take_records(&source, |id| Some(id).filter(|&id| id != 3));
        assert!(!run().0.succeeded().stderr.contains("set aside"));
    }
}

#[test]
fn only_the_answers_whose_ids_have_passed_on_are_set_aside() {
    let (source, folder) = answered(INPUT);
    folder.take_records(&source, |id| Some(if id >= 260 { 260 + (id + 1 - 260) % 40 } else { id }));
    let is_moved =
        |row: &&Row| ["left", "right"].iter().any(|&end| row[end].parse::<u32>().unwrap() >= 260);
    let moved = rows(&folder.read("answers.csv")).iter().filter(is_moved).count();
    assert!(moved > 0);
    folder
        .run(&format!("{INPUT} --answers answers.csv --report report.json"))
        .warns(&format!("{moved} earlier answers were set aside"));
    let report = folder.json("report.json");
    assert_eq!([&report["set_aside_answers"], &report["reused_answers"]], [moved, 60 - moved]);
}

#[test]
fn an_answer_outlives_a_corrected_value_a_new_column_and_the_loss_of_its_fingerprints() {
    let folder = bergs();
    review(&folder, "--answers-out answers.csv", "different").gives("a | b");
    replace(
        &folder,
        "id,email,name,born,town / a,ida@example.org,Ida Bergh,1971-03-04,Moss / b,,I. Berg,1971-03-04,Oslo",
    );
    rerun(&folder, "--ignore-stored").gives("a b");
    rerun(&folder, "--ignore-stored --answers answers.csv").gives("a | b").has_no_warning();
    rerun(&folder, "").gives("a | b").says("1 answers from earlier reviews");

    replace(&folder, STRANGERS);
    rerun(&folder, "").gives("a b").warns("1 stored answers and edits were set aside");
    folder.write("bare.csv", "left,right,same,answered_by\na,b,0,Ann\n");
    rerun(&folder, "--answers bare.csv").gives("a | b");
}

#[test]
fn a_relative_who_takes_over_an_id_is_no_correction() {
    let household = |people: &[&str]| {
        let rows = people
            .iter()
            .zip('a'..)
            .map(|(it, id)| format!(" / {id},{it},Berg,12 Mill Road,Moss,07315 711474"));
        format!("id,first,born,last,street,town,phone{}", String::from_iter(rows))
    };
    let [ida, ole] = ["Ida,1971-03-04", "Ole,1968-11-30"];
    let folder = Scratch::with(&[PAIR, ("records.csv", &household(&[ida, "Iad,1971-03-04"]))]);
    review(&folder, "", "different").gives("a | b");
    for corrected in ["Ida,1971-08-04", "Marie,1971-03-04"] {
        replace(&folder, &household(&[ida, corrected]));
        rerun(&folder, "").gives("a | b").has_no_warning();
    }
    replace(&folder, &household(&[ida, ole]));
    rerun(&folder, "").gives("a b").warns("1 stored answers and edits were set aside");
    review(&folder, "--dataset crm", "different").gives("a | b");
    replace(&folder, &household(&[ida, "Iad,1971-03-04"]));
    review(&folder, "--dataset crm", "same").gives("a b");
}

#[test]
fn answers_about_lone_pairs_outlive_new_scores() {
    let folder = Scratch::with(&[("pairs.csv", "left,right,score / 1,7,0.6 / 2,4,0.6")]);
    let (job, page) = folder.open(&format!("run pairs.csv {PEOPLE}"));
    (0..2).for_each(|_| page.act(&page.next_card(), "different"));
    Trial(job.wait()).gives("1 | 2 | 4 | 7");
    folder.write("pairs.csv", "left,right,score\n1,7,0.7\n2,4,0.8\n");
    folder.run("pairs.csv").gives("1 | 2 | 4 | 7").has_no_warning();
}

#[test]
fn the_user_says_whether_answers_about_sorted_lone_pairs_hold_after_new_scores() {
    let folder = Scratch::with(&[("pairs.csv", "left,right,score / 1,2,0.6 / 3,4,0.6")]);
    let (job, page) = folder.open(&format!("run pairs.csv {PEOPLE}"));
    (0..2).for_each(|_| page.act(&page.next_card(), "different"));
    Trial(job.wait()).gives("1 | 2 | 3 | 4");
    folder.write("pairs.csv", "left,right,score\n1,2,0.7\n3,4,0.8\n");
    folder.run("pairs.csv").is_refused("2 stored answers name these pairs");
    let export = finish(oracle_server(&["export"]).current_dir(folder.root())).succeeded();
    folder.write("answers.csv", export.stdout);
    folder.run("pairs.csv --answers answers.csv").gives("1 | 2 | 3 | 4");
    folder.run("pairs.csv --dataset june").gives("1 2 | 3 4");
}

#[test]
fn stored_answers_follow_renumbered_records() {
    let folder = bergs();
    review(&folder, "", "different").gives("a | b");
    replace(
        &folder,
        &format!("{STRANGERS} / c,Ida Berg,1971-03-04,Moss / d,I. Berg,1971-03-04,Moss"),
    );
    folder.write("pairs.csv", "left,right,score\na,b,0.999\nc,d,0.6\n");
    rerun(&folder, "").gives("a b | c | d").has_no_warning();
}

#[test]
fn a_named_data_set_asks_again_about_people_who_took_over_the_ids() {
    let folder = bergs();
    review(&folder, "--dataset crm", "same").gives("a b");
    replace(&folder, &BERGS.replace("I. Berg", "Ida Berg"));
    rerun(&folder, &format!("--dataset crm {PEOPLE} --strategy query-pivot")).gives("a b");
    replace(&folder, STRANGERS);
    review(&folder, "--dataset crm", "different").gives("a | b");
    replace(&folder, BERGS);
    rerun(&folder, "--dataset crm --threshold 0.9").gives("a b");
}

#[test]
fn jobs_under_other_guidelines_keep_their_own_answers() {
    let folder = bergs();
    review(&folder, "--guidelines person", "different").gives("a | b");
    rerun(&folder, "").gives("a | b");
    let (job, page) = folder.open(&format!("run {INPUT} {PEOPLE} --guidelines household"));
    let card = page.next_card();
    assert_eq!((&card["guidelines"], page.get("history")), (&json!("household"), json!([])));
    page.act(&card, "same");
    Trial(job.wait()).gives("a b").warns("under other guidelines");
    for oracle in ["", PEOPLE] {
        rerun(&folder, &format!("{oracle} --guidelines person")).gives("a | b");
        rerun(&folder, &format!("{oracle} --guidelines household --threshold 0.9")).gives("a b");
    }
}

#[test]
fn a_state_file_drops_the_answers_of_a_truth_that_has_changed() {
    let folder = bergs();
    let run = |truth: &str| {
        folder.write("truth.csv", truth);
        rerun(&folder, "--oracle truth:truth.csv --state state.db --min-gain 0")
    };
    run("id,entity\na,1\nb,1\n").gives("a b");
    run("id,entity\na,1\nb,2\n").gives("a | b").says("as the oracle's file has changed");
    run("id,entity\na,1\nb,2\n").gives("a | b").says("going on from 1 answers");
}

#[test]
fn a_state_file_drops_the_answers_of_a_remote_truth_that_has_changed() {
    let folder = bergs();
    let run = |truth: &str| {
        folder.write("truth.csv", truth);
        let server = Process::serve(&mut oracle_server(&["truth", &folder.path("truth.csv")]));
        rerun(&folder, &format!("--oracle {} --state state.db --min-gain 0", server.url()))
    };
    run("id,entity\na,1\nb,1\n").gives("a b");
    run("id,entity\na,1\nb,2\n").gives("a | b").says("as the oracle's file has changed");
    run("id,entity\na,1\nb,2\n").gives("a | b").says("going on from 1 answers");
}

#[test]
fn answers_outlive_a_column_that_is_rewritten_in_every_record() {
    let (source, folder) = answered(INPUT);
    folder.take_records(&source, Some);
    let records = rows(&source.read("records.csv"));
    let names = Vec::from_iter(records[0].keys().filter(|name| *name != "id"));
    for rewritten in &names {
        let line = |row: &Row| {
            let value = |name: &&String| match &*row[*name] {
                value if name == rewritten => String::from_iter(value.chars().rev()),
                value => value.to_owned(),
            };
            format!("{},{}\n", row["id"], Vec::from_iter(names.iter().map(value)).join(","))
        };
        let header = Vec::from_iter(names.iter().map(|name| name.as_str())).join(",");
        let lines = String::from_iter(records.iter().map(line));
        folder.write("records.csv", format!("id,{header}\n{lines}"));
        folder.run(&format!("{INPUT} --answers answers.csv --report report.json")).0.succeeded();
        assert_eq!(folder.json("report.json")["reused_answers"], 60, "{rewritten}");
    }
}

#[test]
fn explain_tells_of_the_answers_that_are_stored_in_the_folder() {
    let folder = bergs();
    review(&folder, "--reviewer Ann", "different").gives("a | b");
    let explained = |flags: &str| {
        let line = format!("explain {INPUT} a b --ignore-fields all {flags}");
        Trial::of(folder.root(), &line).0.succeeded().stdout
    };
    let text = explained("");
    assert!(text.contains("are apart") && text.contains("answered different by Ann"), "{text}");
    assert!(explained("--ignore-stored").contains("are together"));
}

#[test]
fn a_queue_tells_a_job_nothing_of_other_data_sets() {
    let folder = bergs();
    review(&folder, "--dataset crm", "same").gives("a b");
    let (browsing, page) = folder.open(&format!("browse {INPUT} --dataset crm --out out.csv"));
    super::kept_edits::take_out(&folder, &page, "a");
    browsing.interrupt().succeeded();
    let server = human(&folder.path("samecluster-review.db"), &[]);
    let client = jobs::Client::of(&server);
    let heard = |dataset: &str| {
        let job = v1::AttendingJob {
            dataset: dataset.into(),
            scope: "its own".into(),
            recognises_records: true,
            ..Default::default()
        };
        let first = v1::AttendRequest { kind: Some(v1::attend_request::Kind::Job(job)) };
        let requests = tokio_stream::once(first).chain(tokio_stream::pending());
        let mut stub = BrowserServiceClient::new(client.channel.clone());
        let mut responses = client.wait(stub.attend(requests)).unwrap().into_inner();
        let news = std::iter::from_fn(|| client.wait(responses.message()).unwrap()?.kind);
        news.take_while(|it| !matches!(it, v1::attend_response::Kind::CaughtUp(_))).count()
    };
    assert_eq!(["crm", "shop", ""].map(heard), [2, 0, 0]);
}

#[test]
fn a_models_answers_follow_their_records_into_new_input() {
    let (source, folder) = (Scratch::generated(&["--records", "200"]), Scratch::new());
    let model = model::Model::start(model::Call::judged);
    let oracle = format!("--oracle llm {}", model.flags());
    folder.take_records(&source, |id| Some(id).filter(|&id| id < 180));
    folder.run(&format!("{INPUT} {oracle} --budget 20 --min-gain 0")).0.succeeded();
    folder.take_records(&source, Some);
    for flags in [String::new(), format!("{oracle} --budget 0")] {
        folder.run(&format!("{INPUT} {flags}")).says("20 answers from earlier reviews and runs");
    }
    assert_eq!(model.calls().len(), 20);
}

#[test]
fn a_correction_reaches_the_output_and_outranks_the_file_that_has_the_old_answer() {
    let folder = bergs();
    review(&folder, "--answers-out answers.csv --out out.csv", "same").0.succeeded();
    folder.write("old.csv", folder.read("answers.csv"));
    let correct = |page: &Page, action: &str| {
        let card = eventually("the answer", || page.get("history").get(0).cloned())["card"].take();
        page.post("act", json!({"question": card["id"], "action": action}))["is_heard"].take()
    };
    let flags = format!("{INPUT} --ignore-fields all --out out.csv");
    for (more, action, clusters) in [(PEOPLE, "different", 2), ("--answers answers.csv", "same", 1)]
    {
        let (browsing, page) =
            folder.open(&format!("browse {flags} {more} --answers-out answers.csv"));
        assert_eq!(correct(&page, action), true);
        page.members("a");
        assert_eq!(folder.clusters("out.csv").len(), clusters);
        browsing.interrupt().succeeded();
        let alone = rerun(&folder, "--ignore-stored --answers answers.csv");
        assert_eq!(alone.clusters().len(), clusters);
    }

    folder.write("pairs.csv", "left,right,score\na,b,0.6\nc,d,0.999\n");
    folder.write("audited.csv", "id,cluster_id\nc,1\nd,1\n");
    let audit = "audit audited.csv --pairs pairs.csv --records records.csv --ignore-fields all";
    let (audit, page) =
        folder.open(&format!("{audit} --oracle human --budget 5 --answers old.csv"));
    correct(&page, "different");
    audit.interrupt();
    rerun(&folder, "--answers old.csv").gives("a | b | c d");
    // What the user writes into the file is no echo of the queue's.
    folder.write("own.csv", "left,right,same\na,b,1\n");
    rerun(&folder, "--answers own.csv").gives("a b | c d");
}

#[test]
fn an_answer_after_the_end_is_said_to_be_late_and_counts_from_the_next_run() {
    let folder = bergs();
    let queue = folder.path("samecluster-review.db");
    let server = human(&queue, &[]);
    let page = Page::of_server(&server, &queue, "Ann", &[]);
    let job = folder.start(&format!("run {INPUT} --ignore-fields all --oracle {}", server.url()));
    let card = page.next_card();
    assert!(job.interrupt().stdout.ends_with("a,0\nb,0\n"));
    eventually("the job to be gone", || (page.get("progress")["jobs"] == 0).then_some(()));
    let saved = page.post("act", json!({"question": card["id"], "action": "different"}));
    assert_eq!(saved["is_heard"], false);
    rerun(&folder, "").gives("a | b");
}

#[test]
fn an_export_gives_decisions_and_a_tie_decides_nothing() {
    let pairs = "left,right,score / a,b,0.45 / c,d,0.45 / e,f,0.45";
    for rule in ["--agree", "--votes"] {
        let folder = Scratch::with(&[("pairs.csv", pairs)]);
        let queue = folder.path("queue.db");
        let server = human(&queue, &[rule, "2"]);
        let [ann, bo] =
            ["Ann", "Bo"].map(|name| Page::of_server(&server, &queue, name, &["--arbiter"]));
        let job = folder.start(&format!("run pairs.csv --min-gain 0 --oracle {}", server.url()));
        // The last vote on each of two pairs says SAME, and so does the only one on a third.
        let cards = [0, 1].map(|_| {
            let card = ann.next_card();
            ann.act(&card, "different");
            assert_eq!(bo.next_card()["id"], card["id"]);
            bo.act(&card, "same");
            card
        });
        bo.act(&bo.next_card(), "same");
        bo.post("disputes", json!({"question": cards[0]["id"], "action": "different"}));
        let stdout = job.interrupt().stdout;
        assert!(stdout.ends_with("f,5\n"), "{stdout}");

        let export = finish(&mut oracle_server(&["export", "--queue", &queue])).succeeded().stdout;
        folder.write("export.csv", export);
        let trial = folder.run("pairs.csv --answers export.csv").gives("a | b | c | d | e | f");
        trial.says("votes on pairs that are not decided yet were skipped");
    }
}

#[test]
fn a_runs_link_shows_nothing_of_other_records_in_the_folder() {
    let folder = bergs();
    let flags = format!("{INPUT} {PEOPLE} --agree 2");
    let (first, page) = folder.open(&format!("run {flags}"));
    let mut add = oracle_server(&["reviewers", "add", "Bo", "--token-only"]);
    let token = finish(add.current_dir(folder.root())).succeeded().stdout.trim().to_owned();
    let (bo, card) = (Page { url: page.url.clone(), token }, page.next_card());
    page.act(&card, "same");
    bo.act(&bo.next_card(), "different");
    assert_eq!(page.get("disputes").as_array().unwrap().len(), 1);

    replace(&folder, STRANGERS);
    let (_second, other) = folder.open(&format!("run {flags}"));
    assert_eq!(other.next_card()["rows"][0]["values"][0], "Ole Lund");
    for list in ["disputes", "disputes?settled=true", "history"] {
        assert_eq!(other.get(list), json!([]), "{list}");
    }
    assert_eq!(other.get("progress")["disputes"], 0);
    assert_eq!(
        other.call("disputes", Some(json!({"question": card["id"], "action": "same"}))),
        Err(400)
    );
    assert_ne!(other.job(), page.job());
    assert_eq!(other.call(&page.job(), Some(json!({"record_id": "a"}))), Err(410));
    assert_eq!(page.post("lease", json!({"count": 5}))["cards"], json!([]));

    first.interrupt();
    replace(&folder, BERGS);
    let (_browsing, page) = folder.open(&format!("browse {INPUT} --out out.csv"));
    eventually("its own dispute", || page.get("disputes").get(0).cloned());
}
