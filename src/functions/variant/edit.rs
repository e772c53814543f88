//! Functions that give a changed copy of a variant.

use arrow::array::ArrayRef;

use super::cannot_cast;
use crate::error::{Result, bail, err, excerpt};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, Budget, Kernel};
use crate::functions::{Flag, Function, Invocation, MANY, Typed, scalar, total};
use crate::types::DataType::{Boolean, String as Text, Variant};
use crate::types::Value;
use crate::types::coercion::can_cast;
use crate::types::json_text::MAX_DEPTH;
use crate::types::variant::path::{self, Step};
use crate::types::variant::repeated_key;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("variant_set,try_variant_set", 4..=4, |call| {
        edited(call, kernel!(strict, "variant_set", |args| run(args, Edit::Set)))
    })
    .defaults(&[Flag(true)]),
    scalar("variant_insert,try_variant_insert", 3..=3, |call| {
        edited(call, kernel!(strict, "variant_insert", |args| run(args, Edit::Insert)))
    }),
    scalar("variant_array_append,try_variant_array_append", 3..=3, |call| {
        edited(call, kernel!(strict, "variant_array_append", |args| run(args, Edit::Append)))
    }),
    scalar("variant_delete", 2..=MANY, |call| {
        let kernel = kernel!(strict, "variant_delete", |args| args.map2(delete));
        let without = |variant, at| Ok(call.run_on(kernel, vec![variant, call.arg(at, &Text)?], Variant));
        (1..call.args.len()).try_fold(call.arg(0, &Variant)?, without)
    }),
    total("variant_strip_nulls", &[Variant, Boolean], Variant, |args| {
        args.map2(|mut variant: Value, in_arrays: bool| {
            strip_nulls(&mut variant, in_arrays);
            variant
        })
    })
    .defaults(&[Flag(true)]),
];

#[derive(Clone, Copy, PartialEq)]
enum Edit {
    Set,
    Insert,
    Append,
}

pub(super) fn tree_of(variant: Value) -> Value {
    if let Value::Variant(tree) = variant { *tree } else { variant }
}

/// The kernel's last argument says whether what the path lacks is created.
fn edited(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    if !can_cast(call.type_of(2), &Variant, true) {
        return Err(cannot_cast(call, call.type_of(2), &Variant));
    }
    let mut args = call.args_as(&[Variant, Text])?;
    args.push(convert(call.args[2].clone(), &Variant, call.context)?);
    args.push(if call.args.len() == 4 { call.arg(3, &Boolean)? } else { call.literal(call.name.ends_with("insert"))? });
    Ok(call.run_on(kernel, args, Variant))
}

fn steps_of(text: &str, may_be_root: bool) -> Result<Vec<Step>> {
    path::parse(text)
        .filter(|steps| (may_be_root || !steps.is_empty()) && steps.len() < MAX_DEPTH)
        .ok_or_else(|| err!(INVALID_VARIANT_PATH, "'{}' is no path such as $.a[0].", excerpt(text)))
}

fn run(args: &Arguments, edit: Edit) -> Result<ArrayRef> {
    let mut budget = Budget::default();
    args.map4(|variant: Value, path: &str, value: Value, creates: bool| {
        let (mut tree, steps) = (tree_of(variant), steps_of(path, edit == Edit::Append)?);
        let mismatch = || err!(VARIANT_PATH_TYPE_MISMATCH, "The path '{}' does not fit the variant.", excerpt(path));
        let mut node = &mut tree;
        for (depth, step) in steps.iter().enumerate() {
            let inserts = edit == Edit::Insert && depth + 1 == steps.len();
            let fresh = match steps.get(depth + 1) {
                Some(Step::Key(_)) => Value::Struct(Vec::new()),
                _ => Value::Array(Vec::new()),
            };
            node = match (node, step) {
                (Value::Struct(members), Step::Key(key)) => match members.iter().position(|(name, _)| name == key) {
                    Some(_) if inserts => return Err(repeated_key(key)),
                    Some(at) => &mut members[at].1,
                    None if creates => {
                        members.insert(0, (key.clone(), fresh));
                        &mut members[0].1
                    }
                    None => return Ok(Value::Variant(Box::new(tree))),
                },
                (Value::Array(items), &Step::Index(at)) => {
                    if at >= items.len() && !creates {
                        return Ok(Value::Variant(Box::new(tree)));
                    }
                    if at >= items.len() || inserts {
                        budget.bytes((at.saturating_sub(items.len()) * size_of::<Value>()) as i64)?;
                        items.resize(at.max(items.len()), Value::Null);
                        items.insert(at, fresh);
                    }
                    &mut items[at]
                }
                _ => return Err(mismatch()),
            };
        }
        match (edit, node) {
            (Edit::Append, Value::Array(items)) => items.push(value),
            (Edit::Append, _) => bail!(VARIANT_PATH_TYPE_MISMATCH, "The variant has no array at '{}'.", excerpt(path)),
            (_, node) => *node = value,
        }
        Ok(Value::Variant(Box::new(tree)))
    })
}

fn delete(mut variant: Value, path: Option<&str>) -> Result<Value> {
    fn remove(node: &mut Value, steps: &[Step]) -> Option<()> {
        match (node, steps) {
            (Value::Variant(tree), _) => remove(tree, steps),
            (Value::Struct(members), [Step::Key(key)]) => {
                members.extract_if(.., |(name, _)| name == key).next().map(drop)
            }
            (Value::Array(items), &[Step::Index(at)]) => (at < items.len()).then(|| drop(items.remove(at))),
            (Value::Struct(members), [Step::Key(key), rest @ ..]) => {
                remove(&mut members.iter_mut().find(|(name, _)| name == key)?.1, rest)
            }
            (Value::Array(items), [Step::Index(at), rest @ ..]) => remove(items.get_mut(*at)?, rest),
            _ => None,
        }
    }
    if let Some(path) = path {
        remove(&mut variant, &steps_of(path, false)?);
    }
    Ok(variant)
}

fn strip_nulls(node: &mut Value, in_arrays: bool) {
    let is_kept = |child: &mut Value| {
        strip_nulls(child, in_arrays);
        *child != Value::Null
    };
    match node {
        Value::Variant(tree) => strip_nulls(tree, in_arrays),
        Value::Struct(members) => members.retain_mut(|(_, value)| is_kept(value)),
        Value::Array(items) => items.retain_mut(|item| is_kept(item) || !in_arrays),
        _ => {}
    }
}
