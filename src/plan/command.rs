//! Statements that change or describe the catalog and the session.

use std::collections::BTreeMap;

use super::{Expr, Name, Plan, Statement};
use crate::catalog::{Buckets, SchemaMode, SqlFunction};
use crate::storage::{Options, Repair};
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
    Variables(Variables),
    CreateTable(Box<CreateTable>),
    DropTable {
        name: Name,
        if_exists: bool,
    },
    Alter(Name, Object, Alteration),
    /// Each with its location, if one is given.
    AddPartitions {
        table: Name,
        if_not_exists: bool,
        partitions: Vec<(PartitionSpec, Option<String>)>,
    },
    DropPartitions {
        table: Name,
        if_exists: bool,
        specs: Vec<PartitionSpec>,
    },
    RenamePartition {
        table: Name,
        from: PartitionSpec,
        to: PartitionSpec,
    },
    Repair(Name, Repair),
    Truncate(Name, PartitionSpec),
    Optimize(Name, Option<Expr>),
    /// Several are those of `FROM … INSERT … INSERT …`.
    Insert(Vec<Insert>),
    Load(Load),
    CreateView(CreateView),
    DropView {
        name: Name,
        if_exists: bool,
    },
    CreateFunction(CreateFunction),
    DropFunction {
        name: Name,
        if_exists: bool,
        temporary: bool,
    },
    Analyze(Analyze),
    Cache(Cache),
    Show(Show),
    Describe(Describe),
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

/// Changes to a comment, properties and location; an inner `None` removes one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Patch {
    pub comment: Option<Option<String>>,
    pub properties: BTreeMap<String, Option<String>>,
    pub location: Option<String>,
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
    /// The table or view that gives the columns, and whatever else is not said.
    pub like: Option<Name>,
    pub columns: Vec<StructField>,
    pub partition_by: Vec<String>,
    pub buckets: Option<Buckets>,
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
    Hive(HiveStorage),
}

/// `STORED AS` and `ROW FORMAT`. What they leave out stays as it is, or as the default has it.
#[derive(Debug, Clone, Default)]
pub(crate) struct HiveStorage {
    /// As in `STORED AS ORC`.
    pub name: Option<String>,
    pub input_and_output: Option<(String, String)>,
    pub serde: Option<String>,
    pub properties: Properties,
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

/// What a statement takes its name for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Object {
    Table,
    View,
    Either,
}

