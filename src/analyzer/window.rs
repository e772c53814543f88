//! `OVER`: windows, their frames, and the operators that compute them.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::{
    Expr, LogicalPlan, SortExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, WindowFunctionDefinition, cast,
};

use super::Analyzer;
use super::call::{null_treatment, wrong_clause};
use super::scope::{Clause, Scope};
use super::select::{Block, sort_expr};
use crate::error::{Result, bail, err, unsupported};
use crate::functions::conversion::convert;
use crate::functions::ordering::normalized;
use crate::functions::{self, Context, Invocation, Kind, Over, Reduction, Typed};
use crate::plan::{self, Bound, Call, Frame, Window, WindowSpec};
use crate::types::{DataType, IntervalUnit, Value, names_match};

fn specification<'a>(mut window: &'a Window, block: &'a Block, context: &Context) -> Result<&'a WindowSpec> {
    for _ in 0..=block.named_windows.len() {
        match window {
            Window::Spec(spec) => return Ok(spec),
            Window::Named(name) => {
                let defined =
                    block.named_windows.iter().find(|(other, _)| names_match(name, other, context.case_sensitive));
                window = &defined
                    .ok_or_else(|| err!(MISSING_WINDOW_SPECIFICATION, "The WINDOW clause defines no window `{name}`."))?
                    .1;
            }
        }
    }
    bail!(MISSING_WINDOW_SPECIFICATION, "The windows of the WINDOW clause refer to each other in a circle.")
}

fn listed(keyword: &str, items: Vec<String>) -> String {
    if items.is_empty() { String::new() } else { format!("{keyword} {} ", items.join(", ")) }
}

