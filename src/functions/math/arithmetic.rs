//! The types of arithmetic.

use super::kernels;
use crate::error::Result;
use crate::functions::conversion::convert;
use crate::functions::kernel::Kernel;
use crate::functions::predicate::operand_type;
use crate::functions::{Function, Invocation, Typed, datetime, scalar};

use crate::types::DataType;
use crate::types::coercion::wider;
use crate::types::decimal::{MAX_PRECISION, arithmetic_type, shape_of};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("+", 2..=2, |call| arithmetic(call, Operation::Add)),
    scalar("-", 2..=2, |call| arithmetic(call, Operation::Subtract)),
    scalar("*", 2..=2, |call| arithmetic(call, Operation::Multiply)),
    scalar("/", 2..=2, |call| arithmetic(call, Operation::Divide)),
    scalar("div", 2..=2, |call| arithmetic(call, Operation::Quotient)),
    scalar("%,mod", 2..=2, |call| arithmetic(call, Operation::Remainder)),
    scalar("pmod", 2..=2, |call| arithmetic(call, Operation::PositiveRemainder)),
    scalar("try_add", 2..=2, |call| attempt(call, "+")),
    scalar("try_subtract", 2..=2, |call| attempt(call, "-")),
    scalar("try_multiply", 2..=2, |call| attempt(call, "*")),
    scalar("try_divide", 2..=2, |call| attempt(call, "/")),
    scalar("try_mod", 2..=2, |call| attempt(call, "%")),
    scalar("unary +,positive", 1..=1, |call| {
        call.shown_as = Some(format!("(+ {})", call.args[0].sql));
        signed(call).map(|input| Typed { name: None, ..input })
    }),
    scalar("unary -", 1..=1, |call| {
        call.shown_as = Some(format!("(- {})", call.args[0].sql));
        unary(call, kernels::NEGATE)
    }),
    scalar("negative", 1..=1, |call| unary(call, kernels::NEGATE)),
    scalar("abs", 1..=1, |call| match call.type_of(0) {
        DataType::CalendarInterval => Err(call.wrong_type(0, "NUMERIC")),
        _ => unary(call, kernels::ABS),
    }),
];

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    PositiveRemainder,
}

use Operation::*;

fn attempt(call: &mut Invocation, operator: &str) -> Result<Typed> {
    crate::functions::call(operator, call.args.clone(), call.context).map(Typed::or_null)
}

fn signed(call: &Invocation) -> Result<Typed> {
    if call.type_of(0).is_span() { Ok(call.args[0].clone()) } else { call.number(0) }
}

fn unary(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    let input = signed(call)?;
    let context = call.context.for_result(&input.data_type);
    Ok(Typed { nullable: input.nullable, ..kernel.call(vec![input.clone()], input.data_type, &context) })
}

fn arithmetic(call: &mut Invocation, operation: Operation) -> Result<Typed> {
    if matches!(operation, Add | Subtract)
        && let Some(result) = datetime::arithmetic::add_or_subtract(call, operation == Subtract)?
    {
        return Ok(result);
    }
    if call.args.iter().any(|arg| arg.data_type == DataType::CalendarInterval) {
        return of_calendar_intervals(call, operation);
    }
    if matches!(operation, Multiply | Divide) && call.args.iter().any(|arg| arg.data_type.is_interval()) {
        return scale_interval(call, operation);
    }
    let [left, right] = [(0, 1), (1, 0)].map(|(this, other)| operand_type(&call.args[this], &call.args[other]));
    let is_vague = |data_type: &DataType| matches!(data_type, DataType::String | DataType::Null);
    let common = match (&left, &right) {
        (DataType::String, DataType::String) if call.context.ansi => None,
        _ if is_vague(&left) && is_vague(&right) => Some(DataType::Double),
        (DataType::String, other) | (other, DataType::String) if !call.context.ansi && other.is_numeric() => {
            Some(DataType::Double)
        }
        _ => wider(&left, &right, call.context.ansi),
    };
    let is_additive = |data_type: &DataType| data_type.is_interval() && matches!(operation, Add | Subtract | Quotient);
    let common =
        common.filter(|common| common.is_numeric() || is_additive(common)).ok_or_else(|| call.wrong_operands())?;
    if let DataType::Decimal(precision, scale) = common {
        let [left, right] = [left, right].map(|operand| shape_of(&operand).unwrap_or((precision, scale)));
        return of_decimals(call, operation, left, right);
    }
    let common = match operation {
        Divide => DataType::Double,
        Quotient if common.is_interval() => {
            return call.run(kernels::DIVIDE, &[common.clone(), common], DataType::Long);
        }
        Quotient if common.is_integral() => DataType::Long,
        Quotient => return Err(call.wrong_operands()),
        _ => common,
    };
    let operands: Vec<Typed> =
        call.args.iter().map(|arg| convert(arg.clone(), &common, call.context)).collect::<Result<_>>()?;
    let nullable = operands.iter().any(|operand| operand.nullable) || !matches!(operation, Add | Subtract | Multiply);
    let kernel = match operation {
        Add => kernels::ADD,
        Subtract => kernels::SUBTRACT,
        Multiply => kernels::MULTIPLY,
        Divide | Quotient => kernels::DIVIDE,
        Remainder => kernels::REMAINDER,
        PositiveRemainder => kernels::POSITIVE_REMAINDER,
    };
    let context = call.context.for_result(&common);
    Ok(Typed { nullable, ..kernel.call(operands, common, &context) })
}

