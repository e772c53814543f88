//! Aggregates of bits and of bitmaps.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use datafusion::functions_aggregate::bit_and_or_xor::{bit_and_udaf, bit_or_udaf, bit_xor_udaf};
use datafusion::logical_expr::AggregateUDF;

use crate::error::{Result, bail};
use crate::functions::collection::Span;
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::math::bits::BITMAP_BITS;
use crate::functions::{Invocation, Over, Reduction, Typed};
use crate::types::DataType::{Binary, Long};
use crate::types::cast::integers;

const BITMAP_BYTES: usize = BITMAP_BITS as usize / 8;

pub(super) fn and(call: &mut Invocation) -> Result<Typed> {
    of_integers(call, bit_and_udaf(), kernel!(total, "bit_and", |args| fold(args, |a, b| a & b)))
}

pub(super) fn or(call: &mut Invocation) -> Result<Typed> {
    of_integers(call, bit_or_udaf(), kernel!(total, "bit_or", |args| fold(args, |a, b| a | b)))
}

pub(super) fn xor(call: &mut Invocation) -> Result<Typed> {
    of_integers(call, bit_xor_udaf(), kernel!(total, "bit_xor", |args| fold(args, |a, b| a ^ b)))
}

fn of_integers(call: &Invocation, running: Arc<AggregateUDF>, whole: Kernel) -> Result<Typed> {
    let values = call.integer(0)?;
    if call.over == Over::SlidingFrame || call.distinct {
        return call.gathered(whole, values.clone(), Vec::new(), values.data_type);
    }
    Ok(Typed::new(call.reduce(Reduction::of(running, vec![values.expr]))?, values.data_type, true))
}

fn fold(args: &Arguments, combine: fn(i64, i64) -> i64) -> Result<ArrayRef> {
    let values = integers(args.elements(0))?;
    args.map(|items: Span| values.values()[items].iter().copied().reduce(combine))
}

pub(super) fn construct_bitmap(call: &mut Invocation) -> Result<Typed> {
    let kernel = kernel!(strict, "bitmap_construct", |args| {
        let positions = integers(args.elements(0))?;
        args.map(|items: Span| {
            let mut bitmap = vec![0u8; BITMAP_BYTES];
            for position in &positions.values()[items] {
                if !(0..BITMAP_BITS).contains(position) {
                    bail!(
                        INVALID_BITMAP_POSITION,
                        "A bitmap has the positions 0 to {}, not {position}.",
                        BITMAP_BITS - 1
                    );
                }
                bitmap[*position as usize / 8] |= 1 << (position % 8);
            }
            Ok(bitmap)
        })
    });
    call.gather(kernel, call.arg(0, &Long)?, Vec::new(), Binary, true)
}

pub(super) fn combine_bitmaps(call: &mut Invocation) -> Result<Typed> {
    let kernel = kernel!(total, "bitmap_combine", |args| {
        args.map2(|items: Span, intersects: bool| {
            let mut bitmap = vec![if intersects { u8::MAX } else { 0 }; BITMAP_BYTES];
            for other in items.map(|at| args.elements(0).as_binary::<i32>().value(at)) {
                let padded = bitmap.iter_mut().zip(other.iter().chain(std::iter::repeat(&0)));
                padded.for_each(|(byte, other)| *byte = if intersects { *byte & other } else { *byte | other });
            }
            bitmap
        })
    });
    call.gather(kernel, call.arg(0, &Binary)?, vec![call.literal(call.name == "bitmap_and_agg")?], Binary, true)
}
