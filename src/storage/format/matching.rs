//! Finds a table's columns, and the fields of its structs, among a file's: by name, by position or by field id.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, NullArray, StructArray, new_empty_array};
use arrow::datatypes::{DataType as Arrow, Field, FieldRef, Fields};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use crate::conf::{CASE_SENSITIVE, Conf};
use crate::error::{Result, bail, err};
use crate::types::arrow::{conform, find_field, list_of, map_of};
use crate::types::{DataType, StructField, json};

/// The key under which Spark keeps a Parquet field id in a column's metadata.
const FIELD_ID_KEY: &str = "parquet.field.id";

/// The default is by name, without regard to case.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::storage) struct Matching {
    /// How many levels of nesting match by position. The columns are the first, and an array or a map is a level too.
    pub positional_levels: usize,
    /// Whether a field that has an id is found by that id, whatever its name.
    pub uses_ids: bool,
    pub is_case_sensitive: bool,
}

pub(super) fn field_id(field: &StructField) -> Result<Option<i32>> {
    let number = |id: serde_json::Value| {
        let number = id.as_i64().and_then(|number| i32::try_from(number).ok());
        number.ok_or_else(|| err!(INVALID_SCHEMA, "The `{FIELD_ID_KEY}` of `{}` is no 32-bit integer.", field.name))
    };
    json::metadata_of(field).remove(FIELD_ID_KEY).map(number).transpose()
}

impl Matching {
    pub(super) fn by_name(conf: &Conf) -> Self {
        Self { is_case_sensitive: conf.is(&CASE_SENSITIVE, "true"), ..Self::default() }
    }

    /// The place among `stored` of the field that the table has at `position`.
    pub(super) fn locate(self, stored: &Fields, position: usize, wanted: &StructField) -> Result<Option<usize>> {
        if self.positional_levels > 0 {
            return Ok((position < stored.len()).then_some(position));
        }
        if self.uses_ids
            && let Some(id) = field_id(wanted)?
        {
            return place_of_id(stored, id);
        }
        let found = find_field(stored, &wanted.name, position);
        Ok(found.filter(|place| !self.is_case_sensitive || *stored[*place].name() == wanted.name))
    }

    /// Gives a file's column the fields and the layout of the table's.
    pub(super) fn fit(self, column: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
        conform(&self.one_level_down().rearrange(column, wanted)?, &wanted.to_arrow())
    }

    /// The type of a file's column, with its fields under the names that the table has for them.
    pub(super) fn stored_type(self, stored: &Arrow, wanted: &DataType) -> Result<DataType> {
        if !stored.is_nested() {
            return DataType::from_arrow(stored);
        }
        DataType::from_arrow(self.one_level_down().rearrange(&new_empty_array(stored), wanted)?.data_type())
    }

    fn one_level_down(self) -> Self {
        Self { positional_levels: self.positional_levels.saturating_sub(1), ..self }
    }

    /// Gives each struct the wanted fields, with their stored types. A field that the file lacks is `VOID`.
    #[recursive::recursive]
    fn rearrange(self, array: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
        let inner = self.one_level_down();
        match (array.data_type(), wanted) {
            (Arrow::List(_), DataType::Array(element, _)) => {
                let list = array.as_list::<i32>();
                list_of(list.offsets().clone(), inner.rearrange(list.values(), element)?, list.nulls().cloned())
            }
            (Arrow::Map(..), DataType::Map(key, value, _)) => {
                let map = array.as_map();
                let keys = inner.rearrange(map.keys(), key)?;
                let values = inner.rearrange(map.values(), value)?;
                map_of(map.offsets().clone(), keys, values, map.nulls().cloned())
            }
            (Arrow::Struct(stored), DataType::Struct(wanted)) => {
                let mut fields = Vec::new();
                let mut children = Vec::new();
                for (position, field) in wanted.iter().enumerate() {
                    let child: ArrayRef = match self.locate(stored, position, field)? {
                        Some(place) => inner.rearrange(array.as_struct().column(place), &field.data_type)?,
                        None => Arc::new(NullArray::new(array.len())),
                    };
                    fields.push(Field::new(&field.name, child.data_type().clone(), true));
                    children.push(child);
                }
                let nulls = array.nulls().cloned();
                Ok(Arc::new(StructArray::try_new_with_length(fields.into(), children, nulls, array.len())?))
            }
            _ => Ok(array.clone()),
        }
    }
}

fn place_of_id(stored: &Fields, id: i32) -> Result<Option<usize>> {
    let id = id.to_string();
    let has_id = |(_, field): &(usize, &FieldRef)| field.metadata().get(PARQUET_FIELD_ID_META_KEY) == Some(&id);
    let mut found = stored.iter().enumerate().filter(has_id);
    match (found.next(), found.next()) {
        (Some((_, first)), Some((_, second))) => {
            bail!(FAILED_READ_FILE, "its fields `{}` and `{}` both have the id {id}", first.name(), second.name())
        }
        (only, _) => Ok(only.map(|(place, _)| place)),
    }
}
