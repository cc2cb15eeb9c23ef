//! Jobs run while seeded faults strike their servers, their oracle and their store.

use std::{collections::HashMap, time::Duration};

use samecluster_proto::v1::{self, JobState};

use crate::{
    faults::{BUDGET, job, oracle, replica, undisturbed},
    support::{databases::OwnPostgres, jobs::*, unreliable::*, *},
};

enum Store {
    Sqlite(Scratch),
    Postgres(OwnPostgres),
}

struct Site {
    servers: Vec<Process>,
    oracle: Process,
    relay: Relay,
    store: Store,
    seed: u64,
    /// How often each kind has struck a running job.
    struck: HashMap<&'static str, usize>,
}

impl Store {
    fn location(&self) -> String {
        match self {
            Self::Sqlite(folder) => folder.path("jobs.db"),
            Self::Postgres(server) => server.url(),
        }
    }
}

impl Site {
    fn new(store: Store, replicas: usize) -> Self {
        let oracle = oracle("15ms");
        let relay = Relay::start(oracle.url(), |answers| answers);
        let servers = (0..replicas).map(|_| replica(&store.location(), &relay, &[])).collect();
        Self { servers, oracle, relay, store, seed: 6, struck: HashMap::new() }
    }

    fn draw(&mut self, bound: u64) -> u64 {
        self.seed = self
            .seed
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.seed >> 33) % bound
    }

    fn client(&self) -> Client {
        Client::of(&self.servers[0])
    }

    fn kill_a_server(&mut self) {
        let victim = self.draw(self.servers.len() as u64) as usize;
        drop(self.servers.remove(victim));
        self.servers.insert(victim, replica(&self.store.location(), &self.relay, &[]));
    }

    /// For a while, and at times until a server is killed.
    fn fill_disk(&mut self) {
        let fill = |site: &Self, is_full| match &site.store {
            Store::Sqlite(_) => site.servers[0].fill_disk(is_full),
            Store::Postgres(server) => server.fill_disk(is_full),
        };
        fill(self, true);
        std::thread::sleep(Duration::from_millis(self.draw(600)));
        if self.draw(3) == 0 {
            self.kill_a_server();
        }
        fill(self, false);
    }

    /// Turns a stored answer round, and returns what it now is.
    fn revise(&mut self, id: &str, stored: &[v1::KnownAnswer]) -> Option<v1::KnownAnswer> {
        let earlier = stored.get(self.draw(stored.len().max(1) as u64) as usize)?;
        let mut revised = latest(stored).remove(&pair_of(earlier))?;
        revised.verdict = 3 - revised.verdict;
        let client = self.client();
        eventually("the revision", || {
            self.relay.revise(&pair_of(&revised), revised.verdict);
            let has_ended = client.get(id).is_ok_and(|job| job.state() == JobState::Succeeded);
            let is_stored = latest(&client.answers(id))[&pair_of(&revised)] == revised;
            (is_stored || has_ended).then_some(is_stored)
        })
        .then_some(revised)
    }

    /// Returns an answer that it has revised.
    fn strike(
        &mut self,
        id: &str,
        stored: &[v1::KnownAnswer],
        may_revise: bool,
    ) -> Option<v1::KnownAnswer> {
        let mut revised = None;
        let kind = match (self.draw(12), &self.store) {
            (0 | 1, _) => {
                self.relay.cut();
                "cut"
            }
            (2, _) => {
                self.oracle = oracle("15ms");
                *self.relay.state.upstream.lock().unwrap() = self.oracle.url();
                "oracle killed"
            }
            (3, _) => {
                self.relay.hang_and_cut(Duration::from_millis(1200));
                "slow failure"
            }
            (4 | 5, _) => {
                self.fill_disk();
                "full disk"
            }
            (6, Store::Postgres(server)) => {
                server.crash_and_restart();
                "database restart"
            }
            (7..=9, _) if may_revise => {
                revised = self.revise(id, stored);
                "revision"
            }
            _ => {
                self.kill_a_server();
                "server killed"
            }
        };
        *self.struck.entry(kind).or_default() += 1;
        revised
    }

    fn run_job(&mut self, strategy: &str, may_revise: bool) {
        self.relay.state.asked.lock().unwrap().clear();
        let id = eventually("the store", || self.client().create(job(strategy)).ok()).id;
        let (mut asked_when_stored, mut seen, mut revisions) =
            (HashMap::new(), Vec::new(), HashMap::new());
        loop {
            let goal = self.relay.asked().len() as u64 + self.draw(20);
            eventually("questions", || {
                (self.relay.asked().len() as u64 >= goal.min(BUDGET)).then_some(())
            });
            std::thread::sleep(Duration::from_millis(self.draw(25)));
            let stored = self.client().answers(&id);
            assert!(stored.starts_with(&seen), "a stored answer was lost");
            if latest(&stored).len() as u64 == BUDGET {
                break;
            }
            let asked = self.relay.asked();
            for pair in stored.iter().map(pair_of) {
                asked_when_stored.entry(pair.clone()).or_insert(asked[&pair]);
            }
            revisions.extend(
                self.strike(&id, &stored, may_revise).map(|answer| (pair_of(&answer), answer)),
            );
            seen = stored;
        }

        let client = self.client();
        let ended =
            client.wait_until(&id, |job| job.summary.is_some() || job.state() == JobState::Failed);
        assert_eq!(
            (ended.state(), ended.questions),
            (JobState::Succeeded, BUDGET),
            "{}",
            ended.error
        );
        let (asked, answers) = (self.relay.asked(), latest(&client.answers(&id)));
        assert_eq!(asked.len() as u64, BUDGET);
        assert!(
            asked_when_stored.iter().all(|(pair, &times)| asked[pair] == times),
            "an answer was bought again"
        );
        assert!(
            revisions.iter().all(|(pair, answer)| answers[pair] == *answer),
            "a revision was lost"
        );
        let expected = if revisions.is_empty() { undisturbed(strategy) } else { given(&answers) };
        assert!(
            eventually("results", || client.results(&id).ok()) == expected,
            "{strategy} came out differently"
        );
    }

    fn survive(mut self, kinds: usize) {
        let faults = std::env::var("SAMECLUSTER_FAULTS").map_or(25, |count| count.parse().unwrap());
        let jobs = [
            ("adaptive", true),
            ("query-pivot", false),
            ("adaptive", false),
            ("random-query-pivot", false),
        ];
        for (strategy, may_revise) in jobs.into_iter().cycle() {
            if self.struck.values().sum::<usize>() >= faults && self.struck.len() == kinds {
                return eprintln!("{:?}", self.struck);
            }
            self.run_job(strategy, may_revise);
        }
    }
}

fn pair_of(answer: &v1::KnownAnswer) -> Pair {
    (answer.left_id.clone(), answer.right_id.clone())
}

fn latest(answers: &[v1::KnownAnswer]) -> HashMap<Pair, v1::KnownAnswer> {
    answers.iter().map(|answer| (pair_of(answer), answer.clone())).collect()
}

/// The clusters that these answers alone give.
fn given(answers: &HashMap<Pair, v1::KnownAnswer>) -> String {
    let row = |((left, right), answer): (&Pair, &v1::KnownAnswer)| {
        format!("{left},{right},{}\n", 2 - answer.verdict)
    };
    let scratch = Scratch::new();
    let file = scratch.write(
        "answers.csv",
        format!("left,right,same\n{}", String::from_iter(answers.iter().map(row))),
    );
    run(&example("pairs.csv"), &["--answers", &file]).clusters
}

#[test]
fn jobs_survive_on_sqlite() {
    Site::new(Store::Sqlite(Scratch::new()), 1).survive(6);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn jobs_survive_with_two_replicas_on_postgres() {
    Site::new(Store::Postgres(OwnPostgres::start()), 2).survive(7);
}
