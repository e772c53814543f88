//! Gives each operator the partitions and the order that it requires, and spreads large inputs over the threads.
//!
//! This takes the place of DataFusion's `EnsureRequirements`. It goes once from the scans to the result, and only adds
//! operators: no sort is moved or dropped. What it knows of an input's order and partitions is what it has itself
//! brought about there (see [`Input`]), and never what the operators claim.
//!
//! Rows that are in order stay in one partition for as long as something can see that order. For
//! `SELECT k, first(v) FROM (SELECT * FROM t ORDER BY time) GROUP BY k`, all threads sort their part of `t`, one merges
//! these, and the aggregation reads that one stream. With `sum(v)` the rows could be dealt out again.

mod input;

use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::{Distribution, LexOrdering};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};

use super::sorts::depends_on_order;
use super::{KnownOrder, Plan};
use crate::execution::operator::with_inputs;
use crate::execution::stage::{gives_ordered_rows, one_after_another};
use input::{Input, Order};

#[derive(Debug)]
pub(super) struct AddExchanges;

impl PhysicalOptimizerRule for AddExchanges {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        Ok(with_exchanges(&plan, config)?.plan)
    }

    fn name(&self) -> &str {
        "AddExchanges"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

#[recursive::recursive]
fn with_exchanges(plan: &Plan, config: &ConfigOptions) -> Result<Input> {
    let inputs = plan.children().into_iter().map(|input| with_exchanges(input, config));
    let mut inputs = inputs.collect::<Result<Vec<Input>>>()?;
    if inputs.is_empty() {
        return source(plan, config);
    }
    if let Some(sort) = plan.downcast_ref::<SortExec>() {
        return inputs.remove(0).sorted_whole(sort.expr(), sort.fetch());
    }
    if plan.is::<UnionExec>() && inputs.iter().any(|input| input.order == Order::Requested) {
        let union = with_inputs(plan, inputs.into_iter().map(|input| input.gathered().plan).collect())?;
        return Ok(Input { order: Order::Requested, ..Input::unordered(one_after_another(union)) });
    }

    let distributions = plan.input_distribution_requirements().into_per_child();
    let needs = distributions.into_iter().zip(plan.benefits_from_input_partitioning());
    let distribute = |(input, (distribution, gains))| distributed(input, plan, distribution, gains, config);
    let mut inputs = inputs.into_iter().zip(needs).map(distribute).collect::<Result<Vec<Input>>>()?;
    if aggregates_rows(plan) {
        inputs[0].plan = KnownOrder::over(inputs[0].plan.clone(), &[]);
    }
    let mut operator = over(plan, &inputs)?;

    // An aggregation works out the order that it requires from its input's claims, so it is asked only now.
    let orders = operator.required_input_ordering();
    if orders.iter().any(Option::is_some) {
        let sort = |(input, order): (Input, Option<_>)| match order {
            Some(required) => input.sorted_for(LexOrdering::from(required)),
            None => Ok(input),
        };
        let orders = orders.into_iter().map(|order| order.map(|alternatives| alternatives.into_single()));
        inputs = inputs.into_iter().zip(orders).map(sort).collect::<Result<_>>()?;
        operator = over(plan, &inputs)?;
    }
    output_of(operator, inputs.swap_remove(0))
}

fn over(operator: &Plan, inputs: &[Input]) -> Result<Plan> {
    with_inputs(operator, inputs.iter().map(|input| input.plan.clone()).collect())
}

/// A large source that can cut its files or batches into a part for each thread does so.
fn source(plan: &Plan, config: &ConfigOptions) -> Result<Input> {
    if gives_ordered_rows(plan) {
        return Ok(Input { order: Order::Requested, ..Input::unordered(plan.clone()) });
    }
    let whole = Input::unordered(plan.clone());
    if !whole.is_large(config)? {
        return Ok(whole);
    }
    Ok(plan.repartitioned(config.execution.target_partitions, config)?.map_or(whole, Input::unordered))
}

/// Whether it is the first step of an aggregation. The second gets the first's groups, whose claims are true.
fn aggregates_rows(plan: &Plan) -> bool {
    plan.downcast_ref::<AggregateExec>().is_some_and(|step| step.mode().input_mode() == AggregateInputMode::Raw)
}

fn is_window(plan: &Plan) -> bool {
    plan.is::<BoundedWindowAggExec>() || plan.is::<WindowAggExec>()
}

/// Whether the operator shows the order of this input, in its own order or in its values.
fn sees_order(operator: &Plan, input: &Input) -> bool {
    if input.order == Order::Unknown {
        false
    } else if let Some(step) = operator.downcast_ref::<AggregateExec>() {
        step.aggr_expr().iter().any(|call| depends_on_order(call.fun()))
    } else if is_window(operator) {
        input.order == Order::Requested
    } else {
        operator.children().len() == 1
    }
}

/// `gains_from_threads` is whether the operator has enough work for each row to be worth more partitions.
fn distributed(
    input: Input,
    operator: &Plan,
    required: Distribution,
    gains_from_threads: bool,
    config: &ConfigOptions,
) -> Result<Input> {
    let threads = config.execution.target_partitions;
    let partitions = input.plan.output_partitioning().partition_count();
    let is_worth_spreading = || -> Result<bool> {
        Ok(gains_from_threads && partitions < threads && !sees_order(operator, &input) && input.is_large(config)?)
    };
    match required {
        Distribution::SinglePartition => Ok(input.gathered()),
        Distribution::UnspecifiedDistribution if is_worth_spreading()? => input.dealt_out(threads),
        Distribution::UnspecifiedDistribution => Ok(input),
        _ if threads == 1 => Ok(input.gathered()),
        by_keys => {
            // The two sides of a join must be partitioned alike, so each is partitioned anew.
            let is_alone = operator.children().len() == 1;
            let is_grouped = input.is_grouped_as(&by_keys) || (partitions == 1 && !is_worth_spreading()?);
            if is_alone && is_grouped { Ok(input) } else { input.hashed(by_keys.create_partitioning(threads)) }
        }
    }
}

/// What is known of an operator's rows, given its first input.
fn output_of(operator: Plan, input: Input) -> Result<Input> {
    if let Some(projection) = operator.downcast_ref::<ProjectionExec>() {
        return Ok(Input { plan: operator.clone(), ..input.projected(projection)? });
    }
    let keeps_columns = operator.downcast_ref::<FilterExec>().is_some_and(|filter| filter.projection().is_none());
    if is_window(&operator) || keeps_columns {
        return Ok(Input { plan: operator, ..input });
    }
    let keeps_order = if operator.is::<AggregateExec>() {
        // The second step must merge the first's states of a group in the order that they were made in.
        aggregates_rows(&operator) && sees_order(&operator, &input)
    } else {
        operator.is::<UnnestExec>() || operator.is::<ScalarSubqueryExec>() || operator.maintains_input_order() == [true]
    };
    let order = if keeps_order { input.order } else { Order::Unknown };
    Ok(Input { order, ..Input::unordered(operator) })
}
