//! Cuts an optimized plan into stages, at the places where rows must move between workers.

mod aggregate;
mod join;
mod narrow;
mod repeatable;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef, TableReference};
use datafusion::logical_expr::{
    Expr, FetchType, LogicalPlan, LogicalPlanBuilder, Projection, SkipType, TableScan, TableSource, Window, lit,
};

pub(super) use repeatable::is_repeatable;

use crate::conf::{BROADCAST_SIZE, Conf, SPLIT_SIZE};
use crate::error::Result;
use crate::execution::Generated;
use crate::execution::order::Survey;
use crate::execution::planning::computed_once;
use crate::execution::planning::estimate::Estimate;
use crate::execution::reuse::reuse_number;
use crate::execution::scan::Listed;
use crate::functions::typed::subquery_of;

/// A guess, for a value without a fixed size.
const VALUE_BYTES: usize = 32;
/// Up to this size, one task does the rest for a result that is used more than once.
const KEPT_BYTES: f64 = 16e6;
/// A condition on groups mostly picks out the unusual ones, so it leaves fewer than another would.
const HAVING_SHARE: f64 = 0.1;

/// What the tasks of one stage compute.
pub(super) struct Fragment {
    pub plan: LogicalPlan,
    pub tasks: usize,
    /// The columns by whose hash its rows are dealt to the next stage's tasks. Without any, each gets all rows.
    pub keys: Vec<usize>,
    /// Whether its top is an aggregation whose results the next stage merges.
    pub is_partial: bool,
}

impl Fragment {
    fn whole(plan: LogicalPlan) -> Self {
        Self { plan, tasks: 1, keys: Vec::new(), is_partial: false }
    }
}

/// A table of a fragment that is not read as it is on one machine.
pub(super) enum Feed {
    /// Each task reads a part of it.
    Share(Arc<dyn TableSource>),
    /// The rows of an earlier stage.
    Stage(usize, SchemaRef),
}

impl TableSource for Feed {
    fn schema(&self) -> SchemaRef {
        match self {
            Self::Share(table) => table.schema(),
            Self::Stage(_, schema) => schema.clone(),
        }
    }
}

#[derive(Clone, PartialEq)]
enum Spread {
    /// One task has all rows.
    Whole,
    /// Each row is in one of all tasks: by the hash of these columns, if there are any.
    Shared(Vec<usize>),
}

/// The top of a fragment that may still grow.
struct Part {
    plan: LogicalPlan,
    spread: Spread,
    estimate: Estimate,
}

impl Part {
    fn is_whole(&self) -> bool {
        self.spread == Spread::Whole
    }

    fn bytes(&self) -> f64 {
        let widths =
            self.plan.schema().fields().iter().map(|own| own.data_type().primitive_width().unwrap_or(VALUE_BYTES));
        self.estimate.size.rows * widths.sum::<usize>() as f64
    }

    /// Whether the rows that agree in `keys` are in one task.
    fn is_grouped_by(&self, keys: &[Expr]) -> bool {
        let places = Vec::from_iter(keys.iter().filter_map(|key| place_of(key, self.plan.schema())));
        matches!(&self.spread, Spread::Shared(own) if !own.is_empty() && own.iter().all(|at| places.contains(at)))
    }
}

/// The size of a table's files, or of the numbers that a range counts out.
pub(super) fn bytes_read(scan: &TableScan) -> u64 {
    match Generated::of_scan(scan) {
        Some(range @ Generated::Range { .. }) => range.rows().saturating_mul(size_of::<i64>() as u64),
        _ => Listed::with(scan, |listed| listed.scan.stored_bytes()).unwrap_or(0),
    }
}

