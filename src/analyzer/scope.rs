//! What a name can mean at one place in a query.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::logical_expr::Expr;

use super::SessionState;
use super::recursion::WorkTable;
use super::relation::Attribute;
use super::routine::{Arguments, outer_reference};
use super::select::Block;
use crate::catalog::fold_name;
use crate::error::{Error, Result, bail, err, suggest};
use crate::functions::{Context, Typed};
use crate::plan::{Cte, View, quoted};
use crate::types::names_match;

/// What the names of tables mean.
#[derive(Clone, Copy)]
pub(super) struct Namespace<'a> {
    pub database: &'a str,
    /// Whether temporary functions are visible.
    pub is_temporary: bool,
    /// Inside a view, only the temporary views that it was defined on are visible.
    temp_views: Option<&'a BTreeMap<String, Option<Arc<View>>>>,
}

impl<'a> Namespace<'a> {
    pub(super) fn of_session(state: &'a SessionState) -> Self {
        Self { database: &state.database, is_temporary: true, temp_views: None }
    }

    pub(super) fn of_view(view: &'a View) -> Self {
        Self { database: &view.database, is_temporary: view.is_temporary, temp_views: Some(&view.temp_views) }
    }

    /// The view that `name` means, and whether the session's current one of that name is meant.
    pub(super) fn temp_view(&self, name: &[String], state: &'a SessionState) -> Option<(&'a Arc<View>, bool)> {
        let [only] = name else { return None };
        let held = self.temp_views.map_or(Some(&None), |visible| visible.get(&fold_name(only)))?;
        Some((held.as_ref().or_else(|| state.temp_view(name))?, held.is_none()))
    }
}

/// The surroundings of an operator.
#[derive(Clone)]
pub(super) struct Env<'a> {
    pub context: &'a Context,
    pub namespace: Namespace<'a>,
    /// Innermost last, each with the outer columns of the place where it was defined.
    pub ctes: Vec<(&'a Cte, &'a [Attribute])>,
    /// The columns of the query around this subquery.
    pub outer: &'a [Attribute],
    pub arguments: Arguments<'a>,
    /// Inside a function, the columns that its arguments may use.
    pub caller: &'a [(Column, Typed)],
    /// The `SELECT` that `outer` is the input of, which computes the aggregates over only its columns.
    pub outer_block: Option<&'a Block<'a>>,
    pub recursion: Option<&'a WorkTable<'a>>,
    /// How many lambda functions lie around this place.
    pub lambda_depth: usize,
}

impl<'a> Env<'a> {
    pub(super) fn new(context: &'a Context, namespace: Namespace<'a>) -> Self {
        Self {
            context,
            namespace,
            ctes: Vec::new(),
            outer: &[],
            arguments: Arguments::default(),
            caller: &[],
            outer_block: None,
            recursion: None,
            lambda_depth: 0,
        }
    }

    /// For a subquery that sees these columns.
    pub(super) fn inside(&self, outer: &'a [Attribute], outer_block: Option<&'a Block<'a>>) -> Self {
        let mut inner = Self { outer, outer_block, ..self.clone() };
        inner.arguments.depth += 1;
        inner
    }

    pub(super) fn with<'c>(&self, ctes: &'c [Cte]) -> Env<'c>
    where
        'a: 'c,
    {
        let mut inner: Env<'c> = self.clone();
        inner.ctes.extend(ctes.iter().map(|cte| (cte, self.outer)));
        inner
    }

    pub(super) fn of_session(state: &'a SessionState, context: &'a Context) -> Self {
        Self::new(context, Namespace::of_session(state))
    }
}

/// Where an expression stands, which decides whether it may aggregate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Clause {
    Select,
    Where,
    Join,
    GroupBy,
    Having,
    Qualify,
    OrderBy,
    AggregateArgument,
    GeneratorArgument,
    Constant,
}

/// The surroundings of an expression.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub env: &'a Env<'a>,
    pub clause: Clause,
    /// The operator's input.
    pub columns: &'a [Attribute],
    /// Tried before and after `columns`: the aliases of a select list.
    pub preferred: &'a [Attribute],
    pub fallback: &'a [Attribute],
    /// Those of the lambda functions around the expression, which hide every other name.
    pub parameters: &'a [Attribute],
    /// Collects aggregates and windows, where the clause may have them.
    pub block: Option<&'a Block<'a>>,
}

impl<'a> Scope<'a> {
    pub(super) fn over(columns: &'a [Attribute], clause: Clause, env: &'a Env<'a>) -> Self {
        Self { env, clause, columns, preferred: &[], fallback: &[], parameters: &[], block: None }
    }

