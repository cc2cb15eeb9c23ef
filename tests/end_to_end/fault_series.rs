//! Jobs run while seeded faults strike their servers, their oracle and their store.

use std::{collections::HashMap, time::Duration};

use samecluster_proto::v1::{self, JobState};

use crate::{
    faults::{BUDGET, job, oracle, replica, undisturbed},
    support::{databases::OwnPostgres, jobs::*, unreliable::*, *},
};

pub enum Store {
    Sqlite(Scratch),
    Postgres(OwnPostgres),
}

struct Site {
    servers: Vec<Process>,
    /// The first and the second.
    oracles: [Process; 2],
    relays: [Relay; 2],
    store: Store,
    seed: u64,
    /// Of the first oracle.
    error_rate: &'static str,
    /// How often each kind has struck a running job.
    struck: HashMap<&'static str, usize>,
}

impl Store {
    /// An SQLite file is as full as its only `server` finds it.
    pub fn fill_disk(&self, server: &Process, is_full: bool) {
        match self {
            Self::Sqlite(_) => server.fill_disk(is_full),
            Self::Postgres(database) => database.fill_disk(is_full),
        }
    }

    pub fn location(&self) -> String {
        match self {
            Self::Sqlite(folder) => folder.path("jobs.db"),
            Self::Postgres(server) => server.url(),
        }
    }
}

impl Site {
    fn new(store: Store, replicas: usize) -> Self {
        let oracles = [oracle("15ms"), oracle("15ms")];
        let relays = oracles.each_ref().map(|oracle| Relay::start(oracle.url(), |answers| answers));
        let mut site = Self {
            servers: Vec::new(),
            oracles,
            relays,
            store,
            seed: 6,
            error_rate: "0",
            struck: HashMap::new(),
        };
        site.servers = (0..replicas).map(|_| site.replica()).collect();
        site
    }

    fn replica(&self) -> Process {
        let second = format!("second={}", self.relays[1].url);
        replica(&self.store.location(), &self.relays[0], &["--oracle", &second])
    }

