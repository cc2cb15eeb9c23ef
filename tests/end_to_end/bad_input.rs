use std::net::TcpListener;

use crate::support::*;

const GOOD: &str = "left,right,score\na,b,0.9\nb,c,0.9\n";

/// One message, a failing status, and no file beside the input.
fn check(pairs: &str, flags: &[&str], expected: &str) {
    let scratch = Scratch::new();
    scratch.write("pairs.csv", pairs);
    let mut command = clusterer(&["run", "pairs.csv", "--report", "report.json"]);
    if !flags.contains(&"--out") {
        command.args(["--out", "clusters.csv"]);
    }
    finish(command.args(flags).current_dir(scratch.root())).failed_with(expected);
    assert_eq!(scratch.files(), ["pairs.csv"].map(std::path::PathBuf::from));
    assert_eq!(scratch.read("pairs.csv"), pairs);
}

#[test]
fn bad_rows_are_named() {
    check(&format!("{GOOD}c,d\n"), &[], "pairs.csv, line 4: the header has 3 columns");
    check(&format!("{GOOD}c,d,NaN\n"), &[], "pairs.csv, line 4: `score` is \"NaN\"");
    check(&format!("{GOOD}c,d,1.5\n"), &[], "must be a number from 0 to 1");
}

#[test]
fn missing_and_clashing_files_are_named() {
    check(GOOD, &["--records", "nobody.csv"], "nobody.csv: No such file");
    check(GOOD, &["--oracle", "truth:nothing.csv"], "nothing.csv: No such file");
    check(GOOD, &["--out", "nowhere/clusters.csv"], "nowhere/clusters.csv: No such file");
    check(GOOD, &["--out", "./pairs.csv"], "this command uses the file already");
    finish(&mut clusterer(&["run", "absent.csv"])).failed_with("absent.csv: No such file");
    finish(&mut oracle_server(&["truth", "absent.csv"])).failed_with("absent.csv: No such file");
}

#[test]
fn an_unreachable_oracle_is_named() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    drop(listener);
    check(GOOD, &["--oracle", &url], &format!("cannot reach the oracle {url}: Connection refused"));
}

#[test]
fn a_truth_for_other_records_fails_the_job() {
    check(GOOD, &["--oracle", &truth_oracle()], "the truth has none of the records' ids");
    let oracle = Process::serve(&mut oracle_server(&["truth", &example("truth.csv")]));
    check(GOOD, &["--oracle", &oracle.url()], "knows none of the 3 record ids");
}
