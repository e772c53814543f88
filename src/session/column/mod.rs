//! Expressions, as a program builds them.

pub mod functions;
mod window;

use std::ops;

pub use window::{Window, WindowSpec};

use crate::conf::Conf;
use crate::error::{Result, err};
use crate::plan::{Direction, Expr, MAX_NESTING, SortKey};
use crate::sql::{parse_column_name, parse_type};
use crate::types::Value;

/// An expression over the columns of a [`DataFrame`](crate::DataFrame). A mistake in it is reported by the action.
///
/// Where a `Column` is expected, a string names one. As an operand, as in `col("a").equal_to("b")`, it is a value.
#[derive(Debug, Clone)]
#[must_use]
pub struct Column {
    pub(super) expr: Expr,
    direction: Direction,
    depth: usize,
}

/// A [`Column`], or anything that is a [`Value`].
pub trait Operand {
    /// A value becomes a literal.
    fn into_column(self) -> Column;
}

impl Operand for Column {
    fn into_column(self) -> Column {
        self
    }
}

impl<T: Into<Value>> Operand for T {
    fn into_column(self) -> Column {
        Column::leaf(Ok(Expr::of_value(self.into())))
    }
}

impl From<&str> for Column {
    fn from(name: &str) -> Self {
        functions::col(name)
    }
}

impl From<String> for Column {
    fn from(name: String) -> Self {
        functions::col(&name)
    }
}

pub(super) fn exprs<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> Vec<Expr> {
    columns.into_iter().map(|column| column.into().expr).collect()
}

pub(super) fn sort_keys<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> Vec<SortKey> {
    columns.into_iter().map(Into::into).map(|Column { expr, direction, .. }| SortKey { expr, direction }).collect()
}

macro_rules! binary {
    ($($(#[$doc:meta])* $method:ident => $function:literal,)*) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl Operand) -> Self {
            Self::call($function, [self, other.into_column()])
        }
    )*};
}

impl Column {
    pub(super) fn leaf(expr: Result<Expr>) -> Self {
        Self { expr: expr.unwrap_or_else(Expr::Invalid), direction: Direction::ASCENDING, depth: 0 }
    }

    /// Its depth is bounded, since copying and dropping it recurse.
    pub(super) fn build(parts: impl IntoIterator<Item = Self>, build: impl FnOnce(Vec<Expr>) -> Result<Expr>) -> Self {
        let (exprs, depths): (Vec<Expr>, Vec<usize>) = parts.into_iter().map(|part| (part.expr, part.depth)).unzip();
        match depths.into_iter().max().unwrap_or(0) + 1 {
            depth if depth > MAX_NESTING => Self::leaf(Err(crate::plan::too_deep())),
            depth => Self { depth, ..Self::leaf(build(exprs)) },
        }
    }

    pub(super) fn call(name: &str, args: impl IntoIterator<Item = Self>) -> Self {
        Self::build(args, |args| Ok(Expr::call(name, args)))
    }

    fn wrap(self, wrap: impl FnOnce(Expr) -> Result<Expr>) -> Self {
        Self::build([self], |mut exprs| wrap(exprs.swap_remove(0)))
    }

    binary! {
        /// `=`.
        equal_to => "=",
        /// `<=>`, for which NULL equals NULL.
        eq_null_safe => "<=>",
        /// `>`.
        gt => ">",
        /// `>=`.
        geq => ">=",
        /// `<`.
        lt => "<",
        /// `<=`.
        leq => "<=",
        /// `AND`, which `&` is too.
        and => "and",
        /// `OR`, which `|` is too.
        or => "or",
        /// `LIKE`.
        like => "like",
        /// `ILIKE`.
        ilike => "ilike",
        /// Whether a regular expression matches a part of it.
        rlike => "rlike",
        /// Whether a text is a part of it.
        contains => "contains",
        /// Whether it starts with a text.
        starts_with => "startswith",
        /// Whether it ends with a text.
        ends_with => "endswith",
    }

    /// `<>`.
    pub fn not_equal(self, other: impl Operand) -> Self {
        !self.equal_to(other)
    }

    /// Both bounds are included.
    pub fn between(self, low: impl Operand, high: impl Operand) -> Self {
        self.clone().geq(low).and(self.leq(high))
    }

    /// `IN`.
    pub fn isin<T: Operand>(self, values: impl IntoIterator<Item = T>) -> Self {
        Self::call("in", [self].into_iter().chain(values.into_iter().map(T::into_column)))
    }

    /// `IS NULL`.
    pub fn is_null(self) -> Self {
        Self::call("isnull", [self])
    }

    /// `IS NOT NULL`.
    pub fn is_not_null(self) -> Self {
        Self::call("isnotnull", [self])
    }

