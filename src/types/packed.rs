//! Types and values in the form in which they travel to a cluster: inside JSON, and as protobuf where Arrow's are meant.

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use datafusion::common::{ScalarValue, TableReference};
use datafusion_proto::protobuf;
use prost_of_ballista::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{DataType, StructField, json};
use crate::error::{Error, Result, err};

/// Why a part of a plan cannot be sent, or cannot be understood.
pub(crate) fn not_portable(what: impl std::fmt::Display) -> Error {
    err!(CLUSTER_UNAVAILABLE.NOT_PORTABLE, "a worker cannot be sent {what}")
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(not_portable)
}

pub(crate) fn from_json<T: DeserializeOwned>(text: impl AsRef<[u8]>) -> Result<T> {
    serde_json::from_slice(text.as_ref()).map_err(not_portable)
}

/// Bytes, in base64.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Packed(pub String);

impl Packed {
    pub(crate) fn of_bytes(bytes: impl AsRef<[u8]>) -> Self {
        Self(BASE64_STANDARD.encode(bytes))
    }

    pub(crate) fn bytes(&self) -> Result<Vec<u8>> {
        BASE64_STANDARD.decode(&self.0).map_err(not_portable)
    }

    pub(crate) fn of(message: &impl Message) -> Self {
        Self::of_bytes(message.encode_to_vec())
    }

    pub(crate) fn message<M: Message + Default>(&self) -> Result<M> {
        M::decode(self.bytes()?.as_slice()).map_err(not_portable)
    }

    pub(crate) fn of_schema(schema: &arrow::datatypes::Schema) -> Result<Self> {
        Ok(Self::of(&protobuf::Schema::try_from(schema).map_err(not_portable)?))
    }

    pub(crate) fn schema(&self) -> Result<arrow::datatypes::SchemaRef> {
        let schema = arrow::datatypes::Schema::try_from(&self.message::<protobuf::Schema>()?);
        Ok(schema.map_err(not_portable)?.into())
    }

    pub(crate) fn of_batch(batch: &RecordBatch) -> Result<Self> {
        let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
        writer.write(batch)?;
        Ok(Self::of_bytes(writer.into_inner()?))
    }

    pub(crate) fn batch(&self) -> Result<RecordBatch> {
        let first = StreamReader::try_new(self.bytes()?.as_slice(), None)?.next();
        Ok(first.ok_or_else(|| not_portable("rows without a batch"))??)
    }

    pub(crate) fn of_value(value: &ScalarValue) -> Result<Self> {
        Ok(Self::of(&protobuf::ScalarValue::try_from(value).map_err(not_portable)?))
    }

    pub(crate) fn value(&self) -> Result<ScalarValue> {
        ScalarValue::try_from(&self.message::<protobuf::ScalarValue>()?).map_err(not_portable)
    }
}

/// Spark's JSON for a type.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PackedType(String);

impl PackedType {
    pub(crate) fn of(data_type: &DataType) -> Self {
        Self(json::type_json(data_type).to_string())
    }

    pub(crate) fn of_columns(columns: &[StructField]) -> Self {
        Self(json::write_schema(columns))
    }

    pub(crate) fn unpack(&self) -> Result<DataType> {
        // Expressions have a type that no stored schema does.
        let named =
            |name: &str| json::read_named_type(name).or((name == "interval").then_some(DataType::CalendarInterval));
        json::read_type(&from_json(&self.0)?, named).ok_or_else(|| not_portable(format_args!("the type {}", self.0)))
    }

    pub(crate) fn columns(&self) -> Result<Vec<StructField>> {
        match self.unpack()? {
            DataType::Struct(columns) => Ok(columns),
            other => Err(not_portable(format_args!("{other} in place of columns"))),
        }
    }
}

/// DataFusion's own form is text that it parses again, which a dot or a capital does not survive.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Qualifier(Vec<String>);

impl Qualifier {
    pub(crate) fn of(table: Option<&TableReference>) -> Self {
        Self(table.map(TableReference::to_vec).unwrap_or_default())
    }

    pub(crate) fn unpack(&self) -> Option<TableReference> {
        match Vec::from_iter(self.0.iter().map(String::as_str))[..] {
            [table] => Some(TableReference::bare(table)),
            [schema, table] => Some(TableReference::partial(schema, table)),
            [catalog, schema, table] => Some(TableReference::full(catalog, schema, table)),
            _ => None,
        }
    }
}
