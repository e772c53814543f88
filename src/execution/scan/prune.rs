//! Rules out row groups by the statistics in their footer.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use arrow::datatypes::SchemaRef;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};

use crate::storage::columnar::ParquetFile;

/// `None` if statistics can tell nothing of the condition.
pub(super) fn pruning_by(condition: Arc<dyn PhysicalExpr>, schema: &SchemaRef) -> Option<PruningPredicate> {
    let pruning = PruningPredicateBuilder::new().with_file_schema(schema.clone()).try_build(condition);
    pruning.ok().filter(|pruning| !pruning.always_true())
}

pub(super) struct GroupStatistics<'a> {
    pub file: &'a ParquetFile,
    pub group: usize,
    pub schema: &'a SchemaRef,
}

impl GroupStatistics<'_> {
    pub(super) fn admit(&self, pruning: &PruningPredicate) -> bool {
        pruning.prune(self).map_or(true, |verdicts| verdicts != [false])
    }

    fn bounds(&self, column: &Column) -> Option<[ArrayRef; 2]> {
        let (at, field) = self.schema.column_with_name(&column.name)?;
        self.file.bounds(self.group, at, field.data_type())
    }
}

fn count(number: u64) -> ArrayRef {
    Arc::new(UInt64Array::from(vec![number]))
}

impl PruningStatistics for GroupStatistics<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column).map(|[least, _]| least)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column).map(|[_, greatest]| greatest)
    }

    fn num_containers(&self) -> usize {
        1
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        let (at, field) = self.schema.column_with_name(&column.name)?;
        self.file.facts(self.group, at, field.data_type()).nulls.map(count)
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        self.file.group_rows().nth(self.group).map(|rows| count(rows as u64))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
