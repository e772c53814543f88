//! Windows, for [`Column::over`].

use super::{Column, exprs, sort_keys};
use crate::plan::{self, Frame};

/// Starts a [`WindowSpec`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Window;

/// The rows that a window function sees. The default is all of them.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct WindowSpec {
    pub(super) spec: plan::WindowSpec,
    pub(super) depth: usize,
}

impl Window {
    /// The first row of the partition, as the start of a frame.
    pub const UNBOUNDED_PRECEDING: i64 = i64::MIN;
    /// The last row of the partition, as the end of a frame.
    pub const UNBOUNDED_FOLLOWING: i64 = i64::MAX;
    /// The row itself, as either.
    pub const CURRENT_ROW: i64 = 0;

    /// See [`WindowSpec::partition_by`].
    pub fn partition_by<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> WindowSpec {
        WindowSpec::default().partition_by(columns)
    }

    /// See [`WindowSpec::order_by`].
    pub fn order_by<C: Into<Column>>(columns: impl IntoIterator<Item = C>) -> WindowSpec {
        WindowSpec::default().order_by(columns)
    }
}

impl WindowSpec {
    /// Only the rows that agree in these.
    pub fn partition_by<C: Into<Column>>(mut self, columns: impl IntoIterator<Item = C>) -> Self {
        self.spec.partition_by = exprs(self.noted(columns));
        self
    }

    /// Sorts them. Without a frame, a row then sees those up to its own key.
    pub fn order_by<C: Into<Column>>(mut self, columns: impl IntoIterator<Item = C>) -> Self {
        self.spec.order_by = sort_keys(self.noted(columns));
        self
    }

    /// A frame in rows from the current one. Negative offsets lie before it.
    pub fn rows_between(self, start: i64, end: i64) -> Self {
        self.between(true, start, end)
    }

    /// A frame in values of the sort key.
    pub fn range_between(self, start: i64, end: i64) -> Self {
        self.between(false, start, end)
    }

    fn between(mut self, by_rows: bool, start: i64, end: i64) -> Self {
        let start = (start != Window::UNBOUNDED_PRECEDING).then_some(start);
        self.spec.frame = Some(Frame::between(by_rows, start, (end != Window::UNBOUNDED_FOLLOWING).then_some(end)));
        self
    }

    fn noted<C: Into<Column>>(&mut self, columns: impl IntoIterator<Item = C>) -> Vec<Column> {
        columns
            .into_iter()
            .map(Into::into)
            .inspect(|column: &Column| self.depth = self.depth.max(column.depth))
            .collect()
    }
}
