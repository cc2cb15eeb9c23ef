//! Reviewers and bare asking jobs for the human backend.

use samecluster_proto::v1::{
    self, oracle_service_client::OracleServiceClient, review_service_client::ReviewServiceClient,
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Status, Streaming, transport::Channel};

use super::{Process, eventually, finish, jobs::Client, oracle_server};

pub fn human(queue: &str, flags: &[&str]) -> Process {
    let mut command = oracle_server(&["human", "--queue", queue, "--review-listen", "127.0.0.1:0"]);
    Process::serve(command.args(flags).env("SAMECLUSTER_UNDO_WINDOW", "0"))
}

pub fn add_reviewer(queue: &str, name: &str) -> String {
    let flags = ["reviewers", "add", name, "--admin", "--token-only", "--queue", queue];
    finish(&mut oracle_server(&flags)).succeeded().stdout.trim().to_owned()
}

pub struct Reviewer {
    pub client: Client,
    pub token: String,
}

impl Reviewer {
    pub fn new(server: &Process, queue: &str, name: &str) -> Self {
        Self { client: Client::of(server), token: add_reviewer(queue, name) }
    }

    pub fn stub(&self) -> ReviewServiceClient<Channel> {
        ReviewServiceClient::new(self.client.channel.clone())
    }

    pub fn signed<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request
            .metadata_mut()
            .insert("authorization", format!("Bearer {}", self.token).parse().unwrap());
        request
    }

    pub fn lease(&self, count: u32) -> Result<Vec<v1::Question>, Status> {
        let request = self.signed(v1::LeaseRequest { count, ..Default::default() });
        Ok(self.client.wait(self.stub().lease(request))?.into_inner().questions)
    }

    pub fn next(&self) -> v1::Question {
        eventually("a question", || self.lease(1).unwrap().pop())
    }

    pub fn answer(&self, question_id: u64, verdict: v1::Verdict) -> Result<(), Status> {
        let request =
            v1::SubmitAnswerRequest { question_id, verdict: verdict.into(), ..Default::default() };
        self.client.wait(self.stub().submit_answer(self.signed(request))).map(drop)
    }

    pub fn skip(&self, question_id: u64) -> Result<(), Status> {
        self.client.wait(self.stub().skip(self.signed(v1::SkipRequest { question_id }))).map(drop)
    }

    pub fn undo(&self, question_id: u64) -> Result<(), Status> {
        self.client.wait(self.stub().undo(self.signed(v1::UndoRequest { question_id }))).map(drop)
    }

    pub fn export(&self) -> Result<Vec<v1::ReviewedAnswer>, Status> {
        self.client.wait(async {
            let mut pages = self
                .stub()
                .export_answers(self.signed(v1::ExportAnswersRequest {}))
                .await?
                .into_inner();
            let mut answers = Vec::new();
            while let Some(page) = pages.message().await? {
                answers.extend(page.answers);
            }
            Ok(answers)
        })
    }
}

/// One SameCluster stream. Question `n` is about the records `an` and `bn`.
pub struct Asker {
    requests: mpsc::UnboundedSender<v1::SameClusterRequest>,
    responses: Streaming<v1::SameClusterResponse>,
    pub client: Client,
    pub job: v1::AskingJob,
}

impl Asker {
    pub fn new(server: &Process, dataset: &str) -> Self {
        let (client, (requests, outgoing)) = (Client::of(server), mpsc::unbounded_channel());
        let mut stub = OracleServiceClient::new(client.channel.clone());
        let responses = client.wait(stub.same_cluster(UnboundedReceiverStream::new(outgoing)));
        let job = v1::AskingJob { dataset: dataset.into(), ..Default::default() };
        Self { requests, responses: responses.unwrap().into_inner(), client, job }
    }

    /// Every record has one field, with this `value`.
    pub fn ask(&self, ids: impl IntoIterator<Item = u64>, value: &str) {
        let fields = vec![v1::Field { name: "photo".into(), value: value.into() }];
        let question = |id| v1::Question {
            id,
            left_id: format!("a{id}"),
            right_id: format!("b{id}"),
            left_fields: fields.clone(),
            right_fields: fields.clone(),
            ..Default::default()
        };
        let (questions, job) = (ids.into_iter().map(question).collect(), Some(self.job.clone()));
        self.requests
            .send(v1::SameClusterRequest { questions, job, ..Default::default() })
            .unwrap();
    }

    /// Waits for the stream to fail.
    pub fn refusal(&mut self) -> Status {
        self.client.wait(async {
            loop {
                match self.responses.message().await {
                    Ok(response) => assert!(response.unwrap().answers.is_empty()),
                    Err(status) => break status,
                }
            }
        })
    }

    pub fn withdraw(&self, id: u64) {
        let request =
            v1::SameClusterRequest { withdrawn_question_ids: vec![id], ..Default::default() };
        self.requests.send(request).unwrap();
    }

    pub fn answers(&mut self, count: usize) -> Vec<v1::Answer> {
        let mut answers = Vec::new();
        self.client.wait(async {
            while answers.len() < count {
                answers.extend(self.responses.message().await.unwrap().unwrap().answers);
            }
        });
        answers
    }
}
