//! How a new file stores Spark's types: its Parquet schema, and the values that go with that.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, FixedSizeBinaryArray};
use arrow::datatypes::{DataType as Arrow, Date32Type, TimestampMicrosecondType, TimestampMillisecondType};
use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::schema::types::{Type, TypePtr};

use crate::conf::{self, Conf};
use crate::error::Result;
use crate::storage::format::marks::{OLD_CALENDAR_KEY, OLD_INT96_KEY, ZONE_KEY};
use crate::storage::format::matching::field_id;
use crate::storage::format::unwritable;
use crate::types::build::map_leaves;
use crate::types::calendar::{OldCalendar, day_to_julian};
use crate::types::datetime::split;
use crate::types::{DataType, StructField, Zone};

const INT96_BYTES: i32 = 12;
/// The Julian day number of 1970-01-01.
const JULIAN_DAY_OF_EPOCH: i32 = 2_440_588;

/// The values of `spark.sql.parquet.outputTimestampType`. They apply to `TIMESTAMP`, and not to `TIMESTAMP_NTZ`.
#[derive(Debug, Clone, Copy, PartialEq)]
enum TimestampType {
    Int96,
    Micros,
    Millis,
    /// What the `parquet` crate is told of an INT96, which it cannot encode. Both have the same pages.
    TwelveBytes,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    timestamps: TimestampType,
    /// Whether it is that of Spark 1.4 and Hive, with decimals as bytes and other names inside lists.
    is_legacy: bool,
    writes_ids: bool,
    annotates_variants: bool,
    /// Whether dates, and INT96 timestamps, are written in the old calendar.
    old_dates: bool,
    old_int96: bool,
    /// The zone in which that calendar is reckoned, if it is used.
    old_zone: Option<Zone>,
}

impl Layout {
    pub(super) fn of_data_source(conf: &Conf) -> Self {
        let old_dates = conf.is(&conf::PARQUET_WRITE_REBASE, "legacy");
        let old_int96 = conf.is(&conf::INT96_WRITE_REBASE, "legacy");
        Self {
            timestamps: match conf.text(&conf::PARQUET_TIMESTAMP_TYPE).to_uppercase().as_str() {
                "INT96" => TimestampType::Int96,
                "TIMESTAMP_MILLIS" => TimestampType::Millis,
                _ => TimestampType::Micros,
            },
            is_legacy: conf.is(&conf::PARQUET_LEGACY_FORMAT, "true"),
            writes_ids: conf.is(&conf::PARQUET_WRITE_IDS, "true"),
            annotates_variants: conf.is(&conf::PARQUET_ANNOTATE_VARIANTS, "true"),
            old_dates,
            old_int96,
            old_zone: (old_dates || old_int96).then(|| conf.zone()),
        }
    }

    /// Hive 2 reads no other timestamps than INT96, which is Spark's default. When Spark is told not to convert Hive's
    /// tables, it writes them with Hive's own serde, which has the legacy layout and the old calendar too.
    pub(super) fn of_hive_table(conf: &Conf) -> Self {
        let usual = Self::of_data_source(conf);
        let converts = conf.get("spark.sql.hive.convertMetastoreParquet");
        if converts.is_some_and(|value| value.trim().eq_ignore_ascii_case("false")) {
            return Self {
                timestamps: TimestampType::Int96,
                is_legacy: true,
                old_dates: true,
                old_int96: true,
                old_zone: Some(conf::machine_zone()),
                ..usual
            };
        }
        match conf.given(&conf::PARQUET_TIMESTAMP_TYPE) {
            Some(_) => usual,
            None => Self { timestamps: TimestampType::Int96, ..usual },
        }
    }

    pub(super) fn keep_microseconds(&mut self) {
        if self.timestamps == TimestampType::Millis {
            self.timestamps = TimestampType::Micros;
        }
    }

    /// The same, with a stand-in for INT96 that the `parquet` crate can encode.
    pub(super) fn encodable(self) -> Self {
        match self.timestamps {
            TimestampType::Int96 => Self { timestamps: TimestampType::TwelveBytes, ..self },
            _ => self,
        }
    }

