//! Spark's data types: their names, their Arrow layout, their text forms and the casts between them.

pub(crate) mod arrow;
pub(crate) mod build;
pub(crate) mod calendar;
pub(crate) mod calendar_interval;
pub(crate) mod cast;
pub(crate) mod coercion;
pub(crate) mod datetime;
pub(crate) mod decimal;
pub(crate) mod declared;
pub(crate) mod hash;
pub(crate) mod interval;
pub(crate) mod json;
pub(crate) mod json_text;
pub(crate) mod normal;
#[cfg(feature = "cluster")]
pub(crate) mod packed;
pub(crate) mod pattern;
pub(crate) mod pyspark;
pub(crate) mod size;
pub(crate) mod text;
pub(crate) mod tree;
mod value;
pub(crate) mod variant;
mod zone;

use std::fmt;

pub(crate) use declared::Length;
pub use interval::IntervalUnit;
pub use value::Value;
pub(crate) use value::span;
pub(crate) use zone::Zone;

use crate::error::{Result, bail};

/// A Spark SQL type. It displays as Spark's simple string, such as `array<decimal(10,2)>`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DataType {
    /// `void`, the type of a bare `NULL`.
    Null,
    /// `boolean`.
    Boolean,
    /// `tinyint`.
    Byte,
    /// `smallint`.
    Short,
    /// `int`.
    Integer,
    /// `bigint`.
    Long,
    /// `float`.
    Float,
    /// `double`.
    Double,
    /// `decimal(precision, scale)`.
    Decimal(u8, u8),
    /// `string`.
    String,
    /// `binary`.
    Binary,
    /// `date`.
    Date,
    /// `timestamp`: an instant, shown in the session's time zone.
    Timestamp,
    /// `timestamp_ntz`: a wall-clock time.
    TimestampNtz,
    /// A number of months, with its first and last unit.
    YearMonthInterval(IntervalUnit, IntervalUnit),
    /// A number of microseconds, with its first and last unit.
    DayTimeInterval(IntervalUnit, IntervalUnit),
    /// `interval`: months, days and microseconds at once. No table holds it.
    CalendarInterval,
    /// `time(precision)`: a time of day. No table holds it.
    Time(u8),
    /// `variant`: a value of any shape, as in JSON.
    Variant,
    /// `array`: the element type, and whether an element may be NULL.
    Array(Box<DataType>, bool),
    /// `map`: the key type, the value type, and whether a value may be NULL.
    Map(Box<DataType>, Box<DataType>, bool),
    /// `struct`.
    Struct(Vec<StructField>),
}

/// A column of a table or result, or a field of a struct.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct StructField {
    pub(crate) name: String,
    pub(crate) data_type: DataType,
    pub(crate) nullable: bool,
    pub(crate) comment: Option<String>,
    pub(crate) length: Length,
    /// The SQL of the value that an insert gives the column when it has none.
    pub(crate) default: Option<String>,
    /// The SQL of its value in files that were written before it was added.
    pub(crate) backfill: Option<String>,
    /// What a program has noted about it besides, as a JSON object.
    pub(crate) metadata: Option<std::sync::Arc<str>>,
}

impl StructField {
    /// A column without a comment.
    pub fn new(name: impl Into<String>, data_type: DataType, nullable: bool) -> Self {
        Self {
            name: name.into(),
            data_type,
            nullable,
            comment: None,
            length: Length::Any,
            default: None,
            backfill: None,
            metadata: None,
        }
    }

    /// The name, in the case it was written in.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type.
    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    /// Whether a value may be NULL.
    pub fn nullable(&self) -> bool {
        self.nullable
    }

    /// The comment, if there is one.
    pub fn comment(&self) -> Option<&str> {
        self.comment.as_deref()
    }

    /// The type as `CREATE TABLE` declared it.
    pub(crate) fn declared_type(&self) -> String {
        declared::simple_string(&self.data_type, &self.length)
    }

    /// This field with NULL allowed at every level, as in any table of files.
    pub(crate) fn to_nullable(&self) -> Self {
        Self { data_type: self.data_type.to_nullable(), nullable: true, ..self.clone() }
    }
}

impl DataType {
    pub(crate) fn array(element: Self, contains_null: bool) -> Self {
        Self::Array(Box::new(element), contains_null)
    }

    pub(crate) fn map(key: Self, value: Self, value_contains_null: bool) -> Self {
        Self::Map(Box::new(key), Box::new(value), value_contains_null)
    }

    pub(crate) fn element(&self) -> Option<&Self> {
        if let Self::Array(element, _) = self { Some(element) } else { None }
    }

    /// The fields of an array's structs; none for any other type.
    pub(crate) fn element_fields(&self) -> &[StructField] {
        self.element().map_or(&[], Self::fields)
    }

    /// An interval of any of the three kinds.
    pub(crate) fn is_span(&self) -> bool {
        self.is_interval() || *self == Self::CalendarInterval
    }

    /// For a year-month or day-time interval, the type of its kind that has all units.
    pub(crate) fn full_interval(&self) -> Option<Self> {
        match self {
            Self::YearMonthInterval(..) => Some(interval::FULL_YEAR_MONTH),
            Self::DayTimeInterval(..) => Some(interval::FULL_DAY_TIME),
            _ => None,
        }
    }

