//! The columns of a PostgreSQL query, and the types that Spark gives them.

use sqlx::postgres::PgColumn;
use sqlx::postgres::types::Oid;
use sqlx::{AssertSqlSafe, Column as _, Connection, Executor, PgConnection, SqlSafeStr, Statement, query, query_as};

use super::database::failed;
use super::identifier;
use crate::error::Result;
use crate::functions::length::MAX_CHAR_LENGTH;
use crate::types::decimal::MAX_PRECISION;
use crate::types::{DataType, Length, StructField, names_of, require_distinct};

/// PostgreSQL's own limit.
const MAX_DIMENSIONS: usize = 6;
/// What PostgreSQL adds to a length or a precision, in a type's modifier.
const HEADER: i32 = 4;

/// For each column: the name of its type or of its elements', whether it is an array, its modifier and dimensions.
/// A type of the user's own has no name here, whatever it is called.
const FACTS: &str = "
    SELECT CASE WHEN leaf.typnamespace = 'pg_catalog'::regnamespace THEN leaf.typname::text ELSE '' END,
        leaf.oid <> own.oid, coalesce(nullif(atttypmod, -1), declared.typtypmod), greatest(attndims, 1)::int4
    FROM unnest($1::oid[], $2::oid[], $3::int2[]) WITH ORDINALITY AS given (kind, relation, number, place)
    JOIN pg_type own ON own.oid = kind
    JOIN pg_type leaf ON leaf.oid = CASE WHEN own.typinput = 'array_in'::regproc THEN own.typelem ELSE own.oid END
    LEFT JOIN pg_attribute ON attrelid = relation AND attnum = number
    LEFT JOIN pg_type declared ON declared.oid = atttypid
    ORDER BY place";

type Facts = (String, bool, Option<i32>, i32);

#[derive(Debug, Clone)]
pub(super) struct Column {
    pub field: StructField,
    /// The SQL that gives it in a form that can be decoded.
    pub select: String,
    /// Whether its timestamps are wall-clock times in the machine's zone.
    pub is_local_time: bool,
    /// Whether PostgreSQL compares its values as we do the ones that we read.
    pub is_comparable: bool,
}

/// Past 38 digits Spark gives up those after the point first. Also tells whether every value stays as it is.
fn decimal_of(modifier: i32) -> (DataType, bool) {
    if modifier < HEADER {
        return (DataType::Decimal(MAX_PRECISION, 18), false);
    }
    // The scale has 11 bits, and a sign.
    let (precision, scale) = ((modifier - HEADER) >> 16, (((modifier - HEADER) & 0x7ff) ^ 0x400) - 0x400);
    let (precision, scale) = (precision.max(scale) - scale.min(0), scale.max(0));
    let excess = (precision - i32::from(MAX_PRECISION)).max(0);
    (DataType::Decimal((precision - excess) as u8, (scale - excess).max(0) as u8), excess == 0)
}