    pub(super) fn context(&self) -> &'a Context {
        self.env.context
    }

    /// The column that `name` starts with, and the rest of the name, which are fields of it.
    pub(super) fn find<'n>(&self, name: &'n [String]) -> Result<Option<(Typed, &'n [String])>> {
        const LAMBDA: usize = 0;
        const ALIASES: usize = 3;
        const OUTER: usize = 4;
        const PARAMETERS: usize = 5;
        let layers =
            [self.parameters, self.preferred, self.columns, self.fallback, self.env.outer, self.env.arguments.values];
        for (layer, attributes) in layers.into_iter().enumerate() {
            let Some((attribute, used)) = find_in(attributes, name, self.context())? else { continue };
            let spelt = name[used - 1].clone();
            let mut value =
                Typed { sql: spelt.clone(), name: Some(spelt), is_literal: false, ..attribute.value.clone() };
            match (layer, &value.expr) {
                (ALIASES, _) if self.clause == Clause::Select => {
                    value.sql = format!("lateralAliasReference({})", value.sql)
                }
                (LAMBDA, _) => value.sql = super::lambda::SHOWN.into(),
                (OUTER, Expr::Column(column)) => value.expr = outer_reference(column.clone(), &value),
                (PARAMETERS, _) => value = self.env.arguments.seen_from_here(value, self.env.caller)?,
                _ => {}
            }
            return Ok(Some((value, &name[used..])));
        }
        Ok(None)
    }

    /// In `GROUP BY ALL` and `ORDER BY ALL`, a column or an alias of that name counts before the keyword.
    pub(super) fn column_named_all(&self) -> Result<Option<Typed>> {
        for attributes in [self.preferred, self.columns, self.fallback] {
            if let Some((column, _)) = find_in(attributes, &["all".to_owned()], self.context())? {
                return Ok(Some(column.reference()));
            }
        }
        Ok(None)
    }

    pub(super) fn unresolved(&self, name: &[String]) -> Error {
        let visible = [self.preferred, self.columns, self.env.outer, self.env.arguments.values].into_iter().flatten();
        let visible = visible.filter(|attribute| !attribute.is_metadata() && attribute.partitions.is_none());
        let spelt = |attribute: &Attribute| match attribute.qualifier.last().filter(|_| name.len() > 1) {
            Some(table) => format!("{table}`.`{}", attribute.name),
            None => attribute.name.clone(),
        };
        unresolved_column(name, visible.map(spelt))
    }
}

pub(super) fn unresolved_column<S: AsRef<str>>(name: &[String], candidates: impl IntoIterator<Item = S>) -> Error {
    match suggest(&name.join("`.`"), candidates) {
        hint if hint.is_empty() => err!(UNRESOLVED_COLUMN.WITHOUT_SUGGESTION, "There is no column {}.", quoted(name)),
        hint => err!(UNRESOLVED_COLUMN.WITH_SUGGESTION, "There is no column {}.{hint}", quoted(name)),
    }
}

/// The attribute, and how many parts of `name` it took. The longest qualifier wins.
pub(super) fn find_in<'a>(
    attributes: &'a [Attribute],
    name: &[String],
    context: &Context,
) -> Result<Option<(&'a Attribute, usize)>> {
    for at in (0..name.len().min(4)).rev() {
        let matches = |attribute: &&Attribute| {
            names_match(&attribute.name, &name[at], context.case_sensitive) && attribute.is_in(&name[..at], context)
        };
        let hidden_too = at > 0;
        let is_reachable = |attribute: &&Attribute| {
            hidden_too || !attribute.hidden || attribute.is_metadata() || attribute.made_by.is_some()
        };
        let mut found: Vec<&Attribute> = attributes.iter().filter(is_reachable).filter(matches).collect();
        if !found.iter().all(|attribute| attribute.is_metadata()) {
            found.retain(|attribute| !attribute.is_metadata());
        }
        let Some(first) = found.first() else { continue };
        if found.iter().any(|other| other.value.expr != first.value.expr) {
            let meanings: Vec<String> = found
                .iter()
                .map(|found| quoted(&[&found.qualifier[..], std::slice::from_ref(&found.name)].concat()))
                .collect();
            bail!(AMBIGUOUS_REFERENCE, "{} is ambiguous: it could be {}.", quoted(&name[..=at]), meanings.join(" or "));
        }
        return Ok(Some((first, at + 1)));
    }
    Ok(None)
}
