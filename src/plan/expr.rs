//! Unresolved expressions.

use super::{Name, Plan};
use crate::types::{DataType, Value};

#[derive(Debug, Clone)]
pub(crate) enum Expr {
    Literal(Value),
    /// An interval's months or microseconds, with the type that its units give it.
    Interval(i64, DataType),
    /// `DATE '…'` or `TIMESTAMP '…'`, whose value may depend on the session's time zone.
    TypedText(DataType, String),
    Column(Name),
    /// The input's column at a position, from 1.
    Position(i32),
    Star {
        target: Name,
        except: Vec<Name>,
    },
    /// Several names are for a generator's columns.
    Alias(Box<Expr>, Vec<String>),
    /// A function, or an operator under its symbol.
    Call(Box<Call>),
    Cast {
        input: Box<Expr>,
        to: DataType,
        is_try: bool,
    },
    Field(Box<Expr>, String),
    Subscript(Box<Expr>, Box<Expr>),
    /// `(a, b)`.
    Row(Vec<Expr>),
    Lambda(Vec<String>, Box<Expr>),
    ScalarSubquery(Box<Plan>),
    Exists(Box<Plan>),
    InSubquery(Vec<Expr>, Box<Plan>),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Call {
    pub name: String,
    pub args: Vec<Expr>,
    /// `name => value`.
    pub named: Vec<(String, Expr)>,
    pub distinct: bool,
    pub ignore_nulls: Option<bool>,
    /// `WITHIN GROUP`.
    pub order: Vec<SortKey>,
    pub filter: Option<Expr>,
    pub over: Option<Window>,
}

#[derive(Debug, Clone)]
pub(crate) enum Window {
    Named(String),
    Spec(WindowSpec),
}

#[derive(Debug, Clone)]
pub(crate) struct WindowSpec {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
    pub frame: Option<Frame>,
}

#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub by_rows: bool,
    pub start: Bound,
    pub end: Bound,
}

/// `None` stands for `UNBOUNDED`.
#[derive(Debug, Clone)]
pub(crate) enum Bound {
    Preceding(Option<Expr>),
    CurrentRow,
    Following(Option<Expr>),
}

#[derive(Debug, Clone)]
pub(crate) struct SortKey {
    pub expr: Expr,
    pub direction: Direction,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Direction {
    pub ascending: bool,
    pub nulls_first: bool,
}

impl Expr {
    pub(crate) fn call(name: &str, args: Vec<Self>) -> Self {
        Self::Call(Box::new(Call { name: name.to_owned(), args, ..Call::default() }))
    }

    pub(crate) fn literal(value: impl Into<Value>) -> Self {
        Self::Literal(value.into())
    }
}

impl std::fmt::Display for Direction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (order, nulls) =
            (if self.ascending { "ASC" } else { "DESC" }, if self.nulls_first { "FIRST" } else { "LAST" });
        write!(f, "{order} NULLS {nulls}")
    }
}
