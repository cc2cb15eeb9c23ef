//! The memory that a server may use, and what a job is expected to need of it.

use std::sync::Arc;

use bytesize::ByteSize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::job::Input;

/// The program itself, and what its allocator and threads hold beside the jobs.
const BASE: u64 = 128 << 20;

/// Of a record's fields, no more than this is compared.
const WEIGHED_BYTES: u64 = 2048;

pub type Reservation = OwnedSemaphorePermit;

#[derive(Clone, Copy, Default)]
pub struct Size {
    /// With answers, constraints and assignments.
    pub pairs: u64,
    pub records: u64,
    /// Of the ids and fields.
    pub text_bytes: u64,
    pub weighs_fields: bool,
}

/// Uploads have a share of their own, so that a job can be queued however long the running ones take.
pub struct Allowance {
    pub jobs: Pool,
    pub uploads: Pool,
}

#[derive(Clone)]
pub struct Pool {
    bytes: u64,
    kibibytes: Arc<Semaphore>,
}

impl Size {
    pub fn of(input: &Input) -> Self {
        let (ids, fields) = (&input.dataset.ids, &input.fields);
        let values = fields.ids().flat_map(|id| fields.values_of(id)).flatten();
        let answers = input.earlier.rows.iter().map(prost::Message::encoded_len);
        let id_copies =
            1 + usize::from(!fields.names().is_empty()) + usize::from(input.previous.is_some());
        let texts =
            ids.iter().map(|id| id_copies * id.len()).chain(values.map(|value| value.len() + 4));
        Self {
            pairs: (input.dataset.graph.pair_count() + 2 * input.earlier.rows.len()) as u64,
            records: ids.len() as u64,
            text_bytes: texts.chain(answers).sum::<usize>() as u64,
            weighs_fields: input.has_chosen_fields(),
        }
    }

    /// The factors lie a quarter above what `adaptive` takes on a clique, on single pairs and on generated people.
    pub fn to_run(self) -> u64 {
        let Self { pairs, records, text_bytes, weighs_fields } = self;
        let index = 1900 * records + 8 * text_bytes.min(WEIGHED_BYTES * records);
        (8 << 20)
            + 100 * pairs
            + 250 * records
            + 2 * text_bytes
            + if weighs_fields { index } else { 0 }
    }

    /// For a dataset between two refreshes: its rows, its entities and its index.
    pub fn to_hold(self) -> u64 {
        Self { pairs: self.pairs / 2, ..self }.to_run() / 5 * 3
    }

    pub fn to_read(self) -> u64 {
        (1 << 20) + 50 * self.pairs + 60 * self.records + 2 * self.text_bytes
    }
}

impl Allowance {
    pub fn new(bytes: u64) -> Self {
        Self { jobs: Pool::new(bytes - bytes / 3), uploads: Pool::new(bytes / 3) }
    }

    pub fn check(&self, size: Size) -> Result<(), Status> {
        let needed = (size.to_run() * 3).div_ceil(2).max(size.to_read() * 3);
        let allowance = self.jobs.bytes + self.uploads.bytes;
        if needed <= allowance {
            return Ok(());
        }
        Err(Status::resource_exhausted(format!(
            "this job needs an allowance of {} or more, and the limit is {} of memory (--max-memory)",
            ByteSize(needed),
            ByteSize(allowance)
        )))
    }
}

impl Pool {
    fn new(bytes: u64) -> Self {
        Self { bytes, kibibytes: Arc::new(Semaphore::new(kibibytes(bytes) as usize)) }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn holds(&self, bytes: u64) -> bool {
        bytes <= self.bytes
    }

    /// More than there is at all takes all that there is, and so runs alone.
    pub fn try_reserve(&self, bytes: u64) -> Option<Reservation> {
        self.kibibytes.clone().try_acquire_many_owned(kibibytes(bytes.min(self.bytes))).ok()
    }

    pub async fn reserve(&self, bytes: u64) -> Option<Reservation> {
        self.kibibytes.clone().acquire_many_owned(kibibytes(bytes.min(self.bytes))).await.ok()
    }
}

fn kibibytes(bytes: u64) -> u32 {
    bytes.div_ceil(1024).try_into().unwrap_or(u32::MAX)
}

/// Every job has a thread, whose heap would hold some huge pages that are nearly empty. Twenty small jobs then take
/// 520 MB in place of 200. Only Linux gives such pages unasked.
pub fn forgo_huge_pages() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::thread::disable_transparent_huge_pages(true) {
        tracing::warn!(%error, "cannot turn off huge pages, so memory may exceed the allowance");
    }
}

/// Most of the least limit that the machine, a container or `ulimit` sets.
pub fn default_allowance() -> u64 {
    let limit = limits().min().unwrap_or(u64::MAX >> 8);
    (limit.saturating_sub(BASE) / 10 * 9).max(BASE / 2)
}

#[cfg(target_os = "linux")]
fn limits() -> impl Iterator<Item = u64> {
    use std::{fs::read_to_string, path::Path};

    use rustix::process::{Resource, getrlimit};
    let own = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = own.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let groups = Path::new(own).ancestors().map(|group| group.join("memory.max"));
    let files = Vec::from_iter(groups.chain(["memory/memory.limit_in_bytes".into()]));
    let number =
        |file| read_to_string(Path::new("/sys/fs/cgroup").join(file)).ok()?.trim().parse().ok();
    let machine = rustix::system::sysinfo();
    let machine = (machine.totalram as u128 * u128::from(machine.mem_unit)).try_into().ok();
    let others = [Resource::Data, Resource::As].map(|resource| getrlimit(resource).current);
    files.into_iter().map(number).chain(others).chain([machine]).flatten()
}

#[cfg(not(target_os = "linux"))]
fn limits() -> impl Iterator<Item = u64> {
    std::iter::empty()
}
