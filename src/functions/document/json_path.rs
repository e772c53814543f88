//! Functions that look into JSON text without a schema.

use std::borrow::Cow;

use arrow::array::{Array, ArrayRef};

use crate::error::{Result, bail};
use crate::functions::kernel::Arguments;
use crate::functions::{Function, Invocation, Kind, MANY, Typed, function, scalar, total};
use crate::storage::loose_json;
use crate::types::DataType::{self, Integer, String as Text};
use crate::types::json_text::{MAX_DEPTH, elements, first_value, members, string, unquoted, write_compact};
use crate::types::{StructField, Value};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    total("get_json_object", &[Text, Text], Text, |args| {
        let mut paths = args.memo.compiler(|text| Ok(parse_path(text)));
        args.map2(|json: &str, path: &str| {
            paths.get(path).map(|steps| loosely(json, |json| select(json, steps.as_ref()?)).flatten())
        })
    }),
    total("json_array_length", &[Text], Integer, |args| {
        args.map(|json| loosely(json, |json| elements(json).map(|items| items.len())))
    }),
    scalar("json_object_keys", 1..=1, |call| {
        let kernel = kernel!(total, "json_object_keys", |args| {
            args.map(|json| {
                loosely(json, |json| {
                    Some(members(json)?.into_iter().map(|(name, _)| name.into_owned()).collect::<Vec<_>>())
                })
            })
        });
        call.run(kernel, &[Text], DataType::array(Text, true))
    }),
    function(Kind::Generator, "json_tuple", 2..=MANY, json_tuple),
];

/// Tries again with what Spark allows besides strict JSON.
fn loosely<T>(json: &str, read: impl Fn(&str) -> Option<T>) -> Option<T> {
    read(json).or_else(|| read(&loose_json(json)?))
}

enum Step {
    Key(String),
    Index(usize),
    /// `[*]`.
    Each,
}

fn parse_path(path: &str) -> Option<Vec<Step>> {
    let (mut rest, mut steps) = (path.strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let step;
        (step, rest) = if let Some(named) = rest.strip_prefix('.') {
            let named = named.trim_start();
            let (key, rest) = named.split_at(named.find(['.', '[']).unwrap_or(named.len()));
            (!key.is_empty() && key != "*").then(|| (Step::Key(key.into()), rest))?
        } else if let Some(quoted) = rest.strip_prefix("['") {
            quoted
                .split_once("']")
                .filter(|(key, _)| !key.contains('\'') && *key != "*")
                .map(|(key, rest)| (Step::Key(key.into()), rest))?
        } else {
            match rest.strip_prefix('[')?.split_once(']')? {
                ("*", rest) => (Step::Each, rest),
                (digits, rest) => (Step::Index(digits.parse().ok().filter(|_| !digits.starts_with('+'))?), rest),
            }
        };
        steps.push(step);
    }
    (steps.len() < MAX_DEPTH).then_some(steps)
}

/// How the matches of a path are written.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// A string without its quotes.
    Raw,
    Quoted,
    /// An array as its elements.
    Flat,
}

/// `None` if the text is no JSON, and `Some(None)` if nothing matches.
fn select(json: &str, steps: &[Step]) -> Option<Option<String>> {
    let mut found = Vec::new();
    let is_match = walk(if steps.is_empty() { first_value(json)?.get() } else { json }, steps, Style::Raw, &mut found)?;
    Some(found.into_iter().next().filter(|_| is_match))
}

/// Adds the matches to `out`, and tells whether there was one. Spark gives several as an array, but one alone bare.
fn walk(json: &str, steps: &[Step], style: Style, out: &mut Vec<String>) -> Option<bool> {
    let each = |rest: &[Step], style: Style, out: &mut Vec<String>| {
        elements(json)?.iter().try_fold(0, |count, item| Some(count + usize::from(walk(item.get(), rest, style, out)?)))
    };
    let wrapped = |inner: Vec<String>| format!("[{}]", inner.join(","));
    match steps {
        [] if style == Style::Flat && json.starts_with('[') => each(&[], style, out).map(|count| count > 0),
        [] => {
            let mut text = string(json).filter(|_| style == Style::Raw).map(Cow::into_owned);
            if text.is_none() {
                write_compact(text.insert(String::new()), json)?;
            }
            out.extend(text);
            Some(true)
        }
        [Step::Key(key), rest @ ..] => {
            let Some(members) = members(json) else { return first_value(json).map(|_| false) };
            for (_, value) in members.iter().filter(|(name, value)| name == key && value.get() != "null") {
                if walk(value.get(), rest, style, out)? {
                    return Some(true);
                }
            }
            Some(false)
        }
        _ if !json.trim_ascii_start().starts_with('[') => first_value(json).map(|_| false),
        [Step::Index(at), rest @ ..] => {
            let style = if matches!(rest, [Step::Each, ..]) { Style::Quoted } else { style };
            elements(json)?.get(*at).map_or(Some(false), |item| walk(item.get(), rest, style, out))
        }
        [Step::Each, rest @ ..] => {
            let mut inner = Vec::new();
            let (count, is_array) = match (rest, style) {
                ([Step::Each, rest @ ..], _) => (each(rest, Style::Flat, &mut inner)?, true),
                (_, Style::Quoted) => (each(rest, style, &mut inner)?, true),
                (_, Style::Raw) => (each(rest, Style::Quoted, &mut inner)?, false),
                (_, Style::Flat) => (each(rest, style, &mut inner)?, false),
            };
            match count {
                _ if is_array || (count > 1 && style == Style::Raw) => out.push(wrapped(inner)),
                0 => {}
                _ => out.push(inner.join(",")),
            }
            Some(count > 0)
        }
    }
}

fn json_tuple(call: &mut Invocation) -> Result<Typed> {
    if call.args.iter().any(|arg| !matches!(arg.data_type, Text | DataType::Null)) {
        bail!(DATATYPE_MISMATCH.NON_STRING_TYPE, "{}: every argument must be a string.", call.cannot_resolve());
    }
    let row =
        DataType::Struct((1..call.args.len()).map(|at| StructField::new(format!("c{}", at - 1), Text, true)).collect());
    call.run(kernel!(total, "json_tuple", run_tuple), &vec![Text; call.args.len()], DataType::array(row, false))
}

fn run_tuple(args: &Arguments) -> Result<ArrayRef> {
    args.each_row(|row| {
        let text = |at: usize| args.arrays[at].is_valid(row).then(|| args.strings(at).value(row));
        let cells = |json: &str| {
            let members = members(json)?;
            let cell =
                |at| members.iter().rfind(|(name, value)| Some(name.as_ref()) == text(at) && value.get() != "null");
            let cell = |at| Value::from(cell(at).and_then(|(_, value)| unquoted(value.get())).map(Cow::into_owned));
            Some((1..args.arrays.len()).map(|at| (String::new(), cell(at))).collect())
        };
        Value::Array(vec![Value::Struct(text(0).and_then(|json| loosely(json, cells)).unwrap_or_default())])
    })
}
