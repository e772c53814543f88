//! What `skep::functions` gives programs.

use super::{Column, Operand};
use crate::conf::Conf;
use crate::plan::{Call, Expr};
use crate::session::{DataFrame, IntoUdf, UserDefinedFunction};
use crate::sql::{parse_column_reference, parse_item};

/// A column such as `price`, `t.price` or `address.city`, or `*`. A name with a dot needs backticks.
pub fn col(name: &str) -> Column {
    Column::leaf(parse_column_reference(name))
}

/// A constant.
pub fn lit(value: impl Operand) -> Column {
    value.into_column()
}

/// An expression in SQL, with an optional alias.
pub fn expr(sql: &str) -> Column {
    Column::leaf(parse_item(sql, &Conf::default()))
}

/// Calls any built-in, registered or SQL function.
pub fn call_function<C: Into<Column>>(name: &str, args: impl IntoIterator<Item = C>) -> Column {
    Column::call(&name.to_lowercase(), args.into_iter().map(Into::into))
}

/// Starts a `CASE`, which [`Column::when`] and [`Column::otherwise`] go on with.
pub fn when(condition: Column, value: impl Operand) -> Column {
    Column::call("when", [condition, value.into_column()])
}

/// Marks the small side of a join. It changes no result, and skep builds on the smaller side by itself.
pub fn broadcast(frame: &DataFrame) -> DataFrame {
    frame.clone()
}

/// Makes a function of a closure, without registering it.
pub fn udf<Args>(function: impl IntoUdf<Args>) -> UserDefinedFunction {
    function.into_udf()
}

/// The number of different values.
pub fn count_distinct<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> Column {
    Column::build(columns.into_iter().map(Into::into), |args| {
        Ok(Expr::Call(Box::new(Call { distinct: true, ..Call::new("count", args) })))
    })
}

/// A struct with a field for each column.
pub fn struct_of<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> Column {
    call_function("struct", columns)
}

/// A random number from 0 to 1. Without a seed it has one of its own, so each action draws the same.
pub fn rand(seed: Option<i64>) -> Column {
    Column::call("rand", [lit(seed.unwrap_or_else(::rand::random))])
}

macro_rules! functions {
    (of_nothing: $($plain:ident)*; of_many: $($many:ident)*; $($name:ident($($value:ident),*))*) => {
        $(#[doc = concat!("SQL's `", stringify!($plain), "`.")]
        pub fn $plain() -> Column {
            Column::call(stringify!($plain), [])
        })*
        $(#[doc = concat!("SQL's `", stringify!($many), "`.")]
        pub fn $many<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> Column {
            call_function(stringify!($many), columns)
        })*
        $(#[doc = concat!("SQL's `", stringify!($name), "`.")]
        pub fn $name(column: impl Into<Column> $(, $value: impl Operand)*) -> Column {
            Column::call(stringify!($name), [column.into() $(, $value.into_column())*])
        })*
    };
}

functions! {
    of_nothing: cume_dist current_date current_timestamp dense_rank input_file_name monotonically_increasing_id
        percent_rank rank row_number spark_partition_id;
    of_many: array coalesce concat greatest hash least;
    avg() collect_list() collect_set() count() first() last() max() median() min() stddev() sum() variance() grouping()
    lag(offset) lead(offset) nth_value(offset)
    abs() ceil() exp() floor() pow(exponent) round(scale) sqrt()
    length() lower() trim() upper() split(pattern) substring(start, length) regexp_extract(pattern, group)
    regexp_replace(pattern, replacement)
    date_add(days) date_format(pattern) datediff(start) dayofmonth() month() to_date() to_timestamp() year()
    array_contains(value) element_at(key) explode() explode_outer() size() sort_array() to_json()
}
