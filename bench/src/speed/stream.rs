//! The oracle stream's rate, beside a bare tonic stream of the same messages.

use std::{path::Path, sync::Arc, time::Instant};

use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use samecluster_oracle_server::{
    Oracle,
    backend::{Machine, Rehearsal, TruthFile},
};
use samecluster_proto::v1::{
    self,
    oracle_service_client::OracleServiceClient,
    oracle_service_server::{OracleService, OracleServiceServer},
};
use tonic::{
    Request, Response, Status, Streaming,
    transport::{Server, server::TcpIncoming},
};

const BATCH: u64 = 1000;
const BATCHES: u64 = 3000;

struct Bare;

#[tonic::async_trait]
impl OracleService for Bare {
    type SameClusterStream = BoxStream<'static, Result<v1::SameClusterResponse, Status>>;

    async fn describe(
        &self,
        _: Request<v1::DescribeRequest>,
    ) -> Result<Response<v1::DescribeResponse>, Status> {
        Ok(Response::new(v1::DescribeResponse::default()))
    }

    async fn same_cluster(
        &self,
        request: Request<Streaming<v1::SameClusterRequest>>,
    ) -> Result<Response<Self::SameClusterStream>, Status> {
        let answer = |question: &v1::Question| v1::Answer {
            question_id: question.id,
            verdict: 1,
            ..Default::default()
        };
        let respond = move |request: v1::SameClusterRequest| v1::SameClusterResponse {
            answers: request.questions.iter().map(answer).collect(),
            ..Default::default()
        };
        Ok(Response::new(request.into_inner().map_ok(respond).boxed()))
    }
}

/// Questions a second: bare, and with the `truth` backend on a file of ids from 0 to `records`.
pub async fn rates(truth: &Path, records: u64) -> anyhow::Result<[f64; 2]> {
    let truth = TruthFile::read(truth, &samecluster_tables::Reader::default())?;
    Ok([
        rate(Bare, records).await?,
        rate(Oracle::new(Arc::new(Machine::new(truth, Rehearsal::default()))), records).await?,
    ])
}

async fn rate(oracle: impl OracleService, records: u64) -> anyhow::Result<f64> {
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?.with_nodelay(Some(true));
    let url = format!("http://{}", incoming.local_addr()?);
    let server = tokio::spawn(
        Server::builder().serve_with_incoming(OracleServiceServer::new(oracle), incoming),
    );
    let question = move |id: u64| {
        let record = |side| (samecluster_engine::chance::bits(side, [id]) % records).to_string();
        v1::Question {
            id,
            left_id: record(0),
            right_id: record(1),
            score: Some(0.5),
            ..Default::default()
        }
    };
    let batch = move |number| v1::SameClusterRequest {
        questions: (number * BATCH..(number + 1) * BATCH).map(question).collect(),
        ..Default::default()
    };
    let (mut client, started) = (OracleServiceClient::connect(url).await?, Instant::now());
    let responses =
        client.same_cluster(futures::stream::iter((0..BATCHES).map(batch))).await?.into_inner();
    let answers = responses
        .try_fold(0, |count, response| async move { Ok(count + response.answers.len()) })
        .await?;
    server.abort();
    Ok(answers as f64 / started.elapsed().as_secs_f64())
}
