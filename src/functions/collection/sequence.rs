//! `sequence` of whole numbers.

use arrow::array::{Array, ArrayRef, Int64Array};

use crate::error::{Result, bail, unsupported};
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::{Invocation, Typed};
use crate::types::DataType;
use crate::types::arrow::{Offsets, list_of};
use crate::types::cast::{integers, narrow_integers};

const SEQUENCE: Kernel = Kernel::partial("sequence", run);
/// For all the rows of a batch together.
const MAX_ELEMENTS: i128 = 1 << 27;

pub(super) fn sequence(call: &mut Invocation) -> Result<Typed> {
    if call.type_of(0).is_datetime() {
        return Err(unsupported("`sequence` of dates or timestamps"));
    }
    let (args, element) = call.unified(&call.args)?;
    if !element.is_integral() {
        return Err(call.wrong_type(0, "INTEGRAL"));
    }
    Ok(SEQUENCE.call(args, DataType::array(element, false), call.context))
}

fn run(args: &Arguments) -> Result<ArrayRef> {
    let bounds: Vec<Int64Array> = args.arrays.iter().map(integers).collect::<Result<_>>()?;
    let is_valid = |row: usize| bounds.iter().all(|bound| bound.is_valid(row));
    let (mut elements, mut lengths) = (Vec::new(), vec![0; args.rows]);
    for row in (0..args.rows).filter(|row| is_valid(*row)) {
        let (start, stop) = (i128::from(bounds[0].value(row)), i128::from(bounds[1].value(row)));
        let step: i128 = bounds.get(2).map_or(if start <= stop { 1 } else { -1 }, |step| step.value(row).into());
        if start != stop && (stop - start).signum() != step.signum() {
            bail!(FAILED_FUNCTION_CALL, "`sequence` cannot get from {start} to {stop} in steps of {step}.");
        }
        let count = (stop - start).checked_div(step).unwrap_or(0) + 1;
        if count + elements.len() as i128 > MAX_ELEMENTS {
            bail!(COLLECTION_SIZE_LIMIT_EXCEEDED.PARAMETER, "`sequence` would make more than {MAX_ELEMENTS} elements.");
        }
        elements.extend((0..count).map(|at| (start + at * step) as i64));
        lengths[row] = count as usize;
    }
    let nulls = Some((0..args.rows).map(is_valid).collect());
    list_of(Offsets::from_lengths(lengths), narrow_integers(&elements.into(), &args.types[0])?, nulls)
}
