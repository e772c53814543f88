//! Functions that a program gives: Rust closures, and Python's.

use std::hash::{Hash, Hasher};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType as Arrow;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};

use super::{Context, Invocation, Typed};
use crate::access::Actor;
use crate::error::{Result, bail, err, unsupported};
use crate::python::{PythonCall, PythonCode};
use crate::types::arrow::conform;
use crate::types::{DataType, StructField, Value};

/// The error is the closure's own, as text.
pub(crate) type Closure = Arc<dyn Fn(Vec<Value>) -> Result<Value, String> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Body {
    /// With the types of its parameters.
    Closure(Vec<DataType>, Closure),
    Python(Arc<PythonCode>),
}

#[derive(Clone)]
pub(crate) struct UserFunction {
    pub name: String,
    pub result: DataType,
    pub is_deterministic: bool,
    pub body: Body,
}

impl std::fmt::Debug for UserFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}@{:x}", self.name, self.identity())
    }
}

impl UserFunction {
    fn identity(&self) -> u64 {
        match &self.body {
            Body::Closure(_, closure) => Arc::as_ptr(closure).addr() as u64,
            Body::Python(code) => code.id,
        }
    }

    pub(crate) fn aggregates(&self) -> bool {
        matches!(&self.body, Body::Python(code) if code.aggregates())
    }

    /// For a function from batches of these columns to batches of its result's fields.
    pub(crate) fn python_call(
        &self,
        inputs: Vec<StructField>,
        actor: &Arc<Actor>,
        context: &Context,
    ) -> Result<PythonCall> {
        let Body::Python(code) = &self.body else { return Err(unsupported("a closure over whole batches")) };
        PythonCall::new(code, inputs, self.result.fields().to_vec(), Vec::new(), actor, &context.conf)
    }

    /// `keywords` name the last arguments.
    pub(crate) fn apply(
        self: &Arc<Self>,
        mut args: Vec<Typed>,
        keywords: Vec<String>,
        actor: Option<&Arc<Actor>>,
        context: &Context,
    ) -> Result<Typed> {
        static LAST_DRAW: AtomicU64 = AtomicU64::new(0);
        let label = format!("{self:?}{keywords:?}");
        let python = match (&self.body, actor) {
            (Body::Closure(..), _) if !keywords.is_empty() => {
                bail!(NAMED_PARAMETERS_NOT_SUPPORTED, "`{}` takes no named arguments.", self.name)
            }
            (Body::Closure(parameters, _), _) => {
                let call = Invocation::new(&self.name, args, context);
                if call.args.len() != parameters.len() {
                    return Err(call.wrong_count(&parameters.len().to_string()));
                }
                args = call.args_as(parameters)?;
                None
            }
            (Body::Python(code), Some(actor)) if !code.maps_batches() => {
                let field =
                    |(at, arg): (usize, &Typed)| StructField::new(format!("_{at}"), arg.data_type.clone(), true);
                let (inputs, output) = (
                    args.iter().enumerate().map(field).collect(),
                    StructField::new("result", self.result.clone(), true),
                );
                Some(PythonCall::new(code, inputs, vec![output], keywords, actor, &context.conf)?)
            }
            (Body::Python(_), _) => return Err(unsupported(format_args!("the Python function `{}` here", self.name))),
        };
        // Spark calls it for each row, and never while it plans.
        let is_volatile = !self.is_deterministic || args.iter().all(Typed::is_constant);
        let call = UserCall {
            function: self.clone(),
            python,
            label: if is_volatile { format!("{label}{}", LAST_DRAW.fetch_add(1, Ordering::Relaxed)) } else { label },
            signature: Signature::user_defined(if is_volatile { Volatility::Volatile } else { Volatility::Immutable }),
        };
        let expr = ScalarUDF::from(call).call(args.into_iter().map(|arg| arg.expr).collect());
        Ok(Typed::new(expr, self.result.clone(), true))
    }

    fn run_closure(
        &self,
        parameters: &[DataType],
        closure: &Closure,
        arrays: &[ArrayRef],
        rows: usize,
    ) -> Result<ArrayRef> {
        let conformed = arrays.iter().zip(parameters).map(|(array, data_type)| conform(array, &data_type.to_arrow()));
        let arrays: Vec<ArrayRef> = conformed.collect::<Result<_>>()?;
        let row = |row| {
            closure(
                arrays.iter().zip(parameters).map(|(array, data_type)| Value::read(array, row, data_type)).collect(),
            )
        };
        let values = std::panic::catch_unwind(AssertUnwindSafe(|| (0..rows).map(row).collect::<Result<Vec<_>, _>>()));
        let values = values.unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(format!("it panicked: {}", text.unwrap_or_default()))
        });
        let values = values.map_err(|why| err!(FAILED_EXECUTE_UDF, "The function `{}` failed: {why}", self.name))?;
        crate::types::build::array_of(&values.iter().collect::<Vec<_>>(), &self.result)
    }
}

#[derive(Debug)]
pub(super) struct UserCall {
    pub function: Arc<UserFunction>,
    python: Option<PythonCall>,
    /// Calls that have the same, and the same arguments, give the same.
    label: String,
    signature: Signature,
}

impl PartialEq for UserCall {
    fn eq(&self, other: &Self) -> bool {
        self.label == other.label
    }
}

impl Eq for UserCall {}

impl Hash for UserCall {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.label.hash(state);
    }
}

impl ScalarUDFImpl for UserCall {
    fn name(&self) -> &str {
        &self.label
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[Arrow]) -> EngineResult<Vec<Arrow>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, _: &[Arrow]) -> EngineResult<Arrow> {
        Ok(self.function.result.to_arrow())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let rows = call.number_rows;
        let arrays: Vec<ArrayRef> =
            call.args.into_iter().map(|arg| arg.into_array(rows)).collect::<EngineResult<_>>()?;
        // It may take any time, so the thread's other tasks must move.
        let result = crate::threads::blocking(|| match (&self.function.body, &self.python) {
            _ if rows == 0 => Ok(arrow::array::new_empty_array(&self.function.result.to_arrow())),
            (Body::Closure(parameters, closure), _) => self.function.run_closure(parameters, closure, &arrays, rows),
            (_, Some(python)) => python.for_each_row(arrays, rows),
            (_, None) => bail!(INTERNAL_ERROR, "A Python function has no worker."),
        });
        Ok(ColumnarValue::Array(result?))
    }
}
