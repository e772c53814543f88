//! How Spark's types are laid out in Arrow.
//!
//! Inside the engine each type has exactly one layout, in which every nested field is nullable and
//! intervals are plain integers. [`conform`] brings foreign data into it; [`portable_schema`] is for results.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, RecordBatch, RecordBatchOptions, StructArray};
use arrow::array::{make_array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType as Arrow, Field, FieldRef, Fields, IntervalUnit as ArrowInterval};
use arrow::datatypes::{Schema, SchemaRef, TimeUnit};

use super::{DataType, IntervalUnit, StructField, decimal, same_name, variant};
use crate::error::{Result, err, unsupported};

pub(crate) const UTC: &str = "UTC";

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Engine,
    /// The types that every Arrow reader knows.
    Portable,
}

impl DataType {
    pub(crate) fn to_arrow(&self) -> Arrow {
        self.laid_out(Layout::Engine)
    }

    fn laid_out(&self, layout: Layout) -> Arrow {
        match (self, layout) {
            (Self::Null, _) => Arrow::Null,
            (Self::Boolean, _) => Arrow::Boolean,
            (Self::Byte, _) => Arrow::Int8,
            (Self::Short, _) => Arrow::Int16,
            (Self::Integer, _) | (Self::YearMonthInterval(..), Layout::Engine) => Arrow::Int32,
            (Self::Long, _) | (Self::DayTimeInterval(..), Layout::Engine) => Arrow::Int64,
            (Self::YearMonthInterval(..), Layout::Portable) => Arrow::Interval(ArrowInterval::YearMonth),
            (Self::DayTimeInterval(..), Layout::Portable) => Arrow::Duration(TimeUnit::Microsecond),
            (Self::Float, _) => Arrow::Float32,
            (Self::Double, _) => Arrow::Float64,
            (Self::Decimal(precision, scale), _) => Arrow::Decimal128(*precision, *scale as i8),
            (Self::String, Layout::Engine) => Arrow::Utf8View,
            (Self::String, Layout::Portable) => Arrow::Utf8,
            (Self::Binary, _) => Arrow::Binary,
            (Self::Date, _) => Arrow::Date32,
            (Self::Timestamp, _) => Arrow::Timestamp(TimeUnit::Microsecond, Some(UTC.into())),
            (Self::TimestampNtz, _) => Arrow::Timestamp(TimeUnit::Microsecond, None),
            (Self::CalendarInterval, _) => Arrow::Interval(ArrowInterval::MonthDayNano),
            (Self::Time(_), _) => Arrow::Time64(TimeUnit::Microsecond),
            (Self::Variant, _) => Arrow::Struct(variant::layout()),
            (Self::Array(element, _), _) => Arrow::List(element_field(element.laid_out(layout))),
            (Self::Map(key, value, _), _) => {
                Arrow::Map(entry_field(key.laid_out(layout), value.laid_out(layout)), false)
            }
            (Self::Struct(fields), _) => Arrow::Struct(laid_out_fields(fields, layout)),
        }
    }

    /// The Spark type that holds every value of a foreign Arrow type.
    pub(crate) fn from_arrow(arrow: &Arrow) -> Result<Self> {
        Ok(match arrow {
            Arrow::Null => Self::Null,
            Arrow::Boolean => Self::Boolean,
            Arrow::Int8 => Self::Byte,
            Arrow::Int16 | Arrow::UInt8 => Self::Short,
            Arrow::Int32 | Arrow::UInt16 => Self::Integer,
            Arrow::Int64 | Arrow::UInt32 => Self::Long,
            Arrow::UInt64 => Self::Decimal(20, 0),
            Arrow::Float16 | Arrow::Float32 => Self::Float,
            Arrow::Float64 => Self::Double,
            Arrow::Decimal32(precision, scale @ 0..)
            | Arrow::Decimal64(precision, scale @ 0..)
            | Arrow::Decimal128(precision, scale @ 0..)
            | Arrow::Decimal256(precision, scale @ 0..) => decimal::checked_type((*precision).into(), *scale as u32)?,
            Arrow::Utf8 | Arrow::LargeUtf8 | Arrow::Utf8View => Self::String,
            Arrow::Binary | Arrow::LargeBinary | Arrow::BinaryView | Arrow::FixedSizeBinary(_) => Self::Binary,
            Arrow::Date32 | Arrow::Date64 => Self::Date,
            Arrow::Timestamp(_, Some(_)) => Self::Timestamp,
            Arrow::Timestamp(_, None) => Self::TimestampNtz,
            Arrow::Duration(_) => Self::DayTimeInterval(IntervalUnit::Day, IntervalUnit::Second),
            Arrow::Interval(ArrowInterval::YearMonth) => {
                Self::YearMonthInterval(IntervalUnit::Year, IntervalUnit::Month)
            }
            Arrow::Dictionary(_, values) => Self::from_arrow(values)?,
            Arrow::List(element) | Arrow::LargeList(element) | Arrow::FixedSizeList(element, _) => {
                Self::array(Self::from_arrow(element.data_type())?, true)
            }
            Arrow::Struct(fields) => Self::Struct(fields_from_arrow(fields)?),
            Arrow::Map(entry, _) => match Self::from_arrow(entry.data_type())? {
                Self::Struct(pair) if pair.len() == 2 => {
                    Self::map(pair[0].data_type.clone(), pair[1].data_type.clone(), true)
                }
                _ => return Err(unsupported("a map whose entries are not pairs")),
            },
            other => return Err(unsupported(format_args!("data of the type {other}"))),
        })
    }
}

