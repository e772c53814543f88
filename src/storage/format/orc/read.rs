//! Reads ORC. `orc-rust` decodes the columns; the types, the calendar and the time zone are settled here.

use std::cell::Cell;
use std::collections::HashSet;
use std::io::{self, Read};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType as Arrow, Decimal128Type, Schema, TimeUnit, TimestampMicrosecondType};
use bytes::{Buf, Bytes};
use orc_rust::array_decoder::NaiveStripeDecoder;
use orc_rust::compression::{Compression, Decompressor};
use orc_rust::projection::ProjectionMask;
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{CalendarKind, CompressionKind, Footer, PostScript, StripeFooter, Type};
use orc_rust::reader::ChunkReader;
use orc_rust::reader::metadata::{FileMetadata, read_metadata};
use orc_rust::stripe::{Stripe, StripeMetadata};
use prost::Message;

use super::streams::uncompressed_chunks;
use super::{Orc, SPARK_TYPE_KEY, YEAR_2015_SECONDS, epoch_seconds};
use crate::conf::machine_zone;
use crate::error::{Error, Result, bail, err, unsupported};
use crate::storage::format::source::BlockingFile;
use crate::storage::format::text::unreadable;
use crate::storage::format::{BATCH_ROWS, Emit, Reading};
use crate::types::arrow::UTC;
use crate::types::build::with_child_types;
use crate::types::calendar::{OldCalendar, Rebase};
use crate::types::datetime::MICROS_PER_DAY;
use crate::types::declared::parse_simple_string;
use crate::types::{DataType, StructField, Zone, decimal, same_name};

/// The only form in which `orc-rust` gives timestamps of any year and any precision.
const NANOSECONDS: Arrow = Arrow::Decimal128(38, 9);
const MAX_DEPTH: usize = 200;

fn not_whole(error: impl std::fmt::Display) -> Error {
    err!(FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER, "it is not a whole ORC file ({error})")
}

struct Chunks<'a> {
    file: &'a BlockingFile,
    /// Served for the next read, in place of the file's bytes.
    substitute: Cell<Option<Bytes>>,
}

impl ChunkReader for Chunks<'_> {
    type T = bytes::buf::Reader<Bytes>;

    fn len(&self) -> u64 {
        self.file.meta.size
    }

    fn get_read(&self, start: u64) -> io::Result<Self::T> {
        self.get_bytes(start, self.len().saturating_sub(start)).map(Buf::reader)
    }

    fn get_bytes(&self, start: u64, length: u64) -> io::Result<Bytes> {
        self.substitute.take().map_or_else(|| self.file.range(start, length), Ok)
    }
}

struct OrcFile<'a> {
    chunks: Chunks<'a>,
    metadata: FileMetadata,
    footer: Footer,
}

fn message<M: Message + Default>(bytes: Bytes, compression: Option<Compression>) -> Result<M> {
    let mut plain = Vec::new();
    Decompressor::new(bytes, compression, Vec::new()).read_to_end(&mut plain).map_err(not_whole)?;
    M::decode(plain.as_slice()).map_err(not_whole)
}

/// `orc-rust` gives a codec only with a file's metadata, so it is shown an empty file that has this one.
fn compression_of(postscript: &PostScript) -> Result<Option<Compression>> {
    const MAX_CHUNK_BYTES: u64 = 1 << 23;
    if postscript.compression() == CompressionKind::None {
        return Ok(None);
    }
    let root = Type { kind: Some(Kind::Struct.into()), ..Type::default() };
    let mut file = uncompressed_chunks(&Footer { types: vec![root], ..Footer::default() }.encode_to_vec());
    let ending = PostScript { footer_length: Some(file.len() as u64), metadata_length: Some(0), ..postscript.clone() };
    file.extend(ending.encode_to_vec().into_iter().chain([ending.encoded_len() as u8]));
    let metadata =
        read_metadata(&mut Bytes::from(file)).ok().filter(|_| postscript.compression_block_size() <= MAX_CHUNK_BYTES);
    Ok(metadata.ok_or_else(|| not_whole("its ending is damaged"))?.compression())
}

/// `orc-rust` follows the types by recursion, so a loop among them would overflow the stack.
fn check_tree(types: &[Type]) -> Result<()> {
    let mut depths = vec![0; types.len()];
    for (parent, child) in
        types.iter().enumerate().flat_map(|(at, node)| node.subtypes.iter().map(move |child| (at, *child as usize)))
    {
        if child <= parent || depths.get(child) != Some(&0) || depths[parent] == MAX_DEPTH {
            return Err(not_whole("its types are damaged"));
        }
        depths[child] = depths[parent] + 1;
    }
    Ok(())
}

