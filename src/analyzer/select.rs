//! `SELECT`, with the clauses that see both its input and its aliases, and `ORDER BY`.
//!
//! All clauses are resolved against the input first. The plan is then built from the bottom:
//! aggregation, `HAVING`, generators, windows, `QUALIFY`, the select list, `DISTINCT`, the order.

use std::cell::RefCell;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Sort, SortExpr};

use super::Analyzer;
use super::generate::Generator;
use super::relation::{Attribute, Relation, column, columns_of};
use super::scope::{Clause, Env, Scope, unresolved_column};
use crate::error::{Result, bail};
use crate::functions::Typed;
use crate::functions::collection::construct::row;
use crate::functions::equivalence::are_equivalent;
use crate::functions::ordering::{normalized, sortable};
use crate::plan::{self, Direction, Order, Plan, Select, Window};
use crate::types::Value;

/// Expressions that an operator below the select list computes, each with the column it will be in.
pub(super) type Computed = RefCell<Vec<(Expr, String)>>;

/// What the expressions of one `SELECT` leave for its operators to compute.
#[derive(Default)]
pub(super) struct Block<'a> {
    pub named_windows: &'a [(String, Window)],
    pub aggregates: Computed,
    pub windows: Computed,
    /// The arguments of each `grouping` and `grouping_id`.
    pub groupings: RefCell<Vec<(Vec<Typed>, String)>>,
}

impl Block<'_> {
    pub(super) fn is_computed(&self, expr: &Expr) -> bool {
        uses(expr, &self.aggregates) || uses(expr, &self.windows) || uses(expr, &self.groupings)
    }
}

/// A `SELECT` up to its select list.
pub(super) struct Selected {
    pub plan: LogicalPlan,
    pub input: Vec<Attribute>,
    /// Their values are expressions over the plan.
    pub outputs: Vec<Attribute>,
    keys: Vec<SortExpr>,
    pub is_grouped: bool,
}

/// Whether `expr` refers to one of the columns.
pub(super) fn uses<T>(expr: &Expr, computed: &RefCell<Vec<(T, String)>>) -> bool {
    expr.column_refs().iter().any(|used| computed.borrow().iter().any(|(_, name)| *name == used.name))
}

/// Replaces each outermost occurrence of an expression by its partner.
pub(super) fn substitute(expr: &mut Expr, pairs: &[(Expr, Expr)]) -> Result<()> {
    let replace = |node: Expr| {
        Ok(match pairs.iter().find(|(from, _)| are_equivalent(from, &node)) {
            Some((_, to)) => Transformed::new(to.clone(), true, TreeNodeRecursion::Jump),
            None => Transformed::no(node),
        })
    };
    *expr = std::mem::take(expr).transform_down(replace).data()?;
    Ok(())
}

pub(super) fn sort_expr(key: &Typed, direction: Direction, scope: &Scope) -> Result<SortExpr> {
    if !key.data_type.is_orderable() {
        bail!(
            DATATYPE_MISMATCH.INVALID_ORDERING_TYPE,
            "Cannot sort by \"{}\": values of {} have no order.",
            key.sql,
            key.data_type.sql()
        );
    }
    let mut key = normalized(key.clone(), scope.context());
    // NULLS FIRST and LAST are about whole values. A NULL inside one is always the least.
    if key.data_type.is_nested() && direction.ascending != direction.nulls_first {
        key = sortable(key, scope.context())?;
    }
    Ok(SortExpr::new(key.expr, direction.ascending, direction.nulls_first))
}

/// DataFusion's planning takes minutes for hundreds of keys, so those beyond the first few are compared as structs.
pub(super) fn sort_exprs(keys: Vec<(Typed, Direction)>, scope: &Scope) -> Result<Vec<SortExpr>> {
    const SEPARATE: usize = 32;
    let separate = keys.iter().map(|(key, direction)| sort_expr(key, *direction, scope)).collect::<Result<Vec<_>>>()?;
    // A NULL inside a struct is the least value, as it is by default.
    let (mut packed, mut at) = (Vec::new(), 0);
    for run in separate.chunk_by(|a, b| [a.nulls_first, b.asc, b.nulls_first] == [a.asc; 3]) {
        let (first, rest) = run.split_at(run.len().min(SEPARATE));
        packed.extend_from_slice(first);
        if let Some(model) = rest.first() {
            let fields = rest
                .iter()
                .zip(&keys[at + SEPARATE..])
                .map(|(sort, (key, _))| Typed::new(sort.expr.clone(), key.data_type.clone(), true));
            packed.push(model.with_expr(row(fields.collect(), scope.context())?.expr));
        }
        at += run.len();
    }
    Ok(packed)
}

/// The position, from 1, that an integer in `GROUP BY` or `ORDER BY` stands for.
pub(super) fn ordinal(expr: &plan::Expr) -> Option<i32> {
    if let plan::Expr::Literal(Value::Integer(position)) = expr { Some(*position) } else { None }
}

/// A cast to `STRING` leaves a `CHAR` column's expression as it is, but not its type.
fn is_cast(item: &plan::Expr) -> bool {
    if let plan::Expr::Alias(inner, _) = item { is_cast(inner) } else { matches!(item, plan::Expr::Cast { .. }) }
}

