//! A resolved relation, and the operators that only name one.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Column, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection};

use super::Analyzer;
use super::origin::Origins;
use super::scope::{Clause, Env, Scope};
use super::sources::Source;
use crate::catalog::fold_name;
use crate::error::{Result, bail};
use crate::functions::{Context, Typed};
use crate::plan::{self, Name, Plan};
use crate::storage::METADATA_COLUMN;
use crate::types::{DataType, Length, StructField, names_match};

/// A value under a name that expressions can use.
#[derive(Debug, Clone)]
pub(super) struct Attribute {
    pub name: String,
    /// Such as `spark_catalog`, `sales`, `orders`.
    pub qualifier: Vec<String>,
    /// In a [`Relation`], always a column of its plan.
    pub value: Typed,
    pub comment: Option<String>,
    pub length: Length,
    /// Whether its name was made from its expression.
    pub is_unnamed: bool,
    /// Not among the columns of `*`: one side's key of a `USING` join, which only a qualified name reaches, or
    /// the metadata of a table's files.
    pub hidden: bool,
    /// The call of `window` or `session_window` that it stands for. Though hidden, its name reaches it.
    pub made_by: Option<String>,
    pub origins: Origins,
    pub metadata: Option<Arc<str>>,
    /// For the hidden column that tells a row's partition, how many there are.
    pub partitions: Option<i32>,
}

impl Attribute {
    pub(super) fn new(name: &str, value: Typed) -> Self {
        Self {
            name: name.to_owned(),
            qualifier: Vec::new(),
            value,
            comment: None,
            length: Length::Any,
            is_unnamed: false,
            hidden: false,
            made_by: None,
            origins: Origins::default(),
            metadata: None,
            partitions: None,
        }
    }

    pub(super) fn of_field(field: &StructField, value: Typed) -> Self {
        let (comment, length, metadata) = (field.comment.clone(), field.length.clone(), field.metadata.clone());
        Self { comment, length, metadata, ..Self::new(&field.name, value) }
    }

    pub(super) fn is_metadata(&self) -> bool {
        // Its name has more underscores in front where a column of the table has taken it.
        self.hidden && self.name.strip_suffix(METADATA_COLUMN).is_some_and(|front| front.bytes().all(|c| c == b'_'))
    }

    pub(super) fn is_in(&self, qualifier: &[String], context: &Context) -> bool {
        let is_same = |(own, given): (&String, &String)| names_match(own, given, context.case_sensitive);
        qualifier.len() <= self.qualifier.len() && self.qualifier.iter().rev().zip(qualifier.iter().rev()).all(is_same)
    }

    /// A reference to it.
    pub(super) fn reference(&self) -> Typed {
        Typed { sql: self.name.clone(), name: Some(self.name.clone()), is_literal: false, ..self.value.clone() }
    }

    pub(super) fn field(&self) -> StructField {
        StructField {
            comment: self.comment.clone(),
            length: self.length.clone(),
            metadata: self.metadata.clone(),
            ..StructField::new(&self.name, self.value.data_type.clone(), self.value.nullable)
        }
    }
}

/// The plan may have columns that no attribute stands for.
pub(super) struct Relation {
    pub plan: LogicalPlan,
    pub attributes: Vec<Attribute>,
}

impl Relation {
    pub(super) fn visible(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(|attribute| !attribute.hidden)
    }

    pub(super) fn exprs(&self) -> Vec<Expr> {
        self.visible().map(|attribute| attribute.value.expr.clone()).collect()
    }

    /// With exactly its visible attributes as the plan's columns.
    pub(super) fn trimmed(mut self) -> Result<Self> {
        self.attributes.retain(|attribute| !attribute.hidden);
        let exprs = self.exprs();
        Ok(if exprs == columns_of(&self.plan) { self } else { Self { plan: project(self.plan, exprs)?, ..self } })
    }
}

pub(super) fn column(name: &str) -> Expr {
    Expr::Column(Column::new_unqualified(name))
}

pub(super) fn columns_of(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

pub(super) fn project(plan: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(plan))?))
}