impl<'a> OrcFile<'a> {
    fn open(file: &'a BlockingFile) -> Result<Self> {
        let before = |end: u64, length: u64| file.range(end.saturating_sub(length), length).map_err(not_whole);
        let end = file.meta.size.saturating_sub(1);
        let length = u64::from(before(end + 1, 1)?[0]);
        let postscript: PostScript = message(before(end, length)?, None)?;
        if postscript.magic() != "ORC" {
            return Err(not_whole("it does not end as one"));
        }
        let footer: Footer = message(before(end - length, postscript.footer_length())?, compression_of(&postscript)?)?;
        check_tree(&footer.types)?;
        let mut chunks = Chunks { file, substitute: Cell::default() };
        let metadata = read_metadata(&mut chunks).map_err(not_whole)?;
        let names = footer.types.first().map_or(&[][..], |root| &root.field_names);
        if names.starts_with(&["operation".into(), "originalTransaction".into()]) {
            return Err(unsupported("the files of Hive ACID tables"));
        }
        if footer.encryption.is_some() {
            return Err(unsupported("encrypted ORC"));
        }
        Ok(Self { chunks, metadata, footer })
    }

    fn column(&self, at: usize) -> Result<StructField> {
        let column = &self.metadata.root_data_type().children()[at];
        let data_type = spark_type(&self.footer.types, column.data_type().column_index() as u32)?;
        Ok(StructField::new(column.name(), data_type, true))
    }

    /// For each leaf of a type, a time in microseconds that none of its values reaches, where that must be checked.
    ///
    /// Before 1970, Arrow's C++ writer stores negative fractions, which `orc-rust` takes for 73 years or more.
    fn add_latest_times(&self, id: usize, latest: &mut Vec<Option<i64>>) {
        const CPP_WRITER: u32 = 1;
        let children = self.footer.types.get(id).map_or(&[][..], |node| &node.subtypes);
        children.iter().for_each(|child| self.add_latest_times(*child as usize, latest));
        if children.is_empty() {
            let statistics = self.footer.statistics.get(id).filter(|_| self.footer.writer == Some(CPP_WRITER));
            let millis = statistics.and_then(|all| all.timestamp_statistics.as_ref()?.maximum_utc);
            latest.push(millis.map(|millis| millis.saturating_mul(1000).saturating_add(2 * MICROS_PER_DAY)));
        }
    }

    /// Opens a stripe as if it had no time zone, and gives that apart. `orc-rust` would turn instants into wall
    /// clocks, which cannot tell the two times of a repeated hour apart, and it knows fewer names of zones.
    fn stripe(&mut self, info: &StripeMetadata, mask: &ProjectionMask) -> Result<(Stripe, Zone)> {
        let compression = self.metadata.compression();
        let bytes = self.chunks.file.range(info.footer_offset(), info.footer_length()).map_err(unreadable)?;
        let mut footer: StripeFooter = message(bytes, compression)?;
        let zone = match footer.writer_timezone.take().filter(|name| !name.is_empty()) {
            Some(name) => Zone::parse(&name).ok_or_else(|| unreadable(format_args!("'{name}' is no time zone")))?,
            None => machine_zone(),
        };
        let plain = footer.encode_to_vec();
        self.chunks
            .substitute
            .set(Some(if compression.is_some() { uncompressed_chunks(&plain) } else { plain }.into()));
        let columns = self.metadata.root_data_type().project(mask);
        Ok((Stripe::new(&mut self.chunks, &self.metadata, &columns, info).map_err(unreadable)?, zone))
    }
}

fn spark_type(types: &[Type], id: u32) -> Result<DataType> {
    let stored = types.get(id as usize).ok_or_else(|| not_whole("its types are damaged"))?;
    let child = |at: usize| spark_type(types, stored.subtypes.get(at).copied().unwrap_or(u32::MAX));
    let named = stored.attributes.iter().find(|attribute| attribute.key() == SPARK_TYPE_KEY);
    let named = named.and_then(|attribute| parse_simple_string(attribute.value())).map(|(data_type, _)| data_type);
    Ok(match (stored.kind(), named) {
        (Kind::Int, Some(months @ DataType::YearMonthInterval(..))) => months,
        (Kind::Long, Some(micros @ (DataType::DayTimeInterval(..) | DataType::TimestampNtz))) => micros,
        (Kind::Boolean, _) => DataType::Boolean,
        (Kind::Byte, _) => DataType::Byte,
        (Kind::Short, _) => DataType::Short,
        (Kind::Int, _) => DataType::Integer,
        (Kind::Long, _) => DataType::Long,
        (Kind::Float, _) => DataType::Float,
        (Kind::Double, _) => DataType::Double,
        (Kind::String | Kind::Varchar | Kind::Char, _) => DataType::String,
        (Kind::Binary, _) => DataType::Binary,
        (Kind::Date, _) => DataType::Date,
        (Kind::Timestamp | Kind::TimestampInstant, _) => DataType::Timestamp,
        (Kind::Decimal, _) => decimal::checked_type(stored.precision(), stored.scale())?,
        (Kind::List, _) => DataType::array(child(0)?, true),
        (Kind::Map, _) => DataType::map(child(0)?, child(1)?, true),
        (Kind::Struct, _) => {
            let field = |(at, name): (usize, &String)| Ok(StructField::new(name, child(at)?, true));
            DataType::Struct(stored.field_names.iter().enumerate().map(field).collect::<Result<_>>()?)
        }
        (Kind::Union, _) => return Err(unsupported("ORC's union types")),
    })
}

