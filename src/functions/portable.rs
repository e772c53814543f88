//! Expressions for another machine: DataFusion's protobuf, with a codec for the functions in them.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, TableReference, not_impl_err};
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SessionStateDefaults, TaskContext};
use datafusion::logical_expr::{AggregateUDF, Expr, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::logical_plan::from_proto::parse_expr;
use datafusion_proto::logical_plan::to_proto::serialize_expr;
use serde::{Deserialize, Serialize};

use super::aggregate::gather::OverFrame;
use super::aggregate::sum::Widen;
use super::kernel::Bounded;
use super::kernel::portable::PackedCall;
use super::user::UserCall;
use crate::error::{Error, Result};
use crate::types::packed::{Packed, Qualifier, from_json, not_portable, to_json};

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PackedExpr(Packed);

impl PackedExpr {
    /// Fails unless it unpacks to an equal expression, so that what the format loses cannot change an answer.
    pub(crate) fn of(expr: &Expr) -> Result<Self> {
        if let Some(name) = user_function(expr) {
            return Err(unknown(&name));
        }
        let packed = Self::unchecked(expr).ok().filter(|packed| packed.unpack().is_ok_and(|again| again == *expr));
        packed.ok_or_else(|| not_portable(format_args!("the expression {}", crate::error::excerpt(&expr.to_string()))))
    }

    pub(super) fn unchecked(expr: &Expr) -> Result<Self> {
        let bare =
            |column: Column| to_json(&(Qualifier::of(column.relation.as_ref()), column.name)).map(Column::from_name);
        let message = serialize_expr(&with_columns(expr.clone(), bare)?, &Functions).map_err(not_portable)?;
        Ok(Self(Packed::of(&message)))
    }

    pub(crate) fn unpack(&self) -> Result<Expr> {
        static NO_FUNCTIONS: LazyLock<TaskContext> = LazyLock::new(TaskContext::default);
        let qualified = |column: Column| {
            from_json::<(Qualifier, String)>(&column.name).map(|(table, name)| Column::new(table.unpack(), name))
        };
        with_columns(parse_expr(&self.0.message()?, &NO_FUNCTIONS, &Functions).map_err(not_portable)?, qualified)
    }
}

fn with_columns(expr: Expr, change: impl Fn(Column) -> Result<Column>) -> Result<Expr> {
    let in_node = |node| match node {
        Expr::Column(column) => Ok(Transformed::yes(Expr::Column(change(column)?))),
        other => Ok(Transformed::no(other)),
    };
    Ok(expr.transform_up(in_node).data()?)
}

/// The name of one that a program or a Python client has brought.
fn user_function(expr: &Expr) -> Option<String> {
    let mut name = None;
    let is_users = |node: &Expr| {
        if let Expr::ScalarFunction(call) = node {
            name = call.func.inner().downcast_ref::<UserCall>().map(|own| own.function.name.clone());
        }
        Ok(name.is_some())
    };
    expr.exists(is_users).ok().and(name)
}

/// The optimizer may bring in any of DataFusion's.
static SCALARS: LazyLock<Vec<Arc<ScalarUDF>>> = LazyLock::new(|| {
    [SessionStateDefaults::default_scalar_functions(), datafusion_spark::function::string::functions()].concat()
});
static AGGREGATES: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(SessionStateDefaults::default_aggregate_functions);
static WINDOWS: LazyLock<Vec<Arc<WindowUDF>>> = LazyLock::new(SessionStateDefaults::default_window_functions);

fn unknown(name: &str) -> Error {
    not_portable(format_args!("the function `{name}`"))
}

#[derive(Serialize, Deserialize)]
enum Scalar {
    Kernel(Box<PackedCall>),
    Bounded(Box<Scalar>),
    Widen(Packed),
    /// With how many others of its name come before it.
    Engine(String, usize),
}

impl Scalar {
    fn named(name: &str) -> impl Iterator<Item = &'static Arc<ScalarUDF>> {
        SCALARS.iter().filter(move |function| function.name() == name)
    }

    fn of(function: &ScalarUDF) -> Result<Self> {
        let (inner, name) = (function.inner(), function.name());
        Ok(if let Some(call) = inner.downcast_ref() {
            Self::Kernel(PackedCall::of(call)?.into())
        } else if let Some(Bounded(engine)) = inner.downcast_ref() {
            Self::Bounded(Self::of(engine)?.into())
        } else if let Some(widen) = inner.downcast_ref::<Widen>() {
            Self::Widen(Packed::of_value(&(&widen.0).try_into()?)?)
        } else {
            Self::Engine(
                name.to_owned(),
                Self::named(name).position(|own| **own == *function).ok_or_else(|| unknown(name))?,
            )
        })
    }

    fn unpack(self) -> Result<Arc<ScalarUDF>> {
        Ok(match self {
            Self::Kernel(call) => Arc::new(call.unpack()?.into()),
            Self::Bounded(engine) => Bounded::of(engine.unpack()?),
            Self::Widen(null) => Widen::to(null.value()?.data_type()).into(),
            Self::Engine(name, at) => Self::named(&name).nth(at).cloned().ok_or_else(|| unknown(&name))?,
        })
    }
}

/// With its constant arguments.
type PackedFrame = (PackedCall, Vec<Packed>);

#[derive(Debug)]
struct Functions;

impl LogicalExtensionCodec for Functions {
    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> EngineResult<()> {
        bytes.extend(to_json(&Scalar::of(function)?)?.into_bytes());
        Ok(())
    }

    fn try_decode_udf(&self, _: &str, bytes: &[u8]) -> EngineResult<Arc<ScalarUDF>> {
        Ok(from_json::<Scalar>(bytes)?.unpack()?)
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, bytes: &mut Vec<u8>) -> EngineResult<()> {
        if let Some(OverFrame { call, constants, .. }) = function.inner().downcast_ref() {
            let frame: PackedFrame =
                (PackedCall::of(call)?, constants.iter().map(Packed::of_value).collect::<Result<_>>()?);
            bytes.extend(to_json(&frame)?.into_bytes());
        }
        Ok(())
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> EngineResult<Arc<AggregateUDF>> {
        if bytes.is_empty() {
            return Ok(AGGREGATES.iter().find(|own| own.name() == name).cloned().ok_or_else(|| unknown(name))?);
        }
        let (call, constants): PackedFrame = from_json(bytes)?;
        Ok(Arc::new(OverFrame::new(call.unpack()?, constants.iter().map(Packed::value).collect::<Result<_>>()?).into()))
    }

    fn try_decode_udwf(&self, name: &str, _: &[u8]) -> EngineResult<Arc<WindowUDF>> {
        Ok(WINDOWS.iter().find(|own| own.name() == name).cloned().ok_or_else(|| unknown(name))?)
    }

    fn try_decode(&self, _: &[u8], _: &[LogicalPlan], _: &TaskContext) -> EngineResult<Extension> {
        not_impl_err!("an operator in an expression")
    }

    fn try_encode(&self, _: &Extension, _: &mut Vec<u8>) -> EngineResult<()> {
        not_impl_err!("an operator in an expression")
    }

    fn try_decode_table_provider(
        &self,
        _: &[u8],
        _: &TableReference,
        _: SchemaRef,
        _: &TaskContext,
    ) -> EngineResult<Arc<dyn TableProvider>> {
        not_impl_err!("a table in an expression")
    }

    fn try_encode_table_provider(
        &self,
        _: &TableReference,
        _: Arc<dyn TableProvider>,
        _: &mut Vec<u8>,
    ) -> EngineResult<()> {
        not_impl_err!("a table in an expression")
    }
}