impl Analyzer<'_> {
    pub(super) fn window_call(&self, call: &Call, window: &Window, scope: &Scope) -> Result<Typed> {
        let (name, function) = functions::lookup(&call.name)?;
        let block = match (scope.clause, scope.block) {
            (Clause::Select | Clause::Qualify | Clause::OrderBy | Clause::AggregateArgument, Some(block)) => block,
            _ => bail!(
                WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE,
                "The window function `{}` belongs in SELECT, QUALIFY or ORDER BY.",
                call.name
            ),
        };
        let spec = specification(window, block, scope.context())?;
        if call.distinct {
            bail!(DISTINCT_WINDOW_FUNCTION_UNSUPPORTED, "A window function cannot have DISTINCT.");
        }
        if function.kind == Kind::Window && spec.order_by.is_empty() {
            bail!(WINDOW_FUNCTION_FRAME_NOT_ORDERED, "The window of `{}` needs an ORDER BY.", call.name);
        }
        let partition_by = self.arguments(&spec.partition_by, scope)?;
        if let Some(key) = partition_by.iter().find(|key| !key.data_type.is_orderable()) {
            bail!(
                EXPRESSION_TYPE_IS_NOT_ORDERABLE,
                "Cannot partition by \"{}\": values of {} have no order.",
                key.sql,
                key.data_type.sql()
            );
        }
        let keys: Vec<Typed> =
            spec.order_by.iter().map(|key| self.sort_key(&key.expr, scope)).collect::<Result<_>>()?;
        let mut order_by: Vec<SortExpr> = keys
            .iter()
            .zip(&spec.order_by)
            .map(|(value, key)| sort_expr(value, key.direction, scope))
            .collect::<Result<_>>()?;
        let (window_frame, shown_frame) = self.frame(spec.frame.as_ref(), &keys, &mut order_by, scope)?;
        let filter = call.filter.as_ref().map(|filter| self.filter_clause(filter, scope)).transpose()?;
        let reducer = |reduction: Reduction| {
            if filter.is_some() && matches!(reduction.function, WindowFunctionDefinition::WindowUDF(_)) {
                return Err(wrong_clause(call, "FILTER over a window"));
            }
            let params = WindowFunctionParams {
                null_treatment: null_treatment(&reduction),
                args: reduction.args,
                partition_by: partition_by.iter().map(|key| normalized(key.clone(), scope.context()).expr).collect(),
                order_by: order_by.clone(),
                window_frame: window_frame.clone(),
                filter: filter.as_ref().map(|filter| Box::new(filter.expr.clone())),
                distinct: false,
            };
            Ok(self.set_aside(&block.windows, WindowFunction { fun: reduction.function, params }.into(), &call.name))
        };
        let mut invocation = Invocation::new(name, self.reduced_arguments(call, scope)?, scope.context());
        invocation.reducer = Some(&reducer);
        invocation.over = if window_frame.start_bound.is_unbounded() { Over::GrowingFrame } else { Over::SlidingFrame };
        let result = self.reduce(call, function, &mut invocation, filter.as_ref(), scope)?;
        if spec.frame.is_some() && invocation.shown_frame.as_ref().is_some_and(|fixed| *fixed != shown_frame) {
            return Err(wrong_clause(call, "frame of its own"));
        }
        let shown_key = |(value, key): (&Typed, &plan::SortKey)| format!("{} {}", value.sql, key.direction);
        let partitions = listed("PARTITION BY", partition_by.iter().map(|key| key.sql.clone()).collect());
        let order = listed("ORDER BY", keys.iter().zip(&spec.order_by).map(shown_key).collect());
        Ok(Typed {
            sql: format!("{} OVER ({partitions}{order}{})", result.sql, invocation.shown_frame.unwrap_or(shown_frame)),
            ..result
        })
    }

    /// The frame, and its text. An offset in a `RANGE` turns the sort key into a plain number.
    fn frame(
        &self,
        frame: Option<&Frame>,
        keys: &[Typed],
        order_by: &mut [SortExpr],
        scope: &Scope,
    ) -> Result<(WindowFrame, String)> {
        let end = if keys.is_empty() { Bound::Following(None) } else { Bound::CurrentRow };
        let default = Frame { by_rows: keys.is_empty(), is_signed: false, start: Bound::Preceding(None), end };
        let frame = frame.unwrap_or(&default);
        let bounds = [&frame.start, &frame.end];
        let has_offset =
            bounds.iter().any(|bound| matches!(bound, Bound::Preceding(Some(_)) | Bound::Following(Some(_))));
        let is_whole = matches!(bounds, [Bound::Preceding(None), Bound::Following(None)]);
        if matches!(
            bounds,
            [Bound::Following(None), _]
                | [_, Bound::Preceding(None)]
                | [Bound::Following(_), Bound::Preceding(_) | Bound::CurrentRow]
                | [Bound::CurrentRow, Bound::Preceding(_)]
        ) {
            bail!(DATATYPE_MISMATCH.SPECIFIED_WINDOW_FRAME_INVALID_BOUND, "The window's frame ends before it starts.");
        }
        let offset_of = |offset| self.expression(offset, &Scope::over(&[], Clause::Constant, scope.env));
        // Months have no fixed length, so such a frame moves along the wall clock.
        let in_months = keys.first().is_some_and(|key| key.data_type.is_datetime())
            && bounds.iter().any(|bound| {
                matches!(bound, Bound::Preceding(Some(offset)) | Bound::Following(Some(offset))
                    if offset_of(offset).is_ok_and(|offset| matches!(offset.data_type, DataType::YearMonthInterval(..))))
            });
        let units = match keys {
            _ if frame.by_rows || is_whole => WindowFrameUnits::Rows,
            [] => bail!(DATATYPE_MISMATCH.RANGE_FRAME_WITHOUT_ORDER, "A RANGE frame needs an ORDER BY."),
            [key] if has_offset => {
                order_by[0].expr = if in_months {
                    convert(key.clone(), &DataType::TimestampNtz, scope.context())?.expr
                } else {
                    as_number(&normalized(key.clone(), scope.context()))
                };
                WindowFrameUnits::Range
            }
            _ if has_offset => bail!(
                DATATYPE_MISMATCH.RANGE_FRAME_MULTI_ORDER,
                "A RANGE frame with an offset needs exactly one sort key."
            ),
            // Without offsets the two are the same, and DataFusion has groups for keys of every type.
            _ => WindowFrameUnits::Groups,
        };
        let bound = |bound| {
            let (offset, word, build): (_, _, fn(ScalarValue) -> WindowFrameBound) = match bound {
                &Bound::CurrentRow => return Ok((WindowFrameBound::CurrentRow, "CURRENT ROW".to_owned())),
                Bound::Preceding(offset) => (offset, "PRECEDING", WindowFrameBound::Preceding),
                Bound::Following(offset) => (offset, "FOLLOWING", WindowFrameBound::Following),
            };
            let Some(offset) = offset else {
                return Ok((build(ScalarValue::UInt64(None)), format!("UNBOUNDED {word}")));
            };
            let offset = offset_of(offset)?;
            let distance = match offset.value()? {
                Value::YearMonthInterval(months @ 0..) if in_months => ScalarValue::new_interval_mdn(months, 0, 0),
                _ if in_months => return Err(unsupported("a RANGE with months and another kind of offset")),
                _ => frame_distance(&offset, keys.first().filter(|_| !frame.by_rows), scope)?,
            };
            // Spark shows an offset that it had to cast as a negative one.
            let is_cast = !frame.by_rows
                && keys.iter().any(|key| key.data_type.is_numeric() && key.data_type != offset.data_type);
            let shown = match word {
                "PRECEDING" if frame.is_signed => format!("-{} FOLLOWING", offset.sql),
                "PRECEDING" if is_cast => format!("(- {}) FOLLOWING", offset.sql),
                _ => format!("{} {word}", offset.sql),
            };
            Ok::<_, crate::error::Error>((build(distance), shown))
        };
        let ((start, shown_start), (end, shown_end)) = (bound(&frame.start)?, bound(&frame.end)?);
        if let (WindowFrameBound::Following(near), WindowFrameBound::Following(far))
        | (WindowFrameBound::Preceding(far), WindowFrameBound::Preceding(near)) = (&start, &end)
            && !far.is_null()
            && near > far
        {
            bail!(
                DATATYPE_MISMATCH.SPECIFIED_WINDOW_FRAME_WRONG_COMPARISON,
                "The window's frame ends before it starts."
            );
        }
        let shown = format!("{} BETWEEN {shown_start} AND {shown_end}", if frame.by_rows { "ROWS" } else { "RANGE" });
        Ok((WindowFrame::new_bounds(units, start, end), shown))
    }

    /// One operator for each run of windows with the same keys; a window may use an earlier one's result.
    pub(super) fn windows(&self, mut plan: LogicalPlan, windows: Vec<(Expr, String)>) -> Result<LogicalPlan> {
        let keys = |expr: &Expr| {
            if let Expr::WindowFunction(window) = expr {
                Some((window.params.partition_by.clone(), window.params.order_by.clone()))
            } else {
                None
            }
        };
        let mut pending = windows;
        while let Some(first_keys) = pending.first().map(|(window, _)| keys(window)) {
            let is_ready = |window: &Expr| window.column_refs().iter().all(|used| plan.schema().has_column(used));
            let first = pending.remove(0);
            let together = pending.extract_if(.., |(window, _)| keys(window) == first_keys && is_ready(window));
            let mut exprs: Vec<Expr> =
                [first].into_iter().chain(together).map(|(window, name)| window.alias(name)).collect();
            let input = self.materialize_subqueries(plan, &mut exprs)?;
            plan = LogicalPlan::Window(datafusion::logical_expr::Window::try_new(exprs, input.into())?);
        }
        Ok(plan)
    }
}