pub(super) fn scans_of(plan: &LogicalPlan) -> Result<Vec<TableScan>> {
    let mut scans = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            scans.push(scan.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(scans)
}

/// The last fragment gives the result, and each of the others is read by one that follows it.
pub(super) fn into_fragments(plan: LogicalPlan, tasks: usize, conf: &Conf) -> Result<Vec<Fragment>> {
    let size = |setting| conf.size(setting).unwrap_or(0);
    let (split_bytes, broadcast_bytes) = (size(&SPLIT_SIZE), size(&BROADCAST_SIZE) as f64);
    let survey = Survey::of(&plan)?;
    let stays_whole = tasks == 1
        || survey.is_volatile
        || survey.needs_order
        || !scans_of(&plan)?.iter().any(|scan| bytes_read(scan) > split_bytes)
        || repeatable::repeats_a_subquery(&plan);
    if stays_whole {
        return Ok(vec![Fragment::whole(plan)]);
    }
    let fragments_of = |plan| {
        let mut cutter = Cutter { fragments: Vec::new(), kept: HashMap::new(), tasks, split_bytes, broadcast_bytes };
        let last = cutter.cut(plan)?;
        cutter.close(last.plan, &last.spread, Vec::new());
        Ok(cutter.fragments)
    };
    let marked = computed_once(plan.clone())?;
    let (has_repeats, must_share) = repeatable::repeats_in(&marked);
    if has_repeats
        && let fragments = fragments_of(marked)?
        && is_tree(&fragments)?
    {
        return Ok(fragments);
    }
    if must_share { Ok(vec![Fragment::whole(plan)]) } else { fragments_of(narrow::narrowed(plan)?) }
}

/// The earlier stages that it reads, each once.
pub(super) fn stages_read(plan: &LogicalPlan) -> Result<BTreeSet<usize>> {
    let stage = |scan: &TableScan| {
        if let Some(Feed::Stage(stage, _)) = scan.source.downcast_ref() { Some(*stage) } else { None }
    };
    Ok(scans_of(plan)?.iter().filter_map(stage).collect())
}

/// Ballista gives a stage's rows to one other stage only.
fn is_tree(fragments: &[Fragment]) -> Result<bool> {
    let reads = fragments.iter().map(|fragment| Ok(stages_read(&fragment.plan)?.len())).sum::<Result<usize>>()?;
    Ok(reads + 1 == fragments.len())
}

fn place_of(expr: &Expr, schema: &DFSchema) -> Option<usize> {
    match expr {
        Expr::Alias(alias) => place_of(&alias.expr, schema),
        other => schema.maybe_index_of_column(other.try_as_col()?),
    }
}

/// A subquery has become a stage by now, which only one other may read. So its expression is never copied.
fn can_be_copied(expr: &Expr) -> bool {
    !expr.exists(|node| Ok(subquery_of(node).is_some())).unwrap_or(true)
}

fn with_inputs(plan: LogicalPlan, inputs: impl IntoIterator<Item = LogicalPlan>) -> Result<LogicalPlan> {
    let mut inputs = inputs.into_iter();
    Ok(plan.map_children(|old| Ok(Transformed::yes(inputs.next().unwrap_or(old)))).data()?)
}

/// Gives `values` the names that the operators above know them by.
fn named_as(schema: &DFSchemaRef, values: impl IntoIterator<Item = Expr>, input: LogicalPlan) -> Result<LogicalPlan> {
    let named =
        values.into_iter().zip(schema.columns()).map(|(value, own)| value.alias_qualified(own.relation, own.name));
    Ok(LogicalPlan::Projection(Projection::try_new_with_schema(named.collect(), Arc::new(input), schema.clone())?))
}

/// The operator under those that only choose, compute or name columns.
fn below_projections(plan: &LogicalPlan) -> &LogicalPlan {
    let is_light = |node: &LogicalPlan| matches!(node, LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_));
    std::iter::successors(Some(plan), |node| is_light(node).then(|| node.inputs()[0])).last().unwrap_or(plan)
}

fn is_plain_scan(plan: &LogicalPlan) -> bool {
    matches!(below_projections(plan), LogicalPlan::TableScan(_))
}

fn unshared(plan: LogicalPlan) -> Result<LogicalPlan> {
    let whole = |node| match &node {
        LogicalPlan::TableScan(scan) => Ok(match scan.source.downcast_ref() {
            Some(Feed::Share(source)) => {
                Transformed::yes(LogicalPlan::TableScan(TableScan { source: source.clone(), ..scan.clone() }))
            }
            _ => Transformed::no(node),
        }),
        _ => Ok(Transformed::no(node)),
    };
    Ok(plan.transform_up(whole).data()?)
}

/// The keys that all of its functions part their rows by.
fn window_keys(window: &Window) -> Vec<Expr> {
    let of_call = |expr: &Expr| match expr.clone().unalias_nested().data {
        Expr::WindowFunction(call) => call.params.partition_by,
        _ => Vec::new(),
    };
    let shared = |one: Vec<Expr>, other: Vec<Expr>| one.into_iter().filter(|key| other.contains(key)).collect();
    window.window_expr.iter().map(of_call).reduce(shared).unwrap_or_default()
}