fn of_decimals(call: &Invocation, operation: Operation, (p1, s1): (u8, u8), (p2, s2): (u8, u8)) -> Result<Typed> {
    let (whole, scale) = ((p1 - s1).max(p2 - s2), s1.max(s2));
    let (precision, scale) = match operation {
        Add | Subtract => (whole + scale + 1, scale),
        Multiply => (p1 + p2 + 1, s1 + s2),
        Divide | Quotient => (p1 - s1 + s2 + (s1 + p2 + 1).max(6), (s1 + p2 + 1).max(6)),
        Remainder | PositiveRemainder => ((p1 - s1).min(p2 - s2) + scale, scale),
    };
    // While the result keeps every digit nothing overflows, and the kernel checks nothing.
    let kernel = match (operation, precision <= MAX_PRECISION) {
        (Add, true) => kernels::EXACT_ADD,
        (Subtract, true) => kernels::EXACT_SUBTRACT,
        (Multiply, true) => kernels::EXACT_MULTIPLY,
        (Add, false) => kernels::DECIMAL_ADD,
        (Subtract, false) => kernels::DECIMAL_SUBTRACT,
        (Multiply, false) => kernels::DECIMAL_MULTIPLY,
        (Divide, _) => kernels::DECIMAL_DIVIDE,
        (Quotient, _) => kernels::DECIMAL_QUOTIENT,
        (Remainder, _) => kernels::DECIMAL_REMAINDER,
        (PositiveRemainder, _) => kernels::DECIMAL_POSITIVE_REMAINDER,
    };
    let result = if operation == Quotient { DataType::Long } else { arithmetic_type(precision, scale) };
    let operands = call.args_as(&[DataType::Decimal(p1, s1), DataType::Decimal(p2, s2)])?;
    Ok(kernel.call(operands, result, call.context).or_null())
}

fn scale_interval(call: &mut Invocation, operation: Operation) -> Result<Typed> {
    if operation == Multiply && !call.type_of(0).is_interval() {
        call.args.swap(0, 1);
    }
    let result = call.type_of(0).full_interval().ok_or_else(|| call.wrong_operands())?;
    let kernel = if operation == Multiply { kernels::MULTIPLY_INTERVAL } else { kernels::DIVIDE_INTERVAL };
    Ok(kernel.call(vec![call.args[0].clone(), call.number(1)?], result, call.context))
}

fn of_calendar_intervals(call: &mut Invocation, operation: Operation) -> Result<Typed> {
    const SPAN: DataType = DataType::CalendarInterval;
    if operation == Multiply && *call.type_of(0) != SPAN {
        call.args.swap(0, 1);
    }
    match operation {
        Add => call.run(kernels::ADD_SPANS, &[SPAN, SPAN], SPAN),
        Subtract => call.call("+", [call.args[0].clone(), call.call("negative", [call.arg(1, &SPAN)?])?]),
        Multiply => call.run(kernels::MULTIPLY_SPAN, &[SPAN, DataType::Double], SPAN),
        Divide => call.run(kernels::DIVIDE_SPAN, &[SPAN, DataType::Double], SPAN),
        _ => Err(call.wrong_operands()),
    }
}