#[derive(Debug, Clone)]
pub(crate) enum Alteration {
    Patch(Patch),
    Rename(Name),
    AddColumns(Vec<StructField>),
    Columns(Vec<(String, ColumnChange)>),
    PartitionLocation(PartitionSpec, String),
    /// Of the table, if the spec is empty.
    Storage(PartitionSpec, HiveStorage),
    Query(ViewBody),
    SchemaMode(SchemaMode),
    /// What Spark's own tables do not allow, by its keywords.
    Impossible(&'static str),
}

#[derive(Debug, Clone)]
pub(crate) enum ColumnChange {
    Comment(Option<String>),
    /// Only to the type that it has.
    Type(StructField),
    Default(Option<String>),
}

#[derive(Debug, Clone)]
pub(crate) struct Insert {
    pub target: Target,
    pub query: Plan,
}

#[derive(Debug, Clone)]
pub(crate) enum Target {
    Table(TableTarget),
    Directory { path: String, format: TableFormat, options: Options },
}

#[derive(Debug, Clone)]
pub(crate) struct TableTarget {
    pub table: Name,
    pub overwrite: bool,
    pub partition: PartitionSpec,
    pub if_not_exists: bool,
    pub matching: ColumnMatching,
    pub options: Options,
}

#[derive(Debug, Clone)]
pub(crate) enum ColumnMatching {
    ByPosition,
    ByName,
    Listed(Vec<String>),
}

#[derive(Debug, Clone)]
pub(crate) struct Load {
    pub path: String,
    /// `LOCAL` copies the files, which are otherwise moved.
    pub local: bool,
    pub overwrite: bool,
    pub table: Name,
    pub partition: PartitionSpec,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Lifetime {
    #[default]
    Persistent,
    Session,
    /// A global temporary view's.
    Process,
}

#[derive(Debug, Clone)]
pub(crate) struct ViewBody {
    pub plan: Plan,
    /// What a persistent view keeps.
    pub text: String,
}

#[derive(Debug, Clone)]
pub(crate) struct CreateView {
    pub name: Name,
    pub lifetime: Lifetime,
    pub if_exists: IfExists,
    /// Each with its comment.
    pub columns: Vec<(String, Option<String>)>,
    pub comment: Option<String>,
    pub properties: Properties,
    pub mode: SchemaMode,
    pub body: ViewBody,
}

impl CreateView {
    pub(crate) fn temporary(name: Name, plan: Plan, if_exists: IfExists) -> Self {
        Self {
            name,
            lifetime: Lifetime::Session,
            if_exists,
            columns: Vec::new(),
            comment: None,
            properties: Properties::new(),
            mode: SchemaMode::default(),
            body: ViewBody { plan, text: String::new() },
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct CreateFunction {
    pub name: Name,
    pub temporary: bool,
    pub if_exists: IfExists,
    /// Whether it says `CONTAINS SQL`, and so may read no table.
    pub contains_sql: bool,
    /// Without `returns` its body decides that.
    pub function: SqlFunction,
}

#[derive(Debug, Clone)]
pub(crate) enum Analyze {
    /// Every table of a database. Without `scan` only sizes are found.
    Tables {
        database: Option<Name>,
        scan: bool,
    },
    Table {
        name: Name,
        partition: PartitionSpec,
        scan: bool,
    },
    /// All columns if none is named.
    Columns {
        name: Name,
        columns: Vec<String>,
    },
}

#[derive(Debug, Clone)]
pub(crate) enum Cache {
    Table {
        name: Name,
        lazy: bool,
        query: Option<Plan>,
    },
    Forget {
        name: Name,
        if_exists: bool,
    },
    RefreshFunction(Name),
    /// A table, or else a path.
    Refresh(Option<Name>),
    Clear,
}

/// The part of `SHOW` that says where to look, and for which names.
#[derive(Debug, Clone, Default)]
pub(crate) struct Listing {
    pub database: Option<Name>,
    pub pattern: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) enum Show {
    Catalogs(Option<String>),
    CurrentDatabase,
    Databases(Option<String>),
    Tables(Listing),
    TablesExtended(Listing, PartitionSpec),
    Views(Listing),
    Functions { listing: Listing, user: bool, system: bool },
    Partitions(Name, PartitionSpec),
    Columns { table: Name, database: Option<Name> },
    Properties { table: Name, key: Option<String> },
    CreateTable { name: Name, as_serde: bool },
}

#[derive(Debug, Clone)]
pub(crate) enum Describe {
    Database { name: Name, extended: bool },
    Table { name: Name, partition: PartitionSpec, extended: bool },
    Json { name: Name, partition: PartitionSpec },
    Column { table: Name, column: String, extended: bool },
    Function { name: Name, extended: bool },
    Query(Plan),
}

#[derive(Debug, Clone)]
pub(crate) enum Variables {
    Declare {
        names: Vec<Name>,
        replaces: bool,
        data_type: Option<crate::types::DataType>,
        default: Option<Expr>,
    },
    /// `None` is the variable's default.
    Set(Vec<(Name, Option<Expr>)>),
    SetRow(Vec<Name>, Plan),
    Drop {
        name: Name,
        if_exists: bool,
    },
    /// `EXECUTE IMMEDIATE`.
    Execute {
        text: Expr,
        into: Vec<Name>,
        args: Vec<Expr>,
    },
}
