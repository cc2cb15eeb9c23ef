//! What `adaptive` promises, as users of the command line and the service meet it.

use std::{fmt::Write, fs};

use samecluster_proto::v1;

use crate::support::{jobs::*, *};

/// Sixty pairs of duplicates among strangers, all with scores well above one half.
fn cosines(scratch: &Scratch) -> String {
    let mut pairs = String::from("left,right,score\n");
    for (a, step) in (0..120).flat_map(|a| (1..5).map(move |step| (a, step))) {
        let (b, jitter) = ((a + step) % 120, f64::from((a * 7 + step * 3) % 10) / 200.0);
        writeln!(pairs, "{a},{b},{}", jitter + if a / 2 == b / 2 { 0.9 } else { 0.7 }).unwrap();
    }
    scratch.write("pairs.csv", pairs)
}

#[test]
fn similarities_get_a_threshold_of_their_own_unless_one_is_given() {
    let scratch = Scratch::new();
    let pairs = cosines(&scratch);
    let inferred = run(&pairs, &[]);
    assert_eq!(
        (inferred.count("clusters"), &inferred.report["cut"]["reason"]),
        (60, &"structure".into())
    );
    let threshold = &inferred.report["cut"]["score"];
    assert!(
        inferred
            .summary
            .contains(&format!("threshold  {threshold}, where clusters are most distinct"))
    );
    assert!(inferred.summary.contains("the scores are not probabilities"));
    let given = run(&pairs, &["--threshold", "0.5"]);
    assert_eq!(given.report["cut"], serde_json::json!({"score": 0.5, "reason": "given"}));
    assert!(given.count("clusters") < 40 && !given.summary.contains("most distinct"));

    // The server stores settings with their defaults filled in.
    let server = Process::serve(&mut clusterer(&["serve"]));
    let client = Client::of(&server);
    for (threshold, local, reason) in
        [(None, &inferred, v1::CutReason::Structure), (Some(0.5), &given, v1::CutReason::Given)]
    {
        let settings = v1::JobSettings { threshold, ..Default::default() };
        let job = client.watch(&client.create(upload(&pairs, settings)).unwrap().id);
        assert_eq!(job.summary.unwrap().cut.unwrap().reason(), reason);
        assert_eq!(job.settings.unwrap().threshold, Some(0.5));
        assert_eq!(client.results(&job.id).unwrap(), local.clusters);
    }
    let out = scratch.path("out.csv");
    finish(&mut clusterer(&["submit", &pairs, "--server", &server.url(), "--out", &out]))
        .succeeded();
    assert_eq!(scratch.read("out.csv"), inferred.clusters);
}

#[test]
fn a_fallible_oracles_answers_give_the_same_clusters_without_it() {
    let scratch = Scratch::new();
    let (pairs, answers, state) =
        (example("pairs.csv"), scratch.path("answers.csv"), scratch.path("state.db"));
    let flags = ["--oracle", &truth_oracle(), "--simulate-errors", "0.15", "--state", &state];
    run(&pairs, &[&flags[..], &["--budget", "70"]].concat());
    let live = run(&pairs, &[&flags[..], &["--budget", "400", "--answers-out", &answers]].concat());
    assert!(!live.report["overruled_answers"].as_array().unwrap().is_empty());

    let written = scratch.read("answers.csv");
    let mut rows: Vec<&str> = written.lines().collect();
    rows[1..].reverse();
    let rerun = run(&pairs, &["--answers", &scratch.write("reversed.csv", rows.join("\n"))]);
    assert!(rerun.clusters == live.clusters);
}

#[test]
fn an_oracle_that_is_always_unsure_ends_the_job_and_a_mended_one_goes_on() {
    let scratch = Scratch::new();
    let (pairs, state) = (example("pairs.csv"), scratch.path("state.db"));
    let with_votes = |votes: &str, budget| {
        let oracle = format!("votes:{}", scratch.write("votes.csv", votes));
        run(&pairs, &["--oracle", &oracle, "--budget", budget, "--state", &state])
    };
    let unsure = with_votes("left,right,same\n0,999,no\n", "1000");
    assert_eq!(unsure.report["stop_reason"], "oracle_unsure");
    assert!(unsure.summary.contains("the oracle answered nothing but unsure"));
    assert!((30..40).contains(&unsure.count("questions")));

    let listed = fs::read_to_string(&pairs).unwrap();
    let votes =
        listed.lines().skip(1).map(|row| format!("{},yes\n", row.rsplit_once(',').unwrap().0));
    let mended = with_votes(&format!("left,right,same\n{}", String::from_iter(votes)), "100");
    assert_eq!((mended.count("questions"), &mended.report["stop_reason"]), (100, &"budget".into()));
}

/// Release 1 asked other questions than are asked now, and was interrupted with some of them open.
#[test]
fn a_state_file_of_format_1_goes_on_with_every_answer() {
    let scratch = Scratch::new();
    let fixture = |name: &str| repository(&format!("tests/fixtures/format-1/{name}"));
    let state = scratch.write("state.db", fs::read(fixture("state.db")).unwrap());
    let flags = ["--oracle", &truth_oracle(), "--budget", "80", "--state", &state];
    let answers = scratch.path("answers.csv");
    let resumed = run(&example("pairs.csv"), &[&flags[..], &["--answers-out", &answers]].concat());

    let (before, after) =
        (fs::read_to_string(fixture("answers.csv")).unwrap(), scratch.read("answers.csv"));
    let verdicts = |file: &str| -> Vec<String> {
        file.lines().map(|row| row.split(',').take(3).collect::<Vec<_>>().join(",")).collect()
    };
    assert!(before.lines().count() > 10 && verdicts(&after).starts_with(&verdicts(&before)));
    assert_eq!((resumed.count("questions"), after.lines().count()), (80, 81));
    assert!(resumed.clusters == run(&example("pairs.csv"), &["--answers", &answers]).clusters);
}

#[test]
fn answers_make_up_for_a_threshold_that_is_too_high() {
    let (mut pairs, mut truth) = (String::from("left,right,score\n"), String::from("id,entity\n"));
    // Entities of 40, in which each record is listed with a few others and one stranger.
    for record in 0..1200_u32 {
        for step in [1, 3, 7, 12] {
            let usual = 0.3 + f64::from(((record * 7 + step * 13) % 20).pow(2)) / 700.0;
            let score = if step == 1 && record % 8 == 0 { 0.97 } else { usual };
            writeln!(pairs, "{record},{},{score}", record / 40 * 40 + (record + step) % 40)
                .unwrap();
        }
        let (stranger, score) = ((record * 7 + 41) % 1200, 0.1 + f64::from(record % 10) / 25.0);
        writeln!(pairs, "{record},{stranger},{score}").unwrap();
        writeln!(truth, "{record},{}", record / 40).unwrap();
    }
    let scratch = Scratch::new();
    let oracle = format!("--oracle=truth:{}", scratch.write("truth.csv", truth));
    let pairs = scratch.write("pairs.csv", pairs);
    let [before, after] =
        ["--budget=0", "--budget=80"].map(|budget| run(&pairs, &[&oracle, budget]));
    assert!(before.pairwise("recall") < 0.5, "{}", before.summary);
    assert_eq!((&after.report["cut"], after.wrong_pairs()), (&before.report["cut"], 0));
}
