//! A command as a user types it in a folder, and what the result must look like.

use std::{collections::BTreeMap, path::Path};

use super::{Finished, Scratch, clusterer, finish};

pub struct Trial(pub Finished);

impl Scratch {
    /// In the contents, ` / ` ends a line.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        for (name, contents) in files {
            std::fs::create_dir_all(scratch.root().join(name).parent().unwrap()).unwrap();
            scratch.write(name, contents.replace(" / ", "\n") + "\n");
        }
        scratch
    }

    pub fn run(&self, arguments: &str) -> Trial {
        Trial::of(self.root(), &format!("run {arguments}"))
    }
}

impl Trial {
    pub fn of(folder: impl AsRef<Path>, arguments: &str) -> Self {
        assert!(folder.as_ref().exists(), "no {}", folder.as_ref().display());
        let arguments = Vec::from_iter(arguments.split_whitespace());
        Self(finish(clusterer(&arguments).current_dir(folder)))
    }

    /// Such as `a b | crm:1 shop:1`, in any order.
    #[track_caller]
    pub fn gives(self, clusters: &str) -> Self {
        let expected =
            clusters.split('|').map(|ids| ids.split_whitespace().map(Into::into).collect());
        assert_eq!(self.clusters(), sorted(expected.collect()), "{}", self.0.stderr);
        self
    }

    #[track_caller]
    pub fn clusters(&self) -> Vec<Vec<String>> {
        assert_eq!(self.0.code, Some(0), "{}", self.0.stderr);
        let mut table = csv::Reader::from_reader(self.0.stdout.as_bytes());
        let at = table.headers().unwrap().iter().position(|name| name == "cluster_id").unwrap();
        let mut clusters = BTreeMap::<String, Vec<String>>::new();
        for row in table.records().map(Result::unwrap) {
            let id = Vec::from_iter(row.iter().take(at)).join(":");
            clusters.entry(row[at].to_owned()).or_default().push(id);
        }
        sorted(clusters.into_values().collect())
    }

    #[track_caller]
    pub fn prints(self, start: &str) -> Self {
        assert!(self.0.stdout.starts_with(&start.replace(" / ", "\n")), "{:?}", self.0);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.0.code == Some(0) && self.0.stderr.contains(text), "{}", self.0.stderr);
        self
    }

    #[track_caller]
    pub fn warns(self, text: &str) -> Self {
        let is_warning = |line: &str| line.starts_with("warning") && line.contains(text);
        assert!(
            self.0.code == Some(0) && self.0.stderr.lines().any(is_warning),
            "{}",
            self.0.stderr
        );
        self
    }

    #[track_caller]
    pub fn has_no_warning(self) -> Self {
        assert!(self.0.code == Some(0) && !self.0.stderr.contains("warning"), "{}", self.0.stderr);
        self
    }

    #[track_caller]
    pub fn is_refused(&self, text: &str) {
        self.0.clone().failed_with(text);
    }
}

fn sorted(mut clusters: Vec<Vec<String>>) -> Vec<Vec<String>> {
    clusters.iter_mut().for_each(|ids| ids.sort());
    clusters.sort();
    clusters
}
