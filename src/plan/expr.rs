//! Unresolved expressions.

use std::sync::Arc;

use super::{Name, Plan};
use crate::error::{Error, Result, err};
use crate::functions::UserFunction;
use crate::types::{DataType, Value};

#[derive(Debug, Clone)]
pub(crate) enum Expr {
    Literal(Value),
    /// An interval's months or microseconds, with the type that its units give it.
    Interval(i64, DataType),
    /// `DATE '…'` or `TIMESTAMP '…'`, whose value may depend on the session's time zone.
    TypedText(DataType, String),
    /// A value that is not nested, or NULL, of a type that the value alone would not have.
    Constant(Value, DataType),
    Column(Name),
    /// A column as the `DataFrame` with this id has it.
    FrameColumn(i64, Name),
    /// The hidden metadata of a `DataFrame`'s files, even where another column has its name.
    MetadataColumn(i64, Name),
    FrameStar(i64),
    /// The columns whose names match a pattern.
    Matching(String),
    /// The input's column at a position, from 1.
    Position(i32),
    Star {
        target: Name,
        except: Vec<Name>,
    },
    /// Several names are for a generator's columns.
    Alias(Box<Expr>, Vec<String>),
    /// An alias with the JSON of its metadata.
    Annotated(Box<Expr>, String),
    /// A struct with another value in a field, or without that field.
    UpdateField(Box<Expr>, Name, Option<Box<Expr>>),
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
    /// A mistake that a builder could not report.
    Invalid(Error),
}

#[derive(Debug, Default)]
pub(crate) struct Call {
    pub name: String,
    /// One that is not looked up by its name.
    pub function: Option<Arc<UserFunction>>,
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

#[derive(Debug, Clone, Default)]
pub(crate) struct WindowSpec {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
    pub frame: Option<Frame>,
}

#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub by_rows: bool,
    /// Whether it was given as offsets with signs, which the column's name then shows.
    pub is_signed: bool,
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

/// A program may copy a deep expression on a small stack.
impl Clone for Call {
    #[recursive::recursive]
    fn clone(&self) -> Self {
        let Self { name, function, args, named, distinct, ignore_nulls, order, filter, over } = self;
        let (name, function, args, named) = (name.clone(), function.clone(), args.clone(), named.clone());
        let (order, filter, over) = (order.clone(), filter.clone(), over.clone());
        Self { name, function, args, named, distinct: *distinct, ignore_nulls: *ignore_nulls, order, filter, over }
    }
}

impl Call {
    pub(crate) fn new(name: &str, args: Vec<Expr>) -> Self {
        Self { name: name.to_owned(), args, ..Self::default() }
    }
}

impl Frame {
    /// Negative offsets lie before the current row, and `None` is unbounded.
    pub(crate) fn between(by_rows: bool, start: Option<i64>, end: Option<i64>) -> Self {
        let bound = |offset: i64| match offset {
            0 => Bound::CurrentRow,
            ..0 => Bound::Preceding(Some(Expr::literal(offset.saturating_neg()))),
            _ => Bound::Following(Some(Expr::literal(offset))),
        };
        let (start, end) = (start.map_or(Bound::Preceding(None), bound), end.map_or(Bound::Following(None), bound));
        Self { by_rows, is_signed: true, start, end }
    }
}

impl Direction {
    pub(crate) const ASCENDING: Self = Self { ascending: true, nulls_first: true };
}

impl Expr {
    pub(crate) fn star() -> Self {
        Self::Star { target: Name::new(), except: Vec::new() }
    }

    pub(crate) fn alias(self, name: &str) -> Self {
        Self::Alias(Box::new(self), vec![name.to_owned()])
    }

    pub(crate) fn over(self, window: WindowSpec) -> Result<Self> {
        match self {
            Self::Call(call) if call.over.is_none() => {
                Ok(Self::Call(Box::new(Call { over: Some(Window::Spec(window)), ..*call })))
            }
            Self::Invalid(error) => Err(error),
            _ => Err(err!(UNSUPPORTED_EXPR_FOR_WINDOW, "Only an aggregate or window function can be over a window.")),
        }
    }

    pub(crate) fn cast(self, to: DataType) -> Self {
        Self::Cast { input: Box::new(self), to, is_try: false }
    }

    /// Nested values become constructor calls, which settle their elements' common type.
    #[recursive::recursive]
    pub(crate) fn of_value(value: Value) -> Self {
        let (constructor, parts) = match value {
            Value::Array(elements) => ("array", elements),
            Value::Map(entries) => ("map", entries.into_iter().flat_map(|(key, value)| [key, value]).collect()),
            Value::Struct(fields) => {
                ("named_struct", fields.into_iter().flat_map(|(name, value)| [name.into(), value]).collect())
            }
            atom => return Self::Literal(atom),
        };
        Self::call(constructor, parts.into_iter().map(Self::of_value).collect())
    }

    /// The same for a value whose type is known, which a NULL or an interval does not tell by itself.
    pub(crate) fn of_typed_value(value: Value, data_type: &DataType) -> Self {
        let (constructor, parts) = match (value, data_type) {
            (Value::Array(items), DataType::Array(element, _)) => {
                ("array", items.into_iter().map(|item| Self::of_typed_value(item, element)).collect())
            }
            (Value::Map(entries), DataType::Map(key_type, value_type, _)) => {
                let entry =
                    |(key, value)| [Self::of_typed_value(key, key_type), Self::of_typed_value(value, value_type)];
                ("map", entries.into_iter().flat_map(entry).collect())
            }
            (Value::Struct(values), DataType::Struct(fields)) => {
                let parts = values.into_iter().zip(fields).flat_map(|((name, value), field)| {
                    [Self::literal(name), Self::of_typed_value(value, &field.data_type)]
                });
                ("named_struct", parts.collect())
            }
            (Value::YearMonthInterval(months), _) => return Self::Interval(months.into(), data_type.clone()),
            (Value::DayTimeInterval(micros), _) => return Self::Interval(micros, data_type.clone()),
            // As in Spark, a nested type's NULL is a plain one.
            (Value::Null, _) if *data_type != DataType::Null && !data_type.is_nested() => {
                return Self::Literal(Value::Null).cast(data_type.clone());
            }
            (atom, _) => return Self::of_value(atom),
        };
        Self::call(constructor, parts)
    }

    /// Stands for this expression where equal values must come together in any order, so that it may be a map.
    pub(crate) fn clustering_key(self) -> Self {
        // An integer in a sort is a position, and a star stands for several keys.
        if matches!(self, Self::Literal(_) | Self::Star { .. } | Self::FrameStar(_) | Self::Matching(_)) {
            self
        } else {
            Self::call("clustering key", vec![self])
        }
    }

    pub(crate) fn call(name: &str, args: Vec<Self>) -> Self {
        Self::Call(Box::new(Call::new(name, args)))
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