    /// A struct's fields; none for any other type.
    pub(crate) fn fields(&self) -> &[StructField] {
        if let Self::Struct(fields) = self { fields } else { &[] }
    }

    pub(crate) fn is_integral(&self) -> bool {
        matches!(self, Self::Byte | Self::Short | Self::Integer | Self::Long)
    }

    pub(crate) fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub(crate) fn is_numeric(&self) -> bool {
        self.is_integral() || self.is_floating() || matches!(self, Self::Decimal(..))
    }

    pub(crate) fn is_datetime(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::TimestampNtz)
    }

    pub(crate) fn is_interval(&self) -> bool {
        matches!(self, Self::YearMonthInterval(..) | Self::DayTimeInterval(..))
    }

    pub(crate) fn is_nested(&self) -> bool {
        matches!(self, Self::Array(..) | Self::Map(..) | Self::Struct(_))
    }

    /// Whether a string converts to and from it unasked.
    pub(crate) fn is_atomic(&self) -> bool {
        !self.is_nested() && !matches!(self, Self::Variant | Self::CalendarInterval | Self::Time(_))
    }

    /// Whether values can be compared and sorted, which those holding a map, a variant or an `interval` cannot.
    pub(crate) fn is_orderable(&self) -> bool {
        !self.holds(&|part| matches!(part, Self::Map(..) | Self::Variant | Self::CalendarInterval))
    }

    /// Whether this type, or one inside it, is `wanted`.
    pub(crate) fn holds(&self, wanted: &dyn Fn(&Self) -> bool) -> bool {
        wanted(self)
            || match self {
                Self::Array(element, _) => element.holds(wanted),
                Self::Map(key, value, _) => key.holds(wanted) || value.holds(wanted),
                other => other.fields().iter().any(|field| field.data_type.holds(wanted)),
            }
    }

    pub(crate) fn to_nullable(&self) -> Self {
        match self {
            Self::Array(element, _) => Self::array(element.to_nullable(), true),
            Self::Map(key, value, _) => Self::map(key.to_nullable(), value.to_nullable(), true),
            Self::Struct(fields) => Self::Struct(fields.iter().map(StructField::to_nullable).collect()),
            other => other.clone(),
        }
    }

    /// The type as SQL and error messages spell it.
    pub(crate) fn sql(&self) -> String {
        match self {
            Self::Array(element, _) => format!("ARRAY<{}>", element.sql()),
            Self::Map(key, value, _) => format!("MAP<{}, {}>", key.sql(), value.sql()),
            Self::Struct(fields) => {
                let fields = fields.iter().map(|field| format!("{}: {}", field.name, field.data_type.sql()));
                format!("STRUCT<{}>", fields.collect::<Vec<_>>().join(", "))
            }
            other => other.to_string().to_uppercase(),
        }
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "void",
            Self::Boolean => "boolean",
            Self::Byte => "tinyint",
            Self::Short => "smallint",
            Self::Integer => "int",
            Self::Long => "bigint",
            Self::Float => "float",
            Self::Double => "double",
            Self::String => "string",
            Self::Binary => "binary",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::TimestampNtz => "timestamp_ntz",
            Self::CalendarInterval => "interval",
            Self::Variant => "variant",
            Self::Time(precision) => return write!(f, "time({precision})"),
            Self::Decimal(precision, scale) => return write!(f, "decimal({precision},{scale})"),
            Self::YearMonthInterval(first, last) | Self::DayTimeInterval(first, last) => {
                return write!(f, "interval {}", interval::qualifier(*first, *last));
            }
            Self::Array(element, _) => return write!(f, "array<{element}>"),
            Self::Map(key, value, _) => return write!(f, "map<{key},{value}>"),
            Self::Struct(fields) => {
                let fields = fields.iter().map(|field| format!("{}:{}", field.name, field.data_type));
                return write!(f, "struct<{}>", fields.collect::<Vec<_>>().join(","));
            }
        })
    }
}

/// Whether two names are one name to Spark, which ignores case.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    if a.is_ascii() && b.is_ascii() { a.eq_ignore_ascii_case(b) } else { a.to_lowercase() == b.to_lowercase() }
}

pub(crate) fn names_match(a: &str, b: &str, case_sensitive: bool) -> bool {
    if case_sensitive { a == b } else { same_name(a, b) }
}

pub(crate) fn position_of(fields: &[StructField], name: &str) -> Option<usize> {
    fields.iter().position(|field| same_name(&field.name, name))
}

pub(crate) fn names_of(fields: &[StructField]) -> impl Iterator<Item = &str> {
    fields.iter().map(StructField::name)
}

/// Names in backticks, for a message.
pub(crate) fn quoted_list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

pub(crate) fn require_distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for name in names {
        if !seen.insert(name.to_lowercase()) {
            bail!(COLUMN_ALREADY_EXISTS, "The column `{name}` appears twice. Rename one of them.");
        }
    }
    Ok(())
}
