//! The records' fields as evidence, from the command line and through the service.

use samecluster_proto::v1;
use serde_json::Value;

use crate::support::{collector::Collector, jobs::*, *};

/// People of whom the matcher misses many, with a field of a megabyte.
fn varied() -> Scratch {
    Scratch::generated(&["--varied"])
}

fn run_on(data: &Scratch, flags: &[&str]) -> Run {
    let [records, truth] = ["records.csv", "truth.csv"].map(|name| data.path(name));
    run(&data.path("pairs.csv"), &[&["--records", &records, "--truth", &truth], flags].concat())
}

fn weighed_fields(run: &Run) -> Vec<&str> {
    let weights = run.report["fields"]["weights"].as_array().unwrap();
    let own = weights.iter().filter(|weight| weight["kind"] != "pooled");
    let mut names: Vec<_> = own.map(|weight| weight["name"].as_str().unwrap()).collect();
    names.sort_unstable();
    names
}

#[test]
fn fields_are_used_unasked_and_the_summary_says_how() {
    let data = varied();
    let oracle = ["--oracle", &format!("truth:{}", data.path("truth.csv")), "--budget", "50"];
    let with = run_on(&data, &oracle);
    let without = run_on(&data, &[&oracle[..], &["--ignore-fields", "all"]].concat());
    assert!(2 * with.wrong_pairs() < without.wrong_pairs());
    let merges = with.count("unlisted_merges");
    assert!(merges > 20 && with.summary.contains(&format!(" {merges} merges came from pairs")));
    let heaviest = with.report["fields"]["weights"][0]["name"].as_str().unwrap();
    assert!(with.summary.contains(&format!("most weight on {heaviest} ")), "{}", with.summary);
    assert_eq!(without.report["fields"], Value::Null);
}

#[test]
fn an_ignored_field_decides_nothing() {
    let data = Scratch::new();
    let records = std::fs::read_to_string(example("records.csv")).unwrap();
    let truth = std::fs::read_to_string(example("truth.csv")).unwrap();
    let with_column = |secret: &dyn Fn(&str) -> String| {
        let row = |(record, truth): (&str, &str)| {
            format!("{record},{}\n", secret(truth.split(',').nth(1).unwrap()))
        };
        data.write("records.csv", records.lines().zip(truth.lines()).map(row).collect::<String>());
    };
    let with = |flags: &[&str]| {
        run(&example("pairs.csv"), &[&["--records", &data.path("records.csv")], flags].concat())
    };
    let plain = run(&example("pairs.csv"), &["--records", &example("records.csv")]);

    with_column(&|entity| format!("case {entity}"));
    assert_ne!(with(&[]).clusters, plain.clusters);
    assert_eq!(with(&["--ignore-fields", "Case Entity"]).clusters, plain.clusters);
    assert_eq!(
        weighed_fields(&with(&["--use-fields", "born,surname,town", "--ignore-fields", "town"])),
        ["born", "surname"]
    );
    let bare = data.write(
        "ids.csv",
        records
            .lines()
            .map(|line| line.split(',').next().unwrap().to_owned() + "\n")
            .collect::<String>(),
    );
    assert_eq!(
        with(&["--ignore-fields", "all"]).clusters,
        run(&example("pairs.csv"), &["--records", &bare]).clusters
    );
}

#[test]
fn a_choice_of_fields_that_cannot_hold_is_refused() {
    let (pairs, records, scratch) = (example("pairs.csv"), example("records.csv"), Scratch::new());
    let constant = scratch.write("constant.csv", "id,name\n1,Ann\n2,Ann\n");
    for (args, cause) in [
        (
            &[&pairs, "--records", &records, "--ignore-fields", "twon"][..],
            "there is no field \"twon\"; the records have",
        ),
        (&[&pairs, "--use-fields", "town"], "give --records"),
        (&[&pairs, "--use-fields", "town", "--strategy", "pivot"], "pivot cannot use fields"),
        (&["--records", &records, "--strategy", "components"], "give a file of scored pairs"),
        (&["--records", &records, "--ignore-fields", "all"], "give a file of scored pairs"),
        (&["--records", &records, "--oracle", "ilp"], "needs a file of scored pairs"),
        (&["--records", &constant], "constant.csv: no field"),
    ] {
        finish(clusterer(&["run"]).args(args)).failed_with(cause);
    }
}

