//! Python functions, and the groups that `applyInPandas` gives them.

use std::sync::Arc;

use bytes::Bytes;

use super::Translator;
use crate::error::{Result, bail, unsupported};
use crate::functions::{Body, UserFunction};
use crate::plan::{Direction, Expr, Operation, Plan, SortKey, WindowSpec};
use crate::python::PythonCode;
use crate::server::connect::protocol::common_inline_user_defined_function::Function;
use crate::server::connect::protocol::{CommonInlineUserDefinedFunction as Inline, not_served, required};
use crate::types::DataType;

impl Translator<'_> {
    pub(in crate::server::connect) fn function(&self, inline: &Inline) -> Result<Arc<UserFunction>> {
        let python = match required(inline.function.as_ref(), "function")? {
            Function::PythonUdf(_) if inline.is_distinct => return Err(unsupported("DISTINCT in a Python function")),
            Function::PythonUdf(python) => python,
            other => return Err(not_served("function", other)),
        };
        self.work.statement.actor.require_admin(crate::python::NEEDS_ADMIN)?;
        // A copy, since a registered function would keep all of its request in memory.
        let (pickle, modules) = (Bytes::copy_from_slice(&python.command), self.work.client.artifacts.modules());
        Ok(Arc::new(UserFunction {
            name: inline.function_name.clone(),
            result: self.data_type(required(python.output_type.as_ref(), "type")?)?,
            is_deterministic: inline.deterministic,
            body: Body::Python(Arc::new(PythonCode::new(
                python.eval_type,
                pickle,
                python.python_ver.clone(),
                modules,
            )?)),
        }))
    }

    pub(super) fn batch_function(&self, inline: &Inline) -> Result<Arc<UserFunction>> {
        let function = self.function(inline)?;
        if !matches!((&function.body, &function.result), (Body::Python(code), DataType::Struct(_)) if code.maps_batches())
        {
            bail!(CONNECT_INVALID_PLAN, "`{}` is no function from rows to rows.", function.name);
        }
        Ok(function)
    }

    /// Each side is an input with its keys. The worker gets their rows as structs, sorted by a number for each key.
    pub(super) async fn grouped_map(&mut self, sides: Vec<(Bytes, Vec<Bytes>)>, inline: &Inline) -> Result<Plan> {
        let names: Vec<String> = (0..sides[0].1.len()).map(|at| format!("key{at}")).collect();
        let mut all: Option<Plan> = None;
        for ((input, keys), side) in sides.into_iter().zip(["left", "right"]) {
            if keys.len() != names.len() {
                bail!(NUM_COLUMNS_MISMATCH, "The sides of a cogroup have {} and {} keys.", names.len(), keys.len());
            }
            let keys = self.expressions(&keys)?.into_iter().zip(&names).map(|(key, name)| key.alias(name));
            let items = keys.chain([Expr::call("struct", vec![Expr::star()]).alias(side)]).collect();
            let other = self.relation(&input).await?.then(Operation::Project(items));
            all = Some(match all {
                Some(first) => first.then(Operation::UnionByName { other, allows_missing: true }),
                None => other,
            });
        }
        let key = |name: &str| SortKey {
            expr: Expr::Column(vec![name.into()]).clustering_key(),
            direction: Direction::ASCENDING,
        };
        let number = match names.iter().map(|name| key(name)).collect::<Vec<_>>() {
            none if none.is_empty() => Expr::literal(1),
            order_by => Expr::call("dense_rank", Vec::new()).over(WindowSpec { order_by, ..Default::default() })?,
        };
        let numbered = required(all, "input")?.then(Operation::WithColumns(vec![number.alias("group")]));
        let keys = names.iter().map(|name| key(name)).collect();
        Ok(numbered
            .then(Operation::Sort { keys, within_partitions: false })
            .then(Operation::Map(self.batch_function(inline)?)))
    }
}