pub(in crate::storage::format) fn columns_of(file: &BlockingFile) -> Result<Vec<StructField>> {
    let file = OrcFile::open(file)?;
    (0..file.metadata.root_data_type().children().len()).map(|at| file.column(at)).collect()
}

impl Orc {
    pub(in crate::storage::format) fn read(&self, file: &BlockingFile, reading: &Reading, emit: Emit) -> Result<()> {
        let mut file = OrcFile::open(file)?;
        let root = file.metadata.root_data_type().clone();
        let stored = root.children();
        // Hive's older releases did not name the columns.
        let by_position = self.by_position || stored.iter().all(|column| column.name().starts_with("_col"));
        let matched = reading.matched(|at, name| match by_position {
            true => (at < stored.len()).then_some(at),
            false => stored.iter().position(|column| same_name(column.name(), name)),
        });
        matched.check(|at, _| Ok(file.column(at)?.data_type))?;
        let mask =
            ProjectionMask::roots(&root, matched.decoded.iter().map(|at| stored[*at].data_type().column_index()));
        let natural = root.project(&mask).create_arrow_schema(&Default::default());
        let mut latest = Vec::new();
        matched
            .decoded
            .iter()
            .for_each(|at| file.add_latest_times(stored[*at].data_type().column_index(), &mut latest));
        let (mut times, mut leaves) = (Times { latest, ..Times::default() }, 0);
        let decoded = times.decodable(&Arrow::Struct(natural.fields().clone()), &mut leaves);
        let schema = Arc::new(if let Arrow::Struct(fields) = decoded { Schema::new(fields) } else { natural });
        let julian = file.footer.calendar() != CalendarKind::ProlepticGregorian;
        for info in file.metadata.stripe_metadatas().to_vec() {
            let (stripe, zone) = file.stripe(&info, &mask)?;
            let (rebase, mut rows) = (Rebase { days: julian, instants: Some(OldCalendar { julian, zone }) }, 0);
            for batch in NaiveStripeDecoder::new(stripe, schema.clone(), BATCH_ROWS).map_err(unreadable)? {
                let batch = times.restored(batch.map_err(unreadable)?, zone)?;
                rows += batch.num_rows() as u64;
                emit(matched.fit(&batch, |array| rebase.apply(array))?)?;
            }
            if rows != info.number_of_rows() {
                bail!(FAILED_READ_FILE, "a stripe has {rows} of its {} rows", info.number_of_rows());
            }
        }
        Ok(())
    }
}

/// Which leaves of the decoded columns are timestamps: those on a zone's clock, and those in UTC.
#[derive(Default)]
struct Times {
    zoned: HashSet<usize>,
    utc: HashSet<usize>,
    latest: Vec<Option<i64>>,
}

impl Times {
    fn decodable(&mut self, natural: &Arrow, leaves: &mut usize) -> Arrow {
        if natural.is_nested() {
            return with_child_types(natural, &mut |child| self.decodable(child, leaves));
        }
        *leaves += 1;
        let Arrow::Timestamp(_, zone) = natural else { return natural.clone() };
        if zone.is_some() { &mut self.utc } else { &mut self.zoned }.insert(*leaves);
        NANOSECONDS
    }

    fn restored(&self, batch: arrow::array::RecordBatch, zone: Zone) -> Result<arrow::array::RecordBatch> {
        if self.zoned.is_empty() && self.utc.is_empty() {
            return Ok(batch);
        }
        let leaves = Cell::new(0);
        let restore = |leaf: &ArrayRef| {
            leaves.set(leaves.get() + 1);
            let shift = match leaves.get() {
                at if self.zoned.contains(&at) => epoch_seconds(zone) - YEAR_2015_SECONDS,
                at if self.utc.contains(&at) => 0,
                _ => return Ok(leaf.clone()),
            };
            let micros = leaf
                .as_primitive::<Decimal128Type>()
                .unary::<_, TimestampMicrosecondType>(|nanos| instant(nanos, shift));
            if self
                .latest
                .get(leaves.get() - 1)
                .copied()
                .flatten()
                .is_some_and(|latest| arrow::compute::max(&micros) > Some(latest))
            {
                return Err(unsupported("the fractions of seconds that Arrow's ORC writer gives times before 1970"));
            }
            Ok(Arc::new(micros.with_data_type(Arrow::Timestamp(TimeUnit::Microsecond, Some(UTC.into())))) as ArrayRef)
        };
        let all: ArrayRef = Arc::new(arrow::array::StructArray::from(batch));
        Ok(crate::types::build::map_leaves(&all, &restore)?.as_struct().into())
    }
}

/// Moves a decoded time by `shift` seconds. Before 1970 ORC stores one second more if there is a fraction.
fn instant(nanos: i128, shift: i64) -> i64 {
    let (seconds, micros) = (nanos.div_euclid(1_000_000_000) as i64, (nanos.rem_euclid(1_000_000_000) / 1000) as i64);
    let extra = |seconds: i64| i64::from(seconds < 0 && micros >= 1000);
    let stored = seconds.saturating_add(extra(seconds) + shift);
    stored.saturating_sub(extra(stored)).saturating_mul(1_000_000).saturating_add(micros)
}
