//! `VARIANT`, in the binary encoding that Spark and Parquet share.
//!
//! Decoded, it is a tree of [`Value`]s: an object is a `Struct` sorted by name, and `Null` is JSON's `null`.

pub(crate) mod json;
pub(crate) mod path;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryBuilder, StructArray};
use arrow::datatypes::{DataType as Arrow, Date32Type, Field, Fields};
use chrono::DateTime;
use parquet_variant::{ObjectFieldBuilder, Variant, VariantBuilder, VariantBuilderExt, VariantMetadata};
use parquet_variant::{VariantDecimal4, VariantDecimal8, VariantDecimal16};
use parquet_variant_compute::{VariantArray, unshred_variant};

use super::json_text::MAX_DEPTH;
use super::{DataType, Value, decimal, interval};
use crate::error::{Error, Result, bail, err};

pub(super) fn layout() -> Fields {
    vec![Field::new("value", Arrow::Binary, false), Field::new("metadata", Arrow::Binary, false)].into()
}

fn malformed<E>(_: E) -> Error {
    err!(MALFORMED_VARIANT, "A VARIANT value is not validly encoded.")
}

/// A row that is not NULL. Every variant inside the engine has been checked.
pub(crate) fn view(array: &dyn Array, row: usize) -> Variant<'_, '_> {
    let part = |at| array.as_struct().column(at).as_binary::<i32>().value(row);
    Variant::new_with_metadata(VariantMetadata::new(part(1)), part(0))
}

pub(crate) fn decode(variant: &Variant) -> Value {
    match variant {
        Variant::Null => Value::Null,
        Variant::BooleanTrue | Variant::BooleanFalse => (*variant == Variant::BooleanTrue).into(),
        Variant::Int8(_) | Variant::Int16(_) | Variant::Int32(_) | Variant::Int64(_) => variant.as_int64().into(),
        Variant::Float(number) => (*number).into(),
        Variant::Double(number) => (*number).into(),
        Variant::Decimal4(number) => shortest(number.integer().into(), number.scale()),
        Variant::Decimal8(number) => shortest(number.integer().into(), number.scale()),
        Variant::Decimal16(number) => shortest(number.integer(), number.scale()),
        Variant::String(_) | Variant::ShortString(_) => variant.as_string().into(),
        Variant::Uuid(id) => id.to_string().into(),
        Variant::Binary(bytes) => (*bytes).into(),
        Variant::Date(date) => Value::Date(Date32Type::from_naive_date(*date)),
        Variant::Time(time) => Value::Time((*time - chrono::NaiveTime::MIN).num_microseconds().unwrap_or(0)),
        Variant::TimestampMicros(time) | Variant::TimestampNanos(time) => Value::Timestamp(time.timestamp_micros()),
        Variant::TimestampNtzMicros(time) | Variant::TimestampNtzNanos(time) => {
            Value::TimestampNtz(time.and_utc().timestamp_micros())
        }
        Variant::List(items) => Value::Array(items.iter().map(|item| decode(&item)).collect()),
        Variant::Object(members) => {
            Value::Struct(members.iter().map(|(name, value)| (name.to_owned(), decode(&value))).collect())
        }
    }
}

/// A variant's decimal has no zeros at the end of its fraction.
fn shortest(unscaled: i128, scale: u8) -> Value {
    if scale > 0 && unscaled % 10 == 0 { shortest(unscaled / 10, scale - 1) } else { Value::Decimal(unscaled, scale) }
}

/// The type of a value that is not nested.
pub(crate) fn atom_type(atom: &Value) -> DataType {
    match atom {
        Value::Boolean(_) => DataType::Boolean,
        Value::Byte(_) => DataType::Byte,
        Value::Short(_) => DataType::Short,
        Value::Integer(_) => DataType::Integer,
        Value::Long(_) => DataType::Long,
        Value::Float(_) => DataType::Float,
        Value::Double(_) => DataType::Double,
        Value::Decimal(unscaled, scale) => DataType::Decimal(decimal::digits(*unscaled).max(*scale), *scale),
        Value::String(_) => DataType::String,
        Value::Binary(_) => DataType::Binary,
        Value::Date(_) => DataType::Date,
        Value::Time(_) => DataType::Time(6),
        Value::Timestamp(_) => DataType::Timestamp,
        Value::TimestampNtz(_) => DataType::TimestampNtz,
        Value::YearMonthInterval(_) => interval::FULL_YEAR_MONTH,
        Value::DayTimeInterval(_) => interval::FULL_DAY_TIME,
        Value::CalendarInterval(..) => DataType::CalendarInterval,
        Value::Variant(_) => DataType::Variant,
        Value::Null | Value::Array(_) | Value::Map(_) | Value::Struct(_) => DataType::Null,
    }
}

