use rustix::process::Signal;
use samecluster_proto::v1::{self, JobState};
use tonic::Code;
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use crate::support::{jobs::*, *};

fn serve(oracle: &str) -> Process {
    Process::serve(&mut clusterer(&["serve", "--oracle", &format!("main={oracle}")]))
}

fn slow_oracle(latency: &str) -> Process {
    Process::serve(&mut oracle_server(&["truth", &example("truth.csv"), "--latency", latency]))
}

fn job(oracle: &str, budget: Option<u64>) -> Vec<v1::CreateJobRequest> {
    upload(&example("pairs.csv"), settings("query-pivot", oracle, budget))
}

#[test]
fn a_served_job_gives_what_run_gives() {
    let server = serve(&truth_oracle());
    let client = Client::of(&server);
    let created = client.create(job("main", Some(70))).unwrap();
    let ended = client.watch(&created.id);
    assert_eq!((ended.state(), ended.questions), (JobState::Succeeded, 70));
    assert_eq!(client.get(&created.id).unwrap(), ended);

    let flags = ["--strategy", "query-pivot", "--oracle", &truth_oracle(), "--budget", "70"];
    let expected = run(&example("pairs.csv"), &flags);
    assert_eq!(client.results(&created.id).unwrap(), expected.clusters);
    let summary = ended.summary.unwrap();
    assert_eq!(summary.stop_reason(), v1::StopReason::Budget);
    assert_eq!(summary.disagreements, expected.count("disagreements"));
}

#[test]
fn jobs_are_listed_newest_first_in_pages() {
    let server = serve("none");
    let client = Client::of(&server);
    let mut expected: Vec<_> = (0..5).map(|_| client.create(job("", None)).unwrap().id).collect();
    expected.reverse();
    let (mut pages, mut page_token) = (Vec::new(), String::new());
    while pages.is_empty() || !page_token.is_empty() {
        let request = v1::ListJobsRequest { page_size: 2, page_token };
        let page = client.wait(client.stub().list_jobs(request)).unwrap().into_inner();
        pages.push(page.jobs.into_iter().map(|job| job.id).collect::<Vec<_>>());
        page_token = page.next_page_token;
    }
    assert_eq!(pages, expected.chunks(2).collect::<Vec<_>>());
}

#[test]
fn a_cancelled_job_keeps_its_clustering() {
    let oracle = slow_oracle("1h");
    let server = serve(&oracle.url());
    let client = Client::of(&server);
    let id = client.create(job("main", Some(9))).unwrap().id;
    eventually("questions", || (client.get(&id).unwrap().open_questions == 9).then_some(()));
    assert_eq!(metric(&server, "samecluster_job_budget_spent", &id), 9.0);

    let cancelled =
        client.wait(client.stub().cancel_job(v1::CancelJobRequest { job_id: id.clone() }));
    assert_eq!(cancelled.unwrap().into_inner().job.unwrap().state(), JobState::Cancelled);
    let unasked = run(&example("pairs.csv"), &["--strategy", "query-pivot"]);
    assert_eq!(client.results(&id).unwrap(), unasked.clusters);
    assert_eq!(metric(&server, "samecluster_job_budget_spent", &id), 0.0);
    oracle.log("stream closed");
}

#[test]
fn a_client_can_name_neither_an_address_nor_a_file() {
    let oracle = slow_oracle("0s");
    let server = serve("none");
    let client = Client::of(&server);
    for name in [oracle.url(), truth_oracle()] {
        let status = client.create(job(&name, None)).unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument);
        assert!(status.message().ends_with("it has main, none"), "{status}");
    }
    assert!(!oracle.stderr().contains("stream opened"));
}

#[test]
fn bad_requests_get_a_status_that_names_the_cause() {
    let server = serve("none");
    let client = Client::of(&server);
    let refusal = |change: fn(&mut Vec<v1::CreateJobRequest>)| {
        let mut parts = job("", None);
        change(&mut parts);
        let status = client.create(parts).unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument);
        status.message().to_owned()
    };
    assert!(
        refusal(|parts| parts[2].pairs[4].score = f64::NAN).starts_with("pair 1005: the score NaN")
    );
    assert!(refusal(|parts| parts[1].pairs[0].left_id.clear()).ends_with("an id is empty"));
    assert!(
        refusal(|parts| parts[0].settings = Some(settings("best", "", None)))
            .contains("no strategy")
    );
    assert!(refusal(|parts| parts.reverse()).contains("first message"));
    assert_eq!(client.get("nothing").unwrap_err().code(), Code::NotFound);
}

#[test]
fn both_servers_offer_health_and_reflection() {
    for (server, name) in
        [(serve("none"), "ClustererService"), (slow_oracle("0s"), "OracleService")]
    {
        let client = Client::of(&server);
        assert!(client.is_healthy());
        let listing = client.wait(async {
            let request = ServerReflectionRequest {
                message_request: Some(MessageRequest::ListServices(String::new())),
                ..Default::default()
            };
            let mut stub = ServerReflectionClient::new(client.channel.clone());
            let replies = stub.server_reflection_info(tokio_stream::iter([request])).await;
            replies.unwrap().into_inner().message().await.unwrap()
        });
        assert!(format!("{listing:?}").contains(&format!("samecluster.v1.{name}")));
        server.terminate();
    }
}

#[test]
fn sigterm_lets_an_oracles_open_stream_finish() {
    let oracle = slow_oracle("300ms");
    let server = serve(&oracle.url());
    let client = Client::of(&server);
    let id = client.create(job("main", Some(20))).unwrap().id;
    oracle.log("stream opened");
    oracle.signal(Signal::TERM);
    assert_eq!(client.watch(&id).state(), JobState::Succeeded);
    oracle.wait().succeeded();
}
