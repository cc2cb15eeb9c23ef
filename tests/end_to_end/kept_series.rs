//! Seeded series of all that a user does in one folder, with no flag to keep anything.

use std::collections::{BTreeMap, BTreeSet};

use rustix::process::Signal;
use samecluster_engine::{UnionFind, chance};
use serde_json::{Value, json};

use crate::support::{results::*, *};

const FLAGS: &str = "pairs.csv --records records.csv --out out.csv --pairs-out answered.csv";
const RECORDS: u32 = 150;

type Ends = [String; 2];

struct Series {
    source: Scratch,
    folder: Scratch,
    records: u32,
    changed: BTreeSet<String>,
    browsing: Option<(Process, Page)>,
    /// By pair: its card, the reviewer's vote and any ruling.
    saved: BTreeMap<Ends, (Value, &'static str, Option<&'static str>)>,
    /// Those that stand, oldest first: the edit, its records that are together, and the others.
    edits: Vec<(Value, BTreeSet<String>, BTreeSet<String>)>,
}

fn ends(a: &str, b: &str) -> Ends {
    [a.min(b).to_owned(), a.max(b).to_owned()]
}

impl Series {
    fn page(&self) -> &Page {
        &self.browsing.as_ref().unwrap().1
    }

    fn restart(&mut self, meanwhile: impl FnOnce(&mut Self)) {
        if let Some((browsing, _)) = self.browsing.take() {
            browsing.signal(Signal::KILL);
            browsing.wait();
        }
        meanwhile(self);
        self.browsing = Some(self.folder.open(&format!("browse {FLAGS}")));
    }

    fn review(&mut self, draw: u64) {
        let (job, page) = self.folder.open(&format!("run {FLAGS} --oracle human --min-gain 0"));
        for answer in 0..3 {
            let (card, action) =
                (page.next_card(), ["same", "different"][(draw >> answer) as usize % 2]);
            page.act(&card, action);
            let [left, right] = ids_of(&card);
            let earlier = self.saved.insert(ends(&left, &right), (card, action, None));
            assert!(earlier.is_none(), "{left} and {right} were asked twice");
        }
        assert_eq!(job.interrupt().code, Some(130));
        self.check_answers();
    }

    fn renew_input(&mut self) {
        self.folder.take_records(&self.source, |id| Some(id).filter(|&id| id < self.records));
        let change = |line: &str| match self.changed.contains(line.split(',').next().unwrap()) {
            true => line.replacen(',', ",X", 1) + "\n",
            false => format!("{line}\n"),
        };
        self.folder.write(
            "records.csv",
            String::from_iter(self.folder.read("records.csv").lines().map(change)),
        );
        self.folder.run(FLAGS).0.succeeded();
    }

    fn step(&mut self, kind: u64, draw: u64, clusters: &Clusters) {
        let pick = |count: usize| draw as usize % count.max(1);
        let flipped = |action| if action == "same" { "different" } else { "same" };
        let crowded = Vec::from_iter(clusters.values().filter(|members| members.len() > 1));
        // Few clusters, so that edits meet each other.
        let ours = crowded[pick(crowded.len().min(4))].clone();
        let answered = self.saved.keys().nth(pick(self.saved.len())).cloned();
        match (kind, answered) {
            (0, _) => self.restart(|series| series.review(draw)),
            (1, Some(pair)) => {
                let (card, vote, ruling) = self.saved[&pair].clone();
                self.page().act(&card, flipped(vote));
                self.saved.insert(pair, (card, flipped(vote), ruling));
            }
            (2, Some(pair)) => {
                let (card, vote, ruling) = self.saved[&pair].clone();
                let ruling = flipped(ruling.unwrap_or(vote));
                let rule = || {
                    self.page()
                        .call("disputes", Some(json!({"question": card["id"], "action": ruling})))
                };
                eventually("the pair to be shown", || rule().ok());
                self.saved.insert(pair, (card, vote, Some(ruling)));
            }
            (3, _) => {
                let part =
                    BTreeSet::from_iter(ours.iter().take(1 + pick(7) % (ours.len() - 1)).cloned());
                let edit =
                    self.page().split(&Vec::from_iter(part.iter().map(String::as_str)))["edit"]
                        .take();
                self.edits.push((edit, part.clone(), &ours - &part));
            }
            (4, _) if clusters.len() > 1 => {
                let theirs = clusters
                    .values()
                    .filter(|&it| *it != ours)
                    .nth(pick(11.min(clusters.len() - 1)))
                    .unwrap();
                let edit =
                    self.page().merge([&ours, theirs].map(|it| &**it.first().unwrap()))["edit"]
                        .take();
                self.edits.push((edit, &ours | theirs, BTreeSet::new()));
            }
            (5, _) if !self.edits.is_empty() => {
                let (edit, ..) = self.edits.remove(pick(self.edits.len()));
                self.page().undo(&edit);
            }
            (6, pair) => {
                self.records = (self.records + 10).min(RECORDS);
                self.changed
                    .extend(pair.into_iter().flatten().take(1).chain(ours.first().cloned()));
                self.restart(Self::renew_input);
            }
            _ => self.restart(|_| {}),
        }
    }

