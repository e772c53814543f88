//! Reads ORC. `orc-rust` decodes the columns, from footers that are rewritten here into ones that it knows.

use std::cell::Cell;
use std::io::{self, Read};
use std::sync::Arc;

use arrow::datatypes::{DataType as Arrow, Field, Fields, Schema};
use bytes::{Buf, Bytes};
use orc_rust::array_decoder::NaiveStripeDecoder;
use orc_rust::compression::{Compression, Decompressor};
use orc_rust::projection::ProjectionMask;
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{CalendarKind, CompressionKind, Footer, PostScript, StripeFooter, Type, column_encoding};
use orc_rust::reader::ChunkReader;
use orc_rust::reader::metadata::{FileMetadata, read_metadata};
use orc_rust::stripe::{Stripe, StripeMetadata};
use prost::Message;

use super::leaves::{Clocks, Leaf, UNSIZED_DECIMAL, decodable_type, restore_column};
use super::streams::{MAX_CHUNK_BYTES, uncompressed_chunks};
use super::{Orc, SPARK_TYPE_KEY};
use crate::conf::machine_zone;
use crate::error::{Error, Result, bail, err, unsupported};
use crate::storage::format::source::BlockingFile;
use crate::storage::format::text::unreadable;
use crate::storage::format::{BATCH_ROWS, Emit, Reading, SPARK_VERSION_KEY};
use crate::types::declared::parse_simple_string;
use crate::types::{DataType, StructField, Zone, decimal};

const ACID_COLUMNS: [&str; 6] = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"];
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
    /// For each of the footer's types.
    leaves: Vec<Leaf>,
}

fn message<M: Message + Default>(bytes: Bytes, compression: Option<Compression>) -> Result<M> {
    let mut plain = Vec::new();
    Decompressor::new(bytes, compression, Vec::new()).read_to_end(&mut plain).map_err(not_whole)?;
    M::decode(plain.as_slice()).map_err(not_whole)
}

/// A message as a file with this codec holds it.
fn framed(message: &impl Message, is_compressed: bool) -> Vec<u8> {
    let plain = message.encode_to_vec();
    if is_compressed { uncompressed_chunks(&plain) } else { plain }
}

/// `orc-rust` takes metadata only from a file, so it is shown one that has nothing but this footer.
fn metadata_of(footer: &Footer, postscript: &PostScript) -> Result<FileMetadata> {
    let is_compressed = postscript.compression() != CompressionKind::None;
    if is_compressed && postscript.compression_block_size() > MAX_CHUNK_BYTES as u64 {
        return Err(not_whole("its ending is damaged"));
    }
    let mut file = framed(footer, is_compressed);
    let ending = PostScript {
        footer_length: Some(file.len() as u64),
        metadata_length: Some(0),
        compression: postscript.compression,
        compression_block_size: postscript.compression_block_size,
        ..PostScript::default()
    };
    file.extend(ending.encode_to_vec().into_iter().chain([ending.encoded_len() as u8]));
    read_metadata(&mut Bytes::from(file)).map_err(not_whole)
}

fn compression_of(postscript: &PostScript) -> Result<Option<Compression>> {
    let root = Type { kind: Some(Kind::Struct.into()), ..Type::default() };
    Ok(metadata_of(&Footer { types: vec![root], ..Footer::default() }, postscript)?.compression())
}