    /// The entries by which Spark's footer tells of the old calendar.
    pub(super) fn calendar_marks(self) -> Vec<(&'static str, String)> {
        let marks = [
            self.old_dates.then(|| (OLD_CALENDAR_KEY, String::new())),
            self.old_int96.then(|| (OLD_INT96_KEY, String::new())),
            self.old_zone.map(|zone| (ZONE_KEY, zone.to_string())),
        ];
        marks.into_iter().flatten().collect()
    }

    pub(super) fn schema(self, columns: &[StructField]) -> Result<TypePtr> {
        let root = Type::group_type_builder("spark_schema").with_fields(self.fields(columns)?);
        Ok(root.build().map_err(unwritable)?.into())
    }

    fn fields(self, fields: &[StructField]) -> Result<Vec<TypePtr>> {
        let node = |field: &StructField| {
            let id = if self.writes_ids { field_id(field)? } else { None };
            self.node(&field.name, &field.data_type, Repetition::OPTIONAL, id)
        };
        fields.iter().map(node).collect()
    }

    #[recursive::recursive]
    fn node(self, name: &str, data_type: &DataType, repetition: Repetition, id: Option<i32>) -> Result<TypePtr> {
        let repeated = |name: &str, converted: ConvertedType, fields: Vec<TypePtr>| -> Result<Vec<TypePtr>> {
            let group = Type::group_type_builder(name).with_repetition(Repetition::REPEATED);
            Ok(vec![group.with_converted_type(converted).with_fields(fields).build().map_err(unwritable)?.into()])
        };
        let (logical, fields) = match data_type {
            DataType::Struct(fields) => (None, self.fields(fields)?),
            DataType::Array(element, _) => {
                let (outer, inner) = if self.is_legacy { ("bag", "array") } else { ("list", "element") };
                let element = self.node(inner, element, Repetition::OPTIONAL, None)?;
                (Some(LogicalType::List), repeated(outer, ConvertedType::NONE, vec![element])?)
            }
            DataType::Map(key, value, _) => {
                let key = self.node("key", key, Repetition::REQUIRED, None)?;
                let value = self.node("value", value, Repetition::OPTIONAL, None)?;
                let converted = if self.is_legacy { ConvertedType::MAP_KEY_VALUE } else { ConvertedType::NONE };
                (Some(LogicalType::Map), repeated("key_value", converted, vec![key, value])?)
            }
            DataType::Variant => {
                let part = |name| self.node(name, &DataType::Binary, Repetition::REQUIRED, None);
                (
                    self.annotates_variants.then(|| LogicalType::variant(Some(1))),
                    vec![part("value")?, part("metadata")?],
                )
            }
            flat => return self.leaf(name, flat, repetition, id),
        };
        let group = Type::group_type_builder(name).with_repetition(repetition).with_id(id);
        Ok(group.with_logical_type(logical).with_fields(fields).build().map_err(unwritable)?.into())
    }

