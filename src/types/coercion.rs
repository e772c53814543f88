//! Which types convert to which, and the type that two values meet in.

use super::DataType::{self, *};
use super::decimal::{MAX_PRECISION, shape_of};
use super::{StructField, same_name};

/// The type that `UNION`, `CASE` and `array()` give values of both types.
pub(crate) fn wider(a: &DataType, b: &DataType, ansi: bool) -> Option<DataType> {
    Some(match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (String, other) | (other, String) => return with_string(other, ansi),
        _ if a.is_numeric() && b.is_numeric() => return wider_number(a, b, ansi),
        (Timestamp, Date | TimestampNtz) | (Date | TimestampNtz, Timestamp) => Timestamp,
        (Date, TimestampNtz) | (TimestampNtz, Date) => TimestampNtz,
        (YearMonthInterval(a1, a2), YearMonthInterval(b1, b2)) => YearMonthInterval(*a1.min(b1), *a2.max(b2)),
        (DayTimeInterval(a1, a2), DayTimeInterval(b1, b2)) => DayTimeInterval(*a1.min(b1), *a2.max(b2)),
        (Array(a, a_nulls), Array(b, b_nulls)) => DataType::array(wider(a, b, ansi)?, *a_nulls || *b_nulls),
        (Map(a_key, a, a_nulls), Map(b_key, b, b_nulls)) => {
            DataType::map(wider(a_key, b_key, ansi)?, wider(a, b, ansi)?, *a_nulls || *b_nulls)
        }
        (Struct(a), Struct(b)) if a.len() == b.len() => {
            let merge = |(a, b): (&StructField, &StructField)| {
                let data_type = wider(&a.data_type, &b.data_type, ansi).filter(|_| same_name(&a.name, &b.name))?;
                Some(StructField::new(&a.name, data_type, a.nullable || b.nullable))
            };
            Struct(a.iter().zip(b).map(merge).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

pub(crate) fn widest<'a>(types: impl IntoIterator<Item = &'a DataType>, ansi: bool) -> Option<DataType> {
    let mut types: Vec<&DataType> = types.into_iter().collect();
    if !ansi {
        // A string absorbs types that have nothing else in common, if it meets them first.
        types.sort_by_key(|data_type| **data_type != String);
    }
    types.into_iter().try_fold(Null, |widest, next| wider(&widest, next, ansi))
}

/// Whether strings stand among values of another type, NULL aside.
pub(crate) fn mixes_text<'a>(mut types: impl Iterator<Item = &'a DataType> + Clone) -> bool {
    types.clone().any(|data_type| *data_type == String) && types.any(|data_type| !matches!(data_type, String | Null))
}

fn with_string(other: &DataType, ansi: bool) -> Option<DataType> {
    match other {
        _ if !other.is_atomic() => None,
        Boolean | Binary if !ansi => None,
        _ if !ansi => Some(String),
        _ if other.is_interval() => None,
        _ if other.is_integral() => Some(Long),
        _ if other.is_numeric() => Some(Double),
        _ => Some(other.clone()),
    }
}

fn wider_number(a: &DataType, b: &DataType, ansi: bool) -> Option<DataType> {
    match (a, b) {
        (Float, other) | (other, Float) if !ansi && other.is_integral() => Some(Float),
        _ if a.is_floating() || b.is_floating() => Some(Double),
        _ if a.is_integral() && b.is_integral() => Some(if shape_of(a) > shape_of(b) { a } else { b }.clone()),
        _ => {
            let ((a_precision, a_scale), (b_precision, b_scale)) = (shape_of(a)?, shape_of(b)?);
            let whole = (a_precision - a_scale).max(b_precision - b_scale);
            let scale = a_scale.max(b_scale).min(MAX_PRECISION - whole);
            Some(Decimal(whole + scale, scale))
        }
    }
}

/// The type in which `=` and `<` compare values of both types.
pub(crate) fn comparable(a: &DataType, b: &DataType, ansi: bool) -> Option<DataType> {
    match (a, b) {
        (String, Decimal(..)) | (Decimal(..), String) => Some(Double),
        (String, other) | (other, String) if !ansi && *other != Null && other.is_atomic() => Some(other.clone()),
        // Structs compare by position, whatever their fields are called.
        (Struct(a), Struct(b)) if a.len() == b.len() => {
            let merge = |(a, b): (&StructField, &StructField)| {
                Some(StructField::new(&a.name, comparable(&a.data_type, &b.data_type, ansi)?, true))
            };
            a.iter().zip(b).map(merge).collect::<Option<_>>().map(Struct)
        }
        (Array(a, _), Array(b, _)) if a.is_nested() => Some(DataType::array(comparable(a, b, ansi)?, true)),
        _ => wider(a, b, ansi),
    }
}

/// Whether `allowed` holds for every pair of leaves, struct fields matching by position.
fn leafwise(from: &DataType, to: &DataType, allowed: &dyn Fn(&DataType, &DataType) -> bool) -> bool {
    match (from, to) {
        (Null, _) => true,
        (Array(from, _), Array(to, _)) => leafwise(from, to, allowed),
        (Map(from_key, from, _), Map(to_key, to, _)) => {
            leafwise(from_key, to_key, allowed) && leafwise(from, to, allowed)
        }
        (Struct(from), Struct(to)) => {
            from.len() == to.len() && from.iter().zip(to).all(|(a, b)| leafwise(&a.data_type, &b.data_type, allowed))
        }
        _ => from == to || allowed(from, to),
    }
}

fn same_family(from: &DataType, to: &DataType) -> bool {
    (from.is_numeric() && to.is_numeric())
        || (from.is_datetime() && to.is_datetime())
        || (from.is_interval() && std::mem::discriminant(from) == std::mem::discriminant(to))
}

/// Whether a variant has a counterpart of this type, the types inside it aside.
pub(crate) fn fits_variant(data_type: &DataType) -> bool {
    match data_type {
        Map(key, ..) => **key == String,
        other => !other.is_interval() && !matches!(other, CalendarInterval | Time(_)),
    }
}

/// Whether `CAST` accepts the pair.
pub(crate) fn can_cast(from: &DataType, to: &DataType, ansi: bool) -> bool {
    leafwise(from, to, &|from, to| match (from, to) {
        (_, String) => true,
        (Variant, other) => !other.holds(&|part| !fits_variant(part)),
        (other, Variant) => !other.holds(&|part| !fits_variant(part) || matches!(part, Map(..) | Struct(_))),
        (String, other) => !other.is_nested() && *other != Null,
        (Boolean | Timestamp, other) | (other, Boolean | Timestamp) if other.is_numeric() => true,
        (Date | Timestamp, Boolean) | (Boolean, Timestamp) => !ansi,
        (Date, other) if other.is_numeric() => !ansi,
        (other, Binary) => other.is_integral() && !ansi,
        _ if from.is_interval() && shape_of(to).is_some() || to.is_interval() && shape_of(from).is_some() => true,
        _ => same_family(from, to),
    })
}

/// Whether a function's argument converts unasked to the type that the function wants.
pub(crate) fn can_pass(from: &DataType, to: &DataType) -> bool {
    leafwise(from, to, &|from, to| match (from, to) {
        (String, other) | (other, String) => other.is_atomic(),
        _ => same_family(from, to),
    })
}

/// Whether `INSERT` converts a value to its column's type, under Spark's ANSI store assignment.
pub(crate) fn can_store(from: &DataType, to: &DataType) -> bool {
    leafwise(from, to, &|from, to| (*to == String && from.is_atomic()) || same_family(from, to))
}

/// Whether Spark holds that every value fits the other type.
pub(crate) fn can_up_cast(from: &DataType, to: &DataType) -> bool {
    leafwise(from, to, &|from, to| match (from, to) {
        (Date, Timestamp | TimestampNtz) | (Timestamp, TimestampNtz | Long) | (TimestampNtz | Long, Timestamp) => true,
        (_, String) => from.is_atomic(),
        (_, Float) => from.is_integral(),
        _ => is_widening(from, to) || (from.is_interval() && same_family(from, to)),
    })
}

/// Whether every value converts without an error or a loss that Spark would notice.
pub(crate) fn is_widening(from: &DataType, to: &DataType) -> bool {
    match (shape_of(from), shape_of(to)) {
        (Some((from_precision, from_scale)), Some((precision, scale))) if from.is_integral() || !to.is_integral() => {
            scale >= from_scale && precision - scale >= from_precision - from_scale
        }
        _ => *to == Double && (from.is_integral() || *from == Float),
    }
}
