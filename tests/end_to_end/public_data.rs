use crate::support::*;

/// Data set, backend, wrong pairs and questions of the sequential QueryPivot.
const REFERENCE: &[(&str, &str, u64, u64)] = &[
    ("paper/gym", "truth", 8, 150),
    ("paper/gym", "votes", 135, 175),
    ("paper/allsports", "truth", 217, 41),
    ("paper/allsports", "votes", 218, 41),
    ("paper/landmarks", "truth", 3433, 968),
    ("paper/landmarks", "votes", 4821, 1931),
    ("er/cora", "truth", 9923, 920),
    ("er/chicago_ecd", "truth", 642, 1007),
    ("er/fake_1000", "truth", 264, 312),
    ("er/dblp_acm", "truth", 282, 244),
    ("er/historical_50k", "truth", 71450, 24033),
];

#[test]
#[ignore = "needs the public data"]
fn query_pivot_meets_every_reference_value() {
    for &(set, backend, wrong_pairs, questions) in REFERENCE {
        let file = |name: &str| public_data(&format!("{set}/{name}.csv"));
        let server = Process::serve(&mut oracle_server(&[backend, &file(backend)]));
        for oracle in [format!("{backend}:{}", file(backend)), server.url()] {
            let flags =
                ["--strategy", "query-pivot", "--oracle", &oracle, "--truth", &file("truth")];
            let result = run(&file("pairs"), &flags);
            let found = (result.wrong_pairs(), result.count("questions"));
            assert_eq!(found, (wrong_pairs, questions), "{set} with {oracle}");
        }
    }
}

#[test]
#[ignore = "needs the public data, the checks beside it, and Python"]
fn the_default_strategy_passes_the_outside_checks() {
    check_from_outside("unaided,harm,early,replay,scores");
}

#[test]
#[ignore = "needs the public data, the checks beside it, and Python"]
fn it_passes_them_with_fields_too() {
    check_from_outside("fields,unaided+,harm+,early+,replay+");
}

fn check_from_outside(checks: &str) {
    let mut check = std::process::Command::new("python3");
    check.arg(public_data("../checks/quality.py")).arg(clusterer(&[]).get_program());
    check.arg(checks);
    check.args(std::fs::read_dir(public_data("er")).unwrap().map(|set| set.unwrap().path()));
    let output = check.output().unwrap();
    let [table, errors] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{table}{errors}");
}
