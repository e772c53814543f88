//! The normal form of values, in which those that Spark holds equal have the same bits.
//!
//! Arrow compares, sorts and hashes bits. To it -0.0 is less than 0.0, a NaN with its sign bit set is the least of all
//! numbers, and two maps differ if their entries are in another order. Such NaNs are common: x86 processors make them,
//! so files and clients bring them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array, make_comparator};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::{DataType as Arrow, Float32Type, Float64Type};

use super::arrow::{Offsets, map_of};
use super::build::map_tree;
use super::{DataType, span};
use crate::error::Result;

/// The name that the call of [`normalized`] has in a plan.
pub(crate) const NORMALIZE: &str = "normalize";

impl DataType {
    /// Whether two equal values can differ in their bits.
    pub(crate) fn needs_normalizing(&self) -> bool {
        self.holds(&|part| part.is_floating() || matches!(part, Self::Map(..)))
    }
}

/// The one NaN that Arrow sorts last, for any NaN.
pub(crate) fn canonical_nan(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}

/// Gives 0.0 for -0.0, one NaN for all, and maps that are sorted by key, at any depth.
pub(crate) fn normalized(values: &ArrayRef) -> Result<ArrayRef> {
    map_tree(values, &|leaf| Ok(normalized_floats(leaf)), &sorted_if_map)
}

fn normalized_floats(leaf: &ArrayRef) -> ArrayRef {
    // Adding 0.0 changes no number but -0.0.
    match leaf.data_type() {
        Arrow::Float64 => {
            Arc::new(leaf.as_primitive::<Float64Type>().unary::<_, Float64Type>(|x| canonical_nan(x + 0.0)))
        }
        Arrow::Float32 => {
            let normal = |x: f32| if x.is_nan() { f32::NAN } else { x + 0.0 };
            Arc::new(leaf.as_primitive::<Float32Type>().unary::<_, Float32Type>(normal))
        }
        _ => leaf.clone(),
    }
}

fn sorted_if_map(nested: ArrayRef) -> Result<ArrayRef> {
    let Some(maps) = nested.as_map_opt().filter(|maps| !maps.keys().is_empty()) else { return Ok(nested) };
    let compare = make_comparator(maps.keys(), maps.keys(), SortOptions::default())?;
    let mut order: Vec<u32> = Vec::new();
    for row in 0..maps.len() {
        let start = order.len();
        order.extend(span(maps.offsets(), row).map(|entry| entry as u32));
        order[start..].sort_unstable_by(|a, b| compare(*a as usize, *b as usize));
    }
    let order = UInt32Array::from(order);
    let keys = take(maps.keys(), &order, None)?;
    let values = take(maps.values(), &order, None)?;
    map_of(Offsets::from_lengths(maps.offsets().lengths()), keys, values, maps.nulls().cloned())
}