// The names of nested fields are the ones that the Parquet format prescribes.
pub(crate) fn element_field(element: Arrow) -> FieldRef {
    Arc::new(Field::new("element", element, true))
}

fn entry_fields(key: Arrow, value: Arrow) -> Fields {
    vec![Field::new("key", key, false), Field::new("value", value, true)].into()
}

fn entry_field(key: Arrow, value: Arrow) -> FieldRef {
    Arc::new(Field::new("key_value", Arrow::Struct(entry_fields(key, value)), false))
}

fn laid_out_fields(fields: &[StructField], layout: Layout) -> Fields {
    fields.iter().map(|field| Field::new(&field.name, field.data_type.laid_out(layout), true)).collect()
}

pub(crate) fn fields_from_arrow(fields: &Fields) -> Result<Vec<StructField>> {
    let convert = |field: &FieldRef| Ok(StructField::new(field.name(), DataType::from_arrow(field.data_type())?, true));
    fields.iter().map(convert).collect()
}

pub(crate) fn to_schema(fields: &[StructField]) -> SchemaRef {
    Arc::new(Schema::new(laid_out_fields(fields, Layout::Engine)))
}

pub(crate) fn portable_schema(fields: &[StructField]) -> Schema {
    Schema::new(laid_out_fields(fields, Layout::Portable))
}

/// A batch that keeps its row count even when it has no columns.
pub(crate) fn batch_of(schema: SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new_with_options(schema, columns, &RecordBatchOptions::new().with_row_count(Some(rows)))?)
}

pub(crate) type Offsets = arrow::buffer::OffsetBuffer<i32>;
pub(crate) type Nulls = Option<arrow::buffer::NullBuffer>;

pub(crate) fn list_of(offsets: Offsets, elements: ArrayRef, nulls: Nulls) -> Result<ArrayRef> {
    Ok(Arc::new(ListArray::try_new(element_field(elements.data_type().clone()), offsets, elements, nulls)?))
}

pub(crate) fn map_of(offsets: Offsets, keys: ArrayRef, values: ArrayRef, nulls: Nulls) -> Result<ArrayRef> {
    if keys.logical_null_count() > 0 {
        return Err(err!(NULL_MAP_KEY, "A map's key cannot be NULL."));
    }
    let (key, value) = (keys.data_type().clone(), values.data_type().clone());
    let entries = StructArray::try_new(entry_fields(key.clone(), value.clone()), vec![keys, values], None)?;
    Ok(Arc::new(MapArray::try_new(entry_field(key, value), offsets, entries, nulls, false)?))
}

pub(crate) fn struct_of(fields: &[StructField], columns: Vec<ArrayRef>, nulls: Nulls, rows: usize) -> Result<ArrayRef> {
    Ok(Arc::new(StructArray::try_new_with_length(laid_out_fields(fields, Layout::Engine), columns, nulls, rows)?))
}

/// A list without the elements of the rows that were sliced off it; any other array as it is.
pub(crate) fn tightened(array: ArrayRef) -> Result<ArrayRef> {
    let Some(list) = array.as_list_opt::<i32>() else { return Ok(array) };
    let (first, last) = (list.value_offsets()[0] as usize, list.value_offsets()[list.len()] as usize);
    if last - first == list.values().len() {
        return Ok(array);
    }
    list_of(
        Offsets::from_lengths(list.offsets().lengths()),
        list.values().slice(first, last - first),
        list.nulls().cloned(),
    )
}