struct Cutter {
    fragments: Vec<Fragment>,
    /// The stage of each small result that the plan uses more than once, by its number.
    kept: HashMap<usize, (usize, Estimate)>,
    tasks: usize,
    split_bytes: u64,
    broadcast_bytes: f64,
}

impl Cutter {
    #[recursive::recursive]
    fn cut(&mut self, plan: LogicalPlan) -> Result<Part> {
        if let Some(number) = reuse_number(&plan) {
            return self.computed_once(number, plan.inputs()[0]);
        }
        let plan = match plan {
            LogicalPlan::TableScan(scan) if bytes_read(&scan) > self.split_bytes => {
                let estimate = Estimate::of(&LogicalPlan::TableScan(scan.clone()), &[]);
                let plan = LogicalPlan::TableScan(TableScan { source: Arc::new(Feed::Share(scan.source)), ..scan });
                return Ok(Part { plan, spread: Spread::Shared(Vec::new()), estimate });
            }
            LogicalPlan::RecursiveQuery(_) => {
                return Ok(Part { estimate: narrow::estimate_of(&plan), plan, spread: Spread::Whole });
            }
            other => other,
        };
        let mut for_all = |inner| {
            let part = self.cut(inner)?;
            Ok(Transformed::yes(self.everywhere(part)?))
        };
        let plan = plan.map_subqueries(|subquery| subquery.map_children(&mut for_all)).data()?;
        let inputs = plan.inputs().into_iter().map(|input| self.cut(input.clone())).collect::<Result<Vec<_>>>()?;
        let mut estimate = Estimate::of(&plan, &Vec::from_iter(inputs.iter().map(|input| input.estimate.clone())));
        if matches!(&plan, LogicalPlan::Filter(own) if matches!(below_projections(&own.input), LogicalPlan::Aggregate(_)))
        {
            estimate.size.rows = (estimate.size.rows * HAVING_SHARE).max(1.0);
        }
        let (plan, spread) = match inputs.iter().all(Part::is_whole) {
            true => (with_inputs(plan, inputs.into_iter().map(|input| input.plan))?, Spread::Whole),
            false => self.over_shared(plan, inputs, &estimate)?,
        };
        Ok(Part { plan, spread, estimate })
    }

    /// A large result is computed again for each use, if that gives the same rows.
    fn computed_once(&mut self, number: usize, plan: &LogicalPlan) -> Result<Part> {
        let (stage, estimate) = match self.kept.get(&number) {
            Some(kept) => kept.clone(),
            None => {
                let part = self.cut(plan.clone())?;
                if part.bytes() > KEPT_BYTES && is_repeatable(plan) {
                    return Ok(part);
                }
                let kept = (self.close(part.plan, &part.spread, Vec::new()), part.estimate);
                self.kept.entry(number).or_insert(kept).clone()
            }
        };
        Ok(Part { plan: Self::reading(stage, plan.schema().clone())?, spread: Spread::Whole, estimate })
    }

