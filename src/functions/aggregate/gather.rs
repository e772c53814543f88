//! Aggregates that see all the values of a group or a frame at once, as one array.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, new_empty_array};
use arrow::compute::{filter, is_not_null};
use arrow::datatypes::DataType as Arrow;
use datafusion::common::{HashSet, ScalarValue, not_impl_err};
use datafusion::error::Result as EngineResult;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::functions_aggregate::first_last::last_value_udaf;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature, SortExpr, Volatility, cast};

use super::{aggregate, shown_order};
use crate::error::{Result, bail};
use crate::functions::collection::construct::row;
use crate::functions::collection::{Span, comparator, identities, is_null, joined, picked, places};
use crate::functions::conditional::case;
use crate::functions::kernel::{Arguments, At, Kernel, KernelCall};
use crate::functions::ordering::normalized;
use crate::functions::{Function, Invocation, Over, Reduction, Typed};
use crate::types::arrow::{Offsets, list_of};
use crate::types::hash::java_code;
use crate::types::{DataType, Value};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    aggregate("collect_list,array_agg", 1..=1, |call| {
        call.name = "collect_list";
        collect(call, false)
    }),
    aggregate("collect_set", 1..=1, |call| collect(call, true)),
    aggregate("collect_union", 1..=1, |call| {
        let (arrays, element) = call.array(0)?;
        call.require_orderable(&element)?;
        let all = call.call(
            "flatten",
            [call.gathered(AS_LIST, arrays.clone(), Vec::new(), DataType::array(arrays.data_type, true))?],
        )?;
        Ok(call.run_on(AS_SET, vec![call.call("array_compact", [all])?], DataType::array(element, false)))
    }),
    aggregate("listagg,string_agg", 1..=2, listagg),
    aggregate("max_by", 2..=3, |call| extreme_by(call, true)),
    aggregate("min_by", 2..=3, |call| extreme_by(call, false)),
];

impl Invocation<'_> {
    /// Runs `kernel` on the array of the values that are not NULL, and on `constants`.
    pub(in crate::functions) fn gathered(
        &self,
        kernel: Kernel,
        values: Typed,
        constants: Vec<Typed>,
        result: DataType,
    ) -> Result<Typed> {
        self.gather(kernel, values, constants, result, false)
    }

    /// With `once`, the kernel does not care for repeated values, so they need not be kept.
    pub(super) fn gather(
        &self,
        kernel: Kernel,
        values: Typed,
        constants: Vec<Typed>,
        result: DataType,
        once: bool,
    ) -> Result<Typed> {
        let list_type = DataType::array(values.data_type.clone(), false);
        if self.over == Over::Groups {
            // DataFusion would not count the text that string views point to, and so never spill.
            let is_text = values.data_type == DataType::String;
            let kept = if is_text { cast(values.expr, arrow::datatypes::DataType::LargeUtf8) } else { values.expr };
            let all = Reduction { ignore_nulls: true, distinct: once, ..Reduction::of(array_agg_udaf(), vec![kept]) };
            let all = Typed::new(cast(self.reduce(all)?, list_type.to_arrow()), list_type, true);
            let all = self.call("coalesce", [all, self.call("array", [])?])?;
            return Ok(self.run_on(kernel, [vec![all], constants].concat(), result));
        }
        // Over a window, a list for each row would take the square of a partition's size.
        let types =
            [list_type].into_iter().chain(constants.iter().map(|constant| constant.data_type.clone())).collect();
        let scalar = |constant: &Typed| Ok(ScalarValue::try_from_array(&constant.evaluate()?, 0)?);
        let call = kernel.bind(types, result.clone(), Vec::new(), self.context);
        let function = OverFrame::new(call, constants.iter().map(scalar).collect::<Result<_>>()?);
        Ok(Typed::new(
            self.reduce(Reduction::of(Arc::new(AggregateUDF::from(function)), vec![values.expr]))?,
            result,
            true,
        ))
    }

    /// A struct of `parts` for the rows in which `required` has no NULL, and NULL for the others.
    pub(super) fn together(&self, parts: Vec<Typed>, required: std::ops::Range<usize>) -> Result<Typed> {
        let present = parts[required].iter().map(|part| part.expr.clone().is_not_null()).reduce(|a, b| a.and(b));
        let all = row(parts.into_iter().map(|part| Typed { name: None, ..part }).collect(), self.context)?;
        Ok(Typed::new(case(Vec::from_iter(present.map(|present| (present, all.expr))), None), all.data_type, true))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::functions) struct OverFrame {
    pub call: Arc<KernelCall>,
    pub constants: Vec<ScalarValue>,
    signature: Signature,
}

