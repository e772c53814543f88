//! The parts in which a table is read side by side.

use super::columns::Column;
use super::conditions::Bound;
use crate::error::{Result, bail, err, excerpt, suggest};
use crate::storage::Options;
use crate::types::datetime::{parse_date, parse_local_timestamp, parse_timestamp};
use crate::types::{DataType, Value, Zone, same_name};

/// More give the same rows, in more statements.
const MAX_PARTS: i128 = 4096;

#[derive(Debug, Clone)]
pub(super) enum Part {
    Whole,
    /// The user's own SQL.
    Where(String),
    /// From the first value up to the second. The part without a first has the NULLs too.
    Range(Box<Column>, Option<Value>, Option<Value>),
}

impl Part {
    pub(super) fn condition(&self, bound: &mut Bound) -> Option<String> {
        match self {
            Self::Whole | Self::Range(_, None, None) => None,
            Self::Where(condition) => Some(format!("({condition}\n)")),
            Self::Range(column, from, to) => {
                let (own, [from, to]) = (&column.select, [from, to].map(|end| Some(bound.add(end.as_ref()?, column))));
                Some(match (from, to) {
                    (Some(from), Some(to)) => format!("{own} >= {from} AND {own} < {to}"),
                    (Some(from), None) => format!("{own} >= {from}"),
                    (None, to) => format!("({own} < {} OR {own} IS NULL)", to?),
                })
            }
        }
    }
}

/// As in Spark, the bounds only say where to cut: every row is read.
pub(super) fn parts_of(
    options: &mut Options,
    predicates: &[String],
    columns: &[Column],
    zone: Zone,
) -> Result<Vec<Part>> {
    let count = options.take_count("numPartitions")?;
    let (name, bounds, count) = match (
        ["partitionColumn", "lowerBound", "upperBound"].map(|key| options.get(key)),
        count,
    ) {
        ([None, None, None], _) if predicates.is_empty() => return Ok(vec![Part::Whole]),
        ([None, None, None], _) => return Ok(predicates.iter().cloned().map(Part::Where).collect()),
        ([Some(name), Some(lower), Some(upper)], Some(count)) if predicates.is_empty() => (name, [lower, upper], count),
        _ => bail!(
            INVALID_OPTIONS,
            "Give all or none of `partitionColumn`, `lowerBound`, `upperBound` and `numPartitions`, and no predicates."
        ),
    };
    let column = columns.iter().find(|column| same_name(&column.field.name, name.trim_matches('"')));
    let Some(column) = column else {
        let hint = suggest(name, columns.iter().map(|column| &column.field.name));
        bail!(COLUMN_NOT_DEFINED_IN_TABLE, "The partition column `{name}` is none of the table's.{hint}");
    };
    let data_type = &column.field.data_type;
    let [lower, upper] = bounds.map(|text| {
        let number = match data_type {
            DataType::Date => parse_date(text).map(i64::from),
            DataType::Timestamp => parse_timestamp(text, zone),
            DataType::TimestampNtz => parse_local_timestamp(text).map(|(local, _)| local),
            _ if data_type.is_numeric() => text.trim().parse().ok(),
            _ => bail!(
                INVALID_OPTIONS,
                "A partition column is a number, a date or a timestamp, not {}.",
                data_type.sql()
            ),
        };
        number.map(i128::from).ok_or_else(|| err!(INVALID_OPTIONS, "'{}' is no bound for `{name}`.", excerpt(text)))
    });
    let (lower, upper) = (lower?, upper?);
    if lower > upper {
        bail!(INVALID_OPTIONS, "`lowerBound` is above `upperBound`.");
    }
    let count = (count as i128).min(MAX_PARTS).min(upper - lower).max(1);
    let value = |number: i64| match data_type {
        DataType::Date => Value::Date(number as i32),
        // A wall clock goes back once a year, and cuts must not.
        DataType::Timestamp if column.is_local_time => Value::TimestampNtz(number),
        DataType::Timestamp => Value::Timestamp(number),
        DataType::TimestampNtz => Value::TimestampNtz(number),
        _ => Value::Long(number),
    };
    let cut = |at: i128| (1..count).contains(&at).then(|| value((lower + (upper - lower) * at / count) as i64));
    Ok((0..count).map(|at| Part::Range(Box::new(column.clone()), cut(at), cut(at + 1))).collect())
}
