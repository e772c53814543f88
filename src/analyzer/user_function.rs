//! Calls of Rust closures and Python functions.

use std::sync::Arc;

use super::Analyzer;
use super::call::require_plain;
use super::scope::Scope;
use crate::access::Actor;
use crate::catalog::TableName;
use crate::error::{Result, unsupported};
use crate::functions::{Typed, UserFunction, is_built_in};
use crate::plan::{Call, Expr};

impl Analyzer<'_> {
    pub(super) fn actor(&self) -> Result<&Arc<Actor>> {
        self.actor.as_ref().ok_or_else(|| unsupported("a Python function here"))
    }

    /// As in Spark, a built-in function comes before a registered one of its name.
    pub(super) fn user_function(&self, call: &Call, scope: &Scope) -> Option<Arc<UserFunction>> {
        if call.function.is_some() {
            return call.function.clone();
        }
        let registered = self.state.user_functions.get(&call.name).filter(|_| scope.env.namespace.is_temporary);
        if registered.is_some() && !is_built_in(&call.name) {
            self.uses.borrow_mut().functions.insert(TableName::new("", &call.name));
        }
        registered.or_else(|| self.state.hooks.functions.get(&call.name)).filter(|_| !is_built_in(&call.name)).cloned()
    }

    pub(super) fn user_call(&self, function: &Arc<UserFunction>, call: &Call, scope: &Scope) -> Result<Typed> {
        let mut bare = Call { args: Vec::new(), named: Vec::new(), ..call.clone() };
        let given: Vec<Expr> = call.args.iter().chain(call.named.iter().map(|(_, value)| value)).cloned().collect();
        let args = self.arguments(&given, scope)?;
        let unnamed = args.len().saturating_sub(call.named.len());
        let keywords: Vec<String> = call.named.iter().map(|(name, _)| name.clone()).collect();
        let labels =
            std::iter::repeat_n(String::new(), unnamed).chain(keywords.iter().map(|name| format!("{name} => ")));
        let shown: Vec<String> = labels.zip(&args).map(|(label, arg)| label + &arg.sql).collect();
        let mut sql = format!("{}({})", function.name, shown.join(", "));
        let over = bare.over.take_if(|_| function.aggregates());
        require_plain(&bare)?;
        let args = if function.aggregates() {
            // It gets the rows of each group or frame as one array.
            let rows = Call { over, ..Call::new("collect_list", vec![Expr::Row(given)]) };
            let rows = self.call(&rows, scope)?;
            sql.extend(rows.sql.rfind(" OVER (").filter(|_| call.over.is_some()).map(|at| &rows.sql[at..]));
            vec![rows]
        } else {
            args
        };
        Ok(Typed { sql, ..function.apply(args, keywords, self.actor.as_ref(), scope.context())? })
    }
}
