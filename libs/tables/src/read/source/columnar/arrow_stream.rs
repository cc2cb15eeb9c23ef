//! Arrow's stream and file formats; the latter is also Feather.
//!
//! The library's readers allocate whatever a message declares, so messages are framed and checked here.

use std::{
    collections::HashMap,
    io::{Cursor, Read},
    sync::Arc,
};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::{convert::try_fb_to_schema, reader, root_as_footer, root_as_message};
use arrow_schema::{Schema, SchemaRef};
use bytes::Bytes;

use super::{Decoder, Failure};
use crate::read::source::Expansion;

const CONTINUATION: [u8; 4] = [0xff; 4];
const CUT_SHORT: &str = "it is cut short";

type Result<T> = std::result::Result<T, Failure>;

pub(super) struct ArrowStream {
    messages: Messages,
    schema: SchemaRef,
    dictionaries: HashMap<i64, ArrayRef>,
    expansion: Expansion,
}

enum Messages {
    Stream(Box<dyn Read + Send>),
    /// With where each message starts, dictionaries first.
    File(Bytes, std::vec::IntoIter<u64>),
}

impl ArrowStream {
    pub fn open(mut bytes: Box<dyn Read + Send>, expansion: &Expansion) -> Result<Self> {
        let (header, _) = read_message(&mut bytes)?.ok_or("it has no schema")?;
        let message = root_as_message(&header).map_err(|cause| cause.to_string())?;
        Self::new(Messages::Stream(bytes), message.header_as_schema(), expansion)
    }

    pub fn of_file(contents: Bytes, expansion: &Expansion) -> Result<Self> {
        let (rest, &end) = contents.split_last_chunk().ok_or(CUT_SHORT)?;
        let start = rest.len().checked_sub(reader::read_footer_length(end)?).ok_or(CUT_SHORT)?;
        let footer = root_as_footer(&rest[start..]).map_err(|cause| cause.to_string())?;
        let blocks =
            [footer.dictionaries(), footer.recordBatches()].into_iter().flatten().flatten();
        let starts = Vec::from_iter(blocks.map(|block| block.offset() as u64));
        Self::new(Messages::File(contents.clone(), starts.into_iter()), footer.schema(), expansion)
    }

    fn new(
        messages: Messages,
        schema: Option<arrow_ipc::Schema<'_>>,
        expansion: &Expansion,
    ) -> Result<Self> {
        let schema = schema.ok_or("it has no schema")?;
        if !schema.endianness().equals_to_target_endianness() {
            return Err("it has the byte order of another kind of processor".into());
        }
        let schema: Arc<Schema> = try_fb_to_schema(schema)?.into();
        Ok(Self { messages, schema, dictionaries: HashMap::new(), expansion: expansion.clone() })
    }

    fn next_message(&mut self) -> Result<Option<(Vec<u8>, Buffer)>> {
        match &mut self.messages {
            Messages::Stream(bytes) => read_message(bytes),
            Messages::File(contents, starts) => {
                let Some(start) = starts.next() else { return Ok(None) };
                let mut bytes = Cursor::new(&contents[..]);
                bytes.set_position(start);
                // A footer can list one message any number of times.
                let message = read_message(&mut self.expansion.unpacking(bytes))?;
                Ok(Some(message.ok_or(CUT_SHORT)?))
            }
        }
    }

    /// Counts the values, which may take no room, and what compressed buffers say that they hold.
    fn charge(&self, batch: arrow_ipc::RecordBatch<'_>, body: &[u8]) -> Result<()> {
        let lengths = batch.nodes().into_iter().flatten().map(|node| node.length() as u64);
        self.expansion.unpack(lengths.fold(batch.length() as u64, u64::max))?;
        let buffers = batch.buffers().filter(|_| batch.compression().is_some());
        for buffer in buffers.into_iter().flatten().filter(|buffer| buffer.length() != 0) {
            let rest = body.get(buffer.offset() as usize..);
            let declared = rest.and_then(<[u8]>::first_chunk).ok_or(CUT_SHORT)?;
            self.expansion.unpack(i64::from_le_bytes(*declared).max(0) as u64)?;
        }
        Ok(())
    }
}

impl Decoder for ArrowStream {
    fn format(&self) -> &'static str {
        "Arrow"
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn next(&mut self, roots: &[usize]) -> Result<Option<RecordBatch>> {
        while let Some((header, body)) = self.next_message()? {
            let message = root_as_message(&header).map_err(|cause| cause.to_string())?;
            let version = &message.version();
            if let Some(batch) = message.header_as_record_batch() {
                self.charge(batch, &body)?;
                let (schema, known) = (self.schema.clone(), &self.dictionaries);
                let read =
                    reader::read_record_batch(&body, batch, schema, known, Some(roots), version);
                return Ok(Some(read?));
            }
            let dictionary = message.header_as_dictionary_batch().ok_or("a message is no batch")?;
            self.charge(dictionary.data().ok_or("a dictionary has no values")?, &body)?;
            reader::read_dictionary(
                &body,
                dictionary,
                &self.schema,
                &mut self.dictionaries,
                version,
            )?;
        }
        Ok(None)
    }
}

/// A header and its body. `None` at the mark that ends a stream, past which nothing is read.
fn read_message(bytes: &mut impl Read) -> Result<Option<(Vec<u8>, Buffer)>> {
    let mut take = |length: u64| -> Result<Vec<u8>> {
        let mut taken = Vec::new();
        bytes.take(length).read_to_end(&mut taken)?;
        if taken.len() as u64 == length { Ok(taken) } else { Err(CUT_SHORT.into()) }
    };
    let mut length = take(4)?;
    if length == CONTINUATION {
        length = take(4)?;
    }
    let header = match u32::from_le_bytes(length[..].try_into()?) {
        0 => return Ok(None),
        length => take(length.into())?,
    };
    let body = root_as_message(&header).map_err(|cause| cause.to_string())?.bodyLength();
    Ok(Some((header, take(body as u64)?.into())))
}
