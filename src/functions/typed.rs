//! A DataFusion expression with what Spark knows about it.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::execution::context::ExecutionProps;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, ScalarUDF, Subquery};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};

use super::short_circuit::guard;
use crate::error::{Result, bail, unsupported};
use crate::types::arrow::batch_of;
use crate::types::build::array_of;
use crate::types::text::{Style, TextFormat};
use crate::types::variant::atom_type;
use crate::types::{DataType, Value, Zone, decimal};

#[derive(Debug, Clone)]
pub(crate) struct Typed {
    /// Its Arrow type is always `data_type.to_arrow()`.
    pub expr: Expr,
    pub data_type: DataType,
    pub nullable: bool,
    /// The text that generated column names and messages show. Implicit casts are not in it.
    pub sql: String,
    /// The name that a column reference or alias gives a result column.
    pub name: Option<String>,
    /// Spark narrows a written integer to its digits when it meets a decimal.
    pub is_literal: bool,
}

impl Typed {
    pub(crate) fn new(expr: Expr, data_type: DataType, nullable: bool) -> Self {
        Self { expr, data_type, nullable, sql: String::new(), name: None, is_literal: false }
    }

    /// An expression that is NULL when one of `args` is.
    pub(crate) fn of(expr: Expr, data_type: DataType, args: &[Self]) -> Self {
        Self::new(expr, data_type, args.iter().any(|arg| arg.nullable))
    }

    /// Calls a function of DataFusion or `datafusion-spark`, whose result may be laid out differently.
    pub(crate) fn native(function: Arc<ScalarUDF>, args: Vec<Self>, data_type: DataType) -> Self {
        let call = function.call(args.iter().map(|arg| arg.expr.clone()).collect());
        Self::of(datafusion::logical_expr::cast(call, data_type.to_arrow()), data_type, &args)
    }

    pub(crate) fn or_null(self) -> Self {
        Self { nullable: true, ..self }
    }

    pub(crate) fn never_null(self) -> Self {
        Self { nullable: false, ..self }
    }

    pub(crate) fn null(data_type: DataType) -> Result<Self> {
        let null = Expr::Literal(ScalarValue::try_from(data_type.to_arrow())?, None);
        Ok(Self { sql: "NULL".into(), ..Self::new(null, data_type, true) })
    }

    pub(crate) fn literal(value: Value, zone: Zone) -> Result<Self> {
        let data_type = atom_type(&value);
        let scalar = match &value {
            Value::Null => return Self::null(DataType::Null),
            Value::Array(_) | Value::Map(_) | Value::Struct(_) => return Err(unsupported("nested values as literals")),
            Value::Integer(number) => (*number).into(),
            Value::String(text) => ScalarValue::Utf8View(Some(text.clone())),
            &Value::Decimal(unscaled, scale) => {
                let precision = decimal::digits(unscaled).max(scale);
                decimal::checked_type(precision.into(), scale.into())?;
                ScalarValue::Decimal128(Some(unscaled), precision, scale as i8)
            }
            other => ScalarValue::try_from_array(&array_of(&[other], &data_type)?, 0)?,
        };
        Ok(Self::shown_literal(scalar, &value, data_type, zone))
    }

    pub(crate) fn constant(value: &Value, data_type: &DataType, zone: Zone) -> Result<Self> {
        if *value == Value::Null {
            return Self::null(data_type.clone());
        }
        let scalar = ScalarValue::try_from_array(&array_of(&[value], data_type)?, 0)?;
        Ok(Self::shown_literal(scalar, value, data_type.clone(), zone))
    }

    pub(crate) fn interval(amount: i64, data_type: DataType) -> Self {
        let (scalar, value) = match data_type {
            DataType::YearMonthInterval(..) => ((amount as i32).into(), Value::YearMonthInterval(amount as i32)),
            _ => (amount.into(), Value::DayTimeInterval(amount)),
        };
        Self::shown_literal(scalar, &value, data_type, Zone::UTC)
    }

    fn shown_literal(scalar: ScalarValue, value: &Value, data_type: DataType, zone: Zone) -> Self {
        let mut text = String::new();
        TextFormat { zone, style: Style::Java }.write_atom(&mut text, value, &data_type);
        let sql = match value {
            Value::Binary(bytes) => {
                format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
            }
            _ if data_type.is_datetime() => format!("{} '{text}'", data_type.sql()),
            Value::Time(_) => format!("TIME '{text}'"),
            _ => text,
        };
        Self { sql, is_literal: true, ..Self::new(Expr::Literal(scalar, None), data_type, false) }
    }

    pub(crate) fn column_name(&self) -> &str {
        self.name.as_ref().unwrap_or(&self.sql)
    }

    pub(crate) fn is_constant(&self) -> bool {
        let varies = |expr: &Expr| {
            Ok(matches!(expr, Expr::Column(_) | Expr::OuterReferenceColumn(..)) || subquery_of(expr).is_some())
        };
        !self.expr.exists(varies).unwrap_or(true) && !self.expr.is_volatile()
    }

    /// A constant's value, as an array of one row.
    pub(crate) fn evaluate(&self) -> Result<ArrayRef> {
        if let Expr::Literal(scalar, _) = &self.expr {
            return Ok(scalar.to_array()?);
        }
        if !self.is_constant() {
            bail!(DATATYPE_MISMATCH.NON_FOLDABLE_INPUT, "\"{}\" must be a constant.", self.sql);
        }
        let schema = Arc::new(Schema::empty());
        Ok(compile(&guard(self.expr.clone())?.data, &schema)?
            .evaluate(&batch_of(schema, Vec::new(), 1)?)?
            .into_array(1)?)
    }

    /// A single value that has been computed.
    pub(crate) fn of_array(value: &ArrayRef, data_type: DataType) -> Result<Self> {
        let scalar = ScalarValue::try_from_array(value, 0)?;
        Ok(Self::new(Expr::Literal(scalar.clone(), None), data_type, scalar.is_null()))
    }

    pub(crate) fn value(&self) -> Result<Value> {
        Ok(Value::read(&self.evaluate()?, 0, &self.data_type))
    }
}

pub(super) fn compile(expr: &Expr, schema: &SchemaRef) -> Result<Arc<dyn PhysicalExpr>> {
    let schema = DFSchema::try_from(schema.clone())?;
    let expr = expr.clone().rewrite(&mut TypeCoercionRewriter::new(&schema))?.data;
    Ok(create_physical_expr(&expr, &schema, &ExecutionProps::new(), &Default::default())?)
}

pub(crate) fn subquery_of(expr: &Expr) -> Option<&Subquery> {
    match expr {
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. }) => Some(subquery),
        _ => None,
    }
}

pub(crate) fn has_subquery(expr: &Expr) -> bool {
    expr.exists(|node| Ok(subquery_of(node).is_some())).unwrap_or(true)
}
