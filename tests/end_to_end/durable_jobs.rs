use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use samecluster_proto::v1::{self, JobState};
use tonic::Code;

use crate::support::{jobs::*, review::*, *};

fn serve(store: &str, flags: &[&str]) -> Process {
    Process::serve(
        clusterer(&["serve", "--store", store, "--oracle", &format!("main={}", truth_oracle())])
            .args(flags),
    )
}

fn job(budget: u64) -> Vec<v1::CreateJobRequest> {
    upload(&example("pairs.csv"), settings("adaptive", "main", Some(budget)))
}

#[test]
fn the_command_line_submits_extends_fetches_and_deletes() {
    let scratch = Scratch::new();
    let server = serve(&scratch.path("jobs.db"), &[]);
    let call = |flags: &[&str]| finish(clusterer(flags).args(["--server", &server.url()]));
    let (pairs, records) = (example("pairs.csv"), example("records.csv"));
    let submit = [
        "submit",
        &pairs,
        "--records",
        &records,
        "--oracle",
        "main",
        "--request-id",
        "may",
        "--budget",
    ];
    call(&[&submit[..], &["40", "--out", &scratch.path("out.csv")]].concat()).succeeded();
    let locally =
        run(&pairs, &["--records", &records, "--oracle", &truth_oracle(), "--budget", "40"]);
    assert!(scratch.read("out.csv") == locally.clusters);

    let id = call(&[&submit[..], &["40"]].concat()).succeeded().stdout.trim().to_owned();
    call(&[&submit[..], &["41"]].concat())
        .failed_with("the request id was used for another upload");
    assert_eq!(
        call(&["jobs", "list"]).stdout,
        format!("id,state,records,questions,error\n{id},succeeded,1000,40,\n")
    );
    let first_answers = call(&["jobs", "answers", &id]).stdout;

    call(&["jobs", "extend", &id, "--budget", "39"]).failed_with("the job has spent 40 already");
    call(&["jobs", "extend", &id, "--budget", "90"]).succeeded();
    assert!(call(&["jobs", "watch", &id]).stderr.starts_with("succeeded: 90 of 90 questions"));
    let answers = call(&["jobs", "answers", &id]).stdout;
    assert!(
        answers.starts_with(&first_answers) && answers.lines().collect::<BTreeSet<_>>().len() == 91
    );

    let holds_records = || {
        let stores = scratch
            .files()
            .into_iter()
            .filter(|file| file.to_str().unwrap().starts_with("jobs.db"));
        stores
            .map(|file| fs::read(scratch.root().join(file)).unwrap())
            .any(|bytes| bytes.windows(11).any(|w| w == b"example.org"))
    };
    assert!(holds_records());
    call(&["jobs", "delete", &id]).succeeded();
    call(&["jobs", "results", &id]).failed_with("there is no job");
    assert!(!holds_records());
}

#[test]
fn a_running_job_can_be_read_and_follows_corrections_across_restarts() {
    let scratch = Scratch::new();
    let queue = scratch.path("queue.db");
    let oracle = human(&queue, &[]);
    let reviewer = Reviewer::new(&oracle, &queue, "r0");
    let start = || {
        Process::serve(&mut clusterer(&[
            "serve",
            "--store",
            &scratch.path("jobs.db"),
            "--oracle",
            &format!("people={}", oracle.url()),
        ]))
    };
    let pairs = scratch.write("pairs.csv", "left,right,score\na,b,0.9\nb,c,0.9\n");
    let server = start();
    let id = Client::of(&server)
        .create(upload(&pairs, settings("query-pivot", "people", None)))
        .unwrap()
        .id;
    let first = reviewer.next().id;
    reviewer.answer(first, v1::Verdict::Same).unwrap();
    reviewer.next();
    assert_eq!(Client::of(&server).results(&id).unwrap(), "id,cluster_id\na,0\nb,0\nc,1\n");

    server.terminate();
    reviewer.answer(first, v1::Verdict::Different).unwrap();
    let server = start();
    let client = Client::of(&server);
    eventually("the correction", || (client.answers(&id).len() == 2).then_some(()));
    reviewer.answer(reviewer.next().id, v1::Verdict::Same).unwrap();
    assert_eq!(client.watch(&id).questions, 2);
    assert_eq!(client.results(&id).unwrap(), "id,cluster_id\na,0\nb,1\nc,1\n");
}

#[test]
fn limits_are_named_in_a_quick_refusal() {
    let scratch = Scratch::new();
    let slow =
        Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", "1h"]));
    let flags = [
        "--max-pairs",
        "5000",
        "--max-records",
        "1000",
        "--max-jobs",
        "1",
        "--oracle",
        &format!("slow={}", slow.url()),
    ];
    let server = serve(&scratch.path("jobs.db"), &flags);
    let client = Client::of(&server);
    let refusal = |extra: v1::CreateJobRequest| {
        let mut parts = job(1);
        parts[0].field_names = vec!["text".into()];
        let status = client.create([parts, vec![extra]].concat()).unwrap_err();
        (status.code(), status.message().split("the limit is ").nth(1).unwrap().to_owned())
    };
    let records = |records| v1::CreateJobRequest { records, ..Default::default() };
    let record =
        |id: String, value: String| v1::Record { id, values: vec![value], ..Default::default() };
    let exhausted = |limit: &str| (Code::ResourceExhausted, limit.to_owned());
    assert_eq!(refusal(job(1).swap_remove(1)), exhausted("5000 pairs in a job (--max-pairs)"));
    let many = (0..9).map(|number| record(format!("new{number}"), String::new())).collect();
    assert_eq!(refusal(records(many)), exhausted("1000 records in a job (--max-records)"));
    assert_eq!(
        refusal(records(vec![record("x".repeat(1025), String::new())])),
        (Code::InvalidArgument, "1024".into())
    );
    assert_eq!(
        refusal(records(vec![record("x".into(), "x".repeat(1 << 20))])),
        (Code::InvalidArgument, "1048576".into())
    );
    client.create(upload(&example("pairs.csv"), settings("", "slow", None))).unwrap();
    assert_eq!(refusal(Default::default()), exhausted("1 jobs at once (--max-jobs)"));
}

