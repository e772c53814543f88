//! Turns the unresolved plan into a DataFusion plan, by Spark's rules for names and types.
//!
//! [`sources`] first loads everything that the plan names; the rest is synchronous, with a file per operator.
//! Each column gets a name of its own in DataFusion, such as `price#7`, so DataFusion never resolves a name
//! and Spark's duplicate and case-insensitive names need no support from it.

mod assignment;
mod call;
mod collation;
mod decorrelate;
mod defaults;
mod expression;
mod frame;
mod generate;
mod grouping;
pub(crate) mod information_schema;
mod join;
mod lambda;
mod lift;
mod limit;
mod limits;
mod origin;
mod padding;
mod pivot;
mod recursion;
mod relation;
mod routine;
mod scope;
mod select;
mod set_operation;
mod sources;
mod state;
mod stored;
mod stream;
mod structs;
mod subquery;
mod subquery_joins;
mod time_window;
mod user_function;
mod values;
mod views;
mod window;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::logical_expr::{LogicalPlan, SortExpr};

pub(crate) use assignment::{Matching, sorted_for_buckets};
pub(crate) use defaults::{default_of, expand_defaults, with_backfill};
pub(crate) use routine::check_routine;
pub(crate) use sources::{files_of, watched_files};
pub(crate) use state::{GLOBAL_TEMP, GlobalViews, SessionState, Variable, database_name, qualify, variable_name};
pub(crate) use stream::{StreamSource, in_action, source_id};

use crate::access::Actor;
use crate::catalog::TableName;
use crate::error::Result;
use crate::functions::{Context, Typed};
use crate::plan::{Expr, Plan};
use crate::storage::Warehouse;
use crate::types::StructField;
use relation::Attribute;
use scope::{Clause, Env, Scope};
use sources::Sources;

pub(crate) struct Analyzed {
    /// Has exactly the result's columns, in order.
    pub plan: LogicalPlan,
    pub columns: Vec<StructField>,
    pub uses: Uses,
    /// As `spark_partition_id` counts them.
    pub partitions: i32,
    attributes: Vec<Attribute>,
    /// The hidden columns by which a `sortWithinPartitions` sorts first.
    partition_keys: Vec<SortExpr>,
}

/// What a plan names, through views and functions too.
#[derive(Default)]
pub(crate) struct Uses {
    /// Persistent views too.
    pub tables: BTreeSet<TableName>,
    pub temp_views: BTreeSet<String>,
    pub global_views: BTreeSet<String>,
    pub variables: BTreeSet<String>,
    /// A temporary function has no database.
    pub functions: BTreeSet<TableName>,
    /// In the order that a checkpoint has them in. None in a batch of their query.
    pub streams: Vec<StreamSource>,
    pub jdbc: bool,
}

impl Analyzed {
    /// A column whose name was made from its expression.
    pub(crate) fn unnamed_column(&self) -> Option<&str> {
        self.attributes.iter().find(|attribute| attribute.is_unnamed).map(|attribute| attribute.name.as_str())
    }
}

struct Analyzer<'a> {
    state: &'a SessionState,
    sources: Sources,
    last_id: Cell<usize>,
    growth: limits::Growth,
    uses: RefCell<Uses>,
    /// What tells each table and view that it has met from another state of the same, for caches.
    read: RefCell<Vec<String>>,
    partition_keys: RefCell<Vec<SortExpr>>,
    /// `None` for an expression outside any query.
    actor: Option<Arc<Actor>>,
}

impl<'a> Analyzer<'a> {
    fn new(state: &'a SessionState, sources: Sources, actor: Option<Arc<Actor>>) -> Self {
        Self {
            state,
            sources,
            last_id: Cell::default(),
            growth: limits::Growth::default(),
            uses: RefCell::default(),
            read: RefCell::default(),
            partition_keys: RefCell::default(),
            actor,
        }
    }
}

pub(crate) async fn analyze(plan: &Plan, state: &SessionState, warehouse: &Arc<Warehouse>) -> Result<Analyzed> {
    let analyzer = Analyzer::new(state, Sources::load(plan, state, warehouse).await, Some(warehouse.actor.clone()));
    let context = state.context();
    let relation = analyzer.relation(plan, &Env::of_session(state, &context))?;
    let partitions = frame::partition_of(&relation.attributes).and_then(|hidden| hidden.partitions).unwrap_or(1);
    let relation = relation.trimmed()?;
    limits::check_stacked_depth(&relation.plan)?;
    analyzer.is_streaming(&relation.plan)?;
    Ok(Analyzed {
        plan: relation.plan,
        columns: relation.attributes.iter().map(Attribute::field).collect(),
        uses: analyzer.uses.into_inner(),
        partitions,
        attributes: relation.attributes,
        partition_keys: analyzer.partition_keys.into_inner(),
    })
}

/// Types an expression that stands outside any query, such as a partition's value.
pub(crate) fn constant(expr: &Expr, state: &SessionState, context: &Context) -> Result<Typed> {
    Analyzer::new(state, Sources::default(), None)
        .expression(expr, &Scope::over(&[], Clause::Constant, &Env::of_session(state, context)))
}
