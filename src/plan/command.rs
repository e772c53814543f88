//! Statements that change or describe the catalog and the session.

use std::collections::BTreeMap;

use super::{Expr, Name, Plan, Statement};
use crate::storage::Options;
use crate::types::StructField;

pub(crate) type Properties = BTreeMap<String, String>;

/// Partition columns with their values; a column without one takes it from each row.
pub(crate) type PartitionSpec = Vec<(String, Option<Expr>)>;

#[derive(Debug, Clone)]
pub(crate) enum Command {
    CreateDatabase(CreateDatabase),
    DropDatabase {
        name: Name,
        if_exists: bool,
        cascade: bool,
    },
    AlterDatabase(Name, Patch),
    Use(Name),
    ShowDatabases {
        pattern: Option<String>,
    },
    DescribeDatabase {
        name: Name,
        extended: bool,
    },
    CreateTable(CreateTable),
    DropTable {
        name: Name,
        if_exists: bool,
    },
    AlterTable(Name, Patch),
    RecoverPartitions(Name),
    Insert(Insert),
    CreateTempView(CreateTempView),
    DropView {
        name: Name,
        if_exists: bool,
    },
    ShowTables {
        database: Option<Name>,
        pattern: Option<String>,
    },
    ShowPartitions {
        table: Name,
        spec: PartitionSpec,
    },
    DescribeTable {
        name: Name,
        extended: bool,
    },
    DescribeColumn {
        table: Name,
        column: String,
    },
    DescribeQuery(Plan),
    Set {
        key: String,
        value: String,
    },
    /// `SET key`, or every setting for a bare `SET`.
    ShowSettings(Option<String>),
    Reset(Option<String>),
    Explain {
        statement: Statement,
        extended: bool,
    },
}

/// Changes to a comment and to properties; an inner `None` removes one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Patch {
    pub comment: Option<Option<String>>,
    pub properties: BTreeMap<String, Option<String>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct CreateDatabase {
    pub name: Name,
    pub if_not_exists: bool,
    pub comment: Option<String>,
    pub location: Option<String>,
    pub properties: Properties,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct CreateTable {
    pub name: Name,
    pub if_exists: IfExists,
    pub columns: Vec<StructField>,
    pub partition_by: Vec<String>,
    pub format: Option<TableFormat>,
    pub options: Options,
    pub location: Option<String>,
    pub comment: Option<String>,
    pub properties: Properties,
    pub query: Option<Plan>,
}

#[derive(Debug, Clone)]
pub(crate) enum TableFormat {
    Using(String),
    StoredAs(String),
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum IfExists {
    #[default]
    Fail,
    Ignore,
    Replace,
    /// Adds the query's rows, matching columns by name.
    Append,
}

#[derive(Debug, Clone)]
pub(crate) struct Insert {
    pub table: Name,
    pub overwrite: bool,
    pub partition: PartitionSpec,
    pub matching: ColumnMatching,
    pub query: Plan,
}

#[derive(Debug, Clone)]
pub(crate) enum ColumnMatching {
    ByPosition,
    ByName,
    Listed(Vec<String>),
}

#[derive(Debug, Clone)]
pub(crate) struct CreateTempView {
    pub name: String,
    pub replace: bool,
    pub columns: Vec<String>,
    pub plan: Plan,
}
