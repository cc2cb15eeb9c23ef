//! An upload waits on disk until it is whole, so that a slow client holds neither memory nor a turn.

use std::{
    io::{self, Read, Seek, Write},
    path::Path,
};

use prost::Message;
use samecluster_proto::v1::CreateJobRequest;
use tempfile::SpooledTempFile;
use tonic::Status;

const IN_MEMORY: usize = 256 << 10;

/// Its file has no name, and is gone with it.
pub struct Spool {
    file: SpooledTempFile,
    lengths: Vec<u32>,
}

impl Spool {
    pub fn new(folder: &Path) -> Self {
        Self { file: tempfile::spooled_tempfile_in(IN_MEMORY, folder), lengths: Vec::new() }
    }

    pub fn add(&mut self, part: &CreateJobRequest) -> Result<(), Status> {
        let encoded = part.encode_to_vec();
        self.lengths.push(encoded.len() as u32);
        self.file.write_all(&encoded).map_err(failure)
    }

    /// From the first.
    pub fn parts(self) -> Result<Parts, Status> {
        let mut parts = Parts { spool: self, next: 0 };
        parts.rewind()?;
        Ok(parts)
    }
}

/// Still encoded.
pub struct Parts {
    spool: Spool,
    next: usize,
}

impl Parts {
    pub fn next_decoded(&mut self) -> Result<Option<CreateJobRequest>, Status> {
        let decode = |part: io::Result<Vec<u8>>| {
            CreateJobRequest::decode(&part?[..]).map_err(io::Error::other)
        };
        self.next().map(decode).transpose().map_err(failure)
    }

    pub fn rewind(&mut self) -> Result<(), Status> {
        self.next = 0;
        self.spool.file.rewind().map_err(failure)
    }
}

impl Iterator for Parts {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut part = vec![0; *self.spool.lengths.get(self.next)? as usize];
        self.next += 1;
        Some(self.spool.file.read_exact(&mut part).map(|()| part))
    }
}

fn failure(error: io::Error) -> Status {
    Status::unavailable(format!("cannot keep the upload on disk: {}", error.kind()))
}
