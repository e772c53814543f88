//! The filters that PostgreSQL decides exactly as we would, as SQL with bound values.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Between, BinaryExpr, Expr, Like, Operator};

use super::columns::Column;
use super::decode::{FIRST_DAY, LAST_DAY};
use super::encode::write_value;
use crate::conf::machine_zone;
use crate::types::datetime::{MICROS_PER_DAY, split};
use crate::types::{DataType, Value};

/// Of one filter. A statement can have 65,535, and PostgreSQL recurses over a long chain.
const MAX_VALUES: usize = 2000;

/// Collects the values that a statement's `$1`, `$2` and so on stand for. They are sent as text, and cast there.
#[derive(Debug, Clone, Default)]
pub(super) struct Bound(pub Vec<String>);

impl Bound {
    pub(super) fn add(&mut self, value: &Value, column: &Column) -> String {
        let kind = match value {
            Value::Boolean(_) => "bool",
            Value::Float(_) => "float4",
            Value::Double(_) => "float8",
            Value::Decimal(..) => "numeric",
            Value::String(_) => "text",
            Value::Date(_) => "date",
            Value::Timestamp(_) if !column.is_local_time => "timestamptz",
            Value::Timestamp(_) | Value::TimestampNtz(_) => "timestamp",
            _ => "int8",
        };
        let mut text = String::new();
        write_value(&mut text, value);
        self.0.push(text);
        format!("${}::{kind}", self.0.len())
    }
}

/// `None` where reading may change how a stored value compares with it.
fn comparable(scalar: &ScalarValue, column: &Column) -> Option<Value> {
    let data_type =
        Some(&column.field.data_type).filter(|own| column.is_comparable && scalar.data_type() == own.to_arrow())?;
    let value = Value::read(&scalar.to_array().ok()?, 0, data_type);
    let is_finite = |days: i32| (FIRST_DAY + 2..LAST_DAY - 1).contains(&days);
    let is_fit = match &value {
        Value::Null | Value::Binary(_) => false,
        // The engine's comparisons tell -0.0 from 0.0, and one NaN from another.
        Value::Float(_) | Value::Double(_) => value.as_double().is_some_and(f64::is_normal),
        Value::String(text) => !text.contains('\0'),
        Value::Date(days) => is_finite(*days),
        // Around a change of the clocks, wall-clock times are not in the order of their instants.
        Value::Timestamp(micros) if column.is_local_time => {
            let offset = |days: i64| machine_zone().offset_at(micros + days * MICROS_PER_DAY);
            is_finite(split(*micros).0) && offset(-2) == offset(0) && offset(0) == offset(2)
        }
        Value::Timestamp(micros) | Value::TimestampNtz(micros) => is_finite(split(*micros).0),
        _ => true,
    };
    is_fit.then_some(value)
}

pub(super) struct Conditions<'a> {
    pub columns: &'a [Column],
    pub bound: &'a mut Bound,
}

impl<'a> Conditions<'a> {
    pub(super) fn can_take(columns: &[Column], filter: &Expr) -> bool {
        let bound = &mut Bound::default();
        Conditions { columns, bound }.sql(filter).is_some() && bound.0.len() <= MAX_VALUES
    }

    fn column(&self, expr: &Expr) -> Option<&'a Column> {
        let column = match expr {
            // PostgreSQL has one zero and one NaN, which is its greatest number too.
            Expr::ScalarFunction(call) if call.name() == crate::types::normal::NORMALIZE => call.args.first()?,
            other => other,
        };
        let name = &column.try_as_col()?.name;
        self.columns.iter().find(|column| column.field.name == *name)
    }

    fn value(&mut self, expr: &Expr, column: &Column) -> Option<String> {
        Some(self.bound.add(&comparable(expr.as_literal()?, column)?, column))
    }

    /// Text is compared by its bytes. The test by the column's own collation lets an equality use an index.
    fn test(column: &Column, rest: &str, is_equality: bool) -> String {
        match (&column.select, &column.field.data_type) {
            (own, DataType::String) if is_equality => format!("({own} {rest} AND {own} COLLATE \"C\" {rest})"),
            (own, DataType::String) => format!("{own} COLLATE \"C\" {rest}"),
            (own, _) => format!("{own} {rest}"),
        }
    }

    fn comparison(&mut self, left: &Expr, operator: Operator, right: &Expr) -> Option<String> {
        use Operator::*;
        if !matches!(operator, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom) {
            return None;
        }
        let (column, operator, other) = match self.column(left) {
            Some(column) => (column, operator, right),
            None => (self.column(right)?, operator.swap()?, left),
        };
        Some(Self::test(column, &format!("{operator} {}", self.value(other, column)?), operator == Eq))
    }

    #[recursive::recursive]
    pub(super) fn sql(&mut self, filter: &Expr) -> Option<String> {
        let (test, is_negated) = match filter {
            Expr::BinaryExpr(BinaryExpr { left, op: both @ (Operator::And | Operator::Or), right }) => {
                (format!("{} {both} {}", self.sql(left)?, self.sql(right)?), false)
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => (self.comparison(left, *op, right)?, false),
            Expr::Not(inner) => (self.sql(inner)?, true),
            Expr::Column(_) => (self.column(filter)?.select.clone(), false),
            Expr::IsNull(inner) => (format!("{} IS NULL", self.column(inner)?.select), false),
            Expr::IsNotNull(inner) => (format!("{} IS NOT NULL", self.column(inner)?.select), false),
            Expr::Between(Between { expr, negated, low, high }) => {
                let above = self.comparison(expr, Operator::GtEq, low)?;
                (format!("{above} AND {}", self.comparison(expr, Operator::LtEq, high)?), *negated)
            }
            Expr::InList(list) if !list.list.is_empty() => {
                let column = self.column(&list.expr)?;
                let values = list.list.iter().map(|value| self.value(value, column)).collect::<Option<Vec<_>>>()?;
                (Self::test(column, &format!("IN ({})", values.join(", ")), true), list.negated)
            }
            Expr::Like(Like { negated, expr, pattern, escape_char: None | Some('\\'), case_insensitive: false }) => {
                let column = self.column(expr)?;
                pattern.as_literal()?.try_as_str()?.filter(|pattern| !pattern.contains('\\'))?;
                (Self::test(column, &format!("LIKE {}", self.value(pattern, column)?), false), *negated)
            }
            _ => return None,
        };
        Some(if is_negated { format!("(NOT ({test}))") } else { format!("({test})") })
    }
}