/// Days for a date, microseconds for a timestamp, and integers wide enough not to overflow.
fn as_number(key: &Typed) -> Expr {
    if key.data_type.is_floating() || matches!(key.data_type, DataType::Decimal(..)) {
        key.expr.clone()
    } else {
        cast(key.expr.clone(), DataType::Long.to_arrow())
    }
}

/// An offset in rows or, given a sort key, in the units of [`as_number`].
fn frame_distance(offset: &Typed, key: Option<&Typed>, scope: &Scope) -> Result<ScalarValue> {
    let in_type = |data_type: &DataType| {
        Ok::<_, crate::error::Error>(ScalarValue::try_from_array(
            &convert(offset.clone(), data_type, scope.context())?.evaluate()?,
            0,
        )?)
    };
    let distance = match (key.map(|key| &key.data_type), &offset.data_type) {
        (None | Some(DataType::Date), given) if given.is_integral() => in_type(&DataType::Long)?,
        (Some(key), given) if key.is_integral() && given.is_integral() => in_type(&DataType::Long)?,
        (Some(key), given) if key.is_numeric() && !key.is_integral() && given.is_numeric() => in_type(key)?,
        (Some(DataType::Date), DataType::DayTimeInterval(_, IntervalUnit::Day)) => in_type(&DataType::Long)?,
        (Some(DataType::Timestamp | DataType::TimestampNtz), given @ DataType::DayTimeInterval(..)) => in_type(given)?,
        _ => bail!(
            DATATYPE_MISMATCH.SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE,
            "\"{}\" is of the wrong type for this frame.",
            offset.sql
        ),
    };
    if distance.is_null() || distance < ScalarValue::new_zero(&distance.data_type())? {
        return Err(unsupported("a frame offset that is negative or NULL"));
    }
    Ok(if key.is_none() { distance.cast_to(&arrow::datatypes::DataType::UInt64)? } else { distance })
}
