//! A saved model, as the pieces of its file arrive.

use std::{path::Path, sync::Arc};

use bytesize::ByteSize;
use samecluster_engine::Model;
use samecluster_tables::model_file;
use tonic::Status;

/// Enough for the digests of two and a half million answers.
const LARGEST_FILE: ByteSize = ByteSize::mib(64);

#[derive(Default)]
pub struct ModelUpload(Vec<u8>);

impl ModelUpload {
    pub fn add(&mut self, piece: &[u8]) -> Result<(), Status> {
        if (self.0.len() + piece.len()) as u64 > LARGEST_FILE.as_u64() {
            return Err(Status::resource_exhausted(format!(
                "the limit is {LARGEST_FILE} for a model"
            )));
        }
        self.0.extend_from_slice(piece);
        Ok(())
    }

    /// `None` if no piece came.
    pub fn finish(self) -> Result<Option<Arc<Model>>, Status> {
        let model = (!self.0.is_empty()).then(|| model_file::decode(Path::new("model"), &self.0));
        let model =
            model.transpose().map_err(|cause| Status::invalid_argument(cause.to_string()))?;
        Ok(model.map(Arc::new))
    }
}
