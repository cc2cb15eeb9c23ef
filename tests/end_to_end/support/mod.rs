mod certificates;
pub mod collector;
pub mod databases;
pub mod datasets;
pub mod jobs;
pub mod model;
mod page;
mod process;
pub mod results;
pub mod review;
pub mod scripted;
mod trial;
pub mod unreliable;

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

pub use certificates::certificates;
pub use page::{Page, texts};
pub use process::{Finished, Process, clusterer, finish, limited, oracle_server};
use serde_json::Value;
pub use trial::Trial;

/// Far longer than anything should take: it only keeps a broken test from hanging.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub fn repository(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn example(file: &str) -> String {
    repository(&format!("examples/people/{file}"))
}

pub fn truth_oracle() -> String {
    format!("truth:{}", example("truth.csv"))
}

pub fn public_data(path: &str) -> String {
    let folder = std::env::var("SAMECLUSTER_DATA").unwrap_or_else(|_| repository("../shared/data"));
    format!("{folder}/{path}")
}

pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// On a free loopback port, for as long as the runtime lives.
pub fn serve_grpc(routes: tonic::service::Routes) -> (String, tokio::runtime::Runtime) {
    use tonic::transport::{Server, server::TcpIncoming};
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    runtime.spawn(Server::builder().add_routes(routes).serve_with_incoming(incoming));
    (url, runtime)
}

pub fn http() -> reqwest::blocking::Client {
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::blocking::Client::builder().no_proxy().timeout(PATIENCE).build().unwrap()
}

/// The sum of the series of `name` whose labels contain `label`.
pub fn metric(server: &Process, name: &str, label: &str) -> f64 {
    let address = server.log("serving metrics")["address"].as_str().unwrap().to_owned();
    let page = http().get(format!("http://{address}/metrics")).send().unwrap().text().unwrap();
    page.lines()
        .filter(|line| line.split(['{', ' ']).next() == Some(name) && line.contains(label))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
        .sum()
}

/// A folder that is removed with the test.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `records.csv`, `pairs.csv` and `truth.csv` from `clusterer generate` with these flags.
    pub fn generated(flags: &[&str]) -> Self {
        let scratch = Self::new();
        finish(clusterer(&["generate", "--out", &scratch.path("")]).args(flags)).succeeded();
        scratch
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> String {
        self.root().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn files(&self) -> Vec<PathBuf> {
        let names =
            fs::read_dir(self.root()).unwrap().map(|entry| entry.unwrap().file_name().into());
        let mut names: Vec<PathBuf> = names.collect();
        names.sort();
        names
    }
}

/// A successful `clusterer run`.
pub struct Run {
    pub clusters: String,
    pub summary: String,
    pub report: Value,
}

pub fn run(pairs: &str, flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    let mut command = clusterer(&["run", pairs, "--report", &scratch.path("report.json")]);
    let Finished { stdout, stderr, .. } = finish(command.args(flags)).succeeded();
    Run { clusters: stdout, summary: stderr, report: scratch.json("report.json") }
}

impl Run {
    pub fn count(&self, key: &str) -> u64 {
        self.report[key].as_u64().unwrap_or_else(|| panic!("no {key} in {}", self.report))
    }

    pub fn wrong_pairs(&self) -> u64 {
        self.report["quality"]["wrong_pairs"].as_u64().unwrap()
    }

    /// The pairwise `precision`, `recall` or `f1`.
    pub fn pairwise(&self, measure: &str) -> f64 {
        self.report["quality"]["pairwise"][measure].as_f64().unwrap()
    }
}
