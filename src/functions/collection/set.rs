//! Arrays as sets. An element keeps the place where it first appears.

use arrow::array::ArrayRef;
use datafusion::common::HashSet;

use super::{Span, identities, is_null, joined, picked, places};
use crate::error::Result;
use crate::functions::kernel::Arguments;
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::types::DataType;
use crate::types::normal::normalized;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("array_distinct", 1..=1, |call| {
        let (array, element) = call.array(0)?;
        call.require_orderable(&element).map(|()| call.alike(kernel!(total, "array_distinct", distinct), vec![array]))
    }),
    scalar("array_union", 2..=2, |call| {
        let both = super::array::concat(&Invocation::new(call.name, two_arrays(call)?, call.context))?;
        call.call("array_distinct", [both])
    }),
    scalar("array_intersect", 2..=2, |call| {
        Ok(call.alike(kernel!(total, "array_intersect", |args| sieve(args, true)), two_arrays(call)?))
    }),
    scalar("array_except", 2..=2, |call| {
        Ok(call.alike(kernel!(total, "array_except", |args| sieve(args, false)), two_arrays(call)?))
    }),
    scalar("arrays_overlap", 2..=2, |call| {
        Ok(call.run_on(kernel!(total, "arrays_overlap", overlap), two_arrays(call)?, DataType::Boolean))
    }),
];

fn two_arrays(call: &Invocation) -> Result<Vec<Typed>> {
    let element = call.shared_type(&call.array(0)?.1, &call.array(1)?.1)?;
    call.require_orderable(&element)?;
    call.args_as(&vec![DataType::array(element, true); 2])
}

pub(in crate::functions) fn distinct(args: &Arguments) -> Result<ArrayRef> {
    let (keys, mut seen) = (identities(args.elements(0))?, HashSet::new());
    let first_ones = |items: Span| {
        seen.clear();
        places(items.filter(|at| seen.insert(keys.row(*at))))
    };
    picked(&normalized(args.elements(0))?, args.map(first_ones)?)
}

/// The first array's elements that are in the second, or those that are not.
fn sieve(args: &Arguments, keeps_shared: bool) -> Result<ArrayRef> {
    let (source, starts) = joined(&[args.elements(0), args.elements(1)])?;
    let (keys, mut others) = (identities(&source)?, HashSet::new());
    let kept = |items: Span, second: Span| {
        others.clear();
        others.extend(second.map(|at| keys.row(starts[1] + at)));
        places(
            items.filter(|at| if keeps_shared { others.remove(&keys.row(*at)) } else { others.insert(keys.row(*at)) }),
        )
    };
    picked(&normalized(&source)?, args.map2(kept)?)
}

fn overlap(args: &Arguments) -> Result<ArrayRef> {
    let (source, starts) = joined(&[args.elements(0), args.elements(1)])?;
    let (keys, mut others) = (identities(&source)?, HashSet::new());
    args.map2(|first: Span, second: Span| {
        let second = second.start + starts[1]..second.end + starts[1];
        others.clear();
        others.extend(second.clone().filter(|at| !is_null(&source, *at)).map(|at| keys.row(at)));
        let found = first.clone().any(|at| others.contains(&keys.row(at)));
        (found || first.is_empty() || second.is_empty() || !first.chain(second).any(|at| is_null(&source, at)))
            .then_some(found)
    })
}
