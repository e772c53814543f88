//! Cuts an optimized plan into stages, at the places where rows must move between workers.

mod aggregate;
mod exchange;
mod join;
mod narrow;
mod plans;
mod ranges;
mod repeatable;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{
    Expr, FetchType, LogicalPlan, LogicalPlanBuilder, SkipType, TableScan, TableSource, lit,
};

pub(super) use plans::scans_of;
pub(super) use repeatable::is_repeatable;

use crate::conf::{BROADCAST_SIZE, Conf, SPLIT_SIZE};
use crate::error::Result;
use crate::execution::Generated;
use crate::execution::order::Survey;
use crate::execution::planning::estimate::Estimate;
use crate::execution::planning::{computed_once, with_joins_ordered};
use crate::execution::reuse::reuse_number;
use crate::execution::scan::Listed;
use crate::storage::portable::Bounds;
use crate::types::packed::not_portable;
use plans::{can_be_copied, place_of, window_keys, with_inputs};
use ranges::{Ranges, Shared};

/// A guess, for a value without a fixed size.
const VALUE_BYTES: usize = 32;
/// Up to this size, one task does the rest for a result that is used more than once. It does so for any size if
/// computing the result for each use would undo what the other tasks gain.
const KEPT_BYTES: f64 = 16e6;

/// What the tasks of one stage compute.
pub(super) struct Fragment {
    pub plan: LogicalPlan,
    pub tasks: usize,
    /// The columns by whose hash its rows are dealt to the next stage's tasks. Without any, each gets all rows.
    pub keys: Vec<usize>,
    /// Whether its top is an aggregation that may give a group more than once, for the next stage to merge.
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
    Share(Shared),
    /// The rows of an earlier stage.
    Stage(usize, SchemaRef),
}

impl TableSource for Feed {
    fn schema(&self) -> SchemaRef {
        match self {
            Self::Share(shared) => shared.table.schema(),
            Self::Stage(_, schema) => schema.clone(),
        }
    }
}

/// The scan of all of its table.
pub(super) fn unshared(scan: &TableScan) -> TableScan {
    let source = if let Some(Feed::Share(shared)) = scan.source.downcast_ref() { &shared.table } else { &scan.source };
    TableScan { source: source.clone(), ..scan.clone() }
}

pub(super) fn ranges_of(scan: &TableScan) -> Option<&Ranges> {
    if let Feed::Share(shared) = scan.source.downcast_ref()? { shared.ranges.get().map(Box::as_ref) } else { None }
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
    let has_ranges = |input: &LogicalPlan, key: &Expr| ranges::can_share_by(input, key, tasks, split_bytes);
    let plan = if survey.has_tiny_joins() { plan } else { with_joins_ordered(plan, Some(&has_ranges))?.data };
    let marked = computed_once(plan.clone())?;
    let (has_repeats, may_differ) = repeatable::repeats_in(&marked);
    let repeats_cost_too_much =
        has_repeats && bytes_under(&marked, true)? >= bytes_under(&marked, false)? * tasks as f64;
    let fragments_of = |plan| {
        let kept_bytes = if repeats_cost_too_much { f64::INFINITY } else { KEPT_BYTES };
        let (fragments, kept, bounds) = Default::default();
        let mut cutter = Cutter { fragments, kept, bounds, tasks, kept_bytes, split_bytes, broadcast_bytes };
        let last = cutter.cut(plan)?;
        cutter.close(last.plan, &last.spread, Vec::new());
        Ok(cutter.fragments)
    };
    if has_repeats
        && let fragments = fragments_of(marked)?
        && is_tree(&fragments)?
    {
        return Ok(fragments);
    }
    match may_differ || repeats_cost_too_much {
        true => Ok(vec![Fragment::whole(plan)]),
        false => fragments_of(narrow::narrowed(plan)?),
    }
}

/// Of all its scans, with or without those for a result that it has computed before.
fn bytes_under(marked: &LogicalPlan, counts_repeats: bool) -> Result<f64> {
    let (mut bytes, mut seen) = (0.0, HashSet::new());
    marked.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            bytes += bytes_read(scan) as f64;
        }
        let is_skipped = !counts_repeats && reuse_number(node).is_some_and(|number| !seen.insert(number));
        Ok(if is_skipped { TreeNodeRecursion::Jump } else { TreeNodeRecursion::Continue })
    })?;
    Ok(bytes)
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

struct Cutter {
    fragments: Vec<Fragment>,
    /// The stage of each small result that the plan uses more than once, by its number.
    kept: HashMap<usize, (usize, Estimate)>,
    /// Those by which some table is shared out.
    bounds: Vec<Bounds>,
    tasks: usize,
    kept_bytes: f64,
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
                let source = Arc::new(Feed::Share(Shared { table: scan.source, ranges: OnceLock::new() }));
                let plan = LogicalPlan::TableScan(TableScan { source, ..scan });
                return Ok(Part { plan, spread: Spread::Shared(Vec::new()), estimate });
            }
            LogicalPlan::RecursiveQuery(_) => {
                return Ok(Part { estimate: Estimate::of_tree(&plan), plan, spread: Spread::Whole });
            }
            other => other,
        };
        let mut for_all = |inner| {
            let part = self.cut(inner)?;
            Ok(Transformed::yes(self.everywhere(part)?))
        };
        let plan = plan.map_subqueries(|subquery| subquery.map_children(&mut for_all)).data()?;
        let inputs = plan.inputs().into_iter().map(|input| self.cut(input.clone())).collect::<Result<Vec<_>>>()?;
        let estimate = Estimate::of(&plan, &Vec::from_iter(inputs.iter().map(|input| input.estimate.clone())));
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
                if part.bytes() > self.kept_bytes && is_repeatable(plan) {
                    return Ok(part);
                }
                let kept = (self.close(part.plan, &part.spread, Vec::new()), part.estimate);
                self.kept.entry(number).or_insert(kept).clone()
            }
        };
        Ok(Part { plan: Self::reading(stage, plan.schema().clone()), spread: Spread::Whole, estimate })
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
                input = self.gathered(input);
            }
            (LogicalPlan::Limit(limit), _) => {
                if let (SkipType::Literal(skip), FetchType::Literal(Some(rows))) =
                    (limit.get_skip_type()?, limit.get_fetch_type()?)
                {
                    let most = skip.saturating_add(rows).min(i64::MAX as usize);
                    input.plan = LogicalPlanBuilder::new(input.plan).limit(0, Some(most))?.build()?;
                }
                input = self.gathered(input);
            }
            (other, _) => return Err(not_portable(other.display())),
        }
        Ok((with_inputs(plan, [input.plan])?, input.spread))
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
