//! `na`.

use super::DataFrame;
use super::actions::count_of;
use crate::plan::{Expr, Operation};
use crate::session::column::exprs;
use crate::types::Value;

/// Treats NULL and NaN. No `columns` stand for all.
#[derive(Debug, Clone, Copy)]
pub struct DataFrameNaFunctions<'a>(pub(super) &'a DataFrame);

impl DataFrameNaFunctions<'_> {
    /// Without the rows in which one of the columns is missing.
    pub fn drop(self, columns: &[&str]) -> DataFrame {
        self.0.then(Operation::DropMissing(exprs(columns.iter().copied()), None))
    }

    /// Without the rows in which fewer than `least` of the columns have a value.
    pub fn drop_fewer_than(self, least: usize, columns: &[&str]) -> DataFrame {
        self.0.then(Operation::DropMissing(exprs(columns.iter().copied()), Some(count_of(least))))
    }

    /// Fills the columns that are of the value's kind: numbers, texts or booleans.
    pub fn fill(self, value: impl Into<Value>, columns: &[&str]) -> DataFrame {
        self.0.then(Operation::Fill(exprs(columns.iter().copied()), Expr::literal(value)))
    }

    /// Replaces each first value by the second, in the columns of its kind.
    pub fn replace<V: Into<Value>>(self, pairs: impl IntoIterator<Item = (V, V)>, columns: &[&str]) -> DataFrame {
        let pairs = pairs.into_iter().map(|(old, new)| (Expr::literal(old), Expr::literal(new)));
        self.0.then(Operation::Replace(exprs(columns.iter().copied()), pairs.collect()))
    }
}