    /// Which oracle has the turn.
    fn turn(&self) -> usize {
        usize::from(!self.relays[1].asked().is_empty())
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

    /// In place of the one that was there.
    fn start_oracle(&mut self, at: usize) {
        let (truth, errors) = (example("truth.csv"), [self.error_rate, "0"][at]);
        let flags = ["truth", &truth, "--latency", "15ms", "--error-rate", errors];
        self.oracles[at] = Process::serve(&mut oracle_server(&flags));
        *self.relays[at].state.upstream.lock().unwrap() = self.oracles[at].url();
    }

    fn kill_a_server(&mut self) {
        let victim = self.draw(self.servers.len() as u64) as usize;
        drop(self.servers.remove(victim));
        self.servers.insert(victim, self.replica());
    }

    /// For a while, and at times until a server is killed.
    fn fill_disk(&mut self) {
        let fill = |site: &Self, is_full| site.store.fill_disk(&site.servers[0], is_full);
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
            self.relays[0].revise(&pair_of(&revised), revised.verdict);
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
        let (mut revised, turn) = (None, self.turn());
        let kind = match (self.draw(12), &self.store) {
            (0 | 1, _) => {
                self.relays[turn].cut();
                "cut"
            }
            (2, _) => {
                self.start_oracle(turn);
                "oracle killed"
            }
            (3, _) => {
                self.relays[turn].hang_and_cut(Duration::from_millis(1200));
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
        self.relays[0].state.asked.lock().unwrap().clear();
        let id = eventually("the store", || self.client().create(job(strategy)).ok()).id;
        let (mut asked_when_stored, mut seen, mut revisions) =
            (HashMap::new(), Vec::new(), HashMap::new());
        // Faults end with the questions, or they could keep the last answers from ever being stored.
        while (self.relays[0].asked().len() as u64) < BUDGET {
            let goal = self.relays[0].asked().len() as u64 + self.draw(20);
            eventually("questions", || {
                (self.relays[0].asked().len() as u64 >= goal.min(BUDGET)).then_some(())
            });
            std::thread::sleep(Duration::from_millis(self.draw(25)));
            let stored = self.client().answers(&id);
            assert!(stored.starts_with(&seen), "a stored answer was lost");
            if latest(&stored).len() as u64 == BUDGET {
                break;
            }
            let asked = self.relays[0].asked();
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
        let (asked, answers) = (self.relays[0].asked(), latest(&client.answers(&id)));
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

    /// Each of its oracles is struck in its turn, with its servers and its store.
    fn run_job_with_two_oracles(&mut self) {
        const BUDGETS: [u64; 2] = [BUDGET, 60];
        self.error_rate = "0.2";
        self.start_oracle(0);
        self.relays.iter().for_each(|relay| relay.state.asked.lock().unwrap().clear());
        let mut parts = job("adaptive");
        let settings = parts[0].settings.as_mut().unwrap();
        (settings.escalate_to, settings.escalation_budget) = ("second".into(), Some(BUDGETS[1]));
        let id = eventually("the store", || self.client().create(parts.clone()).ok()).id;
        let asked = |site: &Self| site.relays.each_ref().map(Relay::asked);
        let count = |site: &Self| asked(site).iter().map(|pairs| pairs.len() as u64).sum::<u64>();
        let (mut asked_when_stored, mut seen, mut strikes) = (HashMap::new(), Vec::new(), [0; 2]);
        while count(self) < BUDGETS.iter().sum() {
            let goal = count(self) + self.draw([50, 12][self.turn()]);
            eventually("questions", || {
                (count(self) >= goal.min(BUDGETS.iter().sum())).then_some(())
            });
            let (stored, asked) = (self.client().answers(&id), asked(self));
            assert!(stored.starts_with(&seen), "a stored answer was lost");
            if stored.len() as u64 == BUDGETS[0] + BUDGETS[1] {
                break;
            }
            for answer in &stored {
                let at = usize::from(answer.authority() == v1::Authority::Escalated);
                asked_when_stored
                    .entry((at, pair_of(answer)))
                    .or_insert(asked[at][&pair_of(answer)]);
            }
            strikes[self.turn()] += 1;
            self.strike(&id, &stored, false);
            seen = stored;
        }

        let client = self.client();
        let ended = client.wait_until(&id, |job| job.summary.is_some());
        let asked = asked(self);
        assert_eq!([ended.questions, ended.escalated_questions], BUDGETS);
        assert_eq!(asked.each_ref().map(|pairs| pairs.len() as u64), BUDGETS);
        assert!(strikes.iter().all(|&count| count > 0), "{strikes:?}");
        let is_once = |((at, pair), times): (&(usize, Pair), &u32)| asked[*at][pair] == *times;
        assert!(asked_when_stored.iter().all(is_once), "an answer was bought again");
        let flags = format!(
            "--oracle {0} --simulate-errors 0.2 --budget {BUDGET} --in-flight 4 --escalate-to {0} --escalation-budget {1}",
            truth_oracle(),
            BUDGETS[1]
        );
        let undisturbed = run(&example("pairs.csv"), &Vec::from_iter(flags.split(' '))).clusters;
        assert!(eventually("results", || client.results(&id).ok()) == undisturbed);
        self.error_rate = "0";
        self.start_oracle(0);
        self.relays[1].state.asked.lock().unwrap().clear();
    }

    fn survive(mut self, kinds: usize) {
        let faults = fault_count();
        let jobs = [
            ("adaptive", true),
            ("query-pivot", false),
            ("adaptive", false),
            ("random-query-pivot", false),
        ];
        for (strategy, may_revise) in jobs.into_iter().cycle() {
            if self.struck.values().sum::<usize>() >= faults && self.struck.len() == kinds {
                self.run_job_with_two_oracles();
                return eprintln!("{:?}", self.struck);
            }
            self.run_job(strategy, may_revise);
        }
    }
}

pub fn fault_count() -> usize {
    std::env::var("SAMECLUSTER_FAULTS").map_or(25, |count| count.parse().unwrap())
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
        format!("{left},{right},{},trusted\n", 2 - answer.verdict)
    };
    let scratch = Scratch::new();
    let file = scratch.write(
        "answers.csv",
        format!("left,right,same,authority\n{}", String::from_iter(answers.iter().map(row))),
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
