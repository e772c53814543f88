//! Single values: literals, parameters and the cells of collected rows.

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Date32Type, Decimal128Type, Float32Type, Float64Type, TimestampMicrosecondType};
use arrow::datatypes::{Int8Type, Int16Type, Int32Type, Int64Type, IntervalMonthDayNanoType, Time64MicrosecondType};

use super::calendar_interval::CalendarInterval;
use super::{DataType, StructField, variant};

/// One SQL value.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// NULL, of any type.
    Null,
    /// `boolean`.
    Boolean(bool),
    /// `tinyint`.
    Byte(i8),
    /// `smallint`.
    Short(i16),
    /// `int`.
    Integer(i32),
    /// `bigint`.
    Long(i64),
    /// `float`.
    Float(f32),
    /// `double`.
    Double(f64),
    /// `decimal`: the unscaled value and the scale, so `Decimal(150, 2)` is 1.50.
    Decimal(i128, u8),
    /// `string`.
    String(String),
    /// `binary`.
    Binary(Vec<u8>),
    /// `date`, in days since 1970-01-01.
    Date(i32),
    /// `timestamp`, in microseconds since 1970-01-01 00:00 UTC.
    Timestamp(i64),
    /// `timestamp_ntz`, in microseconds since 1970-01-01 00:00.
    TimestampNtz(i64),
    /// A year-month interval, in months.
    YearMonthInterval(i32),
    /// A day-time interval, in microseconds.
    DayTimeInterval(i64),
    /// `interval`: months, days and microseconds.
    CalendarInterval(i32, i32, i64),
    /// `time`, in microseconds since midnight.
    Time(i64),
    /// `variant`: the value inside it. An object is a `Struct`, and JSON's `null` is `Null`.
    Variant(Box<Value>),
    /// `array`.
    Array(Vec<Value>),
    /// `map`: its keys and values.
    Map(Vec<(Value, Value)>),
    /// `struct`: its fields' names and values.
    Struct(Vec<(String, Value)>),
}

impl Value {
    pub(crate) fn read(array: &dyn Array, row: usize, data_type: &DataType) -> Self {
        if array.is_null(row) {
            return Self::Null;
        }
        match data_type {
            DataType::Null => Self::Null,
            DataType::Boolean => Self::Boolean(array.as_boolean().value(row)),
            DataType::Byte => Self::Byte(array.as_primitive::<Int8Type>().value(row)),
            DataType::Short => Self::Short(array.as_primitive::<Int16Type>().value(row)),
            DataType::Integer => Self::Integer(array.as_primitive::<Int32Type>().value(row)),
            DataType::Long => Self::Long(array.as_primitive::<Int64Type>().value(row)),
            DataType::Float => Self::Float(array.as_primitive::<Float32Type>().value(row)),
            DataType::Double => Self::Double(array.as_primitive::<Float64Type>().value(row)),
            DataType::Decimal(_, scale) => Self::Decimal(array.as_primitive::<Decimal128Type>().value(row), *scale),
            DataType::String => Self::String(array.as_string_view().value(row).to_owned()),
            DataType::Binary => Self::Binary(array.as_binary::<i32>().value(row).to_vec()),
            DataType::Date => Self::Date(array.as_primitive::<Date32Type>().value(row)),
            DataType::Timestamp => Self::Timestamp(array.as_primitive::<TimestampMicrosecondType>().value(row)),
            DataType::TimestampNtz => Self::TimestampNtz(array.as_primitive::<TimestampMicrosecondType>().value(row)),
            DataType::YearMonthInterval(..) => Self::YearMonthInterval(array.as_primitive::<Int32Type>().value(row)),
            DataType::DayTimeInterval(..) => Self::DayTimeInterval(array.as_primitive::<Int64Type>().value(row)),
            DataType::Time(_) => Self::Time(array.as_primitive::<Time64MicrosecondType>().value(row)),
            DataType::CalendarInterval => {
                CalendarInterval::from_arrow(array.as_primitive::<IntervalMonthDayNanoType>().value(row)).into()
            }
            DataType::Variant => Self::Variant(Box::new(variant::decode(&variant::view(array, row)))),
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                Self::Array(span(list.value_offsets(), row).map(|at| Self::read(list.values(), at, element)).collect())
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                let entry = |at| (Self::read(map.keys(), at, key), Self::read(map.values(), at, value));
                Self::Map(span(map.value_offsets(), row).map(entry).collect())
            }
            DataType::Struct(fields) => {
                let pairs = fields.iter().zip(array.as_struct().columns());
                Self::Struct(
                    pairs
                        .map(|(field, column)| (field.name.clone(), Self::read(column, row, &field.data_type)))
                        .collect(),
                )
            }
        }
    }

    /// A row of a batch that has these columns.
    pub(crate) fn read_row(batch: &RecordBatch, row: usize, columns: &[StructField]) -> Vec<Self> {
        batch.columns().iter().zip(columns).map(|(array, column)| Self::read(array, row, &column.data_type)).collect()
    }

    /// The count that stands for an integer, date, time or interval.
    pub(crate) fn stored_integer(&self) -> Option<i64> {
        match *self {
            Self::Date(count) | Self::YearMonthInterval(count) => Some(count.into()),
            Self::Timestamp(count) | Self::TimestampNtz(count) | Self::DayTimeInterval(count) | Self::Time(count) => {
                Some(count)
            }
            _ => self.as_integer(),
        }
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub(crate) fn as_double(&self) -> Option<f64> {
        if let Self::Double(number) = self { Some(*number) } else { None }
    }

    pub(crate) fn as_integer(&self) -> Option<i64> {
        match *self {
            Self::Byte(number) => Some(number.into()),
            Self::Short(number) => Some(number.into()),
            Self::Integer(number) => Some(number.into()),
            Self::Long(number) => Some(number),
            _ => None,
        }
    }
}

/// Where the elements of a list or the entries of a map lie in its child array.
pub(crate) fn span(offsets: &[i32], row: usize) -> std::ops::Range<usize> {
    offsets[row] as usize..offsets[row + 1] as usize
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(
    bool => Boolean, i8 => Byte, i16 => Short, i32 => Integer, i64 => Long, f32 => Float, f64 => Double,
    &str => String, String => String, &[u8] => Binary, Vec<Value> => Array
);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

#[doc(hidden)]
impl From<CalendarInterval> for Value {
    fn from(CalendarInterval { months, days, micros }: CalendarInterval) -> Self {
        Self::CalendarInterval(months, days, micros)
    }
}
