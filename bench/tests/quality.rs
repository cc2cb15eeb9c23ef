use std::{env, process::Command};

fn passes(benchmark: &str, folder: &str, flags: &[&str]) {
    let shared = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data");
    let data = env::var("SAMECLUSTER_DATA").unwrap_or_else(|_| shared.to_owned());
    let mut bench = Command::new(env!("CARGO_BIN_EXE_samecluster-bench"));
    let output = bench.args([benchmark, &format!("{data}/{folder}")]).args(flags).output().unwrap();
    let [table, errors] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{table}{errors}");
}

#[test]
#[ignore = "needs the public data"]
fn the_results_of_the_paper_are_matched() {
    passes("quality", "paper", &["--check"]);
}

#[test]
#[ignore = "needs the public data"]
fn audits_estimates_and_confidences_tell_the_truth() {
    passes("audit", "er", &["--seeds", "50"]);
}
