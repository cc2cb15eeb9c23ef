use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, Ordering},
};

use samecluster_proto::v1::Verdict::{Different, Same, Unsure};
use tonic::Code;

use crate::support::{collector::Collector, review::*, *};

fn team<const N: usize>(scratch: &Scratch, flags: &[&str]) -> (Process, [Reviewer; N]) {
    let queue = scratch.path("queue.db");
    let server = human(&queue, flags);
    let reviewers =
        std::array::from_fn(|number| Reviewer::new(&server, &queue, &format!("r{number}")));
    (server, reviewers)
}

#[test]
fn a_question_is_with_one_reviewer_until_skipped_or_abandoned() {
    let scratch = Scratch::new();
    let (server, [first, second]) = team(&scratch, &["--lease", "2s"]);
    let mut job = Asker::new(&server, "people");
    job.ask([1], "x");
    let id = first.next().id;
    assert_eq!(second.lease(5).unwrap(), []);
    assert_eq!(second.answer(id, Same).unwrap_err().code(), Code::FailedPrecondition);

    first.skip(id).unwrap();
    assert_eq!(first.lease(5).unwrap(), []);
    assert_eq!(second.next().id, id);
    let third = Reviewer::new(&server, &scratch.path("queue.db"), "third");
    assert_eq!(third.next().id, id, "the unrenewed lease ran out");
    third.answer(id, Unsure).unwrap();
    assert_eq!(job.answers(1)[0].verdict(), Unsure);

    second.answer(id, Same).unwrap();
    assert_eq!(first.export().unwrap().len(), 2, "a late answer is kept");
}

#[test]
fn voting_stops_once_it_is_decided_and_follows_corrections() {
    let scratch = Scratch::new();
    let (server, [first, second, third]) = team(&scratch, &["--votes", "3"]);
    let mut job = Asker::new(&server, "people");
    job.ask([1], "x");
    let id = first.next().id;
    assert_eq!((second.next().id, third.lease(1).unwrap()), (id, vec![]));
    for reviewer in [&first, &first, &second] {
        reviewer.answer(id, Same).unwrap();
    }
    let answer = job.answers(1).remove(0);
    assert_eq!((answer.verdict(), answer.answered_by.as_str()), (Same, "r0, r1"));
    assert_eq!(third.lease(1).unwrap(), []);

    second.answer(id, Different).unwrap();
    assert!(job.answers(1)[0].retracted);
    third.answer(third.next().id, Different).unwrap();
    assert_eq!(job.answers(1)[0].verdict(), Different);

    let export =
        finish(&mut oracle_server(&["export", "--queue", &scratch.path("queue.db")])).stdout;
    let rows: Vec<_> =
        export.lines().map(|row| row.split(',').take(4).collect::<Vec<_>>().join(",")).collect();
    assert_eq!(
        rows,
        [
            "left,right,same,answered_by",
            "a1,b1,same,r0",
            "a1,b1,different,r1",
            "a1,b1,different,r2"
        ]
    );
}

#[test]
fn answers_are_shared_within_a_data_set_and_never_between_two() {
    let scratch = Scratch::new();
    let (server, [reviewer]) = team(&scratch, &[]);
    let needs_a_person = [
        ("people", "x", true),
        ("people", "x edited", false),
        ("people", "another", true),
        ("firms", "x", true),
        ("", "x", true),
        ("", "x", false),
        ("", "y", true),
        ("", "", true),
        ("", "", true),
    ];
    for (dataset, value, is_new) in needs_a_person {
        let mut job = Asker::new(&server, dataset);
        job.ask([1], value);
        if is_new {
            reviewer.answer(reviewer.next().id, Different).unwrap();
        }
        assert_eq!(job.answers(1)[0].verdict(), Different);
    }
    assert_eq!(reviewer.export().unwrap().len(), 7);
}

#[test]
fn withdrawn_questions_leave_the_queue() {
    let scratch = Scratch::new();
    let (server, [reviewer]) = team(&scratch, &[]);
    let queued = |count| {
        eventually("the queue", || (reviewer.lease(9).unwrap().len() == count).then_some(()));
    };
    let job = Asker::new(&server, "people");
    job.ask(1..=3, "x");
    queued(3);
    job.withdraw(2);
    queued(2);
    drop(job);
    queued(0);
}

#[test]
fn an_undo_reaches_the_job_and_no_field_reaches_logs_or_spans() {
    let (scratch, collector) = (Scratch::new(), Collector::start());
    let pairs = scratch.write("pairs.csv", "left,right,score\na,b,0.9\nb,c,0.9\n");
    let records = scratch.write("records.csv", "id,name\na,Private\nb,Private\nc,Private\n");
    let mut command =
        oracle_server(&["human", "--review-listen", "127.0.0.1:0", "--undo-window", "1s"]);
    command
        .args(["--queue", &scratch.path("queue.db")])
        .env("RUST_LOG", "samecluster=trace,sqlx=debug");
    let server = Process::serve(collector.receive_from(&mut command, "grpc"));
    let reviewer = Reviewer::new(&server, &scratch.path("queue.db"), "r0");
    let mut command =
        clusterer(&["run", &pairs, "--records", &records, "--strategy", "query-pivot"]);
    command.args(["--oracle", &server.url(), "--answers-out", &scratch.path("answers.csv")]);
    let job = Process::start(collector.receive_from(&mut command, "grpc"));

    let first = reviewer.next();
    reviewer.answer(first.id, Same).unwrap();
    let second = reviewer.next();
    reviewer.undo(first.id).unwrap();
    assert_eq!(reviewer.lease(2).unwrap(), [first.clone(), second.clone()]);
    eventually("the retraction", || {
        scratch.read("answers.csv").contains("retracted").then_some(())
    });
    reviewer.answer(second.id, Same).unwrap();
    reviewer.answer(first.id, Different).unwrap();
    let result = job.wait().succeeded();
    assert_eq!(result.stdout, "id,cluster_id\na,0\nb,1\nc,1\n");

    let logs = server.terminate().stderr + &result.stderr;
    assert_eq!(
        (collector.named("oracle.wait").len(), collector.named("oracle.backend").len()),
        (2, 2)
    );
    let told = format!("{logs}{:?}", collector.spans());
    assert!(!told.contains("Private") && !told.contains(&reviewer.token));
}

