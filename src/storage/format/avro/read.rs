//! Reads Avro. `arrow-avro` decodes each block's rows.

use std::io::{BufReader, Cursor};

use arrow_avro::reader::{Reader, ReaderBuilder};
use arrow_avro::schema::AvroSchema;
use serde_json::Value as Json;

use super::container::{CODEC_KEY, Header, SCHEMA_KEY, not_whole};
use super::schema::{alias_records, keep_spark_types};
use super::unions::{flattened, flattened_type};
use super::{Avro, STABLE_NAMES};
use crate::error::{Result, err, unsupported};
use crate::storage::format::source::BlockingFile;
use crate::storage::format::text::unreadable;
use crate::storage::format::{BATCH_ROWS, Emit, Reading, SparkMarks};
use crate::types::calendar::Rebase;
use crate::types::{DataType, StructField};

fn simplified(mut schema: Json) -> String {
    keep_spark_types(&mut schema);
    alias_records(&mut schema);
    schema.to_string()
}

/// The header that the decoder is given in front of each block.
fn for_decoder(header: &Header) -> Result<Header> {
    let schema = serde_json::from_str(header.get(SCHEMA_KEY).unwrap_or_default()).map_err(not_whole)?;
    let metadata = [(SCHEMA_KEY, simplified(schema)), (CODEC_KEY, header.get(CODEC_KEY).unwrap_or("null").into())];
    Ok(Header { metadata: metadata.map(|(key, value)| (key.to_owned(), value)).into(), marker: header.marker })
}

fn decoder(builder: ReaderBuilder, bytes: Vec<u8>) -> Result<Reader<Cursor<Vec<u8>>>> {
    builder.build(Cursor::new(bytes)).map_err(unreadable)
}

fn columns_in(header: &Header) -> Result<Vec<StructField>> {
    let schema = decoder(ReaderBuilder::new(), for_decoder(header)?.to_bytes())?.schema();
    schema
        .fields()
        .iter()
        .map(|field| {
            Ok(StructField::new(field.name(), DataType::from_arrow(&flattened_type(field.data_type())?)?, true))
        })
        .collect()
}

pub(in crate::storage::format) fn columns_of(file: &BlockingFile) -> Result<Vec<StructField>> {
    columns_in(&Header::read(&mut BufReader::new(file.bytes()?)).map_err(not_whole)?)
}

/// Avro has no integers narrower than `int`, so that is how they are stored. A date may be a plain `int` too.
fn as_wanted(stored: DataType, wanted: &DataType) -> DataType {
    match (stored, wanted) {
        (DataType::Integer, DataType::Byte | DataType::Short | DataType::Date) => wanted.clone(),
        (DataType::Array(stored, _), DataType::Array(wanted, _)) => DataType::array(as_wanted(*stored, wanted), true),
        (DataType::Map(key, stored, _), DataType::Map(_, wanted, _)) => {
            DataType::map(*key, as_wanted(*stored, wanted), true)
        }
        (DataType::Struct(stored), DataType::Struct(wanted)) => {
            let field = |field: StructField| match crate::types::position_of(wanted, &field.name) {
                Some(at) => StructField { data_type: as_wanted(field.data_type, &wanted[at].data_type), ..field },
                None => field,
            };
            DataType::Struct(stored.into_iter().map(field).collect())
        }
        (stored, _) => stored,
    }
}

impl Avro {
    /// Hive's serde takes a table's columns from its schema. Spark's source does so only if the table declares none.
    pub(in crate::storage::format) fn imposed_columns(
        &self,
        declared: &[StructField],
    ) -> Result<Option<Vec<StructField>>> {
        Ok(self.given_columns()?.filter(|_| self.is_serde || declared.is_empty()))
    }

    /// Fails if the given schema is one that the reader would refuse in a file.
    pub(super) fn given_columns(&self) -> Result<Option<Vec<StructField>>> {
        let Some(schema) = &self.given else { return Ok(None) };
        let header = Header { metadata: [(SCHEMA_KEY.into(), schema.to_string())].into(), ..Header::default() };
        columns_in(&header)
            .map(Some)
            .map_err(|error| err!(INVALID_OPTIONS, "The Avro schema is wrong: {}", error.message()))
    }

    fn rebase_of(&self, header: &Header) -> Result<Rebase> {
        let marks = SparkMarks::read(|key| header.get(key))?;
        let hive_says = header.get("writer.proleptic").map(|proleptic| proleptic != "true");
        let days = marks.old_dates().or(hive_says).unwrap_or(self.old_dates);
        Ok(Rebase { days, instants: days.then_some(marks.calendar) })
    }

    pub(in crate::storage::format) fn read(&self, file: &BlockingFile, reading: &Reading, emit: Emit) -> Result<()> {
        let mut input = BufReader::new(file.bytes()?);
        let header = Header::read(&mut input).map_err(not_whole)?;
        let (rebase, start) = (self.rebase_of(&header)?, for_decoder(&header)?.to_bytes());
        let given = self.given.clone().map(|schema| AvroSchema::new(simplified(schema)));
        let builder = || given.clone().into_iter().fold(ReaderBuilder::new(), ReaderBuilder::with_reader_schema);
        let schema = decoder(builder(), start.clone())?.schema();
        let matched = reading.matched(schema.fields(), self.matching)?;
        matched.check(|at, wanted| {
            let flattened = flattened_type(schema.field(at).data_type())?;
            if self.wants_stable_names && flattened != *schema.field(at).data_type() {
                return Err(unsupported(format_args!("the option `{STABLE_NAMES}`")));
            }
            let stored = self.matching.stored_type(&flattened, wanted)?;
            Ok(as_wanted(stored, wanted))
        })?;
        // A batch needs a column to have a length.
        let projection = if matched.decoded.is_empty() { vec![0] } else { matched.decoded.clone() };
        while let Some((mut rows, content)) = header.read_block(&mut input).map_err(not_whole)? {
            let mut bytes = start.clone();
            header.write_block(&mut bytes, rows, &content);
            // Batches of one size that ends with the block: past its rows, the decoder would spin on leftover bytes.
            let size = (1..=rows.min(BATCH_ROWS * 8)).rev().find(|size| rows % size == 0).unwrap_or(1);
            let mut batches = decoder(builder().with_projection(projection.clone()).with_batch_size(size), bytes)?;
            while rows > 0 {
                let batch = batches.next().ok_or_else(|| not_whole("a block lacks rows"))?.map_err(not_whole)?;
                rows = rows.saturating_sub(batch.num_rows());
                emit(matched.fit(&batch, |_, array, _| rebase.apply(&flattened(array)?))?)?;
            }
        }
        Ok(())
    }
}
