//! String functions.

pub(super) mod encoding;
pub(super) mod format;
mod numeral;
pub(super) mod pattern;
pub(super) mod picture;
pub(super) mod regex;
pub(super) mod search;
pub(super) mod url;
pub(super) mod words;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use datafusion::functions::string as engine;
use datafusion::logical_expr::ScalarUDF;
use datafusion_spark::function::string as spark;

use super::collection::{self, joined, picked};
use super::kernel::{Arguments, At, Bounded, Budget, Kernel};
use super::{Function, Int, Invocation, MANY, Str, Typed, scalar, strict, total};
use crate::error::{Result, bail};
use crate::types::DataType::{self, Binary, Integer, Long, String as Text};
use crate::types::span;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("upper,ucase", 1..=1, |call| native(call, engine::upper(), &[Text], Text)),
    scalar("lower,lcase", 1..=1, |call| native(call, engine::lower(), &[Text], Text)),
    scalar("length,len,char_length,character_length", 1..=1, |call| {
        native(call, spark::length(), &[call.text_or_binary(0)], Integer)
    }),
    scalar("octet_length", 1..=1, |call| {
        call.run(kernel!(total, "octet_length", |args| args.map(<[u8]>::len)), &[call.text_or_binary(0)], Integer)
    }),
    scalar("bit_length", 1..=1, |call| {
        call.call("*", [call.call("octet_length", [call.args[0].clone()])?, call.literal(8)?])
    }),
    scalar("substring,substr", 3..=3, |call| {
        let kernel = kernel!(total, "substring", |args| match args.result {
            Text => args.map3(substring::<str>),
            _ => args.map3(substring::<[u8]>),
        });
        let result = call.text_or_binary(0);
        Ok(kernel.call(call.args_as(&[result.clone(), Integer, Integer])?, result, call.context))
    })
    .defaults(&[Int(i32::MAX)]),
    scalar("left", 2..=2, |call| {
        call.call("substring", [call.args[0].clone(), call.literal(1)?, call.args[1].clone()])
    }),
    total("right", &[Text, Integer], Text, |args| {
        args.map2(|text: &str, length: Option<i64>| {
            length.map(|length| substring(text, -length, if length > 0 { length } else { 0 }))
        })
    }),
    scalar("overlay", 4..=4, |call| {
        let kernel = kernel!(total, "overlay", |args| match args.result {
            Text => args.map4(overlay::<str>),
            _ => args.map4(overlay::<[u8]>),
        });
        let part = call.text_or_binary(0);
        call.run(kernel, &[part.clone(), part.clone(), Integer, Integer], part)
    })
    .defaults(&[Int(-1)]),
    scalar("concat", 0..=MANY, concat),
    scalar("concat_ws", 1..=MANY, concat_ws),
    scalar("elt", 2..=MANY, |call| {
        let part = if call.args[1..].iter().all(|arg| arg.data_type == Binary) { Binary } else { Text };
        call.run(kernel!(partial, "elt", elt), &[vec![Integer], vec![part.clone(); call.args.len()]].concat(), part)
    }),
    scalar("trim", 1..=2, |call| trim(call, "BOTH", engine::btrim())),
    scalar("ltrim", 1..=2, |call| trim(call, "LEADING", engine::ltrim())),
    scalar("rtrim", 1..=2, |call| trim(call, "TRAILING", engine::rtrim())),
    scalar("btrim", 1..=2, |call| native(call, engine::btrim(), &[Text, Text], Text)),
    scalar("lpad", 2..=3, |call| pad(call, kernel!(strict, "lpad", |args| run_pad(args, true)))),
    scalar("rpad", 2..=3, |call| pad(call, kernel!(strict, "rpad", |args| run_pad(args, false)))),
    scalar("replace", 3..=3, |call| native(call, engine::replace(), &[Text, Text, Text], Text)).defaults(&[Str("")]),
    strict("repeat", &[Text, Integer], Text, |args| {
        let mut budget = Budget::default();
        args.map2(|text: &str, times: i64| {
            budget.bytes(text.len() as i64 * times).map(|size| text.repeat(size / text.len().max(1)))
        })
    }),
    scalar("space", 1..=1, |call| call.call("repeat", [call.literal(" ")?, call.arg(0, &Integer)?])),
    scalar("reverse", 1..=1, |call| match call.type_of(0) {
        DataType::Array(..) => collection::array::reverse(call),
        Binary => call.run(
            kernel!(total, "reverse_bytes", |args| args
                .map(|bytes: &[u8]| Vec::from_iter(bytes.iter().rev().copied()))),
            &[Binary],
            Binary,
        ),
        _ => call.run(
            kernel!(total, "reverse", |args| args.map(|text: &str| String::from_iter(text.chars().rev()))),
            &[Text],
            Text,
        ),
    }),
    total("ascii", &[Text], Integer, |args| args.map(|text: &str| text.chars().next().map_or(0, |first| first as i32))),
    total("chr,char", &[Long], Text, |args| {
        args.map(|code: i64| String::from_iter((code >= 0).then_some(char::from(code as u8))))
    }),
];

fn native(call: &Invocation, function: Arc<ScalarUDF>, parameters: &[DataType], result: DataType) -> Result<Typed> {
    Ok(Typed::native(Bounded::of(function), call.args_as(parameters)?, result))
}

/// A string, whose units are characters, or a binary value, whose units are bytes.
trait Units: AsRef<[u8]> {
    fn count(&self) -> usize;
    /// The first units, as many as there are, and the rest.
    fn cut(&self, count: usize) -> (&Self, &Self);
}

impl Units for str {
    fn count(&self) -> usize {
        self.chars().count()
    }