#[test]
fn the_page_refuses_strangers_other_sites_and_files_outside_its_root() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("photos")).unwrap();
    scratch.write("photos/in.png", "inside");
    scratch.write("out.png", "outside");
    let (server, [reviewer]) =
        team(&scratch, &["--image-fields", "photo", "--image-root", &scratch.path("photos")]);
    let page = server.log("serving the review page")["url"].as_str().unwrap().to_owned();
    let lease = |token: &str, header: (&str, &str)| {
        let request =
            http().post(format!("{page}api/lease")).bearer_auth(token).header(header.0, header.1);
        request
            .header("content-type", "application/json")
            .body(r#"{"count": 1}"#)
            .send()
            .unwrap()
            .status()
            .as_u16()
    };
    let own = ("origin", page.trim_end_matches('/'));
    assert_eq!(lease(&reviewer.token, own), 200);
    assert_eq!(lease(&reviewer.token, ("origin", "https://elsewhere.example")), 403);
    assert_eq!(lease(&reviewer.token, ("sec-fetch-site", "same-site")), 403);
    assert_eq!(lease(&reviewer.token, ("host", "elsewhere.example")), 421);
    let policy = http().get(&page).send().unwrap().headers()["content-security-policy"].clone();
    assert!(policy.to_str().unwrap().starts_with("default-src 'none'; script-src 'self';"));

    let job = Asker::new(&server, "");
    for (value, status) in [("in.png", 200), ("../out.png", 404), (&scratch.path("out.png"), 404)] {
        job.ask([1], value);
        let id = reviewer.next().id;
        let image = http()
            .get(format!("{page}api/images/{id}?side=0&field=photo"))
            .bearer_auth(&reviewer.token);
        assert_eq!(image.send().unwrap().status(), status, "{value}");
        reviewer.answer(id, Same).unwrap();
    }

    finish(&mut oracle_server(&[
        "reviewers",
        "revoke",
        "r0",
        "--queue",
        &scratch.path("queue.db"),
    ]))
    .succeeded();
    assert_eq!(lease(&reviewer.token, own), 401);
    assert_eq!(reviewer.lease(1).unwrap_err().code(), Code::Unauthenticated);
}

#[test]
#[ignore = "needs the public data"]
fn five_reviewers_replaying_the_gym_votes_give_the_votes_backends_result() {
    let file = |name| public_data(&format!("paper/gym/{name}.csv"));
    let mut recorded: HashMap<[String; 2], Vec<bool>> = HashMap::new();
    let key = |a: &str, b: &str| [a.min(b), a.max(b)].map(String::from);
    for row in std::fs::read_to_string(file("votes")).unwrap().lines().skip(1) {
        let cells: Vec<_> = row.split(',').collect();
        recorded.entry(key(cells[0], cells[1])).or_default().push(cells[2] == "1");
    }
    // The paper's oracle takes a tie for SAME, and the queue does not.
    for votes in recorded.values_mut() {
        if 2 * votes.iter().filter(|&&same| same).count() == votes.len() {
            votes.fill(true);
        }
    }
    let scratch = Scratch::new();
    let (server, reviewers) = team::<5>(&scratch, &["--votes", "5"]);
    let with =
        |oracle: &str| run(&file("pairs"), &["--strategy", "query-pivot", "--oracle", oracle]);

    let is_done = AtomicBool::new(false);
    let replayed = std::thread::scope(|threads| {
        for (number, reviewer) in reviewers.iter().enumerate() {
            let (recorded, is_done) = (&recorded, &is_done);
            threads.spawn(move || {
                eventually("the job's end", || {
                    for question in reviewer.lease(5).unwrap() {
                        let vote =
                            recorded[&key(&question.left_id, &question.right_id)].get(number);
                        let verdict =
                            vote.map_or(Unsure, |&same| if same { Same } else { Different });
                        reviewer.answer(question.id, verdict).unwrap();
                    }
                    is_done.load(Ordering::Relaxed).then_some(())
                });
            });
        }
        let result = with(&server.url());
        is_done.store(true, Ordering::Relaxed);
        result
    });
    assert_eq!(replayed.clusters, with(&format!("votes:{}", file("votes"))).clusters);
    assert_eq!(replayed.count("questions"), 175);
    assert!(reviewers[0].export().unwrap().len() < 5 * 175);
}

#[test]
fn a_hand_of_large_records_fits_one_message() {
    let scratch = Scratch::new();
    let queue = scratch.path("queue.db");
    let oracle = human(&queue, &[]);
    let (reviewer, mut asker) =
        (Reviewer::new(&oracle, &queue, "r0"), Asker::new(&oracle, "large"));
    (1..=6).for_each(|id| asker.ask([id], &"x".repeat(700_000)));
    for _ in 0..3 {
        let hand = eventually("a full hand", || {
            Some(reviewer.lease(100).unwrap()).filter(|hand| hand.len() > 1)
        });
        hand.iter().for_each(|question| reviewer.answer(question.id, Same).unwrap());
    }
    assert_eq!(asker.answers(6).len(), 6);
}
