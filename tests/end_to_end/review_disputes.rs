//! Reviewers who must agree, and the arbiter who decides when they do not.

use samecluster_proto::v1::Verdict;
use serde_json::json;

use crate::support::{databases::new_postgres, review::*, *};

fn a_dispute_waits_for_the_people_that_it_needs(queue: &str) {
    let (folder, server) = (Scratch::new(), human(queue, &["--agree", "2"]));
    let first = Page::of_server(&server, queue, "first", &[]);
    let pairs = folder.write("pairs.csv", "left,right,score\na,b,0.6\n");
    let job = Process::start(&mut clusterer(&["run", &pairs, "--oracle", &server.url()]));
    let card = first.next_card();
    first.post("act", json!({"question": card["id"], "action": "note", "note": "twins?'\0"}));
    first.act(&card, "different");
    job.line("need one more reviewer");

    let second = Page::of_server(&server, queue, "second", &[]);
    second.act(&second.next_card(), "same");
    job.line("a dispute needs an arbiter");
    assert!(first.get("progress")["waiting_for"].as_str().unwrap().contains("--arbiter"));
    let ruling = json!({"question": card["id"], "action": "different", "note": "born apart"});
    assert_eq!(first.call("disputes", None), Err(403));
    assert_eq!(first.call("disputes", Some(ruling.clone())), Err(403));

    let arbiter = Page::of_server(&server, queue, "third", &["--arbiter"]);
    let hand = arbiter.post("lease", json!({"count": 1}));
    assert_eq!((&hand["cards"], &hand["progress"]["waiting_for"]), (&json!([]), &json!(null)));
    assert_eq!(texts(&arbiter.get("disputes")[0]["votes"], "/note"), ["twins?'\u{fffd}", ""]);
    arbiter.post("disputes", ruling);
    assert_eq!(job.wait().succeeded().stdout, "id,cluster_id\na,0\nb,1\n");

    assert_eq!(arbiter.get("disputes"), json!([]));
    assert_eq!(arbiter.get("disputes?settled=true&reviewer=second")[0]["verdict"], "different");
    assert_eq!(arbiter.get("disputes?settled=true&reviewer=nobody"), json!([]));
    assert_eq!(texts(&first.get("history"), "/note"), ["twins?'\u{fffd}"]);
    assert_eq!(first.get("overview")["everyone"]["comparisons"], 2);
    let export = finish(&mut oracle_server(&["export", "--with-notes", "--queue", queue])).stdout;
    assert!(export.contains(",true,born apart,true,trusted,different,"), "{export}");
    let list =
        finish(&mut oracle_server(&["reviewers", "list", "--with-rights", "--queue", queue]));
    assert!(list.stdout.ends_with("second,false,1,1,false,false\nthird,false,1,1,true,false\n"));
    arbiter.post("disputes", json!({"question": card["id"], "action": "undo"}));
    assert_eq!(first.get("overview")["disputes"], 1);
}

#[test]
fn a_dispute_waits_for_the_people_that_it_needs_on_sqlite() {
    let scratch = Scratch::new();
    a_dispute_waits_for_the_people_that_it_needs(&scratch.path("queue.db"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_dispute_waits_for_the_people_that_it_needs_on_postgres() {
    a_dispute_waits_for_the_people_that_it_needs(&new_postgres());
}

#[test]
fn an_open_question_follows_a_change_to_agreement_and_a_dispute_outlasts_it() {
    let scratch = Scratch::new();
    let queue = scratch.path("queue.db");
    let server = human(&queue, &["--votes", "2"]);
    let (first, job) = (Reviewer::new(&server, &queue, "r0"), Asker::new(&server, "people"));
    job.ask([1], "x");
    first.next();
    drop((job, server));

    let server = human(&queue, &["--agree", "2"]);
    let mut job = Asker::new(&server, "people");
    job.ask([1, 2], "x");
    for name in ["r0", "r1"] {
        let reviewer = Reviewer::new(&server, &queue, name);
        let hand =
            eventually("both", || Some(reviewer.lease(2).unwrap()).filter(|hand| hand.len() == 2));
        hand.iter().for_each(|question| reviewer.answer(question.id, Verdict::Same).unwrap());
    }
    assert!(job.answers(2).iter().all(|answer| answer.answered_by == "r0, r1"));

    Reviewer::new(&server, &queue, "r1").answer(1, Verdict::Different).unwrap();
    drop((job, server));
    let server = human(&queue, &[]);
    let mut job = Asker::new(&server, "people");
    job.ask([1, 2], "x");
    assert_eq!(Vec::from_iter(job.answers(1).iter().map(|answer| answer.question_id)), [2]);
}

/// That its export is unchanged is tested with the other stores.
#[test]
fn a_queue_of_format_1_keeps_its_reviewers_and_takes_notes_and_rulings() {
    let scratch = Scratch::new();
    let queue = scratch
        .write("queue.db", std::fs::read(repository("tests/fixtures/format-1/queue.db")).unwrap());
    let list = finish(&mut oracle_server(&["reviewers", "list", "--queue", &queue])).stdout;
    assert_eq!(
        list,
        std::fs::read_to_string(repository("tests/fixtures/format-1/reviewers.csv")).unwrap()
    );

    let (server, name) =
        (human(&queue, &["--agree", "2"]), list.lines().nth(1).unwrap().split(',').next());
    let page = Page::of_server(&server, &queue, name.unwrap(), &["--arbiter"]);
    let past = page.get("history")[0].take();
    page.post("act", json!({"question": past["card"]["id"], "action": "note", "note": "checked"}));
    page.post("disputes", json!({"question": past["card"]["id"], "action": "unsure"}));
    let dispute = page.get("disputes?settled=true")[0].take();
    assert_eq!(dispute["card"], past["card"]);
    assert_eq!(texts(&dispute["votes"], "/verdict"), [past["verdict"].as_str().unwrap(), "unsure"]);
    assert_eq!(texts(&dispute["votes"], "/note"), ["checked", ""]);
}
