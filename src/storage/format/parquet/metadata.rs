//! Reads a file's footer, and mends the known mistakes of other writers, so that no reader meets them.

use std::io::{self, Read};
use std::ops::Range;

use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, FooterTail, ParquetMetaData};
use parquet::file::metadata::{ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::reader::ChunkReader;

use super::thrift::{LIST, STRUCT, Thrift};
use crate::error::{Error, Result, err, unsupported};

/// One request for so much of a file's end brings most footers whole.
const LIKELY_FOOTER_BYTES: u64 = 64 << 10;
/// The field ids that lead from `FileMetaData` to a `ColumnMetaData`: `row_groups`, `columns` and `meta_data`.
const PATH_TO_COLUMNS: [i64; 3] = [4, 1, 3];
/// The fields of `ColumnMetaData` from this one on are statistics and the place of a Bloom filter.
const FIRST_HINT: i64 = 12;

fn not_whole(error: impl std::fmt::Display) -> Error {
    err!(FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER, "it is not a whole Parquet file ({error})")
}

/// Where the footer lies in a file of `size` bytes, which ends with `ending`.
fn footer_range(ending: &[u8], size: u64) -> Result<Range<u64>> {
    let tail = ending.last_chunk().ok_or_else(|| not_whole("it is too short"))?;
    let tail = FooterTail::try_new(tail).map_err(not_whole)?;
    if tail.is_encrypted_footer() {
        return Err(unsupported("encrypted Parquet"));
    }
    let end = size.saturating_sub(FOOTER_SIZE as u64);
    let start = end.checked_sub(tail.metadata_length() as u64);
    Ok(start.ok_or_else(|| not_whole("its footer is longer than the file"))?..end)
}

pub(super) fn read(file: &impl ChunkReader) -> Result<ParquetMetaData> {
    let bytes_at = |range: Range<u64>| file.get_bytes(range.start, (range.end - range.start) as usize);
    let ending = bytes_at(file.len().saturating_sub(FOOTER_SIZE as u64)..file.len()).map_err(not_whole)?;
    decode(&bytes_at(footer_range(&ending, file.len())?).map_err(not_whole)?)
}

/// Gives the bytes for [`decode`].
pub(super) async fn fetch(store: &dyn ObjectStore, file: &ObjectMeta) -> Result<bytes::Bytes> {
    let ending_start = file.size.saturating_sub(LIKELY_FOOTER_BYTES);
    let ending = store.get_range(&file.location, ending_start..file.size).await.map_err(not_whole)?;
    let footer = footer_range(&ending, ending_start + ending.len() as u64)?;
    match footer.start.checked_sub(ending_start) {
        Some(start) => Ok(ending.slice(start as usize..ending.len() - FOOTER_SIZE)),
        None => store.get_range(&file.location, footer).await.map_err(not_whole),
    }
}

/// The `parquet` crate refuses a whole footer for one odd hint, such as Impala's NULL count of -1 or a field of
/// Dremio's that has the id of a later standard one. The rows can be read without any hint.
pub(super) fn decode(footer: &[u8]) -> Result<ParquetMetaData> {
    let decoded = ParquetMetaDataReader::decode_metadata(footer).or_else(|error| {
        let bare = without_hints(footer).map_err(|_| error)?;
        ParquetMetaDataReader::decode_metadata(&bare)
    });
    decoded.and_then(mend).map_err(not_whole)
}

fn without_hints(footer: &[u8]) -> io::Result<Vec<u8>> {
    let mut hints = Vec::new();
    find_hints(&mut Thrift::new(footer), &PATH_TO_COLUMNS, &mut hints)?;
    let mut bare = Vec::new();
    let mut kept_from = 0;
    for hint in hints {
        bare.extend_from_slice(&footer[kept_from..hint.start as usize]);
        kept_from = hint.end as usize;
    }
    bare.extend_from_slice(&footer[kept_from..]);
    Ok(bare)
}

/// Reads a struct, and notes where the hints lie in the `ColumnMetaData` at the end of `path`.
fn find_hints<R: Read>(thrift: &mut Thrift<R>, path: &[i64], hints: &mut Vec<Range<u64>>) -> io::Result<()> {
    let mut has_reached_hints = false;
    thrift.read_struct(&mut |thrift, field| match (path.split_first(), field.wire_type) {
        (Some((id, rest)), STRUCT) if *id == field.id => find_hints(thrift, rest, hints),
        (Some((id, rest)), LIST) if *id == field.id => {
            let (length, _) = thrift.read_list_header()?;
            (0..length).try_for_each(|_| find_hints(thrift, rest, hints))
        }
        _ => {
            thrift.skip(field.wire_type)?;
            // A field's id is stored as a step from the one before, so all that follow a hint must go too.
            has_reached_hints |= path.is_empty() && field.id >= FIRST_HINT;
            hints.extend(has_reached_hints.then_some(field.start..thrift.position));
            Ok(())
        }
    })
}

/// Some writers give the offset 0 for a dictionary that is not there.
fn has_false_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    chunk.dictionary_page_offset() == Some(0)
}

/// The row groups tell how many rows there are. The file's own count is 0 in the files of some old writers.
fn mend(metadata: ParquetMetaData) -> ParquetResult<ParquetMetaData> {
    let add_rows = |sum: i64, group: &RowGroupMetaData| sum.checked_add(group.num_rows()).filter(|more| *more >= sum);
    let rows = metadata.row_groups().iter().try_fold(0, add_rows);
    let rows = rows.ok_or_else(|| ParquetError::General("a row group's count of rows is damaged".into()))?;
    let file = metadata.file_metadata();
    let mut chunks = metadata.row_groups().iter().flat_map(RowGroupMetaData::columns);
    if rows == file.num_rows() && !chunks.any(has_false_dictionary) {
        return Ok(metadata);
    }
    let mut groups = metadata.row_groups().to_vec();
    for chunk in groups.iter_mut().flat_map(RowGroupMetaData::columns_mut).filter(|chunk| has_false_dictionary(chunk)) {
        *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
    }
    let file = FileMetaData::new(
        file.version(),
        rows,
        file.created_by().map(str::to_owned),
        file.key_value_metadata().cloned(),
        file.schema_descr_ptr(),
        file.column_orders().cloned(),
    );
    Ok(ParquetMetaData::new(file, groups))
}