    fn cut(&self, count: usize) -> (&Self, &Self) {
        self.split_at(match self.get(..count) {
            _ if count >= self.len() => self.len(),
            Some(start) if start.is_ascii() => count,
            _ => self.char_indices().nth(count).map_or(self.len(), |(at, _)| at),
        })
    }
}

impl Units for [u8] {
    fn count(&self) -> usize {
        self.len()
    }

    fn cut(&self, count: usize) -> (&Self, &Self) {
        self.split_at(count.min(self.len()))
    }
}

/// The position counts from 1, or back from the end. What lies before the start counts towards the length.
fn substring<T: Units + ?Sized>(whole: &T, position: i64, length: i64) -> &T {
    let start = if position < 0 { whole.count() as i64 + position } else { (position - 1).max(0) };
    whole.cut(start.max(0) as usize).1.cut((start + length - start.max(0)).max(0) as usize).0
}

fn overlay<T: Units + ?Sized>(whole: &T, part: &T, position: i64, length: i64) -> Vec<u8> {
    let resumes = (position + if length < 0 { part.count() as i64 } else { length }) as i32;
    let before = substring(whole, 1, (position as i32).wrapping_sub(1).into());
    [before.as_ref(), part.as_ref(), substring(whole, resumes.into(), i32::MAX.into()).as_ref()].concat()
}

/// With two arguments, the characters come first.
fn trim(call: &mut Invocation, side: &str, function: Arc<ScalarUDF>) -> Result<Typed> {
    if let [characters, text] = call.args.as_slice() {
        call.shown_as = Some(format!("TRIM({side} {} FROM {})", characters.sql, text.sql));
    }
    Ok(Typed::native(function, call.args_as(&[Text, Text])?.into_iter().rev().collect(), Text))
}

fn pad(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    let is_binary = *call.type_of(0) == Binary && call.args.get(2).is_none_or(|filler| filler.data_type == Binary);
    if is_binary { call.default_arg(2, &[0u8][..]) } else { call.default_arg(2, " ") }?;
    let part = if is_binary { Binary } else { Text };
    call.run(kernel, &[part.clone(), Integer, part.clone()], part)
}

fn run_pad(args: &Arguments, at_start: bool) -> Result<ArrayRef> {
    fn padded<T: Units + ?Sized>(whole: &T, length: usize, filler: &T, at_start: bool) -> Vec<u8> {
        let (kept, size) = (whole.cut(length).0, filler.count().max(1));
        let missing = length - kept.count();
        let mut padded = Vec::with_capacity(length);
        padded.extend(if at_start { &[] } else { kept.as_ref() });
        (0..missing / size).for_each(|_| padded.extend(filler.as_ref()));
        padded.extend(filler.cut(missing % size).0.as_ref());
        padded.extend(if at_start { kept.as_ref() } else { &[] });
        padded
    }
    let mut budget = Budget::default();
    match args.result {
        Text => {
            args.map3(|whole: &str, length, filler: &str| Ok(padded(whole, budget.bytes(length)?, filler, at_start)))
        }
        _ => {
            args.map3(|whole: &[u8], length, filler: &[u8]| Ok(padded(whole, budget.bytes(length)?, filler, at_start)))
        }
    }
}

fn elt(args: &Arguments) -> Result<ArrayRef> {
    let (source, starts) = joined(&args.arrays[1..].iter().collect::<Vec<_>>())?;
    let chosen =
        args.map2(|index: i64, _: Option<At>| match usize::try_from(index - 1).ok().and_then(|at| starts.get(at)) {
            Some(start) => Ok(At(*start)),
            None => bail!(INVALID_ARRAY_INDEX, "The index {index} is outside the {} choices of `elt`.", starts.len()),
        })?;
    let starts = chosen.as_primitive::<arrow::datatypes::UInt32Type>();
    picked(&source, args.each_row(|row| starts.is_valid(row).then(|| At(starts.value(row) as usize + row)))?)
}

fn concat(call: &mut Invocation) -> Result<Typed> {
    if call.args.is_empty() {
        return call.literal("");
    }
    if call.args.iter().any(|arg| matches!(arg.data_type, DataType::Array(..))) {
        return collection::array::concat(call);
    }
    let part = if call.args.iter().all(|arg| arg.data_type == Binary) { Binary } else { Text };
    native(call, spark::concat(), &vec![part.clone(); call.args.len()], part)
}

fn concat_ws(call: &mut Invocation) -> Result<Typed> {
    let wanted = |(at, arg): (usize, &Typed)| {
        if at > 0 && matches!(arg.data_type, DataType::Array(..)) { DataType::array(Text, true) } else { Text }
    };
    let args = call.args_as(&call.args.iter().enumerate().map(wanted).collect::<Vec<_>>())?;
    Ok(Typed {
        nullable: args[0].nullable,
        ..kernel!(total, "concat_ws", run_concat_ws).call(args, Text, call.context)
    })
}

fn run_concat_ws(args: &Arguments) -> Result<ArrayRef> {
    let (separators, mut parts, mut budget) = (args.strings(0), Vec::new(), Budget::default());
    args.each_row(|row| {
        parts.clear();
        for array in args.arrays[1..].iter().filter(|array| array.is_valid(row)) {
            let (texts, range) = array
                .as_list_opt::<i32>()
                .map_or((array, row..row + 1), |list| (list.values(), span(list.value_offsets(), row)));
            parts.extend(range.filter(|at| texts.is_valid(*at)).map(|at| texts.as_string_view().value(at)));
        }
        separators.is_valid(row).then(|| budget.joined(&parts, separators.value(row)))
    })
}
