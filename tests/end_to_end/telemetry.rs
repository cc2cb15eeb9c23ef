use std::{collections::HashMap, net::TcpListener, time::Duration};

use crate::support::{collector::*, jobs::*, unreliable::Relay, *};

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER: &str = "00f067aa0ba902b7";

fn traceparent() -> String {
    format!("00-{TRACE}-{CALLER}-01")
}

/// The names from `span` up to the caller's span, which must be its root.
fn ancestry(span: &Span, all: &[Span]) -> Vec<String> {
    let by_id: HashMap<_, _> = all.iter().map(|span| (&span.id, span)).collect();
    let line: Vec<_> =
        std::iter::successors(Some(span), |s| by_id.get(&s.parent_id).copied()).collect();
    assert_eq!(line.last().unwrap().parent_id, CALLER);
    line.iter()
        .map(|span| format!("{}/{}", span.service, span.name.replace(".running", "")))
        .collect()
}

#[test]
fn one_trace_runs_from_the_caller_to_the_oracles_backend() {
    let collector = Collector::start();
    let mut command = oracle_server(&["truth", &example("truth.csv"), "--latency", "5ms"]);
    let oracle = Process::serve(collector.receive_from(&mut command, "http/protobuf"));
    let mut command = clusterer(&["serve", "--oracle", &format!("main={}", oracle.url())]);
    let server = Process::serve(collector.receive_from(&mut command, "grpc"));

    let client = Client::of(&server);
    let parts = upload(&example("pairs.csv"), settings("query-pivot", "main", Some(5000)));
    let job = client.watch(&client.create_in_trace(parts, &traceparent()).unwrap().id);
    assert_eq!(job.trace_id, TRACE);
    assert_eq!(server.log("job ended")["trace_id"], TRACE);
    assert_eq!(oracle.log("stream closed")["trace_id"], TRACE);
    let oracles_count = metric(&oracle, "samecluster_oracle_questions_total", "") as u64;
    assert_eq!(metric(&server, "rpc_server_call_duration_seconds_count", "CreateJob"), 1.0);
    server.terminate();
    oracle.terminate();

    let spans = collector.spans();
    assert!(spans.iter().all(|span| span.trace_id == TRACE && span.trace_state == TRACE_STATE));
    let answered = collector.named("oracle.backend");
    assert!(oracles_count > 100);
    assert_eq!(answered.len() as u64, oracles_count);
    for span in &answered {
        let expected = [
            "oracle-server/oracle.backend",
            "oracle-server/oracle.question",
            "clusterer/question",
            "clusterer/round",
            "clusterer/job",
        ];
        assert_eq!(ancestry(span, &spans), expected);
    }

    let budget = &collector.named("job")[0].attributes;
    assert_eq!(budget["samecluster.budget.limit"], 5000);
    assert_eq!(budget["samecluster.budget.spent"], oracles_count);
    assert_eq!(budget["samecluster.budget.remaining"], 5000 - oracles_count);
    for question in collector.named("question") {
        assert!(question.attributes["samecluster.latency.answering_ms"].as_f64().unwrap() >= 5.0);
        assert!(question.attributes["samecluster.latency.waiting_ms"].is_f64());
    }
}

#[test]
fn spans_arrive_while_the_job_still_runs() {
    let collector = Collector::start();
    let mut command = clusterer(&["run", &example("pairs.csv"), "--oracle", &truth_oracle()]);
    command
        .args(["--simulate-latency", "500ms", "--in-flight", "1"])
        .env("TRACEPARENT", traceparent());
    let _running = Process::start(collector.receive_from(&mut command, "grpc"));
    let round = eventually("a round's span", || collector.named("round").pop());
    assert_eq!(round.trace_id, TRACE);
    assert!(collector.named("job").is_empty());
    assert_eq!(ancestry(&round, &collector.spans()), ["clusterer/round", "clusterer/job"]);
}

#[test]
fn question_spans_are_capped_and_metrics_are_not() {
    let scratch = Scratch::new();
    finish(&mut clusterer(&["generate", "--records", "30000", "--out", &scratch.path("")]))
        .succeeded();
    let collector = Collector::start();
    let mut command =
        clusterer(&["serve", "--oracle", &format!("main=truth:{}", scratch.path("truth.csv"))]);
    let server = Process::serve(collector.receive_from(&mut command, "grpc"));
    let client = Client::of(&server);
    let parts = upload(&scratch.path("pairs.csv"), settings("query-pivot", "main", None));
    let asked = client.watch(&client.create(parts).unwrap().id).questions as f64;

    assert_eq!(metric(&server, "samecluster_questions_total", "main"), asked);
    assert_eq!(metric(&server, "samecluster_question_duration_seconds_count", ""), asked);
    server.terminate();
    let traced = collector.named("question").len() as f64;
    assert!(traced > 900.0 && traced < asked / 2.0, "{traced} spans for {asked} questions");
}

