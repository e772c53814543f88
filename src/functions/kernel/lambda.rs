//! Lambda functions, which a kernel evaluates on all the elements of a batch at once.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array, new_empty_array};
use arrow::compute::take;
use arrow::datatypes::{Field, Schema};
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::Expr;

use super::Arguments;
use super::bounds::{copied_bytes, in_parts};
use crate::error::Result;
use crate::functions::short_circuit::{guard, may_fail};
use crate::functions::typed::{Typed, compile};
use crate::types::DataType;
use crate::types::arrow::batch_of;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Lambda {
    /// The columns of `body` that stand for its parameters.
    pub parameters: Vec<String>,
    pub body: Expr,
    pub result: DataType,
}

fn captured(at: usize) -> String {
    format!("captured {at}")
}

impl Lambda {
    pub(crate) fn new(parameters: Vec<String>, body: &Typed) -> Self {
        Self { parameters, body: body.expr.clone(), result: body.data_type.clone() }
    }

    /// Moves what the body takes from the row to `captures`, where the query's plan can see it.
    pub(super) fn capture(mut self, captures: &mut Vec<Expr>) -> Result<Self> {
        let replace = |node: Expr| {
            let is_of_row = !node.column_refs().iter().any(|used| self.parameters.contains(&used.name))
                && (node.any_column_refs() || node.contains_outer());
            if !is_of_row || may_fail(&node) || node.is_volatile() {
                return Ok(Transformed::no(node));
            }
            captures.push(node);
            let column = Expr::Column(Column::new_unqualified(captured(captures.len() - 1)));
            Ok(Transformed::new(column, true, TreeNodeRecursion::Jump))
        };
        self.body = guard(self.body.transform_down(replace).data()?).data()?;
        Ok(self)
    }
}

impl Arguments<'_> {
    /// Evaluates a lambda. `rows` says which row each set of parameters comes from.
    pub(in crate::functions) fn apply(
        &self,
        at: usize,
        parameters: &[ArrayRef],
        rows: &UInt32Array,
    ) -> Result<ArrayRef> {
        // Each element gets a copy of the arrays that the lambda takes from its row.
        let size_of = |part: Range<usize>| {
            let captures = self.arrays[self.types.len()..].iter();
            captures.map(|capture| copied_bytes(capture, &rows.slice(part.start, part.len()))).sum()
        };
        in_parts(rows.len(), &size_of, &|part| {
            let parameters = Vec::from_iter(parameters.iter().map(|values| values.slice(part.start, part.len())));
            self.apply_to_part(at, &parameters, &rows.slice(part.start, part.len()))
        })
    }

    fn apply_to_part(&self, at: usize, parameters: &[ArrayRef], rows: &UInt32Array) -> Result<ArrayRef> {
        let (lambda, captures) = (&self.lambdas[at], &self.arrays[self.types.len()..]);
        if rows.is_empty() {
            return Ok(new_empty_array(&lambda.result.to_arrow()));
        }
        let mut columns = parameters.to_vec();
        for capture in captures {
            columns.push(take(capture, rows, None)?);
        }
        let compiled = self.memo.get(&at.to_string(), || {
            let names = lambda.parameters.iter().cloned().chain((0..captures.len()).map(captured));
            let fields = names.zip(&columns).map(|(name, column)| Field::new(name, column.data_type().clone(), true));
            let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
            Ok((compile(&lambda.body, &schema)?, schema))
        })?;
        Ok(compiled.0.evaluate(&batch_of(compiled.1.clone(), columns, rows.len())?)?.into_array(rows.len())?)
    }
}