    /// What the latest edit with a say demands of each pair.
    fn demands(&self) -> BTreeMap<Ends, bool> {
        let mut demands = BTreeMap::new();
        for (_, together, apart) in &self.edits {
            for (a, b) in together.iter().flat_map(|a| together.union(apart).map(move |b| (a, b))) {
                demands.extend((a != b).then(|| (ends(a, b), together.contains(b))));
            }
        }
        demands
    }

    /// Returns how many pairs it has checked. Undoing an edit can leave others that contradict each other.
    fn check_edits(&self, clusters: &Clusters) -> usize {
        let (demands, mut joined) = (self.demands(), UnionFind::new(RECORDS as usize));
        let records = |pair: &Ends| pair.each_ref().map(|id| id.parse().unwrap());
        for [a, b] in demands.iter().filter(|it| *it.1).map(|it| records(it.0)) {
            joined.union(a, b);
        }
        if demands.iter().any(|(pair, &together)| {
            !together && matches!(records(pair).map(|it| joined.find(it)), [a, b] if a == b)
        }) {
            return 0;
        }
        for ([a, b], &together) in &demands {
            assert_eq!(cluster_of(clusters, a).contains(b), together, "{a} and {b}");
        }
        demands.len()
    }

    fn check_answers(&self) {
        let rows = rows(&self.folder.read("answered.csv"));
        let written = BTreeMap::from_iter(
            rows.iter().map(|row| (ends(&row["left"], &row["right"]), &*row["answer"])),
        );
        let demands = self.demands();
        for (pair, &(_, vote, ruling)) in self.saved.iter().filter(|it| !demands.contains_key(it.0))
        {
            assert_eq!(written.get(pair), Some(&ruling.unwrap_or(vote)), "{pair:?}");
        }
    }
}

fn run_series(seed: u64) {
    let source =
        Scratch::generated(&["--records", &RECORDS.to_string(), "--seed", &seed.to_string()]);
    let (changed, browsing, saved, edits) = Default::default();
    let mut series =
        Series { source, folder: Scratch::new(), records: 100, changed, browsing, saved, edits };
    series.restart(Series::renew_input);
    let (mut clusters, mut checked) = (series.folder.clusters("out.csv"), 0);
    for step in 0..32 {
        // Each kind comes once at first.
        let kind = if step < 8 { step } else { chance::bits(seed, [step]) % 8 };
        eprintln!("seed {seed}, step {step} of kind {kind}");
        series.step(kind, chance::bits(seed, [step, 1]), &clusters);
        // The job replies once it has written all that came before.
        series.page().members("0");
        let before = std::mem::replace(&mut clusters, series.folder.clusters("out.csv"));
        assert_untouched_keep_their_ids(&before, &clusters);
        series.check_answers();
        checked += series.check_edits(&clusters);
    }
    assert!(checked > 50, "{checked}");
}

#[test]
fn edits_hold_saved_answers_count_and_untouched_clusters_keep_their_ids() {
    let count = std::env::var("SAMECLUSTER_SERIES").map_or(2, |count| count.parse().unwrap());
    (0..count).for_each(run_series);
}
