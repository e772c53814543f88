//! Bit operators, bitmaps, and numbers in other bases.

use arrow::array::ArrayRef;
use datafusion::logical_expr::{Operator, binary_expr};

use crate::error::{Result, bail};
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::{Function, Invocation, Typed, partial, scalar, total};
use crate::types::DataType::{self, Binary, Integer, Long, String as Text};
use crate::types::cast::Mode;

pub(in crate::functions) const BITMAP_BITS: i64 = 32_768;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("&", 2..=2, |call| bitwise(call, Operator::BitwiseAnd)),
    scalar("|", 2..=2, |call| bitwise(call, Operator::BitwiseOr)),
    // DataFusion would simplify its own `a ^ a` to 0, also where `a` is NULL.
    scalar("^", 2..=2, |call| {
        let (operands, data_type) = integral_operands(call)?;
        Ok(kernel!(total, "bitwise_xor", |args| args.map2(|a: i64, b: i64| a ^ b)).call(
            operands,
            data_type,
            call.context,
        ))
    }),
    scalar("~,unary ~", 1..=1, |call| {
        call.shown_as = Some(format!("~{}", call.args[0].sql));
        let input = call.integer(0)?;
        Ok(kernel!(total, "bitwise_not", |args| args.map(|x: i64| !x)).call(
            vec![input.clone()],
            input.data_type,
            call.context,
        ))
    }),
    scalar("<<,shiftleft", 2..=2, |call| {
        shift(call, kernel!(total, "shiftleft", |args| run_shift(args, |x, n| x << n, |x, n| x << n)))
    }),
    scalar(">>,shiftright", 2..=2, |call| {
        shift(call, kernel!(total, "shiftright", |args| run_shift(args, |x, n| x >> n, |x, n| x >> n)))
    }),
    scalar(">>>,shiftrightunsigned", 2..=2, |call| {
        shift(
            call,
            kernel!(total, "shiftrightunsigned", |args| {
                run_shift(args, |x, n| (x as u32 >> n) as i32, |x, n| (x as u64 >> n) as i64)
            }),
        )
    }),
    scalar("bit_count", 1..=1, |call| {
        let input = if *call.type_of(0) == DataType::Boolean { call.args[0].clone() } else { call.integer(0)? };
        // Spark counts in 64 bits, whatever the type.
        let kernel = kernel!(total, "bit_count", |args| args.map(|x: i64| x.count_ones() as i32));
        Ok(call.run_on(kernel, vec![input], Integer))
    }),
    scalar("bit_get,getbit", 2..=2, |call| {
        let kernel = kernel!(strict, "bit_get", |args| {
            args.map2(|x: i64, position: i64| match width(args) {
                width if (0..width).contains(&position) => Ok(x >> position & 1),
                width => bail!(
                    INVALID_PARAMETER_VALUE.BIT_POSITION_RANGE,
                    "The bits are 0 to {}, not {position}.",
                    width - 1
                ),
            })
        });
        Ok(call.run_on(kernel, vec![call.integer(0)?, call.arg(1, &Integer)?], DataType::Byte))
    }),
    total("bitmap_bit_position", &[Long], Long, |args| {
        args.map(|x: i64| if x > 0 { x - 1 } else { x.wrapping_neg() } % BITMAP_BITS)
    }),
    total("bitmap_bucket_number", &[Long], Long, |args| {
        args.map(|x: i64| if x > 0 { 1 + (x - 1) / BITMAP_BITS } else { x / BITMAP_BITS })
    }),
    total("bitmap_count", &[Binary], Long, |args| {
        args.map(|bitmap: &[u8]| bitmap.iter().map(|byte| i64::from(byte.count_ones())).sum::<i64>())
    }),
    total("bin", &[Long], Text, |args| args.map(|x: i64| format!("{x:b}"))),
    partial("conv", &[Text, Integer, Integer], Text, |args| {
        args.map3(|text, from, to| conv(text, from, to, args.mode))
    }),
];

/// The bits of the first argument's type.
fn width(args: &Arguments) -> i64 {
    args.types[0].to_arrow().primitive_width().unwrap_or(1) as i64 * 8
}

/// The number is unsigned and has 64 bits, unless the new base is negative. It ends at the first wrong digit.
fn conv(text: &str, from: i64, to: i64, mode: Mode) -> Result<Option<String>> {
    let text = text.trim_matches(' ');
    if !(2..=36).contains(&from) || !(2..=36).contains(&to.abs()) || text.is_empty() {
        return Ok(None);
    }
    let (mut is_negative, base) = (text.starts_with('-'), to.unsigned_abs());
    let mut digits = text[usize::from(is_negative)..].chars().map_while(|digit| digit.to_digit(from as u32));
    let parsed = digits.try_fold(0u64, |number, digit| number.checked_mul(from as u64)?.checked_add(digit.into()));
    if parsed.is_none() && mode == Mode::Ansi {
        bail!(ARITHMETIC_OVERFLOW, "The number of `conv` does not fit 64 bits.");
    }
    let mut number = parsed.unwrap_or(u64::MAX);
    match (to > 0, (number as i64) < 0) {
        (true, true) if is_negative => number = u64::MAX,
        (true, false) if is_negative => number = number.wrapping_neg(),
        (false, true) => (number, is_negative) = (number.wrapping_neg(), true),
        _ => {}
    }
    let places = std::iter::successors(Some(number), |rest| Some(rest / base).filter(|rest| *rest > 0));
    let digits = places.filter_map(|rest| char::from_digit((rest % base) as u32, base as u32));
    let backwards: String = digits.chain((is_negative && to < 0).then_some('-')).collect();
    Ok(Some(backwards.to_uppercase().chars().rev().collect()))
}

fn integral_operands(call: &Invocation) -> Result<(Vec<Typed>, DataType)> {
    let unified = call.unified(&call.args).ok().filter(|(_, data_type)| data_type.is_integral());
    unified.ok_or_else(|| call.wrong_operands())
}

fn bitwise(call: &mut Invocation, operator: Operator) -> Result<Typed> {
    let (operands, data_type) = integral_operands(call)?;
    Ok(Typed::of(binary_expr(operands[0].expr.clone(), operator, operands[1].expr.clone()), data_type, &operands))
}

fn shift(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    let data_type = if *call.type_of(0) == DataType::Long { DataType::Long } else { DataType::Integer };
    Ok(kernel.call(call.args_as(&[data_type.clone(), DataType::Integer])?, data_type, call.context))
}

/// As on the JVM, only the low bits of the distance count.
fn run_shift(args: &Arguments, of_int: fn(i32, i64) -> i32, of_long: fn(i64, i64) -> i64) -> Result<ArrayRef> {
    args.zip_integers(|x, distance| {
        Some(if *args.result == DataType::Long {
            of_long(x, distance & 63)
        } else {
            of_int(x as i32, distance & 31).into()
        })
    })
}