impl Analyzer<'_> {
    /// A column name that nothing else in the statement has.
    pub(super) fn fresh_name(&self, hint: &str) -> String {
        self.last_id.set(self.last_id.get() + 1);
        let hint: String = hint.chars().take_while(|c| c.is_ascii_alphanumeric() || *c == '_').take(32).collect();
        format!("{}#{}", hint.to_ascii_lowercase(), self.last_id.get())
    }

    /// Computes each attribute's value as a new column, and keeps the columns in `also`.
    pub(super) fn project(
        &self,
        plan: LogicalPlan,
        mut attributes: Vec<Attribute>,
        also: Vec<Expr>,
    ) -> Result<Relation> {
        let mut exprs = Vec::new();
        for attribute in &mut attributes {
            let name = self.fresh_name(&attribute.name);
            exprs.push(std::mem::replace(&mut attribute.value.expr, column(&name)).alias(name));
        }
        let plan = self.decide_subqueries(plan, &mut exprs)?;
        exprs.extend(also);
        Ok(Relation { plan: project(plan, exprs)?, attributes })
    }

    /// Adds columns to a plan. Expressions that are columns already stay as they are.
    pub(super) fn materialize<'e>(
        &self,
        plan: LogicalPlan,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Result<LogicalPlan> {
        let mut added = Vec::new();
        for expr in exprs.into_iter().filter(|expr| !matches!(expr, Expr::Column(_))) {
            let name = self.fresh_name("value");
            added.push(std::mem::replace(expr, column(&name)).alias(name));
        }
        if added.is_empty() {
            return Ok(plan);
        }
        let kept = columns_of(&plan);
        let plan = self.decide_subqueries(plan, &mut added)?;
        project(plan, [kept, added].concat())
    }

    pub(super) fn deeper<T>(&self, analyze: impl FnOnce() -> Result<T>) -> Result<T> {
        self.growth.deeper(self.last_id.get(), analyze)
    }

    #[recursive::recursive]
    pub(super) fn relation(&self, plan: &Plan, env: &Env) -> Result<Relation> {
        self.deeper(|| match plan {
            Plan::Tagged(..) | Plan::Step(_) => Ok(self.data_frame(plan, &[], env)?.relation),
            Plan::Held(columns, rows) => self.held(columns, rows),
            Plan::Provider(provider) => self.provided(provider),
            Plan::Invalid(error) => Err(error.clone()),
            Plan::OneRow => Ok(Relation { plan: LogicalPlanBuilder::empty(true).build()?, attributes: Vec::new() }),
            Plan::Table(name) => self.named(name, env),
            Plan::Files(read) => self.source(self.sources.by_path(read)?, &Vec::new(), env.context),
            Plan::Upload(upload) => self.scan("upload", upload.provider()?, &upload.columns()),
            Plan::Local(rows) => self.local(rows),
            Plan::Stream(read) => self.stream(read, env),
            Plan::Listed(files, table) => {
                self.source(Source::Files(files.clone(), table.clone()), &Vec::new(), env.context)
            }
            Plan::Growing(growing) => {
                let rows = growing.now()?;
                self.read.borrow_mut().push(rows.batch.num_rows().to_string());
                self.local(&rows)
            }
            Plan::View(view) => self.view(view, env.context),
            Plan::Values { rows, columns } => self.values(rows, columns, env),
            Plan::Function(call) if call.name == "range" => self.range(call, env),
            Plan::Function(call) => match self.sources.routine(&call.name, env.namespace)? {
                Some(routine) => self.table_routine(&routine, call, env),
                None => self.generator_table(call, env),
            },
            Plan::Lateral(input) => self.relation(input, env),
            Plan::Alias { input, name, columns } => aliased(self.relation(input, env)?, name, columns),
            Plan::Filter { input, condition } => self.where_clause(self.relation(input, env)?, condition, env),
            Plan::Select(select) => self.select(select, None, env),
            Plan::Sort { input, order } => self.sort(input, order, env),
            Plan::Limit { input, offset, count } => {
                self.limit(self.relation(input, env)?, offset.as_ref(), count.as_ref(), env)
            }
            Plan::Join(join) => self.join(join, env),
            Plan::SetOperation { operator, all, inputs } => self.set_operation(*operator, *all, inputs, env),
            Plan::LateralView(view) => self.lateral_view(view, env),
            Plan::Pivot(pivot) => self.pivot(pivot, env),
            Plan::Unpivot(unpivot) => self.unpivot(unpivot, env),
            Plan::Assign { input, name, value } => self.assign(self.relation(input, env)?, name, value, env),
            Plan::With { ctes, body } => self.relation(body, &env.with(ctes)),
        })
    }

    /// Each use of a CTE or view is analyzed anew, which gives it columns of its own.
    fn named(&self, name: &Name, env: &Env) -> Result<Relation> {
        let is_meant =
            |cte: &plan::Cte| name.len() == 1 && names_match(&cte.name, &name[0], env.context.case_sensitive);
        if let Some(at) = env.ctes.iter().rposition(|(cte, _)| is_meant(cte)) {
            let (cte, outer) = env.ctes[at];
            let before = Env { ctes: env.ctes[..at].to_vec(), outer, ..*env };
            let relation = match env.recursion.filter(|table| std::ptr::eq(table.cte, cte)) {
                Some(table) => self.work_table(table, env)?,
                None if super::recursion::refers_to_itself(cte) => self.recursive(cte, &cte.plan, &before)?,
                None => self.relation(&cte.plan, &before)?,
            };
            return aliased(relation, &cte.name, &cte.columns);
        }
        if let Some((view, is_current)) = env.namespace.temp_view(name, self.state) {
            self.uses.borrow_mut().temp_views.extend(is_current.then(|| fold_name(&name[0])));
            self.read.borrow_mut().push(view.id.to_string());
            return aliased(self.view(view, env.context)?, &name[0], &[]);
        }
        self.source(self.sources.named(name, env.namespace)?, name, env.context)
    }

    pub(super) fn scan(
        &self,
        label: &str,
        provider: Arc<dyn TableProvider>,
        fields: &[StructField],
    ) -> Result<Relation> {
        let plan =
            LogicalPlanBuilder::scan(TableReference::bare(label), provider_as_source(provider), None)?.build()?;
        let attribute = |(field, expr): (&StructField, Expr)| {
            Attribute::of_field(field, Typed::new(expr, field.data_type.clone(), field.nullable))
        };
        let attributes = fields.iter().zip(columns_of(&plan)).map(attribute).collect();
        self.project(plan, attributes, Vec::new())
    }

    fn assign(&self, input: Relation, name: &str, value: &plan::Expr, env: &Env) -> Result<Relation> {
        let scope = Scope::over(&input.attributes, Clause::Select, env);
        let (old, new) = (self.column(&vec![name.to_owned()], &scope)?, self.expression(value, &scope)?);
        let assigned = |attribute: &Attribute| {
            if attribute.value.expr == old.expr { Attribute::new(name, new.clone()) } else { attribute.clone() }
        };
        let attributes = input.visible().map(assigned).collect();
        self.project(input.plan, attributes, Vec::new())
    }

    fn where_clause(&self, input: Relation, condition: &plan::Expr, env: &Env) -> Result<Relation> {
        let condition = self.condition(condition, &Scope::over(&input.attributes, Clause::Where, env))?;
        Ok(Relation { plan: self.filter(input.plan, condition)?, ..input })
    }

    pub(super) fn condition(&self, condition: &plan::Expr, scope: &Scope) -> Result<Expr> {
        let condition = self.expression(condition, scope)?;
        let (sql, data_type) = (&condition.sql, condition.data_type.sql());
        match condition.data_type {
            DataType::Boolean => Ok(condition.expr),
            DataType::Null if matches!(condition.expr, Expr::Literal(..) | Expr::Column(_)) => {
                Ok(Typed::null(DataType::Boolean)?.expr)
            }
            _ if scope.clause == Clause::Join => {
                bail!(JOIN_CONDITION_IS_NOT_BOOLEAN_TYPE, "The join condition \"{sql}\" is {data_type}, not BOOLEAN.")
            }
            _ => bail!(DATATYPE_MISMATCH.FILTER_NOT_BOOLEAN, "The condition \"{sql}\" is {data_type}, not BOOLEAN."),
        }
    }
}

pub(super) fn aliased(mut relation: Relation, name: &str, columns: &[String]) -> Result<Relation> {
    let goes_along = |attribute: &Attribute| attribute.is_metadata() || attribute.partitions.is_some();
    relation.attributes.retain(|attribute| !attribute.hidden || (goes_along(attribute) && columns.is_empty()));
    if !columns.is_empty() && columns.len() != relation.attributes.len() {
        bail!(
            ASSIGNMENT_ARITY_MISMATCH,
            "`{name}` has {} columns, but {} names are given.",
            relation.attributes.len(),
            columns.len()
        );
    }
    for (at, attribute) in relation.attributes.iter_mut().enumerate() {
        attribute.qualifier = vec![name.to_owned()];
        attribute.is_unnamed &= columns.is_empty();
        if !columns.is_empty() {
            attribute.origins = Origins::default();
        }
        attribute.name = columns.get(at).unwrap_or(&attribute.name).clone();
    }
    Ok(relation)
}
