//! `window` and `session_window`, which give a `SELECT`'s input a column of that name.

use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    AggregateUDF, Expr as Resolved, LogicalPlan, WindowFrame, WindowFrameBound, WindowFrameUnits, lit,
};

use super::Analyzer;
use super::relation::{Attribute, Relation, column, columns_of};
use super::scope::{Clause, Env, Scope};
use crate::error::{Result, bail, err, unsupported};
use crate::functions::collection::construct::row;
use crate::functions::conditional::case;
use crate::functions::{self, Typed};
use crate::plan::{Call, Expr, Grouping, Select};
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::MICROS_PER_DAY;
use crate::types::{DataType, Value, same_name};

pub(super) fn is_time_window(call: &Call) -> bool {
    call.name == "window" || call.name == "session_window"
}

fn time_window_in(expr: &Expr) -> Option<&Call> {
    match expr {
        Expr::Call(call) if is_time_window(call) => Some(call),
        Expr::Alias(inner, _) | Expr::Field(inner, _) => time_window_in(inner),
        _ => None,
    }
}

/// In microseconds.
fn duration(given: &Typed) -> Result<i64> {
    let of_text = |text: &str| {
        let parsed = CalendarInterval::parse(text).filter(|parsed| parsed.months == 0)?;
        i64::from(parsed.days).checked_mul(MICROS_PER_DAY)?.checked_add(parsed.micros)
    };
    let value = given.value()?;
    value.as_text().map_or(value.stored_integer(), of_text).ok_or_else(|| {
        err!(CANNOT_PARSE_INTERVAL, "\"{}\" is no length such as '10 minutes'. A window's has no months.", given.sql)
    })
}

impl Analyzer<'_> {
    pub(super) fn with_time_window(&self, mut input: Relation, select: &Select, env: &Env) -> Result<Relation> {
        let keys = if let Some(Grouping::Keys(keys)) = &select.grouping { keys.as_slice() } else { &[] };
        let Some(call) = keys.iter().chain(&select.items).find_map(time_window_in) else { return Ok(input) };
        let scope = Scope::over(&input.attributes, Clause::GeneratorArgument, env);
        let mut args = self.arguments(&call.args, &scope)?;
        if !(2..=if call.name == "window" { 4 } else { 2 }).contains(&args.len()) {
            bail!(WRONG_NUM_ARGS.WITHOUT_SUGGESTION, "`{}` does not take {} arguments.", call.name, args.len());
        }
        if !args[0].data_type.fields().is_empty() {
            args[0] = functions::call("window_time", args[..1].to_vec(), env.context)?;
        }
        let kept = columns_of(&input.plan);
        let (plan, bounds) = if call.name == "window" {
            self.fixed_windows(input.plan, args, env)?
        } else {
            let others = keys.iter().filter(|key| time_window_in(key).is_none());
            if others.clone().count() == keys.len() || others.clone().any(|key| super::select::ordinal(key).is_some()) {
                return Err(unsupported("`session_window` outside a GROUP BY that names its keys"));
            }
            let others = others.map(|key| {
                let key = self.expression(&key.clone().clustering_key(), &scope)?;
                Ok(functions::ordering::normalized(key, env.context).expr)
            });
            self.sessions(input.plan, args, others.collect::<Result<_>>()?, env)?
        };
        let named = bounds
            .into_iter()
            .zip(["start", "end"])
            .map(|(bound, name)| Typed { name: Some(name.into()), ..bound.or_null() });
        let window = Attribute::new(&call.name, row(named.collect(), env.context)?);
        let mut windowed =
            self.project(plan, vec![Attribute { hidden: true, made_by: Some(format!("{call:?}")), ..window }], kept)?;
        input.attributes.retain(|attribute| !same_name(&attribute.name, &call.name));
        windowed.attributes.extend(input.attributes);
        Ok(windowed)
    }

    /// The column that [`Self::with_time_window`] made for this call.
    pub(super) fn time_window(&self, call: &Call, scope: &Scope) -> Result<Typed> {
        let maker = Some(format!("{call:?}"));
        let made = scope.columns.iter().find(|column| column.made_by == maker);
        made.map(Attribute::reference).ok_or_else(|| unsupported(format_args!("`{}` here, or a second one", call.name)))
    }

    fn fixed_windows(&self, plan: LogicalPlan, args: Vec<Typed>, env: &Env) -> Result<(LogicalPlan, [Typed; 2])> {
        let length = duration(&args[1])?;
        let (step, offset) = (args.get(2).map_or(Ok(length), duration)?, args.get(3).map_or(Ok(0), duration)?);
        if step <= 0 || step > length || offset.unsigned_abs() >= step as u64 {
            bail!(
                DATATYPE_MISMATCH.PARAMETER_CONSTRAINT_VIOLATION,
                "A window's step must be positive, at most its length, and more than its offset."
            );
        }
        let literal = |value: Value| Typed::literal(value, env.context.zone);
        let layout = vec![args[0].clone(), literal(length.into())?, literal(step.into())?, literal(offset.into())?];
        let starts =
            functions::call("explode", vec![functions::call("window starts", layout, env.context)?], env.context)?;
        let generator = self.generator_of(starts, &[], false, env.context)?;
        let start = generator.columns[0].value.clone();
        let end =
            functions::call("window end", vec![start.clone(), literal(Value::DayTimeInterval(length))?], env.context)?;
        Ok((self.generate(plan, generator)?, [start, end]))
    }

    /// A row starts a session if it is later than the end of all rows before it.
    fn sessions(
        &self,
        plan: LogicalPlan,
        args: Vec<Typed>,
        mut keys: Vec<Resolved>,
        env: &Env,
    ) -> Result<(LogicalPlan, [Typed; 2])> {
        let mut end = functions::call("window end", args.clone(), env.context)?;
        let mut start = functions::conversion::convert(args[0].clone(), &end.data_type, env.context)?;
        let plan = self.materialize(plan, [&mut start.expr, &mut end.expr].into_iter().chain(&mut keys))?;
        let mut windows = Vec::new();
        let mut over =
            |function: std::sync::Arc<AggregateUDF>, value: Resolved, keys: &[Resolved], last: Option<u64>| {
                let mut window = WindowFunction::new(function, vec![value]);
                window.params.partition_by = keys.to_vec();
                if let Some(back) = last {
                    let (first, last) =
                        (WindowFrameBound::Preceding(None::<u64>.into()), WindowFrameBound::Preceding(back.into()));
                    window.params.order_by = vec![start.expr.clone().sort(true, true)];
                    window.params.window_frame = WindowFrame::new_bounds(WindowFrameUnits::Groups, first, last);
                }
                windows.push((window.into(), self.fresh_name("session")));
                column(&windows[windows.len() - 1].1)
            };
        let is_new = start.expr.clone().gt(over(max_udaf(), end.expr.clone(), &keys, Some(1)));
        let number = over(sum_udaf(), case(vec![(is_new, lit(1i64))], Some(lit(0i64))), &keys, Some(0));
        keys.push(number);
        let bounds =
            [over(min_udaf(), start.expr.clone(), &keys, None), over(max_udaf(), end.expr.clone(), &keys, None)];
        let plan = self.windows(self.filter(plan, end.expr.gt(start.expr))?, windows)?;
        Ok((plan, bounds.map(|bound| Typed::new(bound, DataType::clone(&end.data_type), true))))
    }
}