impl OverFrame {
    /// The call's first argument is the list of a frame's values.
    pub(in crate::functions) fn new(call: KernelCall, constants: Vec<ScalarValue>) -> Self {
        let values =
            if let Some(DataType::Array(values, _)) = call.types.first() { values.to_arrow() } else { Arrow::Null };
        Self { call: Arc::new(call), constants, signature: Signature::exact(vec![values], Volatility::Immutable) }
    }
}

impl AggregateUDFImpl for OverFrame {
    fn name(&self) -> &str {
        "over_frame"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[Arrow]) -> EngineResult<Arrow> {
        Ok(self.call.result.to_arrow())
    }

    fn accumulator(&self, _: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Box::new(Frame { function: self.clone(), chunks: VecDeque::new() }))
    }

    fn default_value(&self, _: &Arrow) -> EngineResult<ScalarValue> {
        Frame { function: self.clone(), chunks: VecDeque::new() }.evaluate()
    }
}

/// Like Spark, computes each frame from its own rows: subtracting those that leave never recovers from a NaN.
#[derive(Debug)]
struct Frame {
    function: OverFrame,
    chunks: VecDeque<ArrayRef>,
}

impl Accumulator for Frame {
    fn update_batch(&mut self, entering: &[ArrayRef]) -> EngineResult<()> {
        self.chunks.push_back(filter(&entering[0], &is_not_null(&entering[0])?)?);
        Ok(())
    }

    fn retract_batch(&mut self, leaving: &[ArrayRef]) -> EngineResult<()> {
        let mut count = leaving[0].len() - leaving[0].logical_null_count();
        while count > 0
            && let Some(first) = self.chunks.pop_front()
        {
            let dropped = count.min(first.len());
            count -= dropped;
            if dropped < first.len() {
                self.chunks.push_front(first.slice(dropped, first.len() - dropped));
            }
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        let OverFrame { call, constants, .. } = &self.function;
        let none = new_empty_array(&call.types[0].element().unwrap_or(&DataType::Null).to_arrow());
        let (values, _) = joined(&self.chunks.iter().chain([&none]).collect::<Vec<_>>())?;
        self.chunks = [values.clone()].into();
        let list = list_of(Offsets::from_lengths([values.len()]), values, None)?;
        let arrays = [Ok(list)].into_iter().chain(constants.iter().map(ScalarValue::to_array));
        ScalarValue::try_from_array(&call.run(&arrays.collect::<EngineResult<Vec<_>>>()?, 1)?, 0)
    }

    fn size(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.get_array_memory_size()).sum()
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        not_impl_err!("a frame outside a window")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> EngineResult<()> {
        self.state().map(drop)
    }
}

const AS_LIST: Kernel = kernel!(total, "collect_list", |args| Ok(args.arrays[0].clone()));

/// In the order of the hash table that Spark keeps them in, which people see when they do not sort.
const AS_SET: Kernel = kernel!(total, "collect_set", |args| {
    let (elements, element) = (args.elements(0), args.types[0].element().unwrap_or(&DataType::Null));
    let (keys, mut seen) = (identities(elements)?, HashSet::new());
    let set = |items: Span| {
        seen.clear();
        let mut set = places(items.filter(|at| seen.insert(keys.row(*at))));
        let slots = (set.len() * 4 / 3 + 1).next_power_of_two().max(16) as u32;
        set.sort_by_cached_key(|at| {
            let code = java_code(&Value::read(elements, at.0, element)).map(|code| code ^ code >> 16);
            (code.map(|code| (code % slots, code as i32)), keys.row(at.0))
        });
        set
    };
    picked(elements, args.map(set)?)
});

fn collect(call: &mut Invocation, as_set: bool) -> Result<Typed> {
    let (values, result) = (call.args[0].clone(), DataType::array(call.type_of(0).clone(), false));
    if !as_set && !call.distinct {
        return call.gathered(AS_LIST, values, Vec::new(), result).map(Typed::never_null);
    }
    if as_set {
        call.require_orderable(&values.data_type)?;
    }
    call.gather(AS_SET, normalized(values, call.context), Vec::new(), result, true).map(Typed::never_null)
}

/// The fields of the structs that a kernel was given.
pub(super) fn parts<'a>(args: &'a Arguments) -> &'a [ArrayRef] {
    args.elements(0).as_struct().columns()
}