/// `orc-rust` follows the types by recursion, so a loop among them would overflow the stack.
fn check_tree(types: &[Type]) -> Result<()> {
    if types.first().is_none_or(|root| root.kind() != Kind::Struct) {
        return Err(unsupported("ORC files whose rows are not structs"));
    }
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
        // The files of Hive 0.11 have the mark only at their start.
        if postscript.magic() != "ORC" && file.range(0, 3).map_err(not_whole)? != "ORC" {
            return Err(not_whole("it neither starts nor ends as one"));
        }
        if postscript.footer_length() == 0 {
            return Err(not_whole("it has no footer"));
        }
        let footer: Footer = message(before(end - length, postscript.footer_length())?, compression_of(&postscript)?)?;
        check_tree(&footer.types)?;
        let is_sparks = footer.metadata.iter().any(|entry| entry.name() == SPARK_VERSION_KEY);
        if footer.types[0].field_names == ACID_COLUMNS && !is_sparks {
            return Err(unsupported("the files of Hive ACID tables"));
        }
        if footer.encryption.is_some() {
            return Err(unsupported("encrypted ORC"));
        }
        let leaves = Vec::from_iter((0..footer.types.len()).map(|id| Leaf::of(&footer, &postscript, id)));
        let types = leaves.iter().zip(&footer.types).map(|(leaf, stored)| leaf.declared_type(stored)).collect();
        let declared = Footer { types, stripes: footer.stripes.clone(), ..Footer::default() };
        let metadata = metadata_of(&declared, &postscript)?;
        Ok(Self { chunks: Chunks { file, substitute: Cell::default() }, metadata, footer, leaves })
    }

    fn root(&self) -> &Type {
        &self.footer.types[0]
    }

    fn column(&self, at: usize) -> Result<StructField> {
        let data_type = spark_type(&self.footer.types, self.root().subtypes[at])?;
        Ok(StructField::new(&self.root().field_names[at], data_type, true))
    }

    /// Those of the type with this id, in their order.
    fn leaves_of(&self, id: u32) -> Vec<Leaf> {
        let stored = &self.footer.types[id as usize];
        match stored.kind() {
            Kind::Struct | Kind::List | Kind::Map => {
                stored.subtypes.iter().flat_map(|id| self.leaves_of(*id)).collect()
            }
            _ => vec![self.leaves[id as usize]],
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
        for (encoding, leaf) in footer.columns.iter_mut().zip(&self.leaves) {
            if let Leaf::LongDecimal { .. } = leaf {
                encoding.set_kind(column_encoding::Kind::DirectV2);
            }
        }
        self.chunks.substitute.set(Some(framed(&footer, compression.is_some()).into()));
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
        (Kind::Decimal, _) if stored.precision() == 0 => DataType::Decimal(UNSIZED_DECIMAL.0, UNSIZED_DECIMAL.1),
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
    (0..file.root().subtypes.len()).map(|at| file.column(at)).collect()
}

impl Orc {
    pub(in crate::storage::format) fn read(&self, file: &BlockingFile, reading: &Reading, emit: Emit) -> Result<()> {
        let mut file = OrcFile::open(file)?;
        let names = &file.root().field_names;
        let mut matching = self.matching;
        // Hive's older releases did not name the columns.
        if names.iter().all(|name| name.starts_with("_col")) {
            matching.positional_levels = matching.positional_levels.max(1);
        }
        let stored = Fields::from_iter(names.iter().map(|name| Field::new(name, Arrow::Null, true)));
        let matched = reading.matched(&stored, matching)?;
        matched.check(|at, wanted| matching.stored_type(&file.column(at)?.data_type.to_arrow(), wanted))?;
        let ids = file.root().subtypes.clone();
        let leaves = Vec::from_iter(ids.iter().map(|id| file.leaves_of(*id)));
        let root = file.metadata.root_data_type();
        let mask = ProjectionMask::roots(root, matched.decoded.iter().map(|at| ids[*at] as usize));
        let natural = root.project(&mask).create_arrow_schema(&Default::default());
        let decodable = |field: &Arc<Field>| field.as_ref().clone().with_data_type(decodable_type(field.data_type()));
        let schema = Arc::new(Schema::new(Vec::from_iter(natural.fields().iter().map(decodable))));
        let is_julian = match file.footer.calendar() {
            CalendarKind::UnknownCalendar => self.old_dates,
            named => named == CalendarKind::JulianGregorian,
        };
        for info in file.metadata.stripe_metadatas().to_vec() {
            let (stripe, writer) = file.stripe(&info, &mask)?;
            let restore = |at: usize, column: &_, wanted: &DataType| {
                restore_column(column, &leaves[at], Clocks { is_julian, writer, reader: reader_zone(wanted) })
            };
            let mut rows = 0;
            for batch in NaiveStripeDecoder::new(stripe, schema.clone(), BATCH_ROWS).map_err(unreadable)? {
                let batch = batch.map_err(unreadable)?;
                rows += batch.num_rows() as u64;
                emit(matched.fit(&batch, restore)?)?;
            }
            if rows != info.number_of_rows() {
                bail!(FAILED_READ_FILE, "a stripe has {rows} of its {} rows", info.number_of_rows());
            }
        }
        Ok(())
    }
}

/// A `TIMESTAMP` shows the stored wall clock in the machine's zone, as in Spark. A `TIMESTAMP_NTZ` is that wall clock.
fn reader_zone(wanted: &DataType) -> Zone {
    if wanted.holds(&|part| *part == DataType::Timestamp) { machine_zone() } else { Zone::UTC }
}
