//! A folder in which one user runs, reviews and browses, and the tables in it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{Page, Process, Scratch, clusterer, texts};

pub type Row = BTreeMap<String, String>;

/// The members of each cluster, by its id.
pub type Clusters = BTreeMap<String, BTreeSet<String>>;

pub fn rows(table: &str) -> Vec<Row> {
    csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect()
}

pub fn cluster_of<'a>(clusters: &'a Clusters, id: &str) -> &'a BTreeSet<String> {
    clusters.values().find(|members| members.contains(id)).unwrap()
}

pub fn ids_of(card: &Value) -> [String; 2] {
    texts(&card["ids"], "").try_into().unwrap()
}

#[track_caller]
pub fn assert_untouched_keep_their_ids(before: &Clusters, after: &Clusters) {
    for (id, members) in before {
        let now = after.iter().find(|(_, others)| *others == members);
        assert!(now.is_none_or(|(now, _)| now == id), "{id} is now {now:?}");
    }
}

impl Scratch {
    pub fn start(&self, line: &str) -> Process {
        Process::start(clusterer(&Vec::from_iter(line.split_whitespace())).current_dir(self.root()))
    }

    /// With the page at the link that it prints.
    pub fn open(&self, line: &str) -> (Process, Page) {
        let process = self.start(line);
        let page = Page::of_run(&process);
        (process, page)
    }

    pub fn clusters(&self, name: &str) -> Clusters {
        let mut clusters = Clusters::new();
        for row in rows(&self.read(name)) {
            clusters.entry(row["cluster_id"].clone()).or_default().insert(row["id"].clone());
        }
        clusters
    }

    /// Rewrites the `records.csv` and `pairs.csv` of `source` here, with new ids. A record without one is left out.
    pub fn take_records(&self, source: &Scratch, new_id: impl Fn(u32) -> Option<u32>) {
        for (name, ids) in [("records.csv", 1), ("pairs.csv", 2)] {
            let text = source.read(name);
            let renumbered = text.lines().skip(1).filter_map(|line| {
                let mut cells = Vec::from_iter(line.splitn(ids + 1, ',').map(str::to_owned));
                for cell in &mut cells[..ids] {
                    *cell = new_id(cell.parse().unwrap())?.to_string();
                }
                Some(cells.join(","))
            });
            let lines = text.lines().take(1).map(str::to_owned).chain(renumbered);
            self.write(name, Vec::from_iter(lines).join("\n") + "\n");
        }
    }
}
