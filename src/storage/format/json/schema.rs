//! Infers the schema of JSON records.

use serde_json::value::RawValue;

use super::{Json, Record, relax};
use crate::error::Result;
use crate::storage::format::infer::{self, Guess};
use crate::storage::format::text::{Input, OnMalformed, malformed};
use crate::types::decimal::Digits;
use crate::types::json_text::{elements, members};
use crate::types::{DataType, StructField};

/// No type that can be written nests more deeply.
const MAX_DEPTH: usize = crate::types::json_text::MAX_DEPTH;

impl Json {
    pub(in crate::storage::format) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        self.records(input, &mut |Record { line, content, .. }| {
            let found = match content {
                Ok(object) => self
                    .fields_of(&object, 0)
                    .ok_or_else(|| malformed(line, format_args!("it nests more than {MAX_DEPTH} levels deep")))?,
                Err(problem) if self.common.fails() => return Err(malformed(line, problem)),
                Err(_) if self.common.on_malformed == OnMalformed::Drop => Vec::new(),
                Err(_) => vec![StructField::new(&self.common.corrupt_column, DataType::String, true)],
            };
            merge_fields(columns, found);
            Ok(())
        })
    }

    /// `None` if the value nests too deeply.
    fn fields_of(&self, object: &RawValue, depth: usize) -> Option<Vec<StructField>> {
        let field = |(name, value)| Some(StructField::new(name, self.type_of(value, depth + 1)?, true));
        let mut fields = Vec::new();
        merge_fields(
            &mut fields,
            members(object.get()).unwrap_or_default().into_iter().map(field).collect::<Option<_>>()?,
        );
        Some(fields)
    }

    pub(super) fn type_of(&self, value: &RawValue, depth: usize) -> Option<DataType> {
        let text = value.get();
        let decimal = || Digits::parse(text)?.exact().map(|(_, precision, scale)| DataType::Decimal(precision, scale));
        Some(match text.as_bytes() {
            _ if depth > MAX_DEPTH => return None,
            b"null" | b"\"\"" => DataType::Null,
            [b'{', ..] => DataType::Struct(self.fields_of(value, depth)?),
            [b'[', ..] => {
                let mut items = elements(text)?.into_iter();
                let merged =
                    items.try_fold(DataType::Null, |known, next| Some(merge(known, self.type_of(next, depth + 1)?)));
                DataType::array(merged?, true)
            }
            [b'"', ..] if self.infers_timestamps && !relax::is_special_number(text) => {
                self.common.dates.infer(text.trim_matches('"'), false).unwrap_or(DataType::String)
            }
            _ if self.atoms_as_text => DataType::String,
            _ if relax::is_special_number(text) => DataType::Double,
            [b'"', ..] => DataType::String,
            b"true" | b"false" => DataType::Boolean,
            _ if text.contains(['.', 'e', 'E']) => {
                self.prefers_decimals.then(decimal).flatten().unwrap_or(DataType::Double)
            }
            _ => match infer::type_of(text, Guess::AsSpark) {
                DataType::Integer => DataType::Long,
                wider => wider,
            },
        })
    }
}

fn merge(a: DataType, b: DataType) -> DataType {
    match (a, b) {
        (DataType::Struct(mut known), DataType::Struct(more)) => {
            merge_fields(&mut known, more);
            DataType::Struct(known)
        }
        (DataType::Array(a, _), DataType::Array(b, _)) => DataType::array(merge(*a, *b), true),
        (a, b) => infer::merge(&a, &b),
    }
}

/// Keeps `known` sorted by name, as Spark does.
fn merge_fields(known: &mut Vec<StructField>, more: Vec<StructField>) {
    for field in more {
        match known.binary_search_by(|other| other.name.cmp(&field.name)) {
            Ok(at) => {
                known[at].data_type =
                    merge(std::mem::replace(&mut known[at].data_type, DataType::Null), field.data_type)
            }
            Err(at) => known.insert(at, field),
        }
    }
}
