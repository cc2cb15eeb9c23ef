//! Edits that cross other edits, open questions and the end of a job.

use std::{thread, time::Duration};

use samecluster_proto::v1::{
    self, attend_request::Kind as Said, attend_response::Kind as News,
    browser_query::Kind as Asked, browser_reply::Kind as Replied,
    browser_service_client::BrowserServiceClient,
};
use serde_json::json;
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::support::{jobs::Client, review::human, scripted::Scripted, *};

/// A job about two doubtful pairs, with one question open at a time.
fn asking_job(folder: &Scratch, budget: &str) -> (Scripted, Process) {
    let description =
        v1::DescribeResponse { browses: true, interactive: true, ..Default::default() };
    let oracle = Scripted::start(description);
    let pairs = folder.write("pairs.csv", "left,right,score\na,b,0.6\nc,d,0.7\n");
    let mut command = clusterer(&["run", &pairs, "--oracle", &oracle.url, "--budget", budget]);
    let job = Process::start(command.args(["--in-flight=1", "--min-gain=0"]));
    (oracle, job)
}

fn plan_taking_out(oracle: &Scripted, record: &str) -> v1::Edit {
    let lookup = v1::ClusterLookup { record_id: record.into(), ..Default::default() };
    let Replied::Cluster(detail) = oracle.consult(Asked::Lookup(lookup)) else { panic!() };
    let (cluster, record_ids) = (detail.summary.unwrap().handle, vec![record.into()]);
    let split = v1::ClusterSplit { cluster, record_ids, ..Default::default() };
    let Replied::Plan(plan) = oracle.consult(Asked::Split(split)) else { panic!() };
    v1::Edit { id: "1".into(), made_by: "Ann".into(), ..plan }
}

#[test]
fn a_job_that_has_planned_an_edit_does_not_end_before_it() {
    let folder = Scratch::new();
    let (oracle, job) = asking_job(&folder, "1");
    let last = oracle.request().questions.remove(0);
    assert_eq!(last.left_id, "a");
    let edit = plan_taking_out(&oracle, "c");
    oracle.answer(last.id, v1::Verdict::Same);
    // Time enough to end, were it not waiting.
    thread::sleep(Duration::from_millis(700));
    oracle.tell(News::Edit(edit));
    assert_eq!(job.wait().succeeded().stdout, "id,cluster_id\na,0\nb,0\nc,1\nd,2\n");
}

#[test]
fn a_question_that_an_undone_edit_had_refunded_is_sent_again_under_its_new_id_alone() {
    let folder = Scratch::new();
    let (oracle, job) = asking_job(&folder, "2");
    let first = oracle.request().questions.remove(0);
    let edit = plan_taking_out(&oracle, &first.left_id);
    oracle.tell(News::Edit(edit.clone()));
    assert_eq!(oracle.request().withdrawn_question_ids, [first.id]);
    let other = oracle.request().questions.remove(0);
    oracle.tell(News::Edit(v1::Edit { undone_by: "Ann".into(), ..edit }));
    // A query comes after the edits before it.
    oracle.consult(Asked::RecordId("a".into()));
    oracle.answer(other.id, v1::Verdict::Same);
    let again = oracle.request().questions.remove(0);
    assert!(again.left_id == first.left_id && again.id != first.id);

    oracle.cut();
    assert_eq!(Vec::from_iter(oracle.request().questions.iter().map(|q| q.id)), [again.id]);
    oracle.answer(again.id, v1::Verdict::Same);
    let summary = job.wait().succeeded().stderr;
    assert!(summary.contains("2 same, 0 different"), "{summary}");
}

#[test]
fn of_two_edits_that_were_planned_side_by_side_only_one_is_stored() {
    let folder = Scratch::new();
    let queue = folder.path("queue.db");
    let server = human(&queue, &[]);
    let editors = ["Ann", "Bo"].map(|name| Page::of_server(&server, &queue, name, &["--editor"]));
    let (client, (requests, outgoing)) =
        (Client::of(&server), tokio::sync::mpsc::unbounded_channel());
    let say = |said| requests.send(v1::AttendRequest { kind: Some(said) }).unwrap();
    let (id, scope) = ("job".into(), "data".into());
    say(Said::Job(v1::AttendingJob { id, scope, shows_clusters: true, ..Default::default() }));
    let mut stub = BrowserServiceClient::new(client.channel.clone());
    let news = client.wait(stub.attend(UnboundedReceiverStream::new(outgoing)));
    let mut news = news.unwrap().into_inner();

    let split = json!({"split": {"record_ids": ["a"]}});
    let stored = thread::scope(|scope| {
        let calls = editors
            .each_ref()
            .map(|page| scope.spawn(|| page.call(&page.job(), Some(split.clone())).is_ok()));
        let mut query = || match client.wait(news.message()).unwrap().unwrap().kind {
            Some(News::Query(query)) => Some(query.id),
            _ => None,
        };
        for query_id in [(); 2].map(|()| eventually("a query", &mut query)) {
            let kind = Some(Replied::Plan(v1::Edit {
                pairs: vec![Default::default()],
                ..Default::default()
            }));
            say(Said::Reply(v1::BrowserReply { query_id, kind, ..Default::default() }));
        }
        calls.map(|call| call.join().unwrap())
    });
    assert_ne!(stored[0], stored[1]);
    let export = finish(&mut oracle_server(&["export", "--edits", "--queue", &queue])).stdout;
    assert_eq!(export.lines().skip(1).count(), 1);
}