#[test]
fn a_hundred_jobs_at_once_give_what_each_gives_alone() {
    let scratch = Scratch::new();
    let oracle =
        Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", "500ms"]));
    let server = serve(&scratch.path("jobs.db"), &["--oracle", &format!("slow={}", oracle.url())]);
    let client = Client::of(&server);
    let parts = |number: u64| {
        upload(&example("pairs.csv"), settings("adaptive", "slow", Some(10 + number % 5)))
    };
    let ids: Vec<_> = (0..100).map(|number| client.create(parts(number)).unwrap().id).collect();
    // Never read, so it is as slow as a watcher can be.
    let _watcher = client
        .wait(client.stub().watch_job(v1::WatchJobRequest { job_id: ids[99].clone() }))
        .unwrap();
    let alone = (10..15).map(|budget| {
        run(&example("pairs.csv"), &["--oracle", &truth_oracle(), "--budget", &budget.to_string()])
            .clusters
    });
    for (id, expected) in ids.iter().zip(alone.collect::<Vec<_>>().iter().cycle()) {
        assert_eq!(client.watch(id).state(), JobState::Succeeded);
        assert!(client.results(id).unwrap() == *expected);
    }
}

/// Written by format 1: a finished job, one that was killed while it ran, and a queue with votes.
#[test]
fn the_stores_of_format_1_open_whole() {
    let scratch = Scratch::new();
    let fixture = |name: &str| repository(&format!("tests/fixtures/format-1/{name}"));
    let copy = |name: &str| scratch.write(name, fs::read(fixture(name)).unwrap());
    let oracle = format!("main=truth:{}", fixture("truth.csv"));
    let server = Process::serve(&mut clusterer(&[
        "serve",
        "--store",
        &copy("jobs.db"),
        "--oracle",
        &oracle,
    ]));
    let client = Client::of(&server);
    let jobs = client
        .wait(client.stub().list_jobs(v1::ListJobsRequest::default()))
        .unwrap()
        .into_inner()
        .jobs;
    assert_eq!(jobs.len(), 2);
    for job in jobs {
        assert_eq!(client.watch(&job.id).questions, 11);
        assert_eq!(
            client.results(&job.id).unwrap(),
            fs::read_to_string(fixture("clusters.csv")).unwrap()
        );
    }
    let export =
        finish(&mut oracle_server(&["export", "--all", "--queue", &copy("queue.db")])).stdout;
    let old_columns = |row: &str| Vec::from_iter(row.split(',').take(8)).join(",") + "\n";
    assert_eq!(
        String::from_iter(export.lines().map(old_columns)),
        fs::read_to_string(fixture("export.csv")).unwrap()
    );
}

fn members(clusters: &str) -> BTreeMap<BTreeSet<&str>, &str> {
    let mut by_id = BTreeMap::<_, BTreeSet<_>>::new();
    for (record, cluster) in clusters.lines().skip(1).filter_map(|row| row.split_once(',')) {
        by_id.entry(cluster).or_default().insert(record);
    }
    by_id.into_iter().map(|(id, members)| (members, id)).collect()
}

/// Runs without every hundredth record, then with all. Returns both runs' questions.
fn rerun(pairs: &str, truth: &str) -> (u64, u64) {
    let scratch = Scratch::new();
    let is_old = |row: &&str| row.split(',').take(2).all(|id| !id.ends_with("37"));
    let old = scratch.write(
        "old.csv",
        fs::read_to_string(pairs).unwrap().lines().filter(is_old).collect::<Vec<_>>().join("\n"),
    );
    let (oracle, answers) = (format!("truth:{truth}"), scratch.path("answers.csv"));
    let first = run(&old, &["--oracle", &oracle, "--answers-out", &answers]);
    let second = run(
        pairs,
        &[
            "--oracle",
            &oracle,
            "--answers",
            &answers,
            "--previous",
            &scratch.write("previous.csv", &first.clusters),
        ],
    );
    let (before, after) = (members(&first.clusters), members(&second.clusters));
    let unchanged: Vec<_> =
        before.iter().filter_map(|(members, id)| Some((id, after.get(members)?))).collect();
    assert!(2 * unchanged.len() > before.len() && unchanged.iter().all(|(old, new)| old == new));
    assert!(
        second.summary.contains("new clusters") && second.report["changes"]["merges"].is_array()
    );
    (first.count("questions"), second.count("questions"))
}

#[test]
fn a_rerun_asks_little_and_keeps_the_ids() {
    let (first, second) = rerun(&example("pairs.csv"), &example("truth.csv"));
    assert!(5 * second < first, "{second} after {first}");
}

#[test]
#[ignore = "needs the public data"]
fn one_percent_more_of_historical_50k_asks_under_five_percent_as_many_questions() {
    let (first, second) = rerun(
        &public_data("er/historical_50k/pairs.csv"),
        &public_data("er/historical_50k/truth.csv"),
    );
    eprintln!("{second} questions after {first}");
    assert!(20 * second < first);
}
