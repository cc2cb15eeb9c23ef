//! A model is saved, applied to other records and taught further, from files and over gRPC.

use std::fs;

use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState};
use serde_json::Value;
use tonic::Code;

use crate::support::{databases::new_postgres, jobs::*, *};

const RECORDS: &str = "--records records.csv";
const ORACLE: &str = "--oracle truth:truth.csv";

/// Other people than the example's, and `model.json`, which has learned from the example's records.
fn other_people() -> Scratch {
    let folder = Scratch::generated(&["--seed", "7", "--records", "800"]);
    let flags = ["--oracle", &truth_oracle(), "--budget", "100"];
    let records = format!("--records={}", example("records.csv"));
    run(&records, &[&flags[..], &["--model-out", &folder.path("model.json")]].concat());
    folder
}

fn report(folder: &Scratch, flags: &str) -> Value {
    folder.run(&format!("{flags} --truth truth.csv --report report.json")).0.succeeded();
    folder.json("report.json")
}

fn taught(folder: &Scratch, name: &str) -> usize {
    folder.json(name)["taught_answers"].as_array().unwrap().len()
}

#[test]
fn it_serves_other_records_and_goes_on_learning() {
    let folder = other_people();
    let [without, with] =
        ["", "--model model.json"].map(|model| report(&folder, &format!("{RECORDS} {model}")));
    let wrong_pairs = |report: &Value| report["quality"]["wrong_pairs"].as_u64().unwrap();
    assert!(wrong_pairs(&with) < wrong_pairs(&without), "{with} {without}");
    assert!(without["guess"].is_string() && with["guess"].is_null(), "{with}");

    let (before, weights) =
        (taught(&folder, "model.json"), folder.json("model.json")["weights"].take());
    let both = "--model model.json --model-out model.json";
    folder
        .run(&format!("{RECORDS} {both} {ORACLE} --budget 20 --min-gain 0"))
        .says(&format!("the saved model had learned from {before} answers"));
    assert!((before + 1..=before + 20).contains(&taught(&folder, "model.json")));
    assert_ne!(folder.json("model.json")["weights"], weights);
}

#[test]
fn with_its_own_answers_it_gives_the_same_clusters_and_learns_none_twice() {
    let folder = Scratch::generated(&["--records", "500"]);
    for input in [RECORDS, "pairs.csv", "pairs.csv --records records.csv"] {
        let _ = fs::remove_file(folder.path("answers.csv"));
        let flags = "--budget 40 --answers-out answers.csv --model-out first.json";
        let first = folder.run(&format!("{input} {ORACLE} {flags}")).clusters();
        let flags = "--answers answers.csv --model first.json --model-out second.json";
        assert!(folder.run(&format!("{input} {flags}")).clusters() == first, "{input}");
        assert!(folder.read("second.json") == folder.read("first.json"), "{input}");
    }
}

#[test]
fn its_file_names_the_fields_and_holds_none_of_their_values() {
    let folder = other_people();
    let weights = texts(&folder.json("model.json")["weights"], "/0");
    assert!(weights.iter().any(|name| name.starts_with("surname: ")), "{weights:?}");
    let model = folder.read("model.json");
    for row in csv::Reader::from_path(example("records.csv")).unwrap().records() {
        for value in row.unwrap().iter().skip(1).filter(|value| value.len() > 4) {
            assert!(!model.contains(value), "{value}");
        }
    }
}

/// `docs/files.md` promises that later versions read it.
#[test]
fn a_file_of_format_1_applies() {
    let folder = Scratch::generated(&["--seed", "7"]);
    let model = repository("tests/fixtures/model-1.json");
    let report = report(&folder, &format!("{RECORDS} --model {model}"));
    assert!(report["quality"]["pairwise"]["f1"].as_f64().unwrap() > 0.9, "{report}");
}

#[test]
fn columns_may_move_be_added_or_be_empty() {
    let folder = other_people();
    let records = folder.read("records.csv");
    let rewrite = |change: &dyn Fn(usize, &mut Vec<&str>)| {
        let row = |(at, row)| {
            let mut cells = Vec::from_iter(str::split(row, ','));
            change(at, &mut cells);
            cells.join(",") + "\n"
        };
        folder.write("changed.csv", String::from_iter(records.lines().enumerate().map(row)));
        folder.run("--records changed.csv --model model.json")
    };
    let expected = rewrite(&|_, _| {}).clusters();
    assert!(rewrite(&|_, cells| cells[1..].reverse()).clusters() == expected);
    let wider = rewrite(&|at, cells| cells.push(["shop", "web", "post"][at % 3]));
    assert!(wider.says("does not weigh 1 of the fields, such as \"shop\"").clusters() == expected);
    let emptied = rewrite(&|at, cells| cells[5] = if at == 0 { cells[5] } else { "" });
    assert!(emptied.clusters().len().abs_diff(expected.len()) < expected.len() / 5);
}