impl Column {
    fn of(name: &str, (kind, is_array, modifier, dimensions): &Facts, prefers_ntz: bool) -> Self {
        let (own, modifier) = (identifier(name), modifier.unwrap_or(-1));
        let cast = |to: &str| Some(format!("{own}::{to}{}", if *is_array { "[]" } else { "" }));
        let clock = if prefers_ntz { DataType::TimestampNtz } else { DataType::Timestamp };
        let on_first_day = format!("date_trunc('milliseconds', date '1970-01-01' + {own})");
        let (mut data_type, select) = match (kind.as_str(), is_array) {
            ("bool", _) => (DataType::Boolean, None),
            ("int2", _) => (DataType::Short, None),
            ("int4", _) => (DataType::Integer, None),
            ("int8", _) => (DataType::Long, None),
            ("float4", _) => (DataType::Float, None),
            ("float8", _) => (DataType::Double, None),
            ("numeric", _) => (decimal_of(modifier).0, None),
            ("text" | "varchar" | "bpchar" | "name" | "json", _) => (DataType::String, None),
            ("bytea", _) => (DataType::Binary, None),
            ("date", _) => (DataType::Date, None),
            ("timestamp", _) => (clock, None),
            ("timestamptz", _) => (DataType::Timestamp, None),
            ("time", false) => (clock, Some(on_first_day)),
            ("timetz", false) => (DataType::Timestamp, Some(on_first_day)),
            ("oid", false) => (DataType::Decimal(20, 0), cast("int8::numeric")),
            ("oid", true) => (DataType::Long, cast("int8")),
            ("bit", false) if modifier == 1 => (DataType::Boolean, Some(format!("({own} = B'1')"))),
            ("bit", _) => (DataType::Binary, cast("text")),
            ("uuid" | "jsonb", _) => (DataType::String, cast("text")),
            // A cast to text is not always the text that a type is shown as.
            (_, false) => {
                (DataType::String, Some(format!("CASE num_nulls({own}) WHEN 0 THEN format('%s', {own}) END")))
            }
            (_, true) => (DataType::String, Some(format!("{own}::text::text[]"))),
        };
        let mut length = match (kind.as_str(), u32::try_from(modifier - HEADER)) {
            ("varchar", Ok(most)) => Length::Varchar(most),
            ("bpchar", Ok(most @ ..=MAX_CHAR_LENGTH)) => Length::Char(most),
            _ => Length::Any,
        };
        let is_local_time = data_type == DataType::Timestamp && ["timestamp", "time"].contains(&kind.as_str());
        for _ in (0..(*dimensions as usize).min(MAX_DIMENSIONS)).filter(|_| *is_array) {
            (data_type, length) = (DataType::array(data_type, true), Length::nested(vec![length]));
        }
        let is_comparable = match kind.as_str() {
            "numeric" => decimal_of(modifier).1,
            "bpchar" | "json" | "name" => false,
            _ => select.is_none(),
        };
        Self {
            field: StructField { length, ..StructField::new(name, data_type, true) },
            select: select.unwrap_or(own),
            is_local_time,
            is_comparable: is_comparable && !is_array,
        }
    }
}

async fn columns_in(connection: &mut PgConnection, select: String) -> sqlx::Result<(Vec<PgColumn>, Vec<Facts>)> {
    let columns = connection.prepare(AssertSqlSafe(select).into_sql_str()).await?.columns().to_vec();
    let kinds = Vec::from_iter(columns.iter().map(|column| column.type_info().oid().unwrap_or(Oid(0))));
    let relations = Vec::from_iter(columns.iter().map(|column| column.relation_id().unwrap_or(Oid(0))));
    let numbers = Vec::from_iter(columns.iter().map(|column| column.relation_attribute_no().unwrap_or(0)));
    let facts = query_as(FACTS).bind(kinds).bind(relations).bind(numbers).fetch_all(connection).await?;
    Ok((columns, facts))
}

/// sqlx does not tell the modifier of a computed column, but a view of the query has it. The view is never committed.
async fn through_view(connection: &mut PgConnection, select: &str) -> sqlx::Result<Vec<Facts>> {
    let mut transaction = connection.begin().await?;
    query(AssertSqlSafe(format!("CREATE TEMPORARY VIEW skep_columns AS {select}"))).execute(&mut *transaction).await?;
    let (_, facts) = columns_in(&mut transaction, "SELECT * FROM pg_temp.skep_columns".into()).await?;
    transaction.rollback().await.map(|()| facts)
}

/// Runs nothing of the query.
pub(super) async fn describe(connection: &mut PgConnection, select: &str, prefers_ntz: bool) -> Result<Vec<Column>> {
    let (names, mut facts) = columns_in(connection, select.to_owned()).await.map_err(failed)?;
    let lacks_modifier = |(kind, _, modifier, _): &Facts| {
        modifier.is_none() && ["numeric", "varchar", "bpchar", "bit"].contains(&kind.as_str())
    };
    // A standby, or a user without the privilege, cannot make one, and gets the widest types.
    if facts.iter().any(lacks_modifier)
        && let Ok(exact) = through_view(connection, select).await
    {
        facts = exact;
    }
    let columns = names.iter().zip(&facts).map(|(column, facts)| Column::of(column.name(), facts, prefers_ntz));
    let columns = Vec::from_iter(columns);
    require_distinct(names_of(&fields_of(&columns))).map(|()| columns)
}

pub(super) fn fields_of(columns: &[Column]) -> Vec<StructField> {
    columns.iter().map(|column| column.field.clone()).collect()
}