    /// Whether it is NaN.
    pub fn is_nan(self) -> Self {
        Self::call("isnan", [self])
    }

    /// Positions count from 1.
    pub fn substr(self, start: impl Operand, length: impl Operand) -> Self {
        Self::call("substring", [self, start.into_column(), length.into_column()])
    }

    /// Names it.
    pub fn alias(self, name: &str) -> Self {
        self.wrap(|expr| Ok(expr.alias(name)))
    }

    /// The type is written as in SQL, such as `decimal(10,2)`.
    pub fn cast(self, to: &str) -> Self {
        self.wrap(|expr| Ok(expr.cast(parse_type(to, &Conf::default())?)))
    }

    /// Like [`cast`](Self::cast), but NULL for a value that does not fit.
    pub fn try_cast(self, to: &str) -> Self {
        self.wrap(|expr| Ok(Expr::Cast { input: Box::new(expr), to: parse_type(to, &Conf::default())?, is_try: true }))
    }

    /// A field of a struct.
    pub fn get_field(self, name: &str) -> Self {
        self.wrap(|expr| Ok(Expr::Field(Box::new(expr), name.to_owned())))
    }

    /// An element of an array, from 0, or a value of a map.
    pub fn get_item(self, key: impl Operand) -> Self {
        Self::build([self, key.into_column()], |mut both| {
            Ok(Expr::Subscript(Box::new(both.remove(0)), Box::new(both.remove(0))))
        })
    }

    /// A struct with another or a new field, such as `address.city`.
    pub fn with_field(self, path: &str, value: impl Operand) -> Self {
        Self::build([self, value.into_column()], |mut both| {
            Ok(Expr::UpdateField(Box::new(both.remove(0)), parse_column_name(path)?, both.pop().map(Box::new)))
        })
    }

    /// A struct without these fields.
    pub fn drop_fields<'a>(self, paths: impl IntoIterator<Item = &'a str>) -> Self {
        let without = |column: Self, path| {
            column.wrap(|expr| Ok(Expr::UpdateField(Box::new(expr), parse_column_name(path)?, None)))
        };
        paths.into_iter().fold(self, without)
    }

    /// Adds a branch to [`functions::when`].
    pub fn when(self, condition: Self, value: impl Operand) -> Self {
        self.with_branch(vec![condition, value.into_column()])
    }

    /// The value of [`functions::when`] where no branch applies.
    pub fn otherwise(self, value: impl Operand) -> Self {
        self.with_branch(vec![value.into_column()])
    }

    fn with_branch(self, more: Vec<Self>) -> Self {
        let depth = self.depth.saturating_sub(1);
        match self.expr {
            Expr::Call(call) if call.name == "when" && call.args.len() % 2 == 0 => {
                Self::call("when", call.args.into_iter().map(|expr| Self { depth, ..Self::leaf(Ok(expr)) }).chain(more))
            }
            Expr::Invalid(_) => self,
            _ => Self::leaf(Err(err!(INVALID_REQUEST, "`when` and `otherwise` can only follow `when`."))),
        }
    }

    /// Computes an aggregate or window function over a window.
    pub fn over(self, window: &WindowSpec) -> Self {
        let depth = self.depth.max(window.depth);
        Self { depth, ..self }.wrap(|expr| expr.over(window.spec.clone()))
    }

    /// Applies a function to it, for chains of calls.
    pub fn transform(self, function: impl FnOnce(Self) -> Self) -> Self {
        function(self)
    }

    /// As a sort key: ascending, NULL first.
    pub fn asc(self) -> Self {
        self.directed(true, true)
    }

    /// As a sort key: ascending, NULL last.
    pub fn asc_nulls_last(self) -> Self {
        self.directed(true, false)
    }

    /// As a sort key: descending, NULL last.
    pub fn desc(self) -> Self {
        self.directed(false, false)
    }

    /// As a sort key: descending, NULL first.
    pub fn desc_nulls_first(self) -> Self {
        self.directed(false, true)
    }

    fn directed(self, ascending: bool, nulls_first: bool) -> Self {
        Self { direction: Direction { ascending, nulls_first }, ..self }
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident => $function:literal,)*) => {$(
        impl<T: Operand> ops::$operator<T> for Column {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                Self::call($function, [self, other.into_column()])
            }
        }
    )*};
}

operators! {
    Add add => "+",
    Sub sub => "-",
    Mul mul => "*",
    Div div => "/",
    Rem rem => "%",
    BitAnd bitand => "and",
    BitOr bitor => "or",
}

impl ops::Not for Column {
    type Output = Self;

    fn not(self) -> Self {
        Self::call("not", [self])
    }
}

impl ops::Neg for Column {
    type Output = Self;

    fn neg(self) -> Self {
        Self::call("unary -", [self])
    }
}