#[test]
fn one_that_does_not_fit_is_refused_before_any_question() {
    let folder = other_people();
    folder.run("pairs.csv --records records.csv --model-out scored.json").0.succeeded();
    folder.write("cut.json", &folder.read("model.json")[..500]);
    for (flags, cause) in [
        ("--model model.json --ignore-fields town", "weighs the field \"town\""),
        ("--model model.json pairs.csv", "learned from records alone"),
        ("--model scored.json", "needs pairs here too"),
        ("--model scored.json pairs.csv --strategy pivot", "pivot has no model"),
        ("--model-out new.json pairs.csv --strategy pivot", "pivot has no model"),
        ("--model absent.json", "absent.json: No such file"),
        ("--model cut.json", "cut.json, line "),
        ("--model truth.csv", "truth.csv, line 1: this is no model"),
        ("--model model.json --report model.json", "uses the file already"),
        ("--model-out records.csv", "uses the file already"),
        ("--model-out absent/new.json", "absent/new.json"),
    ] {
        folder.run(&format!("{RECORDS} {flags} {ORACLE} --answers-out paid.csv")).is_refused(cause);
        assert!(!folder.root().join("paid.csv").exists(), "{flags}");
    }
}

#[test]
fn explain_and_browse_show_its_clusters() {
    let folder = other_people();
    let flags = format!("{RECORDS} --model model.json");
    let [without, with] = [RECORDS, &flags].map(|flags| folder.run(flags).clusters());
    let joined_only_by = |these: &[Vec<String>], others: &[Vec<String>]| {
        let pairs = these.iter().flat_map(|ids| ids.iter().map(|id| [ids[0].clone(), id.clone()]));
        { pairs }.find(|pair| !others.iter().any(|ids| pair.iter().all(|id| ids.contains(id))))
    };
    let (pair, verdict) = (joined_only_by(&with, &without).map(|pair| (pair, "are together")))
        .or_else(|| Some((joined_only_by(&without, &with)?, "are apart")))
        .unwrap();
    let explained = Trial::of(folder.root(), &format!("explain {flags} {}", pair.join(" ")));
    assert!(explained.0.succeeded().stdout.lines().next().unwrap().contains(verdict));

    folder.run(&format!("{flags} --out out.csv")).0.succeeded();
    let line = format!("browse {flags} --out out.csv");
    let browsing =
        Process::start(clusterer(&Vec::from_iter(line.split(' '))).current_dir(folder.root()));
    let page = Page::of_run(&browsing);
    let [left, right] = pair.map(|id| page.members(&id));
    assert_eq!(left == right, verdict == "are together");
}

#[test]
fn a_served_job_keeps_it_through_a_crash() {
    let folder = other_people();
    survives_a_crash(&folder, &folder.path("jobs.db"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_served_job_keeps_it_through_a_crash_in_postgres() {
    survives_a_crash(&other_people(), &new_postgres());
}

fn survives_a_crash(folder: &Scratch, store: &str) {
    let flags = format!("{RECORDS} --model model.json --budget 30 --min-gain 0");
    let local = folder.run(&format!("{flags} {ORACLE} --model-out local.json")).0.succeeded();

    let oracle = Process::serve(&mut oracle_server(&["truth", &folder.path("truth.csv")]));
    let oracles = format!("main={}", oracle.url());
    let serve = || {
        Process::serve(&mut clusterer(&[
            "serve",
            "--store",
            store,
            "--job-lease",
            "2s",
            "--oracle",
            &oracles,
        ]))
    };
    let call = |server: &Process, line: String| {
        Trial::of(folder.root(), &format!("{line} --server {}", server.url())).0.succeeded()
    };
    let server = serve();
    oracle.signal(Signal::STOP);
    let id = call(&server, format!("submit {flags} --oracle main")).stdout.trim().to_owned();
    assert_eq!(Client::of(&server).model(&id).unwrap_err().code(), Code::FailedPrecondition);
    drop(server);
    oracle.signal(Signal::CONT);

    let server = serve();
    assert_eq!(Client::of(&server).watch(&id).state(), JobState::Succeeded);
    drop(server);
    let server = serve();
    let served = call(&server, format!("jobs results {id} --model-out served.json"));
    assert!(served.stdout == local.stdout);
    assert!(folder.read("served.json") == folder.read("local.json"));

    call(&server, format!("submit {flags} --oracle main --model-out model.json"));
    assert!(folder.read("model.json") == folder.read("local.json"));
}

#[test]
fn an_upload_may_cut_it_anywhere_and_a_bad_one_is_refused() {
    let (folder, pairs) = (Scratch::new(), example("pairs.csv"));
    let path = folder.path("model.json");
    run(&pairs, &["--oracle", &truth_oracle(), "--budget", "40", "--model-out", &path]);
    let (model, server) = (folder.read("model.json"), Process::serve(&mut clusterer(&["serve"])));
    let client = Client::of(&server);
    let create = |strategy: &str, model: &str| {
        let named = v1::JobSettings { strategy: strategy.into(), ..Default::default() };
        let piece =
            |piece: &[u8]| v1::CreateJobRequest { model_data: piece.into(), ..Default::default() };
        client.create(
            [upload(&pairs, named), model.as_bytes().chunks(700).map(piece).collect()].concat(),
        )
    };
    let id = client.watch(&create("adaptive", &model).unwrap().id).id;
    assert!(client.results(&id).unwrap() == run(&pairs, &["--model", &path]).clusters);
    assert!(client.model(&id).unwrap() == model);

    for (strategy, model, cause) in
        [("adaptive", &model[..900], "damaged"), ("pivot", &model, "pivot has no model")]
    {
        let refusal = create(strategy, model).unwrap_err();
        assert!(
            refusal.code() == Code::InvalidArgument && refusal.message().contains(cause),
            "{refusal}"
        );
    }
    let id = client.watch(&create("pivot", "").unwrap().id).id;
    assert!(client.model(&id).unwrap_err().message().contains("pivot has no model"));
}