#[test]
fn records_alone_are_clustered_resumed_and_explained() {
    let (scratch, records) = (Scratch::new(), format!("--records={}", example("records.csv")));
    let (state, answers) = (scratch.path("state.db"), scratch.path("answers.csv"));
    let ask = |budget| {
        run(
            &records,
            &[
                "--oracle",
                &truth_oracle(),
                "--budget",
                budget,
                "--state",
                &state,
                "--answers-out",
                &answers,
            ],
        )
    };
    ask("40");
    let result = ask("150");
    assert!(result.summary.contains("going on from 40 answers"));
    assert!(
        result.report["quality"]["pairwise"]["f1"].as_f64().unwrap() > 0.95,
        "{}",
        result.report
    );
    assert!(!result.summary.contains("thresholding"), "{}", result.summary);
    assert_eq!(result.count("unlisted_merges"), 1000 - result.count("clusters"));
    assert_eq!(run(&records, &["--answers", &answers]).clusters, result.clusters);

    let mut rows: Vec<_> =
        result.clusters.lines().filter_map(|line| line.split_once(',')).collect();
    rows.sort_by_key(|&(_, cluster)| cluster);
    let two = rows.chunk_by(|a, b| a.1 == b.1).find(|cluster| cluster.len() == 2).unwrap();
    let ids = [two[0].0, two[1].0];
    let text = finish(clusterer(&["explain", &records, "--answers", &answers]).args(ids))
        .succeeded()
        .stdout;
    for expected in ["are together", "found from the fields", "surname: ", "% alike"] {
        assert!(text.contains(expected), "no {expected:?} in {text}");
    }
}

#[test]
fn fields_in_a_file_of_pairs_count_whatever_is_reported() {
    let (scratch, records) =
        (Scratch::new(), std::fs::read_to_string(example("records.csv")).unwrap());
    let rows: Vec<&str> = records.lines().map(|line| line.split_once(',').unwrap().1).collect();
    let names = |side| {
        rows[0].split(',').map(|name| format!("{name}_{side}")).collect::<Vec<_>>().join(",")
    };
    let mut predictions =
        format!("unique_id_l,unique_id_r,match_probability,{},{}\n", names("l"), names("r"));
    for line in std::fs::read_to_string(example("pairs.csv")).unwrap().lines().skip(1) {
        let values: Vec<_> =
            line.split(',').take(2).map(|id| rows[id.parse::<usize>().unwrap() + 1]).collect();
        predictions += &format!("{line},{}\n", values.join(","));
    }
    let predictions = scratch.write("predictions.csv", predictions);
    let result = run(&predictions, &[]);
    assert_eq!(weighed_fields(&result).len(), 6);
    let with_page =
        finish(&mut clusterer(&["run", &predictions, "--report", &scratch.path("x.html")]))
            .succeeded();
    assert_eq!(with_page.stdout, result.clusters);
    assert!(scratch.read("x.html").contains("<h2>Fields</h2>"));

    // A state file goes on whether or not the fields were read.
    let ask = ["--oracle", &truth_oracle(), "--budget", "5", "--state", &scratch.path("state.db")];
    run(&predictions, &[&ask[..], &["--ignore-fields", "all"]].concat());
    assert!(run(&predictions, &ask).summary.contains("going on from 5 answers"));
}

#[test]
fn the_service_gives_the_same_and_no_value_reaches_a_log_or_a_span() {
    let (data, collector) = (varied(), Collector::start());
    let truth = format!("truth:{}", data.path("truth.csv"));
    let mut command = clusterer(&["serve", "--oracle", &format!("main={truth}")]);
    let server = Process::serve(
        collector.receive_from(command.env("RUST_LOG", "info,samecluster=trace"), "grpc"),
    );
    let flags = ["--budget", "30", "--ignore-fields", "town"];
    let mut submit = clusterer(&[
        "submit",
        &data.path("pairs.csv"),
        "--records",
        &data.path("records.csv"),
        "--oracle",
        "main",
    ]);
    let id = finish(submit.args(["--server", &server.url()]).args(flags)).succeeded().stdout;

    let (client, local) =
        (Client::of(&server), run_on(&data, &[&flags[..], &["--oracle", &truth]].concat()));
    let summary = client.watch(id.trim()).summary.unwrap();
    assert_eq!(client.results(id.trim()).unwrap(), local.clusters);
    assert_eq!(summary.unlisted_merges, Some(local.count("unlisted_merges")));
    assert_eq!(summary.field_weights[0].name, local.report["fields"]["weights"][0]["name"]);
    assert!(summary.field_weights.iter().all(|field| field.name != "town"));
    let mistaken = v1::JobSettings { use_fields: vec!["town".into()], ..settings("", "", None) };
    assert_eq!(
        client.create(upload(&data.path("pairs.csv"), mistaken)).unwrap_err().code(),
        tonic::Code::InvalidArgument
    );

    let mut told = server.terminate().stderr;
    assert!(!collector.named("question").is_empty());
    told.extend(collector.spans().iter().map(|span| span.attributes.to_string()));
    assert!(
        ["example.org", " Road", " Street", "of the lease"]
            .iter()
            .all(|value| !told.contains(value))
    );
}
