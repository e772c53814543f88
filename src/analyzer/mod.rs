//! Turns the unresolved plan into a DataFusion plan, by Spark's rules for names and types.
//!
//! [`sources`] first loads every table that the plan names; the rest is synchronous, with a file per operator.
//! Each column gets a name of its own in DataFusion, such as `price#7`, so DataFusion never resolves a name
//! and Spark's duplicate and case-insensitive names need no support from it.

mod assignment;
mod call;
mod expression;
mod generate;
mod grouping;
mod join;
mod limit;
mod relation;
mod scope;
mod select;
mod set_operation;
mod sources;
mod state;
mod subquery;
mod values;
mod window;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;

pub(crate) use assignment::Matching;
pub(crate) use state::{SessionState, database_name};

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
    /// What the plan reads, through views too.
    pub tables: BTreeSet<TableName>,
    pub temp_views: BTreeSet<String>,
    attributes: Vec<Attribute>,
}

struct Analyzer<'a> {
    state: &'a SessionState,
    sources: Sources,
    last_id: Cell<usize>,
    depth: Cell<usize>,
    tables: RefCell<BTreeSet<TableName>>,
    temp_views: RefCell<BTreeSet<String>>,
}

impl<'a> Analyzer<'a> {
    fn new(state: &'a SessionState, sources: Sources) -> Self {
        Self {
            state,
            sources,
            last_id: Cell::new(0),
            depth: Cell::new(0),
            tables: RefCell::default(),
            temp_views: RefCell::default(),
        }
    }
}

pub(crate) async fn analyze(plan: &Plan, state: &SessionState, warehouse: &Arc<Warehouse>) -> Result<Analyzed> {
    let analyzer = Analyzer::new(state, Sources::load(plan, state, warehouse).await);
    let context = state.context();
    let relation = analyzer.relation(plan, &Env::of_session(state, &context))?.trimmed()?;
    Ok(Analyzed {
        plan: relation.plan,
        columns: relation.attributes.iter().map(Attribute::field).collect(),
        tables: analyzer.tables.into_inner(),
        temp_views: analyzer.temp_views.into_inner(),
        attributes: relation.attributes,
    })
}

/// Types an expression that stands outside any query, such as a partition's value.
pub(crate) fn constant(expr: &Expr, state: &SessionState, context: &Context) -> Result<Typed> {
    Analyzer::new(state, Sources::default())
        .expression(expr, &Scope::over(&[], Clause::Constant, &Env::of_session(state, context)))
}
