//! An answer keeps its authority through every file and store.

use samecluster_proto::v1::{self, Authority, Verdict};

use crate::support::{jobs::*, review::*, *};

const HEADER: &str = "left,right,same,answered_by,authority";

fn folder() -> Scratch {
    Scratch::with(&[
        ("pairs.csv", "left,right,score / a,b,0.9 / b,c,0.9 / d,e,0.9"),
        ("truth.csv", "id,entity / a,1 / b,1 / c,2 / d,3 / e,3"),
        ("labels.csv", "left,right,same / d,e,1"),
    ])
}

/// Without repeats.
fn authorities(table: &str) -> Vec<String> {
    let mut all =
        Vec::from_iter(results::rows(table).into_iter().map(|row| row["authority"].clone()));
    all.dedup();
    all
}

#[test]
fn each_oracles_answers_keep_their_authority_through_a_state_file_and_files_of_answers() {
    for (flags, authority) in [
        ("", "trusted"),
        ("--simulate-errors 0.1", "fallible"),
        ("--simulate-errors 0.1 --oracle-error-rate 0", "trusted"),
        ("--oracle-error-rate 0.1", "fallible"),
    ] {
        let folder = folder();
        let output = |line: &str| Trial::of(folder.root(), line).0.succeeded().stdout;
        let job = format!(
            "run pairs.csv --strategy query-pivot --oracle truth:truth.csv --answers labels.csv \
             --state state.db {flags}"
        );
        output(&format!("{job} --answers-out first.csv"));
        output(&format!("{job} --answers-out resumed.csv"));
        output("run pairs.csv --answers first.csv --answers-out passed-on.csv");
        output("answers first.csv --out converted.csv");
        let first = folder.read("first.csv");
        assert!(
            first.starts_with(HEADER) && authorities(&first) == ["label", authority],
            "{first}"
        );
        for name in ["resumed.csv", "passed-on.csv", "converted.csv"] {
            assert_eq!(folder.read(name), first, "{flags}: {name}");
        }
        output(&format!("{job} --answers-out first.csv"));
        assert_eq!(folder.read("first.csv"), first);
        let jobs = output("state state.db");
        let id = jobs.lines().nth(1).unwrap().split(',').next().unwrap();
        assert_eq!(authorities(&output(&format!("state state.db {id}"))), [authority]);
    }
}

#[test]
fn a_persons_answer_is_trusted_in_the_job_and_in_the_queues_export() {
    let folder = folder();
    let queue = folder.path("queue.db");
    let people = human(&queue, &[]);
    let line = "run pairs.csv --strategy query-pivot --budget 1 --oracle-error-rate 0.1 \
                --answers-out answers.csv --oracle";
    let mut command = clusterer(&Vec::from_iter(line.split(' ')));
    let job = Process::start(command.arg(people.url()).current_dir(folder.root()));
    let reviewer = Reviewer::new(&people, &queue, "r0");
    reviewer.answer(reviewer.next().id, Verdict::Same).unwrap();
    job.wait().succeeded();
    assert_eq!(authorities(&folder.read("answers.csv")), ["trusted"]);
    assert_eq!(reviewer.export().unwrap()[0].authority(), Authority::Trusted);
    let export = finish(&mut oracle_server(&["export", "--queue", &queue])).succeeded().stdout;
    assert_eq!(authorities(&export), ["trusted"]);
}

#[test]
fn the_column_outranks_the_signature() {
    let folder = folder();
    let rows =
        "a,b,0,Ann,escalated\na,b,1,\"Bo, second oracle\",fallible\nb,c,1,,label\nd,e,1,,edit";
    folder.write("answers.csv", format!("{HEADER}\n{rows}\n"));
    folder.run("pairs.csv --answers answers.csv").gives("a | b c | d e");
}

#[test]
fn an_audit_reuses_fallible_answers_only_if_it_has_no_better_oracle() {
    let folder = folder();
    folder.write("answers.csv", format!("{HEADER}\nd,e,1,m,fallible\na,b,1,m,trusted\n"));
    for (flags, is_asked_again) in [("", true), ("--oracle-error-rate 0.1", false)] {
        let _ = std::fs::remove_file(folder.path("all.csv"));
        let audit = "audit truth.csv --pairs pairs.csv --oracle truth:truth.csv --budget 9 \
                     --answers answers.csv --answers-out all.csv";
        Trial::of(folder.root(), &format!("{audit} {flags}")).0.succeeded();
        let all = folder.read("all.csv");
        assert_eq!(
            [all.contains("d,e,1,truth"), all.contains("a,b,1,truth")],
            [is_asked_again, false]
        );
    }
}

#[test]
fn a_server_tells_the_authority_of_its_answers_and_heeds_that_of_uploaded_ones() {
    let folder = folder();
    let oracle = format!("main=truth:{}", folder.path("truth.csv"));
    let server = Process::serve(&mut clusterer(&["serve", "--oracle", &oracle]));
    let (client, pairs) = (Client::of(&server), folder.path("pairs.csv"));
    let fallible =
        v1::JobSettings { oracle_error_rate: Some(0.1), ..settings("query-pivot", "main", None) };
    let id = client.create(upload(&pairs, fallible)).unwrap().id;
    client.watch(&id);
    let answers = client.answers(&id);
    assert!(!answers.is_empty() && answers.iter().all(|it| it.authority() == Authority::Fallible));

    let create = |last: i32| {
        let answer = |verdict: Verdict, authority| v1::KnownAnswer {
            left_id: "d".into(),
            right_id: "e".into(),
            verdict: verdict.into(),
            authority,
            ..Default::default()
        };
        let mut parts = upload(&pairs, settings("adaptive", "none", None));
        parts[0].answers = vec![
            answer(Verdict::Different, Authority::Escalated.into()),
            answer(Verdict::Same, last),
        ];
        client.create(parts)
    };
    for (last, are_joined) in [(Authority::Unspecified, false), (Authority::Edit, true)] {
        let id = create(last.into()).unwrap().id;
        client.watch(&id);
        let clusters = client.results(&id).unwrap();
        let cluster = |id| clusters.lines().find_map(|row| row.strip_prefix(id)).unwrap();
        assert_eq!(cluster("d,") == cluster("e,"), are_joined);
    }
    assert!(create(99).unwrap_err().message().contains("unknown authority"));
}
