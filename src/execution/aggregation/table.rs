//! Groups with their running aggregates. DataFusion numbers the groups, and its accumulators compute.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray};
use arrow::datatypes::{Field, Schema};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

use crate::error::Result;

/// Rows of keys, with the state of each aggregate.
#[derive(Clone)]
pub(super) struct States {
    pub keys: Vec<ArrayRef>,
    pub states: Vec<Vec<ArrayRef>>,
}

/// What one aggregate takes from a batch: its arguments, and the rows that pass its `FILTER`.
pub(super) type Arguments = (Vec<ArrayRef>, Option<BooleanArray>);

pub(super) struct Table {
    groups: Box<dyn GroupValues>,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    numbers: Vec<usize>,
}

impl States {
    pub(super) fn rows(&self) -> usize {
        self.keys[0].len()
    }

    pub(super) fn mapped(&self, map: impl Fn(&ArrayRef) -> Result<ArrayRef>) -> Result<Self> {
        let all = |arrays: &Vec<ArrayRef>| arrays.iter().map(&map).collect::<Result<Vec<_>>>();
        Ok(Self { keys: all(&self.keys)?, states: self.states.iter().map(all).collect::<Result<_>>()? })
    }

    pub(super) fn size(&self) -> usize {
        self.keys.iter().chain(self.states.iter().flatten()).map(|array| array.get_buffer_memory_size()).sum()
    }
}

impl Table {
    /// For keys of the types of these.
    pub(super) fn new(keys: &[ArrayRef], aggregates: &[Arc<AggregateFunctionExpr>]) -> Result<Self> {
        let fields = Vec::from_iter(keys.iter().map(|key| Field::new("", key.data_type().clone(), true)));
        let accumulators = aggregates.iter().map(|aggregate| aggregate.create_groups_accumulator());
        Ok(Self {
            groups: new_group_values(Arc::new(Schema::new(fields)), &GroupOrdering::None)?,
            accumulators: accumulators.collect::<Result<_, _>>()?,
            numbers: Vec::new(),
        })
    }

    pub(super) fn len(&self) -> usize {
        self.groups.len()
    }

    pub(super) fn size(&self) -> usize {
        self.groups.size() + self.accumulators.iter().map(|accumulator| accumulator.size()).sum::<usize>()
    }

    pub(super) fn update(&mut self, keys: &[ArrayRef], arguments: &[Arguments]) -> Result<()> {
        self.groups.intern(keys, &mut self.numbers)?;
        for (accumulator, (values, filter)) in self.accumulators.iter_mut().zip(arguments) {
            accumulator.update_batch(values, &self.numbers, filter.as_ref(), self.groups.len())?;
        }
        Ok(())
    }

    pub(super) fn merge(&mut self, rows: &States) -> Result<()> {
        self.groups.intern(&rows.keys, &mut self.numbers)?;
        for (accumulator, states) in self.accumulators.iter_mut().zip(&rows.states) {
            accumulator.merge_batch(states, &self.numbers, self.groups.len())?;
        }
        Ok(())
    }

    /// Each row as a group of its own.
    pub(super) fn ungrouped(&self, keys: Vec<ArrayRef>, arguments: &[Arguments]) -> Result<States> {
        let each = self.accumulators.iter().zip(arguments);
        let states = each.map(|(accumulator, (values, filter))| accumulator.convert_to_state(values, filter.as_ref()));
        Ok(States { keys, states: states.collect::<Result<_, _>>()? })
    }

    /// Leaves it empty, with room for as many groups.
    pub(super) fn take_states(&mut self) -> Result<States> {
        let (groups, keys) = (self.len(), self.groups.emit(EmitTo::All)?);
        self.groups.clear_shrink(groups);
        let states = self.accumulators.iter_mut().map(|accumulator| accumulator.state(EmitTo::All));
        Ok(States { keys, states: states.collect::<Result<_, _>>()? })
    }

    /// The keys, and then each aggregate's values.
    pub(super) fn into_results(mut self) -> Result<Vec<ArrayRef>> {
        let mut columns = self.groups.emit(EmitTo::All)?;
        for accumulator in &mut self.accumulators {
            columns.push(accumulator.evaluate(EmitTo::All)?);
        }
        Ok(columns)
    }
}