#[test]
fn a_collector_that_never_replies_does_not_stop_a_run() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut command = clusterer(&["run", &example("pairs.csv"), "--oracle", &truth_oracle()]);
    command.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", silent.local_addr().unwrap()));
    // An export that were awaited would outlast the test's patience.
    let result = finish(command.env("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")).succeeded();
    assert_eq!(result.stdout, run(&example("pairs.csv"), &["--oracle", &truth_oracle()]).clusters);
}

#[test]
fn a_killed_and_resumed_run_is_one_whole_tree() {
    let (collector, scratch) = (Collector::start(), Scratch::new());
    let start = |flags: &[&str]| {
        let mut command = clusterer(&["run", &example("pairs.csv"), "--oracle", &truth_oracle()]);
        command.args(["--state", &scratch.path("state.db"), "--in-flight", "1"]).args(flags);
        Process::start(collector.receive_from(&mut command, "grpc"))
    };
    let first = start(&["--simulate-latency", "200ms"]);
    eventually("a question's span", || collector.named("question").pop());
    drop(first);
    start(&["--budget", "100"]).wait().succeeded();

    let spans = collector.spans();
    let has_parent = |span: &&Span| spans.iter().any(|other| other.id == span.parent_id);
    let roots =
        Vec::from_iter(spans.iter().filter(|span| !has_parent(span)).map(|span| &span.name));
    assert_eq!(roots, ["create job"]);
    assert!(spans.iter().all(|span| span.trace_id == spans[0].trace_id));
    assert_eq!(collector.named("job")[0].attributes["samecluster.budget.spent"], 100);
}

#[test]
fn outages_and_failures_are_on_the_jobs_spans() {
    let (collector, oracle) = (Collector::start(), crate::faults::oracle("1h"));
    let relay = Relay::start(oracle.url(), |answers| answers);
    relay.end_streams_after(Some(Duration::from_millis(900)));
    let mut command = clusterer(&[
        "run",
        &example("pairs.csv"),
        "--oracle",
        &relay.url,
        "--oracle-patience",
        "3s",
    ]);
    command.env("TRACEPARENT", traceparent()).env("RUST_LOG", "off");
    finish(collector.receive_from(&mut command, "grpc")).failed_with("cannot reach the oracle");

    let spans = collector.spans();
    for event in ["waiting for the oracle", "reconnected to the oracle", "job failed"] {
        let span =
            spans.iter().rfind(|span| span.events.iter().any(|name| name == event)).expect(event);
        assert_eq!(ancestry(span, &spans).last().unwrap(), "clusterer/job");
    }
}

#[test]
fn a_slow_collector_that_is_busy_at_first_gets_every_span() {
    for protocol in ["grpc", "http/protobuf"] {
        let manners = Manners { refusals: 1.into(), delay: Duration::from_millis(200), tls: None };
        let collector = Collector::with(manners);
        let mut command = clusterer(&["run", &example("pairs.csv"), "--oracle", &truth_oracle()]);
        collector.receive_from(command.args(["--budget", "300", "--min-gain", "0"]), protocol);
        command.env_remove("SAMECLUSTER_FLUSH_TIMEOUT").env_remove("OTEL_BSP_SCHEDULE_DELAY");
        finish(command.env("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "256")).succeeded();
        assert_eq!(
            [collector.named("job").len(), collector.named("question").len()],
            [1, 300],
            "{protocol}"
        );
    }
}

#[test]
fn a_collector_is_reached_under_mutual_tls_even_without_a_scheme() {
    let scratch = Scratch::new();
    let files = certificates(&scratch);
    for (protocol, scheme) in
        [("grpc", ""), ("grpc", "https://"), ("http/protobuf", ""), ("http/protobuf", "https://")]
    {
        let collector = Collector::with(Manners { tls: Some(files.clone()), ..Manners::default() });
        let mut command = clusterer(&["run", &example("pairs.csv")]);
        let names = ["CERTIFICATE", "TRACES_CLIENT_CERTIFICATE", "CLIENT_KEY"];
        command.envs(names.map(|name| format!("OTEL_EXPORTER_OTLP_{name}")).iter().zip(&files));
        collector.receive_from(&mut command, protocol);
        finish(
            command.env("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url.replace("http://", scheme)),
        )
        .succeeded();
        assert_eq!(collector.named("job").len(), 1, "{protocol} {scheme}");
    }
}
