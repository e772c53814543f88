//! Spark's `CAST`, on whole arrays.

mod from_text;
mod numbers;
mod variant;

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, BinaryArray, PrimitiveArray, StringViewBuilder, new_null_array,
};
use arrow::datatypes::{Date32Type, Int64Type, TimestampMicrosecondType};

pub(crate) use from_text::parse_double;
pub(crate) use numbers::{integers, narrow_integers};

use super::arrow::{field_of, list_of, map_of, struct_of};
use super::text::{Style, TextFormat};
use super::{DataType, StructField, Zone, datetime};
use crate::error::{Error, Result, err, excerpt, unsupported};

/// What becomes of a value that does not fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Mode {
    /// An error.
    Ansi,
    /// It wraps around or becomes NULL, as with `spark.sql.ansi.enabled=false`.
    Legacy,
    /// NULL, as in `try_cast`.
    Try,
}

impl Mode {
    /// For what fails also without ANSI mode.
    pub(crate) fn at_least_ansi(self) -> Self {
        if self == Self::Legacy { Self::Ansi } else { self }
    }

    /// Maps the valid values of `input`. A `None` from `convert` is `error` in ANSI mode, and NULL otherwise.
    pub(crate) fn map<I, O: ArrowPrimitiveType>(
        self,
        input: impl Iterator<Item = Option<I>>,
        mut convert: impl FnMut(I) -> Option<O::Native>,
        error: impl Fn(usize) -> Error,
    ) -> Result<PrimitiveArray<O>> {
        let mut output = PrimitiveArray::<O>::builder(input.size_hint().0);
        for (row, value) in input.enumerate() {
            match value.map(&mut convert) {
                Some(None) if self == Self::Ansi => return Err(error(row)),
                converted => output.append_option(converted.flatten()),
            }
        }
        Ok(output.finish())
    }
}

/// One cast: [`can_cast`](super::coercion::can_cast) says which pairs of types have one.
#[derive(Clone, Copy)]
pub(crate) struct Cast<'a> {
    pub from: &'a DataType,
    pub to: &'a DataType,
    pub mode: Mode,
    pub zone: Zone,
}

