//! String functions.

pub(super) mod pattern;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};
use datafusion::functions::{string as engine, unicode};
use datafusion::logical_expr::ScalarUDF;
use datafusion_spark::function::{math::hex, string as spark};

use super::kernel::{Arguments, Kernel};
use super::{Function, Invocation, MANY, Typed, collection, scalar};
use crate::error::{Result, unsupported};
use crate::types::DataType::{self, Binary, Boolean, Integer, String as Text};
use crate::types::span;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("upper,ucase", 1..=1, |call| native(call, engine::upper(), &[Text], Text)),
    scalar("lower,lcase", 1..=1, |call| native(call, engine::lower(), &[Text], Text)),
    scalar("length,len,char_length,character_length", 1..=1, |call| {
        native(call, spark::length(), &[text_or_binary(call)], Integer)
    }),
    scalar("substring,substr", 2..=3, |call| {
        call.default_arg(2, i32::MAX)?;
        native(call, spark::substring(), &[text_or_binary(call), Integer, Integer], text_or_binary(call))
    }),
    scalar("left", 2..=2, |call| {
        let first = Typed::literal(1.into(), call.context.zone)?;
        super::call("substring", vec![call.args[0].clone(), first, call.args[1].clone()], call.context)
    }),
    scalar("right", 2..=2, |call| Ok(Typed::native(unicode::right(), vec![call.arg(0, &Text)?, length(call)?], Text))),
    scalar("concat", 0..=MANY, concat),
    scalar("concat_ws", 1..=MANY, concat_ws),
    scalar("trim", 1..=2, |call| trim(call, "BOTH", engine::btrim())),
    scalar("ltrim", 1..=2, |call| trim(call, "LEADING", engine::ltrim())),
    scalar("rtrim", 1..=2, |call| trim(call, "TRAILING", engine::rtrim())),
    scalar("lpad", 2..=3, |call| pad(call, unicode::lpad())),
    scalar("rpad", 2..=3, |call| pad(call, unicode::rpad())),
    scalar("replace", 2..=3, |call| {
        call.default_arg(2, "")?;
        native(call, engine::replace(), &[Text, Text, Text], Text)
    }),
    scalar("repeat", 2..=2, |call| native(call, engine::repeat(), &[Text, Integer], Text)),
    scalar("instr", 2..=2, |call| native(call, unicode::strpos(), &[Text, Text], Integer)),
    scalar("locate,position", 2..=3, |call| {
        if call.args.len() > 2 {
            return Err(unsupported(format_args!("{} with a start", call.name)));
        }
        call.default_arg(2, 1)?;
        Ok(Typed::native(unicode::strpos(), vec![call.arg(1, &Text)?, call.arg(0, &Text)?], Integer))
    }),
    scalar("startswith", 2..=2, |call| native(call, engine::starts_with(), &[Text, Text], Boolean)),
    scalar("endswith", 2..=2, |call| native(call, engine::ends_with(), &[Text, Text], Boolean)),
    scalar("contains", 2..=2, |call| native(call, engine::contains(), &[Text, Text], Boolean)),
    scalar("hex", 1..=1, |call| {
        let input = if call.type_of(0).is_numeric() { DataType::Long } else { text_or_binary(call) };
        native(call, hex(), &[input], Text)
    }),
];

fn native(call: &Invocation, function: Arc<ScalarUDF>, parameters: &[DataType], result: DataType) -> Result<Typed> {
    Ok(Typed::native(function, call.args_as(parameters)?, result))
}

/// The second argument, with a negative length as 0: DataFusion gives those another meaning.
fn length(call: &Invocation) -> Result<Typed> {
    let kernel = Kernel::total("at_least_zero", |args| args.map_integers(|length| Some(length.max(0))));
    Ok(kernel.call(vec![call.arg(1, &Integer)?], Integer, call.context))
}

fn text_or_binary(call: &Invocation) -> DataType {
    if *call.type_of(0) == Binary { Binary } else { Text }
}

/// With two arguments, the characters come first.
fn trim(call: &mut Invocation, side: &str, function: Arc<ScalarUDF>) -> Result<Typed> {
    if let [characters, text] = call.args.as_slice() {
        call.shown_as = Some(format!("TRIM({side} {} FROM {})", characters.sql, text.sql));
    }
    Ok(Typed::native(function, call.args_as(&[Text, Text])?.into_iter().rev().collect(), Text))
}

fn pad(call: &mut Invocation, function: Arc<ScalarUDF>) -> Result<Typed> {
    if *call.type_of(0) == Binary {
        return Err(unsupported(format_args!("{} of BINARY", call.name)));
    }
    call.default_arg(2, " ")?;
    Ok(Typed::native(function, vec![call.arg(0, &Text)?, length(call)?, call.arg(2, &Text)?], Text))
}

fn concat(call: &mut Invocation) -> Result<Typed> {
    if call.args.is_empty() {
        return Typed::literal("".into(), call.context.zone);
    }
    if call.args.iter().any(|arg| matches!(arg.data_type, DataType::Array(..))) {
        return collection::concat(call);
    }
    let part = if call.args.iter().all(|arg| arg.data_type == Binary) { Binary } else { Text };
    native(call, spark::concat(), &vec![part.clone(); call.args.len()], part)
}

fn concat_ws(call: &mut Invocation) -> Result<Typed> {
    let wanted = |(at, arg): (usize, &Typed)| {
        if at > 0 && matches!(arg.data_type, DataType::Array(..)) { DataType::array(Text, true) } else { Text }
    };
    let args = call.args_as(&call.args.iter().enumerate().map(wanted).collect::<Vec<_>>())?;
    Ok(Typed { nullable: args[0].nullable, ..Kernel::total("concat_ws", run_concat_ws).call(args, Text, call.context) })
}

fn run_concat_ws(args: &Arguments) -> Result<ArrayRef> {
    let (mut output, mut parts) = (StringViewBuilder::new(), Vec::new());
    for (row, separator) in args.strings(0).iter().enumerate() {
        parts.clear();
        for array in args.arrays[1..].iter().filter(|array| array.is_valid(row)) {
            let (texts, range) = array
                .as_list_opt::<i32>()
                .map_or((array, row..row + 1), |list| (list.values(), span(list.value_offsets(), row)));
            parts.extend(range.filter(|at| texts.is_valid(*at)).map(|at| texts.as_string_view().value(at)));
        }
        output.append_option(separator.map(|separator| parts.join(separator)));
    }
    Ok(Arc::new(output.finish()))
}