    fn leaf(self, name: &str, data_type: &DataType, repetition: Repetition, id: Option<i32>) -> Result<TypePtr> {
        let plain = |physical| Type::primitive_type_builder(name, physical);
        let logical = |physical, logical| plain(physical).with_logical_type(Some(logical));
        let leaf = match *data_type {
            DataType::Null => logical(Physical::INT32, LogicalType::Unknown),
            DataType::Boolean => plain(Physical::BOOLEAN),
            DataType::Byte => logical(Physical::INT32, LogicalType::integer(8, true)),
            DataType::Short => logical(Physical::INT32, LogicalType::integer(16, true)),
            DataType::Integer | DataType::YearMonthInterval(..) => plain(Physical::INT32),
            DataType::Long | DataType::DayTimeInterval(..) => plain(Physical::INT64),
            DataType::Float => plain(Physical::FLOAT),
            DataType::Double => plain(Physical::DOUBLE),
            DataType::String => logical(Physical::BYTE_ARRAY, LogicalType::String),
            DataType::Binary => plain(Physical::BYTE_ARRAY),
            DataType::Date => logical(Physical::INT32, LogicalType::Date),
            DataType::TimestampNtz => logical(Physical::INT64, LogicalType::timestamp(false, TimeUnit::MICROS)),
            DataType::Timestamp => match self.timestamps {
                TimestampType::Int96 => plain(Physical::INT96),
                TimestampType::TwelveBytes => plain(Physical::FIXED_LEN_BYTE_ARRAY).with_length(INT96_BYTES),
                TimestampType::Micros => logical(Physical::INT64, LogicalType::timestamp(true, TimeUnit::MICROS)),
                TimestampType::Millis => logical(Physical::INT64, LogicalType::timestamp(true, TimeUnit::MILLIS)),
            },
            DataType::Decimal(precision, scale) => {
                let decimal = LogicalType::decimal(scale.into(), precision.into());
                let leaf = match precision {
                    ..=9 if !self.is_legacy => logical(Physical::INT32, decimal),
                    ..=18 if !self.is_legacy => logical(Physical::INT64, decimal),
                    _ => logical(Physical::FIXED_LEN_BYTE_ARRAY, decimal).with_length(decimal_bytes(precision)),
                };
                leaf.with_precision(precision.into()).with_scale(scale.into())
            }
            _ => return Err(unwritable(format_args!("Parquet has no type for {}", data_type.sql()))),
        };
        Ok(leaf.with_repetition(repetition).with_id(id).build().map_err(unwritable)?.into())
    }

    /// A column with its dates and timestamps, at any depth, as the file stores them.
    pub(super) fn stored_values(self, column: &ArrayRef) -> Result<ArrayRef> {
        if self.timestamps == TimestampType::Micros && !self.old_dates {
            return Ok(column.clone());
        }
        map_leaves(column, &|leaf| match leaf.data_type() {
            Arrow::Date32 if self.old_dates => {
                Ok(Arc::new(leaf.as_primitive::<Date32Type>().unary::<_, Date32Type>(day_to_julian)))
            }
            Arrow::Timestamp(_, Some(zone)) => self.stored_instants(leaf, zone),
            _ => Ok(leaf.clone()),
        })
    }

    fn stored_instants(self, leaf: &ArrayRef, label: &Arc<str>) -> Result<ArrayRef> {
        let is_int96 = matches!(self.timestamps, TimestampType::Int96 | TimestampType::TwelveBytes);
        let is_old = if is_int96 { self.old_int96 } else { self.old_dates };
        let mut micros = leaf.as_primitive::<TimestampMicrosecondType>().clone();
        if let Some(zone) = self.old_zone.filter(|_| is_old) {
            micros = micros.unary(|instant| OldCalendar { julian: true, zone }.write_instant(instant));
        }
        Ok(match self.timestamps {
            TimestampType::Micros => Arc::new(micros.with_timezone(label.clone())),
            TimestampType::Millis => {
                let millis = micros.unary::<_, TimestampMillisecondType>(|instant| instant.div_euclid(1000));
                Arc::new(millis.with_timezone(label.clone()))
            }
            TimestampType::Int96 | TimestampType::TwelveBytes => {
                let bytes = Vec::from_iter(micros.values().iter().flat_map(|instant| int96(*instant)));
                Arc::new(FixedSizeBinaryArray::try_new(INT96_BYTES, bytes.into(), micros.nulls().cloned())?)
            }
        })
    }
}

/// The nanoseconds of the day, and then the day's Julian number.
fn int96(instant: i64) -> impl Iterator<Item = u8> {
    let (days, micros) = split(instant);
    (micros * 1000).to_le_bytes().into_iter().chain((days + JULIAN_DAY_OF_EPOCH).to_le_bytes())
}

/// The fewest bytes that hold so many digits and a sign.
fn decimal_bytes(precision: u8) -> i32 {
    let bits = 10_u128.pow(precision.into()).ilog2() + 2;
    bits.div_ceil(8) as i32
}
