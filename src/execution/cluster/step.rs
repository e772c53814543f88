//! A stage as Ballista sees it: one operator, with the exchanges under it at which Ballista cuts and shuffles.

use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, LargeStringArray, RecordBatch};
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Distribution, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, InputDistributionRequirements, Partitioning,
    PlanProperties,
};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::Runner;
use super::protocol::JobStage;
use crate::error::{Result, err};
use crate::execution::operator::plain_properties;
use crate::execution::rules::Plan;
use crate::storage::portable::PackedLayout;
use crate::types::packed::{Packed, from_json, not_portable, to_json};

/// No message of Ballista's own codec starts with it, since no field has the number 0.
const STEP_MARK: u8 = 0;

#[derive(Serialize, Deserialize)]
pub(super) struct Orders {
    pub work: String,
    pub layout: Option<PackedLayout>,
    schema: Packed,
    /// For each earlier stage, whether every task reads all of it.
    pub read_whole: Vec<bool>,
}

#[derive(Clone)]
pub(super) struct Step {
    pub orders: Arc<Orders>,
    /// First the shares, one in each partition, of which Ballista sends a task only its own. Then the earlier stages.
    pub inputs: Vec<Plan>,
    properties: Arc<PlanProperties>,
    runner: Option<Runner>,
}

impl Step {
    fn plan(orders: Arc<Orders>, inputs: Vec<Plan>, runner: Option<Runner>) -> Result<Plan> {
        let shares = inputs.first().filter(|_| inputs.len() == orders.read_whole.len() + 1);
        let tasks =
            shares.ok_or_else(|| not_portable("a stage without its inputs"))?.output_partitioning().partition_count();
        Ok(Arc::new(Self { properties: plain_properties(orders.schema.schema()?, tasks), orders, inputs, runner }))
    }
}

/// The plan that the scheduler gives Ballista.
pub(crate) fn plan_of(stages: Vec<JobStage>) -> Result<Plan> {
    let mut planned: Vec<Option<(Plan, Vec<usize>)>> = Vec::new();
    for JobStage { work, shares, schema, inputs, keys, layout } in stages {
        let batch = |share: &String| {
            Ok(vec![RecordBatch::try_from_iter([(
                "share",
                Arc::new(LargeStringArray::from(vec![share.as_str()])) as ArrayRef,
            )])?])
        };
        let shares = shares.iter().map(batch).collect::<Result<Vec<_>>>()?;
        let columns = shares.first().ok_or_else(|| not_portable("a stage without tasks"))?[0].schema();
        let (mut children, mut read_whole) =
            (vec![MemorySourceConfig::try_new_exec(&shares, columns, None)? as Plan], Vec::new());
        for input in inputs {
            let earlier = planned.get_mut(input).and_then(Option::take);
            let (input, keys) = earlier.ok_or_else(|| not_portable("a stage that is read twice"))?;
            read_whole.push(keys.is_empty());
            children.push(exchange(input, &keys, shares.len())?);
        }
        planned.push(Some((Step::plan(Arc::new(Orders { work, layout, schema, read_whole }), children, None)?, keys)));
    }
    planned.pop().flatten().map(|(plan, _)| plan).ok_or_else(|| not_portable("a job without stages"))
}

fn exchange(input: Plan, keys: &[usize], tasks: usize) -> Result<Plan> {
    if keys.is_empty() {
        return Ok(Arc::new(CoalescePartitionsExec::new(input)));
    }
    let schema = input.schema();
    let column =
        |at: &usize| Some(Arc::new(Column::new(schema.fields().get(*at)?.name(), *at)) as Arc<dyn PhysicalExpr>);
    let keys = keys.iter().map(column).collect::<Option<_>>().ok_or_else(|| not_portable("a key that is no column"))?;
    Ok(Arc::new(RepartitionExec::try_new(input, Partitioning::Hash(keys, tasks))?))
}

/// Makes a task's plan ready to run on a worker.
pub(crate) fn with_runner(plan: Plan, runner: &Runner) -> EngineResult<Plan> {
    let bound = |node: Plan| match node.downcast_ref::<Step>() {
        Some(step) => Ok(Transformed::yes(Arc::new(Step { runner: Some(runner.clone()), ..step.clone() }) as Plan)),
        None => Ok(Transformed::no(node)),
    };
    plan.transform_down(bound).data()
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for Step {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Step {
    fn name(&self) -> &str {
        "SkepStep"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.inputs.iter().collect()
    }

    /// Ballista leaves whole what is wanted in one partition.
    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let wanted = |is_whole: &bool| {
            if *is_whole { Distribution::SinglePartition } else { Distribution::UnspecifiedDistribution }
        };
        InputDistributionRequirements::new([false].iter().chain(&self.orders.read_whole).map(wanted).collect())
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.inputs.len()]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> EngineResult<Plan> {
        Ok(Self::plan(self.orders.clone(), inputs, self.runner.clone())?)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let runner = self.runner.clone().ok_or_else(|| err!(INTERNAL_ERROR, "A step runs only on a worker."))?;
        Ok(runner.start(self.clone(), partition, context)?)
    }
}

#[derive(Debug, Default)]
pub(crate) struct StepCodec(BallistaPhysicalExtensionCodec);

impl PhysicalExtensionCodec for StepCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> EngineResult<()> {
        let Some(step) = node.downcast_ref::<Step>() else { return self.0.try_encode(node, bytes, converter) };
        bytes.push(STEP_MARK);
        bytes.extend(to_json(&*step.orders)?.into_bytes());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> EngineResult<Plan> {
        match bytes {
            [STEP_MARK, orders @ ..] => Ok(Step::plan(Arc::new(from_json(orders)?), inputs.to_vec(), None)?),
            _ => self.0.try_decode(bytes, inputs, context, converter),
        }
    }
}
