//! Finding one string in another.

use datafusion::functions::string as engine;

use super::{Units, native};
use crate::error::{Result, bail};
use crate::functions::kernel::Kernel;
use crate::functions::{Function, Int, Invocation, Typed, scalar, strict, total};
use crate::types::DataType::{Binary, Boolean, Integer, String as Text};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("startswith", 2..=2, |call| {
        let of_bytes = kernel!(total, "startswith", |args| args.map2(<[u8]>::starts_with));
        test(call, engine::starts_with(), of_bytes)
    }),
    scalar("endswith", 2..=2, |call| {
        test(call, engine::ends_with(), kernel!(total, "endswith", |args| args.map2(<[u8]>::ends_with)))
    }),
    scalar("contains", 2..=2, |call| {
        let of_bytes =
            kernel!(total, "contains", |args| args.map2(|whole, part| memchr::memmem::find(whole, part).is_some()));
        test(call, engine::contains(), of_bytes)
    }),
    total("locate,position", &[Text, Text, Integer], Integer, |args| {
        args.map3(|part: Option<&str>, text: Option<&str>, start: Option<i64>| {
            start.map_or(Some(0), |start| Some(locate(text?, part?, start)))
        })
    })
    .defaults(&[Int(1)]),
    scalar("instr", 2..=4, |call| {
        if call.args.len() == 2 {
            return call.call("locate", [call.arg(1, &Text)?, call.arg(0, &Text)?]);
        }
        call.default_arg(3, 1)?;
        call.run(kernel!(strict, "instr", |args| args.map4(instr)), &[Text, Text, Integer, Integer], Integer)
    }),
    total("find_in_set", &[Text, Text], Integer, |args| {
        args.map2(|wanted: &str, set: &str| set.split(',').position(|item| item == wanted).map_or(0, |at| at + 1))
    }),
    total("substring_index", &[Text, Text, Integer], Text, |args| args.map3(substring_index)),
    strict("split_part", &[Text, Text, Integer], Text, |args| args.map3(split_part)),
];

fn test(
    call: &Invocation,
    of_text: std::sync::Arc<datafusion::logical_expr::ScalarUDF>,
    of_bytes: Kernel,
) -> Result<Typed> {
    match call.args.iter().all(|arg| arg.data_type == Binary) {
        true => call.run(of_bytes, &[Binary, Binary], Boolean),
        false => native(call, of_text, &[Text, Text], Boolean),
    }
}

/// The byte offsets of `part`, those that overlap too.
fn occurrences<'a>(text: &'a str, part: &'a str) -> impl DoubleEndedIterator<Item = usize> + 'a {
    let first = part.bytes().next().unwrap_or_default();
    memchr::memchr_iter(first, text.as_bytes()).filter(move |at| text.as_bytes()[*at..].starts_with(part.as_bytes()))
}

fn locate(text: &str, part: &str, start: i64) -> usize {
    match start {
        ..1 => 0,
        _ if part.is_empty() => 1,
        _ => {
            let rest = text.cut(start as usize - 1).1;
            occurrences(rest, part).next().map_or(0, |at| start as usize + rest[..at].count())
        }
    }
}

/// A negative start searches backwards from there.
fn instr(text: &str, part: &str, start: i64, occurrence: i64) -> Result<usize> {
    let Ok(skipped) = usize::try_from(occurrence - 1) else {
        bail!(INVALID_PARAMETER_VALUE.OCCURRENCE, "The occurrence of `instr` must be positive, not {occurrence}.");
    };
    if part.is_empty() {
        return Ok(1);
    }
    let first = if start < 0 { text.count() as i64 + start } else { start - 1 };
    let Some(limit) = usize::try_from(first).ok().map(|first| text.cut(first).0.len()) else { return Ok(0) };
    let found = match start {
        1.. => occurrences(text, part).filter(|at| *at >= limit).nth(skipped),
        _ => occurrences(text, part).rev().filter(|at| *at <= limit).nth(skipped),
    };
    Ok(found.map_or(0, |at| text[..at].count() + 1))
}

fn substring_index<'a>(text: &'a str, separator: &str, count: i64) -> &'a str {
    let skipped = count.unsigned_abs().saturating_sub(1) as usize;
    match count {
        _ if count == 0 || separator.is_empty() => "",
        1.. => occurrences(text, separator).nth(skipped).map_or(text, |at| &text[..at]),
        _ => occurrences(text, separator).rev().nth(skipped).map_or(text, |at| &text[at + separator.len()..]),
    }
}

fn split_part<'a>(text: &'a str, separator: &str, number: i64) -> Result<&'a str> {
    let skipped = number.unsigned_abs().saturating_sub(1) as usize;
    Ok(match number {
        0 => bail!(INVALID_INDEX_OF_ZERO, "The first part has the number 1, not 0."),
        _ if separator.is_empty() => (skipped == 0).then_some(text),
        1.. => text.split(separator).nth(skipped),
        _ => text.split(separator).collect::<Vec<_>>().into_iter().nth_back(skipped),
    }
    .unwrap_or_default())
}
