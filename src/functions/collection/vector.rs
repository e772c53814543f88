//! Arrays of floats as vectors.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::Float32Type;

use super::Span;
use crate::error::{Result, bail};
use crate::functions::kernel::{Arguments, Kernel, offsets};
use crate::functions::{Function, Invocation, Kind, Typed, function, scalar};
use crate::types::DataType::{self, Float};
use crate::types::span;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("vector_inner_product", 2..=2, |call| {
        of_two(call, kernel!(strict, "vector_inner_product", |args| pairs(args, |a, b| Some(dot(a, b)))))
    }),
    scalar("vector_l2_distance", 2..=2, |call| {
        let kernel = kernel!(strict, "vector_l2_distance", |args| {
            pairs(args, |a, b| Some(a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b)).sqrt()))
        });
        of_two(call, kernel)
    }),
    scalar("vector_cosine_similarity", 2..=2, |call| {
        let kernel = kernel!(strict, "vector_cosine_similarity", |args| {
            pairs(args, |a, b| {
                Some((dot(a, a) * dot(b, b)).sqrt()).filter(|size| *size != 0.0).map(|size| dot(a, b) / size)
            })
        });
        of_two(call, kernel)
    }),
    scalar("vector_norm", 1..=2, |call| {
        let kernel = kernel!(strict, "vector_norm", |args| {
            args.map2(|items: Span, degree: f64| {
                floats(args.elements(0), items).map(|vector| norm(vector, degree).map(f64::from))
            })
        });
        with_degree(call, kernel, Float)
    }),
    scalar("vector_normalize", 1..=2, |call| {
        with_degree(call, kernel!(strict, "vector_normalize", normalize), DataType::array(Float, true))
    }),
    function(Kind::Aggregate, "vector_sum", 1..=1, |call| {
        combined(call, kernel!(strict, "vector_sum", |args| total(args, false)))
    }),
    function(Kind::Aggregate, "vector_avg", 1..=1, |call| {
        combined(call, kernel!(strict, "vector_avg", |args| total(args, true)))
    }),
];

fn vector(call: &Invocation, at: usize) -> Result<Typed> {
    if call.type_of(at).element() == Some(&Float) {
        Ok(call.args[at].clone())
    } else {
        Err(call.wrong_type(at, "ARRAY<FLOAT>"))
    }
}

fn of_two(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    Ok(call.run_on(kernel, vec![vector(call, 0)?, vector(call, 1)?], Float))
}

fn with_degree(call: &mut Invocation, kernel: Kernel, result: DataType) -> Result<Typed> {
    call.default_arg(1, 2.0f32)?;
    Ok(call.run_on(kernel, vec![vector(call, 0)?, call.arg(1, &Float)?], result))
}

fn combined(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    call.gathered(kernel, vector(call, 0)?, Vec::new(), DataType::array(Float, true))
}

/// `None` if an element is NULL.
fn floats(elements: &ArrayRef, items: Span) -> Option<&[f32]> {
    items.clone().all(|at| elements.is_valid(at)).then(|| &elements.as_primitive::<Float32Type>().values()[items])
}

fn require_same(a: usize, b: usize) -> Result<()> {
    if a != b {
        bail!(VECTOR_DIMENSION_MISMATCH, "One vector has {a} dimensions, and another {b}.");
    }
    Ok(())
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

fn pairs(args: &Arguments, compute: fn(&[f32], &[f32]) -> Option<f32>) -> Result<ArrayRef> {
    args.map2(|a: Span, b: Span| {
        require_same(a.len(), b.len())?;
        Ok(floats(args.elements(0), a).zip(floats(args.elements(1), b)).and_then(|(a, b)| compute(a, b)).map(f64::from))
    })
}

fn norm(vector: &[f32], degree: f64) -> Result<f32> {
    Ok(match degree {
        1.0 => vector.iter().fold(0.0, |sum, x| sum + x.abs()),
        2.0 => dot(vector, vector).sqrt(),
        f64::INFINITY => vector.iter().fold(0.0, |largest, x| x.abs().max(largest)),
        _ => bail!(INVALID_VECTOR_NORM_DEGREE, "The degree of a norm is 1, 2 or infinity, not {degree}."),
    })
}

fn normalize(args: &Arguments) -> Result<ArrayRef> {
    args.map2(|items: Span, degree: f64| {
        let Some(vector) = floats(args.elements(0), items) else { return Ok(None) };
        let size = norm(vector, degree)?;
        Ok((size != 0.0 || vector.is_empty()).then(|| vector.iter().map(|x| f64::from(x / size)).collect::<Vec<_>>()))
    })
}

fn total(args: &Arguments, averages: bool) -> Result<ArrayRef> {
    let vectors = args.elements(0);
    args.map(|group: Span| {
        let all: Vec<&[f32]> =
            group.filter_map(|at| floats(vectors.as_list::<i32>().values(), span(offsets(vectors), at))).collect();
        let Some(first) = all.first() else { return Ok(None) };
        all.iter().try_for_each(|vector| require_same(first.len(), vector.len()))?;
        let divisor = if averages { all.len() as f32 } else { 1.0 };
        Ok(Some(
            (0..first.len())
                .map(|at| f64::from(all.iter().map(|vector| vector[at]).sum::<f32>() / divisor))
                .collect::<Vec<_>>(),
        ))
    })
}
