//! JSON, CSV and XML inside values, read and written by the code that does so for files.

pub(super) mod json_path;
pub(super) mod xpath;

use std::sync::Arc;

use arrow::array::ArrayRef;

use super::kernel::{Arguments, At};
use super::{Function, Invocation, Typed, scalar};
use crate::conf::FOR_VALUE_FORMATS;
use crate::error::{Result, bail};
use crate::storage::{Options, ValueFormat};
use crate::types::DataType::{self, String as Text};
use crate::types::{Length, Value, declared};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("from_json,from_csv,from_xml", 2..=3, read),
    scalar("to_json,to_csv,to_xml", 1..=2, |call| {
        call.show_first(1);
        require_root(call, call.type_of(0))?;
        Ok(call.run_on(kernel!(total, "write_document", run_write), vec![call.args[0].clone(), recipe(call, 1)?], Text))
    }),
    scalar("schema_of_json,schema_of_csv,schema_of_xml", 1..=2, |call| {
        call.show_first(1);
        let Value::String(text) = call.constant(0, &Text)? else {
            bail!(DATATYPE_MISMATCH.UNEXPECTED_NULL, "{}: the example cannot be NULL.", call.cannot_resolve());
        };
        let inferred = format_of(recipe(call, 1)?.value()?.as_text().unwrap_or_default())?.infer(&text)?;
        call.literal(declared::ddl(&inferred, &Length::Any, ""))
    }),
];

/// The type that a constant string spells: a type, a list of columns, or Spark's JSON for a schema.
pub(super) fn constant_type(call: &Invocation, at: usize) -> Result<DataType> {
    match call.args[at].is_constant().then(|| call.args[at].value()).transpose()? {
        Some(Value::String(text)) => {
            crate::sql::parse_type_or_schema(&text, &call.context.conf).map(|found| found.to_nullable())
        }
        _ => {
            bail!(INVALID_SCHEMA.NON_STRING_LITERAL, "The schema \"{}\" must be a constant string.", call.args[at].sql)
        }
    }
}

fn require_root(call: &Invocation, root: &DataType) -> Result<()> {
    match (call.name.ends_with("json"), root) {
        (_, DataType::Struct(_)) | (true, DataType::Array(..) | DataType::Map(..) | DataType::Variant) => Ok(()),
        (true, _) => bail!(
            DATATYPE_MISMATCH.INVALID_JSON_SCHEMA,
            "{}: {} is no struct, array, map or variant.",
            call.cannot_resolve(),
            root.sql()
        ),
        (false, _) if call.name.starts_with("to") => Err(call.wrong_type(0, "STRUCT")),
        (false, _) => {
            bail!(INVALID_SCHEMA.NON_STRUCT_TYPE, "The schema of `{}` must be a struct, not {}.", call.name, root.sql())
        }
    }
}

/// The format's name, the call's options and the settings that matter, as text that a kernel can be given.
fn recipe(call: &Invocation, at: usize) -> Result<Typed> {
    let pair = |(key, value): (Value, Value)| Some((key.as_text()?.to_owned(), value.as_text()?.to_owned()));
    let options: Option<Vec<_>> = match call.args.get(at).map(Typed::value).transpose()? {
        None => Some(Vec::new()),
        Some(Value::Map(entries)) => entries.into_iter().map(pair).collect(),
        Some(_) => bail!(INVALID_OPTIONS.NON_MAP_FUNCTION, "The options of `{}` must be a `map(…)`.", call.name),
    };
    let Some(options) = options else {
        bail!(INVALID_OPTIONS.NON_STRING_TYPE, "The options of `{}` must be strings.", call.name)
    };
    let value_of = |key: &'static str| Some((key, call.context.conf.get(key)?));
    let settings: Vec<_> = FOR_VALUE_FORMATS.iter().filter_map(|setting| value_of(setting.key)).collect();
    let recipe = serde_json::json!([call.name.rsplit('_').next(), options, settings]).to_string();
    format_of(&recipe).and_then(|_| call.literal(recipe))
}

fn format_of(recipe: &str) -> Result<ValueFormat> {
    type Pairs = Vec<(String, String)>;
    let (name, given, settings): (String, Pairs, Pairs) = serde_json::from_str(recipe).unwrap_or_default();
    let (mut options, mut conf) = (Options::default(), crate::conf::Conf::default());
    given.into_iter().for_each(|(key, value)| options.set(key, value));
    settings.iter().try_for_each(|(key, value)| conf.set(key, value))?;
    ValueFormat::new(&name, options, &conf)
}

fn kept_format(args: &Arguments) -> Result<Option<Arc<ValueFormat>>> {
    (args.rows > 0).then(|| args.memo.get("", || format_of(args.constant_text(1)))).transpose()
}

fn read(call: &mut Invocation) -> Result<Typed> {
    let result = constant_type(call, 1)?;
    call.show_first(1);
    require_root(call, &result)?;
    if result.holds(&|part| matches!(part, DataType::Map(key, ..) if **key != Text)) {
        bail!(DATATYPE_MISMATCH.INVALID_JSON_MAP_KEY_TYPE, "{}: a map's keys must be strings.", call.cannot_resolve());
    }
    if matches!(result, DataType::Map(..)) {
        call.shown_as = Some("entries".into());
    }
    let kernel = kernel!(strict, "read_document", |args| match kept_format(args)? {
        Some(format) => format.read(args.strings(0), args.result),
        None => Ok(arrow::array::new_empty_array(&args.result.to_arrow())),
    });
    Ok(call.run_on(kernel, vec![call.arg(0, &Text)?, recipe(call, 2)?], result))
}

fn run_write(args: &Arguments) -> Result<ArrayRef> {
    let format = kept_format(args)?;
    args.map(|At(row)| format.as_ref().map(|format| format.write(&args.arrays[0], row, &args.types[0])))
}
