//! CreateJob: from an upload's first message to a job that runs or is queued.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytesize::ByteSize;
use opentelemetry::Context;
use prost::Message;
use samecluster_proto::v1::{self, CreateJobRequest};
use samecluster_service::telemetry::{self, TraceHeaders};
use tokio::{task::block_in_place, time::Instant};
use tonic::{Status, Streaming};

use super::{
    Config, frames,
    spool::Spool,
    upload::{self, Upload},
    worker::Worker,
};
use crate::{
    job::{self, JobSettings},
    memory::Size,
    store::{Created, NewJob},
};

const LONGEST_REQUEST_ID: usize = 200;

/// An upload that brings less than this within the idle limit is idle.
const LEAST_PROGRESS: u64 = 16 << 10;

/// What an empty message counts as, so that there is an end to them.
const MESSAGE_OVERHEAD: u64 = 16;

/// Arrow can hold a pair in a sixth of the bytes that reading it takes.
const FRAME_EXPANSION: u64 = 6;

/// The bytes of all uploads that are on their way.
#[derive(Default)]
pub struct Intake(AtomicU64);

struct Arrival<'a> {
    messages: Streaming<CreateJobRequest>,
    config: &'a Config,
    all: &'a Intake,
    bytes: u64,
    /// By when it must have so many bytes.
    due: (Instant, u64),
}

impl Intake {
    pub async fn create_job(
        &self,
        messages: Streaming<CreateJobRequest>,
        trace: &Context,
        worker: &Worker,
    ) -> Result<v1::CreateJobResponse, Status> {
        let config = &*worker.config;
        let due = (config.upload_deadline(), LEAST_PROGRESS);
        let mut arrival = Arrival { messages, config, all: self, bytes: 0, due };
        let mut first =
            arrival.next().await?.ok_or_else(|| Status::invalid_argument("the upload is empty"))?;
        let (mut requested, request_id) =
            (first.settings.take().unwrap_or_default(), std::mem::take(&mut first.request_id));
        let has_frames = !first.tables.is_empty();
        let threshold =
            requested.threshold.take_if(|_| has_frames && !requested.threshold_is_default);
        let mut settings = check(&requested, &request_id, config)?;

        let (spool, least) = arrival.spool(first).await?;
        let most = match has_frames {
            true => Size { text_bytes: FRAME_EXPANSION / 2 * arrival.bytes, ..least },
            false => Size {
                records: least.records + 2 * least.pairs,
                text_bytes: arrival.bytes,
                ..least
            },
        };
        let reading = config.memory.uploads.reserve(most.to_read()).await;
        let (input, parts, layout) = block_in_place(|| {
            let mut parts = spool.parts()?;
            if !has_frames {
                let mut upload = Upload::new(Some(config));
                while let Some(part) = parts.next_decoded()? {
                    upload.add(part)?;
                }
                parts.rewind()?;
                return Ok((upload.finish(&settings)?, parts, None));
            }
            let input = frames::read(parts, threshold, &mut settings, &worker.config)?;
            // Stored as plain rows, so that a job stays as it is whatever later readers make of its tables.
            let mut rows = Spool::new(&config.spool_folder);
            job::as_upload(&input, Default::default()).try_for_each(|part| rows.add(&part))?;
            let layout = job::layout(&input, &settings);
            Ok::<_, Status>((input.with_implied_links(&settings), rows.parts()?, Some(layout)))
        })?;
        let size = block_in_place(|| Size::of(&input));
        config.memory.check(size)?;

        let status = job::new_status(
            &input,
            settings.to_wire(&requested.oracle),
            telemetry::trace_id(trace),
        );
        let request_digest = match request_id.is_empty() {
            true => String::new(),
            false => block_in_place(|| {
                input.digest(&status.settings.clone().unwrap_or_default().encode_to_vec())
            }),
        };
        let memory = config.memory.jobs.try_reserve(size.to_run());
        let start = memory.map(|memory| (input, memory));
        drop(reading);
        let new = NewJob {
            status: &status,
            request_id: &request_id,
            request_digest: &request_digest,
            trace: &TraceHeaders::of(trace),
            parts: Some(Box::new(parts)),
            memory: size.to_run(),
            is_queued: start.is_none(),
        };
        let job = match (worker.store.create(new, config.max_jobs.into()).await?, start) {
            (Created::Before(job), _) => *job,
            (Created::New(_), None) => worker.store.get(&status.id).await.unwrap_or(status),
            (Created::New(lease), Some((input, memory))) => {
                worker.run_new(lease, input, memory);
                status
            }
        };
        Ok(v1::CreateJobResponse { job: Some(job), layout })
    }
}

fn check(
    requested: &v1::JobSettings,
    request_id: &str,
    config: &Config,
) -> Result<JobSettings, Status> {
    let settings = JobSettings::from_wire(requested)
        .map_err(|cause| Status::invalid_argument(cause.to_string()))?;
    let [oracle, _] = config.oracles_of(requested).map_err(Status::invalid_argument)?;
    if settings.is_audit() && (oracle.is_none() || settings.engine.budget.is_none()) {
        return Err(Status::invalid_argument("an audit needs an oracle and a budget"));
    }
    if request_id.len() > LONGEST_REQUEST_ID || request_id.contains('\0') {
        return Err(Status::invalid_argument(format!(
            "a request id is text of at most {LONGEST_REQUEST_ID} bytes"
        )));
    }
    Ok(settings)
}

impl Arrival<'_> {
    /// Also returns the least size that its rows show.
    async fn spool(&mut self, first: CreateJobRequest) -> Result<(Spool, Size), Status> {
        let (mut spool, mut size) = (Spool::new(&self.config.spool_folder), Size::default());
        let mut next = Some(first);
        while let Some(part) = next {
            upload::measure(&part, &mut size);
            self.config.check(size)?;
            block_in_place(|| spool.add(&part))?;
            next = self.next().await?;
        }
        Ok((spool, size))
    }

    async fn next(&mut self) -> Result<Option<CreateJobRequest>, Status> {
        let Config { max_upload, upload_idle_limit, .. } = *self.config;
        let part = tokio::time::timeout_at(self.due.0, self.messages.message()).await.map_err(|_| {
            Status::deadline_exceeded(format!(
                "the upload was idle: it brought under {} in {upload_idle_limit:?} (--upload-idle-limit)",
                ByteSize(LEAST_PROGRESS)
            ))
        })??;
        let bytes = part.as_ref().map_or(0, |part| part.encoded_len() as u64 + MESSAGE_OVERHEAD);
        self.bytes += bytes;
        let of_all = self.all.0.fetch_add(bytes, Relaxed) + bytes;
        if self.bytes > max_upload {
            return Err(Status::resource_exhausted(format!(
                "the limit is {} in an upload (--max-upload)",
                ByteSize(max_upload)
            )));
        }
        // The small ones are no burden, and go on while the large ones take all the room.
        if of_all / 2 > max_upload && self.bytes > max_upload / 64 {
            return Err(Status::unavailable(
                "other uploads take the room for this one (--max-upload); try again",
            ));
        }
        if self.bytes >= self.due.1 {
            self.due = (self.config.upload_deadline(), self.bytes + LEAST_PROGRESS);
        }
        Ok(part)
    }
}

impl Drop for Arrival<'_> {
    fn drop(&mut self) {
        self.all.0.fetch_sub(self.bytes, Relaxed);
    }
}
