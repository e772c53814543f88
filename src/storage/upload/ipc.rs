//! Arrow's IPC formats. Its reader takes as much memory as a message claims to need, so the claims are checked first.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::root_as_message;

use super::{broken, rewound};
use crate::error::{Result, bail};

const FILE_MARK: &[u8; 6] = b"ARROW1";
const MESSAGE_MARK: [u8; 4] = [0xff; 4];
const MAX_HEADER_BYTES: u64 = 64 << 20;
const MAX_BATCH_BYTES: u64 = 2 << 30;

/// A file, or bytes in memory.
trait Bytes {
    fn fill(&self, buffer: &mut [u8], at: u64) -> Option<()>;
}

impl Bytes for File {
    fn fill(&self, buffer: &mut [u8], at: u64) -> Option<()> {
        self.read_exact_at(buffer, at).ok()
    }
}

impl Bytes for bytes::Bytes {
    fn fill(&self, buffer: &mut [u8], at: u64) -> Option<()> {
        self.get(usize::try_from(at).ok()?..)?.get(..buffer.len()).map(|found| buffer.copy_from_slice(found))
    }
}

fn bytes_at<const N: usize>(file: &impl Bytes, at: u64) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    file.fill(&mut bytes, at).map(|()| bytes).ok_or_else(|| broken("it ends early"))
}

/// The file format is the stream format between a padded mark and a footer.
fn start_of_stream(file: &File, length: u64) -> Result<u64> {
    let is_file = bytes_at(file, 0)? == *FILE_MARK;
    if is_file && bytes_at(file, length - FILE_MARK.len() as u64)? != *FILE_MARK {
        return Err(broken("it ends early"));
    }
    let starts: &[u64] = if is_file { &[8, 16, 32, 64] } else { &[0] };
    let start = starts.iter().find(|start| bytes_at(file, **start).is_ok_and(|mark| mark == MESSAGE_MARK));
    start.copied().ok_or_else(|| broken("it is not in Arrow's IPC format"))
}

/// Where the next message starts, unless this one ends the stream.
fn check_message(file: &impl Bytes, at: u64, length: u64) -> Result<Option<u64>> {
    let within = |start: u64, size: i64| {
        let end = u64::try_from(size).ok().and_then(|size| start.checked_add(size));
        end.filter(|end| *end <= length).ok_or_else(|| broken("it ends early"))
    };
    let size = i32::from_le_bytes(bytes_at(file, at + 4)?);
    let body = within(at + 8, size.into())?;
    if bytes_at(file, at)? != MESSAGE_MARK || body - at > MAX_HEADER_BYTES {
        return Err(broken("it is damaged"));
    }
    let mut header = vec![0; size as usize];
    if header.is_empty() {
        return Ok(None);
    }
    file.fill(&mut header, at + 8).ok_or_else(|| broken("it ends early"))?;
    let message = root_as_message(&header).map_err(|_| broken("it is damaged"))?;
    let end = within(body, message.bodyLength())?;
    let batch = message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data());
    let packed = batch.filter(|batch| batch.compression().is_some()).and_then(|batch| batch.buffers());
    let mut bytes = end - body;
    for buffer in packed.iter().flatten().filter(|buffer| buffer.length() > 0) {
        // Each starts with its unpacked length.
        let unpacked = i64::from_le_bytes(bytes_at(file, within(body, buffer.offset())?)?);
        bytes = bytes.saturating_add(unpacked.max(0).cast_unsigned());
    }
    if bytes > MAX_BATCH_BYTES {
        bail!(REQUEST_TOO_LARGE, "One batch of an Arrow upload may have at most {} GB.", MAX_BATCH_BYTES >> 30);
    }
    Ok(Some(end).filter(|end| *end < length))
}

fn check_messages(file: &impl Bytes, start: u64, length: u64) -> Result<()> {
    let mut next = Some(start);
    while let Some(at) = next {
        next = check_message(file, at, length)?;
    }
    Ok(())
}

/// A whole stream that a client or a Python worker has sent.
pub(crate) fn decode(stream: bytes::Bytes) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    check_messages(&stream, 0, stream.len() as u64)?;
    super::blaming_the_upload(|| {
        let reader = StreamReader::try_new(&*stream, None).map_err(broken)?;
        Ok((reader.schema(), reader.collect::<Result<_, _>>().map_err(broken)?))
    })
}

pub(super) fn reader(file: &File) -> Result<StreamReader<BufReader<File>>> {
    let length = file.metadata().map_err(broken)?.len();
    let start = start_of_stream(file, length)?;
    check_messages(file, start, length)?;
    let mut file = rewound(file)?;
    file.seek(SeekFrom::Start(start)).map_err(broken)?;
    StreamReader::try_new_buffered(file, None).map_err(broken)
}