impl Cast<'_> {
    pub(crate) fn apply(self, array: &ArrayRef) -> Result<ArrayRef> {
        let nested = |array: &ArrayRef, from, to| Cast { from, to, ..self }.apply(array);
        match (self.from, self.to) {
            (from, to) if from == to => Ok(array.clone()),
            (DataType::Null, to) => Ok(new_null_array(&to.to_arrow(), array.len())),
            (DataType::Variant, _) | (_, DataType::Variant) => self.with_variant(array),
            (_, DataType::String) => Ok(self.to_text(array)),
            // Intervals came after ANSI mode, so their casts know no other.
            (from, to) if self.mode == Mode::Legacy && (from.is_interval() || to.is_interval()) => {
                Cast { mode: Mode::Ansi, ..self }.apply(array)
            }
            (DataType::String, _) => self.parse_text(array),
            (DataType::Array(from, _), DataType::Array(to, _)) => {
                let list = without_hidden_children(array)?;
                let list = list.as_list::<i32>();
                list_of(list.offsets().clone(), nested(list.values(), from, to)?, list.nulls().cloned())
            }
            (DataType::Map(from_key, from, _), DataType::Map(to_key, to, _)) => {
                let map = without_hidden_children(array)?;
                let map = map.as_map();
                let (keys, values) = (nested(map.keys(), from_key, to_key)?, nested(map.values(), from, to)?);
                map_of(map.offsets().clone(), keys, values, map.nulls().cloned())
            }
            (DataType::Struct(from), DataType::Struct(to)) => self.between_structs(array, from, to),
            (from, to) if from.is_datetime() && to.is_datetime() => self.between_datetimes(array),
            (DataType::Date, to) => Ok(new_null_array(&to.to_arrow(), array.len())),
            (from, DataType::Binary) => {
                let width = from.to_arrow().primitive_width().unwrap_or(8);
                let numbers = integers(array)?;
                Ok(Arc::new(
                    numbers
                        .iter()
                        .map(|number| Some(number?.to_be_bytes()[8 - width..].to_vec()))
                        .collect::<BinaryArray>(),
                ))
            }
            _ => self.between_numbers(array),
        }
    }

    fn to_text(self, array: &ArrayRef) -> ArrayRef {
        let mut output = StringViewBuilder::with_capacity(array.len());
        let mut text = String::new();
        let format =
            TextFormat { zone: self.zone, style: if self.mode == Mode::Legacy { Style::Java } else { Style::Cast } };
        for row in 0..array.len() {
            text.clear();
            format.write(&mut text, array, row, self.from);
            output.append_option(array.is_valid(row).then_some(&text));
        }
        Arc::new(output.finish())
    }

    fn between_structs(self, array: &ArrayRef, from: &[StructField], to: &[StructField]) -> Result<ArrayRef> {
        let parent = array.as_struct();
        let columns = from.iter().zip(to).enumerate().map(|(index, (from, to))| {
            Cast { from: &from.data_type, to: &to.data_type, ..self }.apply(&field_of(parent, index)?)
        });
        struct_of(to, columns.collect::<Result<_>>()?, parent.nulls().cloned(), parent.len())
    }

    fn between_datetimes(self, array: &ArrayRef) -> Result<ArrayRef> {
        let to_local = |value: i64| match self.from {
            DataType::Date => datetime::join(value as i32, 0),
            DataType::Timestamp => Some(self.zone.to_local(value)),
            _ => Some(value),
        };
        let (values, overflow) = (integers(array)?, |row| self.overflow(array, row));
        if *self.to == DataType::Date {
            let days = |value| Some(datetime::split(to_local(value)?).0);
            return Ok(Arc::new(self.mode.map::<_, Date32Type>(values.iter(), days, overflow)?));
        }
        let zone = if *self.to == DataType::Timestamp { self.zone } else { Zone::UTC };
        let micros = self.mode.map::<_, TimestampMicrosecondType>(
            values.iter(),
            |value| zone.to_instant(to_local(value)?),
            overflow,
        )?;
        Ok(Arc::new(micros.with_data_type(self.to.to_arrow())))
    }

    fn shown(self, array: &ArrayRef, row: usize) -> String {
        excerpt(&TextFormat::cast(self.zone).text(array, row, self.from))
    }

    fn overflow(self, array: &ArrayRef, row: usize) -> Error {
        let (value, from, to) = (self.shown(array, row), self.from.sql(), self.to.sql());
        match self.to {
            DataType::Decimal(..) => {
                err!(
                    NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION,
                    "{value} does not fit {to}. `try_cast` gives NULL instead."
                )
            }
            _ => err!(CAST_OVERFLOW, "The {from} value {value} does not fit {to}. `try_cast` gives NULL instead."),
        }
    }

    fn malformed(self, array: &ArrayRef, row: usize) -> Error {
        let (value, from, to) = (self.shown(array, row), self.from.sql(), self.to.sql());
        if self.to.is_interval() {
            return err!(INVALID_INTERVAL_FORMAT, "'{value}' is not a valid {to}. `try_cast` gives NULL instead.");
        }
        err!(CAST_INVALID_INPUT, "The {from} value '{value}' is not a valid {to}. `try_cast` gives NULL instead.")
    }

    fn missing(self) -> Error {
        unsupported(format_args!("a cast from {} to {}", self.from.sql(), self.to.sql()))
    }
}

/// A copy of a list or map without the children that slicing or NULLs hide, which must not fail a cast.
pub(crate) fn without_hidden_children(array: &ArrayRef) -> Result<ArrayRef> {
    let rows = (0..array.len() as i64).map(|row| array.is_valid(row as usize).then_some(row));
    Ok(arrow::compute::take(array, &rows.collect::<PrimitiveArray<Int64Type>>(), None)?)
}
