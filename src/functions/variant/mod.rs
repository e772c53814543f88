//! Making and reading `VARIANT` values.

pub(super) mod edit;
mod schema;

use arrow::array::ArrayRef;
use parquet_variant::Variant as View;

use super::conversion::convert;
use super::document::constant_type;
use super::kernel::{Arguments, At};
use super::{Function, Invocation, Kind, Typed, function, scalar, strict, total};
use crate::error::{Error, Result, bail, err, excerpt};
use crate::types::DataType::{self, Boolean, String as Text, Variant};
use crate::types::cast::Cast;
use crate::types::coercion::{can_cast, fits_variant};
use crate::types::variant::{decode, json, path, view};
use crate::types::{StructField, Value};

pub(super) static FUNCTIONS: &[Function] = &[
    strict("parse_json,try_parse_json", &[Text], Variant, |args| args.map(parse_json)),
    total("is_variant_null", &[Variant], Boolean, |args| {
        args.map(|row: Option<At>| row.is_some_and(|At(row)| view(&args.arrays[0], row) == View::Null))
    }),
    // Files are checked as they are read.
    total("is_valid_variant", &[Variant], Boolean, |args| args.map(|_: At| true)),
    scalar("to_variant_object", 1..=1, |call| {
        if !call.type_of(0).is_nested() || call.type_of(0).holds(&|part| !fits_variant(part)) {
            return Err(cannot_cast(call, call.type_of(0), &Variant));
        }
        Ok(Typed { name: None, ..convert(call.args[0].clone(), &Variant, call.context)? })
    }),
    scalar("variant_get,try_variant_get", 2..=3, |call| {
        call.show_first(2);
        let result = if call.args.len() == 3 { constant_type(call, 2)? } else { Variant };
        if !can_cast(&Variant, &result, true) {
            return Err(cannot_cast(call, &Variant, &result));
        }
        call.run(kernel!(strict, "variant_get", run_get), &[Variant, Text], result)
    }),
    // `column:path`, with the name that its column gets.
    scalar("variant path", 3..=3, |call| {
        if *call.type_of(0) != Variant {
            bail!(
                COLUMN_IS_NOT_VARIANT_TYPE,
                "\"{}\" is {}: only a VARIANT takes `:`.",
                call.args[0].sql,
                call.type_of(0).sql()
            );
        }
        let value = call.call("variant_get", [call.args[0].clone(), call.args[1].clone()])?;
        call.shown_as = Some(format!("{} AS {}", value.sql, call.args[2].sql));
        Ok(Typed { name: Some(call.args[2].sql.clone()), ..value })
    }),
    total("schema_of_variant", &[Variant], Text, |args| args.map(|value: Value| schema::text(&schema::of(&value)))),
    function(Kind::Aggregate, "schema_of_variant_agg", 1..=1, |call| {
        let kernel = kernel!(total, "schema_of_variants", |args| {
            args.map(|all: Value| schema::text(schema::of(&all).element().unwrap_or(&DataType::Null)))
        });
        call.gathered(kernel, call.arg(0, &Variant)?, Vec::new(), Text)
    }),
    function(Kind::Generator, "variant_explode,variant_explode_outer", 1..=1, |call| {
        let columns = [("pos", DataType::Integer), ("key", Text), ("value", Variant)];
        let row = DataType::Struct(columns.map(|(name, data_type)| StructField::new(name, data_type, true)).into());
        call.run(kernel!(total, "variant_explode", |args| args.map(parts)), &[Variant], DataType::array(row, false))
    })
    .named(&["input"]),
];

fn cannot_cast(call: &Invocation, from: &DataType, to: &DataType) -> Error {
    err!(
        DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION,
        "{}: {} cannot become {}.",
        call.cannot_resolve(),
        from.sql(),
        to.sql()
    )
}

fn parse_json(text: &str) -> Result<Value> {
    let valid = crate::types::json_text::first_value(text);
    valid.and_then(|value| json::parse(value.get(), 0)).map(|tree| Value::Variant(Box::new(tree))).ok_or_else(|| {
        err!(
            MALFORMED_RECORD_IN_PARSING.WITHOUT_SUGGESTION,
            "'{}' is no valid JSON, repeats a key, or nests too deeply. `try_parse_json` gives NULL instead.",
            excerpt(text)
        )
    })
}

fn run_get(args: &Arguments) -> Result<ArrayRef> {
    let mut paths = args.memo.compiler(|text| {
        path::parse(text)
            .ok_or_else(|| err!(INVALID_VARIANT_GET_PATH, "'{}' is no path such as $.a[0].", excerpt(text)))
    });
    let found = args.strings(1).iter().enumerate().map(|(row, text)| {
        let Some(text) = text.filter(|_| args.arrays[0].is_valid(row)) else { return Ok(None) };
        Ok(path::follow(view(&args.arrays[0], row), paths.get(text)?).map(|part| decode(&part)))
    });
    let found: Vec<Option<Value>> = found.collect::<Result<_>>()?;
    Cast { from: &Variant, to: args.result, mode: args.mode, zone: args.zone }
        .of_trees(&found.iter().map(Option::as_ref).collect::<Vec<_>>())
}

/// The position, key and value of each member or element.
fn parts(variant: Value) -> Value {
    let parts: Vec<(Value, Value)> = match edit::tree_of(variant) {
        Value::Array(items) => items.into_iter().map(|item| (Value::Null, item)).collect(),
        Value::Struct(members) => members.into_iter().map(|(name, value)| (name.into(), value)).collect(),
        _ => Vec::new(),
    };
    let row = |((key, value), at): ((Value, Value), i32)| {
        Value::Struct([at.into(), key, Value::Variant(Box::new(value))].map(|cell| (String::new(), cell)).into())
    };
    Value::Array(parts.into_iter().zip(0..).map(row).collect())
}
