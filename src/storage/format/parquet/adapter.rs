//! Matches a Parquet file's columns to the table's: by name without case, and a missing one as its default or NULL.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType as Arrow, Field, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility};
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_expr_adapter::{PhysicalExprAdapter, PhysicalExprAdapterFactory};

use crate::storage::format::Reading;
use crate::types::arrow::{conform, find_field};

#[derive(Debug, Clone)]
pub(super) struct ByName {
    backfill: Arc<HashMap<String, ScalarValue>>,
}

impl ByName {
    pub(super) fn new(reading: &Reading) -> Result<Self> {
        let given = reading.columns.iter().zip(&reading.backfill).filter_map(|(column, value)| {
            Some(ScalarValue::try_from_array(value.as_ref()?, 0).map(|value| (column.name.clone(), value)))
        });
        Ok(Self { backfill: Arc::new(given.collect::<Result<_>>()?) })
    }
}

#[derive(Debug)]
struct Adapter {
    table: SchemaRef,
    file: SchemaRef,
    backfill: Arc<HashMap<String, ScalarValue>>,
}

impl PhysicalExprAdapterFactory for ByName {
    fn create(&self, table: SchemaRef, file: SchemaRef) -> Result<Arc<dyn PhysicalExprAdapter>> {
        Ok(Arc::new(Adapter { table, file, backfill: self.backfill.clone() }))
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
            let value = self.backfill.get(wanted.name()).cloned().map_or_else(|| ScalarValue::try_from(target), Ok)?;
            return Ok(Arc::new(Literal::new(value)));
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