/// A few strings must not keep, and be counted as, the buffers of all the others.
pub(crate) fn without_spare_text(array: ArrayRef) -> ArrayRef {
    const ALWAYS_SPARED: usize = 4 << 10;
    let Some(texts) = array.as_string_view_opt() else { return array };
    let held: usize = texts.data_buffers().iter().map(arrow::buffer::Buffer::capacity).sum();
    if held > ALWAYS_SPARED && held > 4 * texts.total_buffer_bytes_used() { Arc::new(texts.gc()) } else { array }
}

/// A struct's field, NULL wherever the struct is: Arrow leaves those values undefined.
pub(crate) fn field_of(parent: &StructArray, index: usize) -> Result<ArrayRef> {
    let child = parent.column(index);
    if parent.null_count() == 0 || child.data_type() == &Arrow::Null {
        return Ok(child.clone());
    }
    Ok(arrow::compute::nullif(child, &arrow::compute::is_null(parent)?)?)
}

/// The same bytes under another type of the same width.
pub(crate) fn relabel(array: &dyn Array, target: Arrow) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(target).build()?))
}

/// Lays `array` out as `target`. Struct fields match by name, and missing ones become NULL.
pub(crate) fn conform(array: &ArrayRef, target: &Arrow) -> Result<ArrayRef> {
    let strictly = |array: &ArrayRef, target: &Arrow| {
        cast_with_options(array, target, &CastOptions { safe: false, ..CastOptions::default() })
            .map_err(|error| err!(CAST_INVALID_INPUT, "A value does not fit its column: {error}"))
    };
    match (array.data_type(), target) {
        (source, _) if source == target => Ok(array.clone()),
        (Arrow::Null, _) => Ok(new_null_array(target, array.len())),
        (Arrow::Dictionary(_, values), _) => conform(&strictly(array, values)?, target),
        (Arrow::LargeList(element) | Arrow::FixedSizeList(element, _), _) => {
            conform(&strictly(array, &Arrow::List(element.clone()))?, target)
        }
        (Arrow::List(_), Arrow::List(element)) => {
            let list = array.as_list::<i32>();
            list_of(list.offsets().clone(), conform(list.values(), element.data_type())?, list.nulls().cloned())
        }
        (Arrow::Map(..), Arrow::Map(entry, _)) => {
            let (map, Arrow::Struct(pair)) = (array.as_map(), entry.data_type()) else {
                return strictly(array, target);
            };
            let (keys, values) =
                (conform(map.keys(), pair[0].data_type())?, conform(map.values(), pair[1].data_type())?);
            map_of(map.offsets().clone(), keys, values, map.nulls().cloned())
        }
        (Arrow::Struct(_), Arrow::Struct(wanted)) if *wanted == variant::layout() => variant::from_foreign(array),
        (Arrow::Struct(present), Arrow::Struct(wanted)) => {
            let parent = array.as_struct();
            let column = |(at, field): (usize, &FieldRef)| match find_field(present, field.name(), at) {
                Some(index) => conform(parent.column(index), field.data_type()),
                None => Ok(new_null_array(field.data_type(), parent.len())),
            };
            let columns = wanted.iter().enumerate().map(column).collect::<Result<_>>()?;
            Ok(Arc::new(StructArray::try_new_with_length(
                wanted.clone(),
                columns,
                parent.nulls().cloned(),
                parent.len(),
            )?))
        }
        // A zone is a label on UTC microseconds; Arrow's cast would shift them.
        (Arrow::Timestamp(_, zone), Arrow::Timestamp(unit, _)) => {
            relabel(&strictly(array, &Arrow::Timestamp(*unit, zone.clone()))?, target.clone())
        }
        (Arrow::Duration(_), Arrow::Int64) => {
            relabel(&strictly(array, &Arrow::Duration(TimeUnit::Microsecond))?, Arrow::Int64)
        }
        (Arrow::Interval(ArrowInterval::YearMonth), Arrow::Int32) => relabel(array, Arrow::Int32),
        _ => strictly(array, target),
    }
}

/// The field of that name: the one at `likely` if it fits, since a struct may repeat a name.
pub(crate) fn find_field(fields: &Fields, name: &str, likely: usize) -> Option<usize> {
    if fields.get(likely).is_some_and(|field| field.name() == name) {
        return Some(likely);
    }
    let exact = fields.iter().position(|field| field.name() == name);
    exact.or_else(|| fields.iter().position(|field| same_name(field.name(), name)))
}

/// Conforms a batch's columns to `schema`, by position.
pub(crate) fn conform_batch(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| conform(column, field.data_type()));
    batch_of(schema.clone(), columns.collect::<Result<_>>()?, batch.num_rows())
}