pub(super) fn at_position(outputs: &[Attribute], position: i32) -> Option<&Attribute> {
    outputs.get(usize::try_from(position).ok()?.checked_sub(1)?)
}

impl Analyzer<'_> {
    /// The column that `expr` will be in. Equal expressions share one.
    pub(super) fn set_aside(&self, computed: &Computed, expr: Expr, hint: &str) -> Expr {
        let mut computed = computed.borrow_mut();
        let at = computed.iter().position(|(other, _)| *other == expr).unwrap_or_else(|| {
            computed.push((expr, self.fresh_name(hint)));
            computed.len() - 1
        });
        column(&computed[at].1)
    }

    pub(super) fn sort(&self, input: &Plan, order: &Order, env: &Env) -> Result<Relation> {
        if let Plan::Select(select) = input {
            return self.select(select, Some(order), env);
        }
        let input = self.relation(input, env)?;
        let outputs: Vec<Attribute> = input.visible().cloned().collect();
        let keys = self.sort_keys(order, &outputs, &Scope::over(&input.attributes, Clause::OrderBy, env))?;
        Ok(Relation { plan: self.sorted(input.plan, keys)?, ..input })
    }

    pub(super) fn select(&self, select: &Select, order: Option<&Order>, env: &Env) -> Result<Relation> {
        let selected = self.selected(self.relation(&select.input, env)?, select, order, env)?;
        let draws = selected.outputs.iter().any(|output| output.value.expr.is_volatile());
        let relation = self.finish_select(selected, select.distinct, env)?;
        Ok(Relation { plan: super::frame::keeping_draws(relation.plan, draws, env), ..relation })
    }

    /// `input` stands for the one that `select` names.
    pub(super) fn selected(
        &self,
        input: Relation,
        select: &Select,
        order: Option<&Order>,
        env: &Env,
    ) -> Result<Selected> {
        let input = self.with_time_window(input, select, env)?;
        let block = Block { named_windows: &select.windows, ..Block::default() };
        let scope = Scope { block: Some(&block), ..Scope::over(&input.attributes, Clause::Select, env) };
        let (mut outputs, mut generators) = self.select_list(&select.items, &scope)?;
        let groups = self.groups(
            select.grouping.as_ref(),
            &outputs,
            &block,
            &Scope { clause: Clause::GroupBy, fallback: &outputs, ..scope },
        )?;
        let in_having = groups.names_in_having(&input.attributes, &outputs, env.context);
        let resolve = |condition: &Option<plan::Expr>, scope: Scope| {
            condition.as_ref().map(|condition| self.condition(condition, &scope)).transpose()
        };
        let mut having = resolve(&select.having, Scope { clause: Clause::Having, preferred: &in_having, ..scope })?;
        let mut qualify = resolve(&select.qualify, Scope { clause: Clause::Qualify, fallback: &outputs, ..scope })?;
        let mut order_scope = Scope { clause: Clause::OrderBy, preferred: &outputs, ..scope };
        if select.distinct && matches!(order, Some(Order::All(_))) {
            // `DISTINCT` leaves no column of the input that `all` could name.
            order_scope.columns = &[];
        }
        let mut keys =
            order.map(|order| self.sort_keys(order, &outputs, &order_scope)).transpose()?.unwrap_or_default();
        if having.as_ref().is_some_and(|having| uses(having, &block.windows)) {
            bail!(WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE, "A window function cannot be in HAVING. Use QUALIFY.");
        }

        let mut windows = block.windows.take();
        let mut plan = input.plan;
        let is_grouped = select.grouping.is_some()
            || having.is_some()
            || !block.aggregates.borrow().is_empty()
            || !block.groupings.borrow().is_empty();
        if is_grouped {
            groups.mark_nullable(&mut outputs);
            let above = (outputs.iter_mut().map(|output| &mut output.value.expr))
                .chain(having.iter_mut().chain(&mut qualify))
                .chain(generators.iter_mut().map(|generator| &mut generator.rows.expr))
                .chain(windows.iter_mut().map(|(window, _)| window));
            let above_aggregate = self.aggregate(plan, &input.attributes, groups, &block, env.context)?;
            above.into_iter().try_for_each(|expr| above_aggregate.regroup(expr, Clause::Select))?;
            keys.iter_mut().try_for_each(|key| above_aggregate.regroup(&mut key.expr, Clause::OrderBy))?;
            plan = above_aggregate.plan;
        }
        plan = having.into_iter().try_fold(plan, |plan, condition| self.filter(plan, condition))?;
        plan = generators.into_iter().try_fold(plan, |plan, generator| self.generate(plan, generator))?;
        plan = self.windows(plan, windows)?;
        plan = qualify.into_iter().try_fold(plan, |plan, condition| self.filter(plan, condition))?;
        Ok(Selected { plan, input: input.attributes, outputs, keys, is_grouped })
    }

    pub(super) fn select_list(&self, items: &[plan::Expr], scope: &Scope) -> Result<(Vec<Attribute>, Vec<Generator>)> {
        let (mut outputs, mut generators, mut aliases) = (Vec::new(), Vec::new(), Vec::new());
        for item in items {
            let scope = Scope { fallback: &aliases, ..*scope };
            if let Some(columns) = self.expansion(item, &scope)? {
                outputs.extend(columns);
            } else if let Some(generator) = self.generator_item(item, &scope)? {
                outputs.extend(generator.columns.iter().cloned());
                generators.push(generator);
            } else {
                let value = self.expression(item, &scope)?;
                let source = scope.columns.iter().find(|column| column.value.expr == value.expr);
                let is_reference =
                    matches!(item, plan::Expr::Column(_) | plan::Expr::FrameColumn(..) | plan::Expr::Position(_));
                let mut output = Attribute {
                    origins: scope.origins_of(&value).filter(|_| is_reference).unwrap_or_default(),
                    metadata: source.and_then(|source| source.metadata.clone()),
                    comment: source.and_then(|source| source.comment.clone()),
                    length: source.filter(|_| !is_cast(item)).map(|source| source.length.clone()).unwrap_or_default(),
                    is_unnamed: value.name.is_none()
                        && !matches!(
                            item,
                            plan::Expr::Literal(_)
                                | plan::Expr::TypedText(..)
                                | plan::Expr::Field(..)
                                | plan::Expr::Subscript(..)
                        ),
                    ..Attribute::new(value.column_name(), value.clone())
                };
                if let plan::Expr::Annotated(_, metadata) = item {
                    let annotated = crate::types::json::annotated(output.field(), metadata)?;
                    (output.comment, output.metadata) = (annotated.comment, annotated.metadata);
                }
                aliases
                    .extend(matches!(item, plan::Expr::Alias(..) | plan::Expr::Annotated(..)).then(|| output.clone()));
                outputs.push(output);
            }
        }
        Ok((outputs, generators))
    }

    fn sort_keys(&self, order: &Order, outputs: &[Attribute], scope: &Scope) -> Result<Vec<SortExpr>> {
        let keys = match order {
            Order::All(direction) => {
                let keys = match scope.column_named_all()? {
                    Some(column) => vec![column],
                    None => outputs.iter().map(Attribute::reference).collect(),
                };
                return sort_exprs(keys.into_iter().map(|key| (key, *direction)).collect(), scope);
            }
            Order::Keys(keys) => keys,
        };
        let resolve = |key: &plan::SortKey| {
            let value = match ordinal(&key.expr).map(|position| (position, at_position(outputs, position))) {
                Some((_, Some(output))) => output.reference(),
                Some((position, None)) => {
                    bail!(ORDER_BY_POS_OUT_OF_RANGE, "ORDER BY {position} is outside the {} columns.", outputs.len())
                }
                None => self.sort_key(&key.expr, scope)?,
            };
            Ok((value, key.direction))
        };
        sort_exprs(keys.iter().map(resolve).collect::<Result<_>>()?, scope)
    }

    fn finish_select(&self, selected: Selected, distinct: bool, env: &Env) -> Result<Relation> {
        let Selected { plan, input, mut outputs, mut keys, .. } = selected;
        // A subquery in a sort key may refer to any column below the select list.
        let below = columns_of(&plan);
        let keeps_input = !distinct && !keys.is_empty();
        let values: Vec<Expr> = outputs.iter().map(|output| output.value.expr.clone()).collect();
        for output in outputs.iter_mut().filter(|_| distinct) {
            output.value = normalized(output.value.clone(), env.context);
        }
        let mut relation = self.project(plan, outputs, if keeps_input { below } else { Vec::new() })?;
        let projected: Vec<(Expr, Expr)> =
            values.into_iter().zip(relation.exprs()).filter(|(value, _)| !matches!(value, Expr::Literal(..))).collect();
        keys.iter_mut().try_for_each(|key| substitute(&mut key.expr, &projected))?;
        if distinct {
            super::set_operation::require_comparable(relation.visible())?;
            if let Some(lost) =
                keys.iter().flat_map(|key| key.expr.column_refs()).find(|used| !relation.plan.schema().has_column(used))
            {
                let name = input
                    .iter()
                    .find(|attribute| attribute.value.expr == Expr::Column(lost.clone()))
                    .map_or(&lost.name, |lost| &lost.name);
                return Err(unresolved_column(
                    std::slice::from_ref(name),
                    relation.visible().map(|output| &output.name),
                ));
            }
            relation.plan = LogicalPlanBuilder::new(relation.plan).distinct()?.build()?;
        }
        Relation { plan: self.sorted(relation.plan, keys)?, ..relation }.trimmed()
    }

    pub(super) fn sorted(&self, plan: LogicalPlan, mut keys: Vec<SortExpr>) -> Result<LogicalPlan> {
        keys.retain(|key| !matches!(key.expr, Expr::Literal(..)));
        if keys.is_empty() {
            return Ok(plan);
        }
        let input = self.materialize(plan, keys.iter_mut().map(|key| &mut key.expr))?;
        Ok(LogicalPlan::Sort(Sort { expr: keys, input: input.into(), fetch: None }))
    }
}
