use std::{env, process::Command};

#[test]
#[ignore = "needs the public data"]
fn the_quality_targets_hold() {
    let shared = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data");
    let data = env::var("SAMECLUSTER_DATA").unwrap_or_else(|_| shared.to_owned());
    let mut bench = Command::new(env!("CARGO_BIN_EXE_samecluster-bench"));
    let output = bench.args(["quality", &data, "--check"]).output().unwrap();
    let [table, errors] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{table}{errors}");
}