/// Encodes trees, in which maps with string keys and further variants may stand too.
pub(crate) fn encode<'a>(trees: impl Iterator<Item = Option<&'a Value>>) -> Result<ArrayRef> {
    let (mut values, mut metadata, mut valid) = (BinaryBuilder::new(), BinaryBuilder::new(), Vec::new());
    for tree in trees {
        let mut builder = VariantBuilder::new().with_validate_unique_fields(true);
        append(&mut builder, tree.unwrap_or(&Value::Null), 0)?;
        let (names, value) = builder.finish();
        values.append_value(value);
        metadata.append_value(names);
        valid.push(tree.is_some());
    }
    let parts: Vec<ArrayRef> = vec![Arc::new(values.finish()), Arc::new(metadata.finish())];
    Ok(Arc::new(StructArray::try_new(layout(), parts, Some(valid.into()))?))
}

fn append(builder: &mut impl VariantBuilderExt, tree: &Value, depth: usize) -> Result<()> {
    let members: Vec<(&str, &Value)> = match tree {
        _ if depth >= MAX_DEPTH => bail!(VARIANT_SIZE_LIMIT, "A VARIANT nests at most {MAX_DEPTH} levels deep."),
        Value::Variant(inner) => return append(builder, inner, depth),
        Value::Array(items) => {
            let mut list = builder.new_list();
            return items.iter().try_for_each(|item| append(&mut list, item, depth + 1)).map(|()| list.finish());
        }
        Value::Struct(fields) => fields.iter().map(|(name, value)| (name.as_str(), value)).collect(),
        Value::Map(entries) => entries.iter().filter_map(|(key, value)| Some((key.as_text()?, value))).collect(),
        _ => {
            let unfit = || err!(INVALID_VARIANT_CAST, "This {} does not fit a VARIANT.", atom_type(tree).sql());
            return atom(tree).map(|atom| builder.append_value(atom)).ok_or_else(unfit);
        }
    };
    let mut names: Vec<&str> = members.iter().map(|(name, _)| *name).collect();
    names.sort_unstable();
    if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(repeated_key(pair[0]));
    }
    let mut object = builder.new_object();
    for (name, value) in members {
        append(&mut ObjectFieldBuilder::new(name, &mut object), value, depth + 1)?;
    }
    object.finish();
    Ok(())
}

pub(crate) fn repeated_key(name: &str) -> Error {
    err!(VARIANT_DUPLICATE_KEY, "An object would have the key `{}` twice.", crate::error::excerpt(name))
}

fn atom(value: &Value) -> Option<Variant<'_, '_>> {
    Some(match *value {
        Value::Null => Variant::Null,
        Value::Boolean(value) => value.into(),
        Value::Float(number) => number.into(),
        Value::Double(number) => number.into(),
        Value::String(ref text) => text.as_str().into(),
        Value::Binary(ref bytes) => bytes.as_slice().into(),
        Value::Decimal(unscaled, scale) => match decimal::digits(unscaled).max(scale) {
            ..=9 => VariantDecimal4::try_new(unscaled as i32, scale).ok()?.into(),
            10..=18 => VariantDecimal8::try_new(unscaled as i64, scale).ok()?.into(),
            _ => VariantDecimal16::try_new(unscaled, scale).ok()?.into(),
        },
        Value::Date(days) => Date32Type::to_naive_date_opt(days)?.into(),
        Value::Timestamp(micros) => Variant::TimestampMicros(DateTime::from_timestamp_micros(micros)?),
        Value::TimestampNtz(micros) => {
            Variant::TimestampNtzMicros(DateTime::from_timestamp_micros(micros)?.naive_utc())
        }
        _ => {
            let whole = value.as_integer()?;
            let narrow = i8::try_from(whole).map(Variant::from).or(i16::try_from(whole).map(Variant::from));
            narrow.or(i32::try_from(whole).map(Variant::from)).unwrap_or(whole.into())
        }
    })
}

/// Checks a file's variants, and joins those that their writer shredded into typed columns.
pub(super) fn from_foreign(array: &ArrayRef) -> Result<ArrayRef> {
    let whole = unshred_variant(&VariantArray::try_new(array).map_err(malformed)?).map_err(malformed)?;
    let binary = |part| arrow::compute::cast(part, &Arrow::Binary);
    let parts = vec![binary(whole.value_column())?, binary(whole.metadata_column())?];
    for row in (0..array.len()).filter(|row| array.is_valid(*row)) {
        let [value, metadata] = [0, 1].map(|at| parts[at].as_binary::<i32>().value(row));
        Variant::try_new(metadata, value).map_err(malformed)?;
    }
    Ok(Arc::new(StructArray::try_new(layout(), parts, array.nulls().cloned()).map_err(malformed)?))
}