fn listagg(call: &mut Invocation) -> Result<Typed> {
    call.name = if call.order.is_empty() { call.name } else { "listagg" };
    call.default_arg(1, Value::Null)?;
    let (order, data_type) = (std::mem::take(&mut call.order), call.text_or_binary(0));
    call.shown_as = Some(call.sql() + &shown_order(&order, true));
    let distinct = std::mem::take(&mut call.distinct);
    if distinct && order.iter().any(|(key, _)| normalized(key.clone(), call.context).expr != call.args[0].expr) {
        bail!(
            INVALID_WITHIN_GROUP_EXPRESSION.MISMATCH_WITH_DISTINCT_INPUT,
            "With DISTINCT, `listagg` can only be ordered by its value."
        );
    }
    order.iter().try_for_each(|(key, _)| call.require_orderable(&key.data_type))?;
    let directions: Vec<u8> =
        order.iter().flat_map(|(_, way)| [way.ascending.into(), way.nulls_first.into()]).collect();
    let separator = Typed::of_array(&call.arg(1, &data_type)?.evaluate()?, data_type.clone())?;
    let rows = call.together(
        [call.arg(0, &data_type)?].into_iter().chain(order.into_iter().map(|(key, _)| key)).collect(),
        0..1,
    )?;
    let constants = vec![separator, call.literal(directions.as_slice())?, call.literal(distinct)?];
    call.gathered(kernel!(total, "listagg", run_listagg), rows, constants, data_type)
}

fn run_listagg(args: &Arguments) -> Result<ArrayRef> {
    let (values, keys) = (arrow::compute::cast(&parts(args)[0], &Arrow::Binary)?, &parts(args)[1..]);
    let comparators: Vec<_> = keys.iter().map(|key| comparator(key, key)).collect::<Result<_>>()?;
    args.map4(|items: Span, separator: Option<&[u8]>, directions: &[u8], distinct: bool| {
        let mut order: Vec<usize> = items.collect();
        for ((key, compare), way) in keys.iter().zip(&comparators).zip(directions.chunks(2)).rev() {
            let rank = |at: &usize| is_null(key, *at) != (way[1] == 1);
            order.sort_by(|a, b| {
                rank(a).cmp(&rank(b)).then_with(|| if way[0] == 1 { compare(*a, *b) } else { compare(*b, *a) })
            });
        }
        let mut seen = HashSet::new();
        let texts = order.into_iter().map(|at| values.as_binary::<i32>().value(at));
        let texts: Vec<&[u8]> = texts.filter(|text| !distinct || seen.insert(*text)).collect();
        (!texts.is_empty()).then(|| texts.join(separator.unwrap_or_default()))
    })
}

fn extreme_by(call: &mut Invocation, largest: bool) -> Result<Typed> {
    let (value, key) = (call.args[0].clone(), normalized(call.args[1].clone(), call.context));
    call.require_orderable(&key.data_type)?;
    if call.args.len() == 2 && call.over == Over::Groups {
        let (order_by, filter) = (vec![SortExpr::new(key.expr.clone(), largest, true)], Some(key.expr.is_not_null()));
        let best = Reduction { order_by, filter, ..Reduction::of(last_value_udaf(), vec![value.expr]) };
        return Ok(Typed::new(call.reduce(best)?, value.data_type, true));
    }
    let (rows, mut constants) = (call.together(vec![value.clone(), key], 1..2)?, vec![call.literal(largest)?]);
    if call.args.len() == 2 {
        return call.gathered(kernel!(total, "best_by", best_by), rows, constants, value.data_type);
    }
    constants.push(call.literal(call.positive(2)?)?);
    call.gathered(kernel!(total, "top_by", top_by), rows, constants, DataType::array(value.data_type, true))
}

/// Of equal keys the last wins, as in Spark.
fn best_by(args: &Arguments) -> Result<ArrayRef> {
    let compare = comparator(&parts(args)[1], &parts(args)[1])?;
    let best = |items: Span, largest: bool| {
        items.max_by(|a, b| if largest { compare(*a, *b) } else { compare(*b, *a) }).map(At)
    };
    picked(&parts(args)[0], args.map2(best)?)
}

fn top_by(args: &Arguments) -> Result<ArrayRef> {
    let compare = comparator(&parts(args)[1], &parts(args)[1])?;
    let top = |items: Span, largest: bool, count: i64| {
        let mut order = places(items);
        order.sort_by(|a, b| if largest { compare(b.0, a.0) } else { compare(a.0, b.0) });
        order.truncate(count as usize);
        (!order.is_empty()).then_some(order)
    };
    picked(&parts(args)[0], args.map3(top)?)
}
