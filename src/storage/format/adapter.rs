//! Matches a Parquet file's columns to the table's: by name without case, NULL where one is missing.

use std::sync::Arc;

use arrow::datatypes::{DataType as Arrow, Field, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility};
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_expr_adapter::{PhysicalExprAdapter, PhysicalExprAdapterFactory};

use crate::types::arrow::{conform, find_field};
use crate::types::coercion::is_widening;
use crate::types::{DataType, position_of};

/// Whether a column stored as one type can be read as another without loss.
pub(super) fn can_read(stored: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (stored, wanted) {
        (Array(stored, _), Array(wanted, _)) => can_read(stored, wanted),
        (Map(stored_key, stored, _), Map(wanted_key, wanted, _)) => {
            can_read(stored_key, wanted_key) && can_read(stored, wanted)
        }
        (Struct(stored), Struct(wanted)) => wanted.iter().all(|field| {
            position_of(stored, &field.name).is_none_or(|at| can_read(&stored[at].data_type, &field.data_type))
        }),
        (Null, _)
        | (String, Binary)
        | (Binary, String)
        | (Timestamp | Date, TimestampNtz)
        | (TimestampNtz, Timestamp) => true,
        (Long, Double) => false,
        _ => stored.to_arrow() == wanted.to_arrow() || is_widening(stored, wanted),
    }
}

#[derive(Debug)]
pub(super) struct ByName;

#[derive(Debug)]
struct Adapter {
    table: SchemaRef,
    file: SchemaRef,
}

impl PhysicalExprAdapterFactory for ByName {
    fn create(&self, table: SchemaRef, file: SchemaRef) -> Result<Arc<dyn PhysicalExprAdapter>> {
        Ok(Arc::new(Adapter { table, file }))
    }
}

impl PhysicalExprAdapter for Adapter {
    fn rewrite(&self, expr: Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        let adapt = |expr: Arc<dyn PhysicalExpr>| match expr.downcast_ref::<Column>() {
            Some(column) => self.read(self.table.field_with_name(column.name())?, column.index()).map(Transformed::yes),
            None => Ok(Transformed::no(expr)),
        };
        expr.transform_up(adapt).data()
    }
}

impl Adapter {
    fn read(&self, wanted: &Field, likely: usize) -> Result<Arc<dyn PhysicalExpr>> {
        let target = wanted.data_type();
        let Some(at) = find_field(self.file.fields(), wanted.name(), likely) else {
            return Ok(Arc::new(Literal::new(ScalarValue::try_from(target)?)));
        };
        let stored = self.file.field(at);
        let column = Arc::new(Column::new(stored.name(), at));
        Ok(if stored.data_type() == target {
            column
        } else if target.is_numeric() && stored.data_type().is_numeric() {
            // Pruning sees through this cast.
            Arc::new(CastExpr::new(column, target.clone(), None))
        } else {
            let function = Conform { target: target.clone(), signature: Signature::any(1, Volatility::Immutable) };
            Arc::new(ScalarFunctionExpr::new(
                "conform",
                Arc::new(function.into()),
                vec![column],
                Arc::new(wanted.clone()),
                Arc::default(),
            ))
        })
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Conform {
    target: Arrow,
    signature: Signature,
}

impl ScalarUDFImpl for Conform {
    fn name(&self) -> &str {
        "conform"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[Arrow]) -> Result<Arrow> {
        Ok(self.target.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(ColumnarValue::Array(conform(&call.args[0].to_array(call.number_rows)?, &self.target)?))
    }
}
