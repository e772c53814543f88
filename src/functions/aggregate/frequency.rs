//! The most frequent values, and approximate counts of distinct ones.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array};
use datafusion::common::HashMap;

use super::aggregate;
use super::distribution::{of_pairs, ordered_by_one};
use super::gather::parts;
use crate::error::Result;
use crate::functions::collection::{Span, identities, picked, places};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, At};
use crate::functions::ordering::normalized;
use crate::functions::{Function, Int, Invocation, Typed};
use crate::types::DataType::{self, Boolean, Double, Long};
use crate::types::cast::integers;
use crate::types::hash::{self, java_code, murmur3};
use crate::types::{StructField, Value};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    aggregate("mode", 0..=2, mode),
    aggregate("approx_top_k", 3..=3, |call| {
        call.require_orderable(call.type_of(0))?;
        let fields =
            vec![StructField::new("item", call.type_of(0).clone(), true), StructField::new("count", Long, false)];
        let (rows, count) =
            (call.together(vec![call.args[0].clone(), call.literal(true)?], 1..2)?, call.literal(call.positive(1)?)?);
        call.gathered(
            kernel!(total, "top_k", top_k),
            rows,
            vec![count],
            DataType::array(DataType::Struct(fields), false),
        )
    })
    .defaults(&[Int(5), Int(10_000)]),
    aggregate("approx_count_distinct", 1..=2, approximate_count),
];

/// Each distinct value's first place and its count.
fn counts(keys: &arrow::row::Rows, items: Span) -> Vec<(usize, i64)> {
    let mut counts = HashMap::new();
    items.for_each(|at| counts.entry(keys.row(at)).or_insert((at, 0)).1 += 1);
    let mut counts: Vec<(usize, i64)> = counts.into_values().collect();
    counts.sort_unstable();
    counts
}

fn mode(call: &mut Invocation) -> Result<Typed> {
    let (values, smallest) = match call.args.len() {
        0 => ordered_by_one(call).map(|(key, direction)| (key, Some(direction.ascending)))?,
        count => (call.args[0].clone(), (count == 2 && call.constant(1, &Boolean)? == true.into()).then_some(true)),
    };
    call.shown_as = Some(match smallest {
        None => format!("mode({})", values.sql),
        Some(smallest) => {
            format!("mode() WITHIN GROUP (ORDER BY {}{})", values.sql, if smallest { " DESC" } else { "" })
        }
    });
    // Maps can be counted, but cannot break a tie.
    if smallest.is_some() || values.data_type.holds(&|part| *part == DataType::Variant) {
        call.require_orderable(&values.data_type)?;
    }
    let constants = vec![convert(call.literal(smallest)?, &Boolean, call.context)?];
    let result = values.data_type.clone();
    call.gathered(kernel!(total, "mode", run_mode), normalized(values, call.context), constants, result)
}

/// Without a direction, a tie goes to the first slot of the hash table that Spark counts in.
fn run_mode(args: &Arguments) -> Result<ArrayRef> {
    let (values, keys) = (args.elements(0), identities(args.elements(0))?);
    let most_frequent = |items: Span, smallest: Option<bool>| {
        let counts = counts(&keys, items);
        let (most, slots) =
            (counts.iter().map(|(_, count)| *count).max()?, (counts.len() * 10 / 7 + 1).next_power_of_two().max(64));
        let tied = counts.iter().filter(|(_, count)| *count == most).map(|(at, _)| *at);
        let slot = |at: &usize| {
            java_code(&Value::read(values, *at, args.result))
                .map(|code| murmur3(&code.to_le_bytes(), 0) as usize % slots)
        };
        match smallest {
            Some(true) => tied.min_by_key(|at| keys.row(*at)),
            Some(false) => tied.max_by_key(|at| keys.row(*at)),
            None => tied.min_by_key(slot),
        }
    };
    picked(values, args.map2(|items, smallest| most_frequent(items, smallest).map(At))?)
}

fn top_k(args: &Arguments) -> Result<ArrayRef> {
    let (keys, mut totals) = (identities(&parts(args)[0])?, Vec::new());
    let top = |items: Span, most: i64| {
        let mut counts = counts(&keys, items);
        counts.sort_by_key(|(_, count)| -count);
        counts.truncate(most as usize);
        totals.extend(counts.iter().map(|(_, count)| *count));
        places(counts.into_iter().map(|(at, _)| at))
    };
    let lists = picked(&parts(args)[0], args.map2(top)?)?;
    of_pairs(args, &lists, lists.as_list::<i32>().values().clone(), Arc::new(Int64Array::from(totals)))
}

/// HyperLogLog with Spark's hash and registers. A value becomes a register's number and its rank there.
fn approximate_count(call: &mut Invocation) -> Result<Typed> {
    call.show_first(1);
    call.require_orderable(call.type_of(0))?;
    let deviation = if call.args.len() == 2 { call.constant(1, &Double)?.as_double() } else { Some(0.05) };
    let bits =
        deviation.map(|deviation| (2.0 * (1.106 / deviation).log2()).ceil()).filter(|bits| (4.0..=24.0).contains(bits));
    let bits = call.literal(bits.ok_or_else(|| call.out_of_range(1, "between 0.0003 and 0.39"))? as i64)?;
    let register = kernel!(total, "hyperloglog_register", |args| {
        args.map2(|value: Value, bits: i64| {
            let hash = hash::of_value(&value, &args.types[0], hash::SEED, hash::xxhash64);
            ((hash >> (64 - bits)) << 6 | u64::from((hash << bits | 1 << (bits - 1)).leading_zeros() + 1)) as i64
        })
    });
    let registers = call.run_on(register, vec![call.args[0].clone(), bits.clone()], DataType::Integer);
    call.gather(kernel!(total, "hyperloglog", estimate), registers, vec![bits], Long, true).map(Typed::never_null)
}

fn estimate(args: &Arguments) -> Result<ArrayRef> {
    /// Up to these counts, HyperLogLog++ counts the empty registers instead. From 4 bits on.
    const SPARSE: [f64; 15] =
        [10., 20., 40., 80., 220., 400., 900., 1800., 3100., 6500., 11500., 20e3, 50e3, 120e3, 350e3];
    let codes = integers(args.elements(0))?;
    args.map2(|items: Span, bits: i64| {
        let mut ranks = HashMap::new();
        codes.values()[items].iter().for_each(|code| *ranks.entry(code >> 6).or_insert(0) |= 1u64 << (code & 63));
        let size = f64::from(1 << bits);
        let empty = size - ranks.len() as f64;
        let by_empty = size * (size / empty).ln();
        if by_empty <= SPARSE.get(bits as usize - 4).copied().unwrap_or(size) {
            return by_empty.round() as i64;
        }
        let sum: f64 = ranks.values().map(|seen| 0.5f64.powi(seen.ilog2() as i32)).sum();
        let factor = [0.673, 0.697, 0.709].get(bits as usize - 4).copied().unwrap_or(0.7213 / (1.0 + 1.079 / size))
            * size
            * size;
        // Below five times the size Spark subtracts a measured bias. Ertl's series for the empty registers needs no table.
        let series =
            (0..32).map(|power| (empty / size).powf(f64::from(2 << power.min(29))) * 2f64.powi(power)).sum::<f64>();
        let plain = factor / (sum + empty);
        (if plain < 5.0 * size { factor / (sum + empty + size * series) } else { plain }).round() as i64
    })
}
