//! The unresolved plan, which every front end produces and the analyzer consumes.
//!
//! It holds names as the user wrote them, and knows nothing of the catalog.

mod command;
mod expr;
mod frame;
mod local;
mod sets;
mod stream;
mod walk;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use command::*;
pub(crate) use expr::*;
pub(crate) use frame::*;
pub(crate) use local::{LocalRows, rows, text};
pub(crate) use sets::*;
pub(crate) use stream::{GrowingRows, StreamRead, rate_rows};
pub(crate) use walk::Node;

use crate::catalog::TableName;
use crate::conf::Conf;
use crate::error::Error;
use crate::execution::Held;
use crate::storage::{FileTable, Options, Upload};
use crate::types::StructField;

/// A dotted name, such as `sales.orders` or `o.address.city`.
pub(crate) type Name = Vec<String>;

pub(crate) fn quoted(name: &[String]) -> String {
    name.iter().map(|part| format!("`{part}`")).collect::<Vec<_>>().join(".")
}

#[derive(Debug, Clone)]
pub(crate) enum Statement {
    Query(Plan),
    Command(Box<Command>),
}

#[derive(Debug, Clone)]
pub(crate) enum Plan {
    /// The input of a `SELECT` without `FROM`.
    OneRow,
    /// A CTE, temporary view, table, or `` format.`path` ``.
    Table(Name),
    Files(Arc<FileRead>),
    Upload(Arc<Upload>),
    Stream(Arc<StreamRead>),
    /// A stream's files in one batch, and the table that they are of.
    Listed(Arc<FileTable>, Option<TableName>),
    Growing(Arc<GrowingRows>),
    Local(LocalRows),
    View(Arc<View>),
    Values {
        rows: Vec<Vec<Expr>>,
        columns: Vec<String>,
    },
    /// `range(…)`, a generator or a table function in `FROM`.
    Function(Box<Call>),
    Alias {
        input: Box<Plan>,
        name: String,
        columns: Vec<String>,
    },
    Filter {
        input: Box<Plan>,
        condition: Expr,
    },
    Select(Box<Select>),
    Sort {
        input: Box<Plan>,
        order: Order,
    },
    Limit {
        input: Box<Plan>,
        offset: Option<Expr>,
        count: Option<Expr>,
    },
    Join(Box<Join>),
    SetOperation {
        operator: SetOperator,
        all: bool,
        inputs: Vec<Plan>,
    },
    /// The right side of a join, which sees the columns of the left.
    Lateral(Box<Plan>),
    LateralView(Box<LateralView>),
    Pivot(Box<Pivot>),
    Unpivot(Box<Unpivot>),
    /// The input, with another value in one of its columns.
    Assign {
        input: Box<Plan>,
        name: String,
        value: Expr,
    },
    With {
        ctes: Vec<Cte>,
        body: Box<Plan>,
    },
    /// A `DataFrame`, with the id by which its columns name it.
    Tagged(i64, Arc<Plan>),
    Step(Box<Step>),
    /// The rows of a checkpoint.
    Held(Vec<StructField>, Arc<Held>),
    Provider(Arc<dyn datafusion::catalog::TableProvider>),
    /// A mistake that a builder could not report.
    Invalid(Error),
}

/// Files read by path, or a database's table.
#[derive(Debug, Clone)]
pub(crate) struct FileRead {
    pub format: String,
    pub paths: Vec<String>,
    pub schema: Option<Vec<StructField>>,
    pub options: Options,
    /// For the format `jdbc`, the condition of each part that it is read in.
    pub predicates: Vec<String>,
}

/// A plan that keeps the meaning it had where it was defined: a view, a function's body, or a `DataFrame`.
#[derive(Debug, Clone)]
pub(crate) struct View {
    /// Tells it from a later one of the same name.
    pub id: uuid::Uuid,
    pub plan: Plan,
    pub database: String,
    /// The temporary views that the plan used; a later one does not hide a table from it.
    /// A SQL view looks each up again by name. A `DataFrame` holds on to the definition that it was made from.
    pub temp_views: BTreeMap<String, Option<Arc<View>>>,
    /// Whether it may call the session's temporary functions.
    pub is_temporary: bool,
    pub conf: Conf,
    /// Only a temporary view has them.
    pub columns: Option<ViewColumns>,
}

/// The columns that a temporary view was made with. It keeps them when the tables under it change.
#[derive(Debug, Clone)]
pub(crate) struct ViewColumns {
    pub view: String,
    /// What its query gave.
    pub outputs: Vec<StructField>,
    /// The names and comments that the view gives those, if it does.
    pub declared: Vec<(String, Option<String>)>,
}

impl ViewColumns {
    /// As the view shows them.
    pub(crate) fn fields(&self) -> Vec<StructField> {
        let mut fields = self.outputs.clone();
        for (field, (name, comment)) in fields.iter_mut().zip(&self.declared) {
            field.name = name.clone();
            field.comment = comment.clone().or(field.comment.take());
        }
        fields
    }
}

/// A projection, with the clauses that see its input as well as its output.
#[derive(Debug, Clone)]
pub(crate) struct Select {
    pub input: Plan,
    pub distinct: bool,
    pub items: Vec<Expr>,
    pub grouping: Option<Grouping>,
    pub having: Option<Expr>,
    pub windows: Vec<(String, Window)>,
    pub qualify: Option<Expr>,
}

impl Select {
    pub(crate) fn new(input: Plan, items: Vec<Expr>) -> Self {
        Self { input, distinct: false, items, grouping: None, having: None, windows: Vec::new(), qualify: None }
    }

    pub(crate) fn of(input: Plan, items: Vec<Expr>) -> Plan {
        Plan::Select(Box::new(Self::new(input, items)))
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Grouping {
    All,
    Keys(Vec<Expr>),
    /// `ROLLUP`, `CUBE` and `GROUPING SETS`: each set lists positions in `keys`.
    Sets {
        keys: Vec<Expr>,
        sets: Vec<Vec<usize>>,
    },
}

#[derive(Debug, Clone)]
pub(crate) enum Order {
    All(Direction),
    Keys(Vec<SortKey>),
}

#[derive(Debug, Clone)]
pub(crate) struct Join {
    pub left: Plan,
    pub right: Plan,
    pub kind: JoinKind,
    pub criteria: Option<JoinCriteria>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
}

#[derive(Debug, Clone)]
pub(crate) enum JoinCriteria {
    On(Expr),
    Using(Vec<String>),
    Natural,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Debug, Clone)]
pub(crate) struct LateralView {
    pub input: Plan,
    pub generator: Call,
    pub outer: bool,
    pub name: Option<String>,
    pub columns: Vec<String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Cte {
    pub name: String,
    pub columns: Vec<String>,
    pub plan: Plan,
    /// Under `WITH RECURSIVE`.
    pub may_recurse: bool,
    pub max_levels: Option<u32>,
}

#[derive(Debug, Clone)]
pub(crate) struct Pivot {
    pub input: Plan,
    /// Without them, it groups by every column that it does not use.
    pub keys: Option<Vec<Expr>>,
    pub aggregates: Vec<Expr>,
    pub column: Expr,
    /// Each with its alias.
    pub values: Vec<(Expr, Option<String>)>,
}

#[derive(Debug, Clone)]
pub(crate) struct Unpivot {
    pub input: Plan,
    pub keeps_nulls: bool,
    /// The names of the new columns.
    pub values: Vec<String>,
    pub label: String,
    /// The columns that become one row, and its label.
    pub sets: Vec<(Vec<Name>, Option<String>)>,
}
