use std::{
    collections::{BTreeSet, HashMap},
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use samecluster_proto::v1::Verdict::{Different, Same};

use crate::support::{databases::new_postgres, jobs::Client, review::*, *};

const REVIEWERS: usize = 50;
const KILLS: usize = 20;
const QUESTIONS: u64 = 600;

/// Reviewers answer without pause, repeating an answer until it is acknowledged, while the
/// replicas are killed in turn.
fn no_acknowledged_answer_is_lost_or_counted_twice(queue: &str, replicas: usize) {
    let tokens: Vec<_> =
        (0..REVIEWERS).map(|number| add_reviewer(queue, &format!("r{number}"))).collect();
    let start = || {
        let server = human(queue, &["--votes", "3"]);
        let job = Asker::new(&server, "people");
        job.ask(0..QUESTIONS, "x");
        (job, server)
    };
    let mut servers: Vec<_> = (0..replicas).map(|_| start()).collect();
    let urls = Mutex::new(servers.iter().map(|(_, server)| server.url()).collect::<Vec<_>>());
    let acknowledged = Mutex::new(BTreeSet::new());
    let (is_done, deadline) = (AtomicBool::new(false), Instant::now() + 3 * PATIENCE);

    std::thread::scope(|threads| {
        for (number, token) in tokens.iter().enumerate() {
            let (urls, acknowledged, is_done) = (&urls, &acknowledged, &is_done);
            threads.spawn(move || {
                let connect = || {
                    let url = urls.lock().unwrap()[number % replicas].clone();
                    Reviewer { client: Client::at(url), token: token.clone() }
                };
                let (mut reviewer, mut pending) = (connect(), None);
                let verdict = if number % 3 == 0 { Different } else { Same };
                while (pending.is_some() || !is_done.load(Ordering::Relaxed))
                    && Instant::now() < deadline
                {
                    let step = match pending.clone() {
                        None => reviewer.lease(1).map(|mut hand| pending = hand.pop()),
                        Some(question) => reviewer.answer(question.id, verdict).map(|()| {
                            let vote = (question.left_id, format!("r{number}"), verdict);
                            assert!(acknowledged.lock().unwrap().insert(vote), "asked twice");
                            pending = None;
                        }),
                    };
                    if step.is_err() {
                        std::thread::sleep(Duration::from_millis(100));
                        reviewer = connect();
                    }
                }
            });
        }
        for kill in 0..KILLS {
            let goal = acknowledged.lock().unwrap().len() + 5 + kill * 7 % 20;
            eventually("more answers", || {
                (acknowledged.lock().unwrap().len() >= goal).then_some(())
            });
            servers[kill % replicas].1.signal(rustix::process::Signal::KILL);
            servers[kill % replicas] = start();
            urls.lock().unwrap()[kill % replicas] = servers[kill % replicas].1.url();
        }
        is_done.store(true, Ordering::Relaxed);
    });

    let stored =
        Reviewer { client: Client::of(&servers[0].1), token: tokens[0].clone() }.export().unwrap();
    let mut votes: Vec<_> =
        stored.iter().map(|a| (a.left_id.clone(), a.reviewer.clone(), a.verdict())).collect();
    votes.sort();
    assert_eq!(votes, Vec::from_iter(acknowledged.into_inner().unwrap()));

    let mut tallies: HashMap<_, Vec<_>> = HashMap::new();
    stored
        .iter()
        .for_each(|vote| tallies.entry(&vote.left_id[1..]).or_default().push(vote.verdict()));
    let majority = |votes: &Vec<_>| {
        [Same, Different]
            .into_iter()
            .find(|&side| votes.iter().take(3).filter(|&&v| v == side).count() >= 2)
    };
    let decided: HashMap<u64, _> = tallies
        .iter()
        .filter_map(|(id, votes)| Some((id.parse().unwrap(), majority(votes)?)))
        .collect();
    let mut job = Asker::new(&servers[0].1, "people");
    job.ask(0..QUESTIONS, "x");
    let delivered =
        job.answers(decided.len()).into_iter().map(|answer| (answer.question_id, answer.verdict()));
    assert_eq!(delivered.collect::<HashMap<_, _>>(), decided);
}

#[test]
fn sigkill_loses_no_answer_on_sqlite() {
    no_acknowledged_answer_is_lost_or_counted_twice(&Scratch::new().path("queue.db"), 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sigkill_loses_no_answer_on_postgres_with_two_replicas() {
    no_acknowledged_answer_is_lost_or_counted_twice(&new_postgres(), 2);
}