    /// For an operator with an input that is spread over the tasks.
    fn over_shared(
        &mut self,
        plan: LogicalPlan,
        mut inputs: Vec<Part>,
        estimate: &Estimate,
    ) -> Result<(LogicalPlan, Spread)> {
        if let LogicalPlan::Union(_) = plan {
            let shared =
                |input: Part| if input.is_whole() { Ok(self.shuffled(input, &[lit(0)])?.plan) } else { Ok(input.plan) };
            let inputs = inputs.into_iter().map(shared).collect::<Result<Vec<_>>>()?;
            return Ok((with_inputs(plan, inputs)?, Spread::Shared(Vec::new())));
        }
        let mut input = inputs.remove(0);
        match (&plan, inputs.pop()) {
            (LogicalPlan::Join(join), Some(right)) => return self.join(join, input, right),
            (LogicalPlan::Aggregate(aggregate), _) => return self.aggregate(aggregate, input, estimate),
            (LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_), _) => {}
            (LogicalPlan::Unnest(_), _) => input.spread = Spread::Shared(Vec::new()),
            (LogicalPlan::Projection(projection), _) => {
                let kept =
                    |at: usize| projection.expr.iter().position(|expr| place_of(expr, input.plan.schema()) == Some(at));
                input.spread = input.spread.moved(kept);
            }
            (LogicalPlan::Window(window), _) => input = self.grouped(input, &window_keys(window))?,
            (LogicalPlan::Sort(sort), _) => {
                if sort.fetch.is_some() && sort.expr.iter().all(|key| can_be_copied(&key.expr)) {
                    input.plan = with_inputs(plan.clone(), [input.plan])?;
                }
                input = self.gathered(input)?;
            }
            (LogicalPlan::Limit(limit), _) => {
                if let (SkipType::Literal(skip), FetchType::Literal(Some(rows))) =
                    (limit.get_skip_type()?, limit.get_fetch_type()?)
                {
                    let most = skip.saturating_add(rows).min(i64::MAX as usize);
                    input.plan = LogicalPlanBuilder::new(input.plan).limit(0, Some(most))?.build()?;
                }
                input = self.gathered(input)?;
            }
            (other, _) => return Err(crate::types::packed::not_portable(other.display())),
        }
        Ok((with_inputs(plan, [input.plan])?, input.spread))
    }

    /// Ends a fragment, and gives its number.
    fn close(&mut self, plan: LogicalPlan, spread: &Spread, keys: Vec<usize>) -> usize {
        let tasks = if *spread == Spread::Whole { 1 } else { self.tasks };
        self.fragments.push(Fragment { tasks, keys, ..Fragment::whole(plan) });
        self.fragments.len() - 1
    }

    /// Reads the first columns of a stage.
    fn reading(stage: usize, columns: DFSchemaRef) -> Result<LogicalPlan> {
        let (name, feed) =
            (TableReference::bare(format!("stage {}", stage + 1)), Feed::Stage(stage, columns.inner().clone()));
        Ok(LogicalPlan::TableScan(super::packing::scan_of(name, Arc::new(feed), columns)))
    }

    /// All rows, for a task or for each of several.
    fn gathered(&mut self, part: Part) -> Result<Part> {
        let columns = part.plan.schema().clone();
        let plan = Self::reading(self.close(part.plan, &part.spread, Vec::new()), columns)?;
        Ok(Part { plan, spread: Spread::Whole, ..part })
    }

    /// The same rows in every task. Each reads small tables for itself, and likewise one whose rows are all wanted.
    fn everywhere(&mut self, part: Part) -> Result<LogicalPlan> {
        let scans = scans_of(&part.plan)?;
        let is_kept =
            |feed: &Feed| matches!(feed, Feed::Stage(stage, _) if self.kept.values().any(|own| own.0 == *stage));
        let feeds = scans.iter().filter_map(|scan| scan.source.downcast_ref::<Feed>()).filter(|feed| !is_kept(feed));
        let is_cheap = match Vec::from_iter(feeds)[..] {
            [] => true,
            [Feed::Share(_)] => is_plain_scan(&part.plan),
            _ => false,
        };
        if is_cheap && is_repeatable(&part.plan) { unshared(part.plan) } else { Ok(self.gathered(part)?.plan) }
    }

    fn shuffled(&mut self, part: Part, keys: &[Expr]) -> Result<Part> {
        let columns = part.plan.schema().clone();
        let (mut values, mut places) = (Vec::from_iter(columns.columns().into_iter().map(Expr::Column)), Vec::new());
        for key in keys {
            places.push(place_of(key, &columns).unwrap_or_else(|| {
                values.push(key.clone().unalias().alias(format!("shuffle key {}", values.len())));
                values.len() - 1
            }));
        }
        let width = columns.fields().len();
        let plan = match values.len() > width {
            true => LogicalPlan::Projection(Projection::try_new(values, Arc::new(part.plan))?),
            false => part.plan,
        };
        let spread = Spread::Shared(places.clone()).moved(|at| Some(at).filter(|at| *at < width));
        Ok(Part { plan: Self::reading(self.close(plan, &part.spread, places), columns)?, spread, ..part })
    }

    /// Brings the rows that agree in `keys` together.
    fn grouped(&mut self, part: Part, keys: &[Expr]) -> Result<Part> {
        let keys = Vec::from_iter(keys.iter().filter(|key| can_be_copied(key) && key.any_column_refs()).cloned());
        if part.is_grouped_by(&keys) {
            Ok(part)
        } else if keys.is_empty() {
            self.gathered(part)
        } else {
            self.shuffled(part, &keys)
        }
    }
}

impl Spread {
    /// After an operator that gives each column another place, or drops it.
    fn moved(&self, place: impl Fn(usize) -> Option<usize>) -> Self {
        match self {
            Self::Whole => Self::Whole,
            Self::Shared(keys) => {
                Self::Shared(keys.iter().copied().map(place).collect::<Option<_>>().unwrap_or_default())
            }
        }
    }
}
