//! The values of `:name` and `?` parameters.

use super::parser::Parser;
use crate::error::{Result, err};
use crate::plan::Expr;
use crate::types::Value;

/// The arguments of a statement's parameters. They are bound as values and never read as SQL.
#[derive(Debug, Clone, Default)]
pub struct Args {
    named: Vec<(String, Expr)>,
    positional: Vec<Expr>,
}

impl Args {
    /// Values for `:name` parameters.
    pub fn named<K: Into<String>, V: Into<Value>>(args: impl IntoIterator<Item = (K, V)>) -> Self {
        Self {
            named: args.into_iter().map(|(name, value)| (name.into(), Expr::of_value(value.into()))).collect(),
            positional: Vec::new(),
        }
    }

    /// Constants that either kind of parameter can take.
    pub(crate) fn both(named: Vec<(String, Expr)>) -> Self {
        Self { positional: named.iter().map(|(_, value)| value.clone()).collect(), named }
    }

    /// Values for `?` parameters, in order.
    pub fn positional<V: Into<Value>>(args: impl IntoIterator<Item = V>) -> Self {
        Self { named: Vec::new(), positional: args.into_iter().map(|value| Expr::of_value(value.into())).collect() }
    }
}

impl Parser<'_> {
    pub(super) fn sees_parameter(&self) -> bool {
        self.peek().is_any("? :")
    }

    pub(super) fn parameter(&mut self) -> Result<Expr> {
        let marker = self.advance();
        let (value, label) = if marker.is("?") {
            self.positional += 1;
            (self.args.positional.get(self.positional - 1), format!("`?` number {}", self.positional))
        } else {
            let name = self.identifier()?;
            let exact = self.args.named.iter().find(|(given, _)| *given == name);
            (exact.map(|(_, value)| value), format!("`:{name}`"))
        };
        value.cloned().ok_or_else(|| {
            self.at_token(marker, err!(UNBOUND_SQL_PARAMETER, "The parameter {label} has no value in `args`."))
        })
    }
}
