//! Functions of maps.

use arrow::array::{Array, ArrayRef, AsArray};
use datafusion::common::HashMap;

use super::array::chained;
use super::{Span, comparator, identities, is_null, joined, picked, places};
use crate::error::{Result, bail};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, At, Kernel, offsets};
use crate::functions::{Function, Invocation, MANY, Str, Typed, scalar};
use crate::types::DataType::{self, String as Text};
use crate::types::arrow::{field_of, list_of, map_of, struct_of};
use crate::types::normal::normalized;
use crate::types::text::TextFormat;
use crate::types::{StructField, span};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("map_keys", 1..=1, |call| part(call, 0, kernel!(total, "map_keys", |args| run_part(args, 0)))),
    scalar("map_values", 1..=1, |call| part(call, 1, kernel!(total, "map_values", |args| run_part(args, 1)))),
    scalar("map_entries", 1..=1, |call| {
        let (map, [key, value]) = call.map(0)?;
        let entry = DataType::Struct(vec![StructField::new("key", key, false), StructField::new("value", value, true)]);
        Ok(call.run_on(kernel!(total, "map_entries", entries), vec![map], DataType::array(entry, false)))
    }),
    scalar("map_contains_key", 2..=2, |call| {
        call.call("array_contains", [call.call("map_keys", [call.map(0)?.0])?, call.args[1].clone()])
    }),
    scalar("map_from_arrays", 2..=2, |call| {
        let ((keys, key), (values, value)) = (call.array(0)?, call.array(1)?);
        Ok(call.run_on(kernel!(strict, "map_from_arrays", from_arrays), vec![keys, values], call.map_type(key, value)?))
    }),
    scalar("map_from_entries", 1..=1, |call| match call.array(0)? {
        (entries, DataType::Struct(pair)) if pair.len() == 2 => {
            let result = call.map_type(pair[0].data_type.clone(), pair[1].data_type.clone())?;
            Ok(call.run_on(kernel!(strict, "map_from_entries", from_entries), vec![entries], result))
        }
        _ => Err(call.wrong_type(0, "ARRAY of pairs")),
    }),
    scalar("map_concat", 0..=MANY, |call| {
        if call.args.is_empty() {
            return convert(call.call("map", [])?, &DataType::map(Text, Text, false), call.context);
        }
        (0..call.args.len()).try_for_each(|at| call.map(at).map(drop))?;
        Ok(call.alike(kernel!(strict, "map_concat", concat), call.unified(&call.args)?.0))
    }),
    scalar("str_to_map", 3..=3, |call| {
        call.run(kernel!(strict, "str_to_map", from_text), &[Text, Text, Text], DataType::map(Text, Text, true))
    })
    .defaults(&[Str(","), Str(":")]),
];

impl Invocation<'_> {
    pub(super) fn map_type(&self, key: DataType, value: DataType) -> Result<DataType> {
        if !key.is_orderable() {
            bail!(DATATYPE_MISMATCH.INVALID_MAP_KEY_TYPE, "{}: a key cannot be {}.", self.cannot_resolve(), key.sql());
        }
        Ok(DataType::map(key, value, true))
    }
}

/// Maps of the entries that `lists` names, by their places in `keys` and `values`.
pub(super) fn gathered(lists: &ArrayRef, keys: &ArrayRef, values: &ArrayRef) -> Result<ArrayRef> {
    let at = lists.as_list::<i32>().values();
    map_of(offsets(lists).clone(), picked(keys, at.clone())?, picked(values, at.clone())?, lists.nulls().cloned())
}

/// As in Spark, a key that is a float has its normal form, and one that only holds floats stays as it is.
fn with_normal_float_keys(maps: ArrayRef) -> Result<ArrayRef> {
    let given = maps.as_map();
    if !given.key_type().is_floating() {
        return Ok(maps);
    }
    map_of(given.offsets().clone(), normalized(given.keys())?, given.values().clone(), given.nulls().cloned())
}

/// Checks the keys of new maps. Where the last value wins, it takes the place of the first.
pub(super) fn with_unique_keys(maps: ArrayRef, args: &Arguments) -> Result<ArrayRef> {
    let maps = with_normal_float_keys(maps)?;
    let keys = maps.as_map().keys();
    let (identities, mut repeated) = (identities(keys)?, None);
    let mut seen = HashMap::new();
    let kept = args.each_row(|row| {
        let mut kept: Vec<At> = Vec::new();
        seen.clear();
        for at in span(offsets(&maps), row) {
            match *seen.entry(identities.row(at)).or_insert(kept.len()) {
                first if first < kept.len() => (kept[first], repeated) = (At(at), repeated.or(Some(at))),
                _ => kept.push(At(at)),
            }
        }
        maps.is_valid(row).then_some(kept)
    })?;
    match (repeated, args.result) {
        (Some(_), _) if args.policies.last_key_wins => gathered(&kept, keys, maps.as_map().values()),
        (Some(at), DataType::Map(key, ..)) => {
            let key = TextFormat::cast(args.zone).text(keys, at, key);
            bail!(
                DUPLICATED_MAP_KEY,
                "The map's key {key} appears twice. With spark.sql.mapKeyDedupPolicy=LAST_WIN it may."
            )
        }
        _ => Ok(maps.clone()),
    }
}

fn part(call: &Invocation, at: usize, kernel: Kernel) -> Result<Typed> {
    let (map, types) = call.map(0)?;
    Ok(kernel.call(vec![map], DataType::array(types[at].clone(), true), call.context))
}

fn run_part(args: &Arguments, at: usize) -> Result<ArrayRef> {
    let map = args.arrays[0].as_map();
    list_of(map.offsets().clone(), map.entries().column(at).clone(), map.nulls().cloned())
}

fn entries(args: &Arguments) -> Result<ArrayRef> {
    let (map, fields) = (args.arrays[0].as_map(), args.result.element_fields());
    let pairs = struct_of(fields, map.entries().columns().to_vec(), None, map.entries().len())?;
    list_of(map.offsets().clone(), pairs, map.nulls().cloned())
}

fn from_arrays(args: &Arguments) -> Result<ArrayRef> {
    let side = |at: usize| {
        let places = args.map2(|keys: Span, values: Span| match keys.len() == values.len() {
            true => Ok(places([keys, values][at].clone())),
            false => {
                bail!(FAILED_FUNCTION_CALL, "`map_from_arrays` has {} keys for {} values.", keys.len(), values.len())
            }
        });
        picked(args.elements(at), places?)
    };
    paired(args, side(0)?, side(1)?)
}

/// Maps from lists of the same shape.
fn paired(args: &Arguments, keys: ArrayRef, values: ArrayRef) -> Result<ArrayRef> {
    let (keys, values) = (keys.as_list::<i32>(), values.as_list::<i32>().values().clone());
    with_unique_keys(map_of(keys.offsets().clone(), keys.values().clone(), values, keys.nulls().cloned())?, args)
}

fn from_entries(args: &Arguments) -> Result<ArrayRef> {
    let pairs = args.elements(0);
    let lists = args.map(|entries: Span| (!entries.clone().any(|at| is_null(pairs, at))).then(|| places(entries)))?;
    with_unique_keys(gathered(&lists, &field_of(pairs.as_struct(), 0)?, &field_of(pairs.as_struct(), 1)?)?, args)
}

fn concat(args: &Arguments) -> Result<ArrayRef> {
    let all = |at: usize| joined(&args.arrays.iter().map(|map| map.as_map().entries().column(at)).collect::<Vec<_>>());
    let ((keys, starts), (values, _)) = (all(0)?, all(1)?);
    with_unique_keys(gathered(&chained(args, &starts)?, &keys, &values)?, args)
}

fn from_text(args: &Arguments) -> Result<ArrayRef> {
    use crate::functions::string::regex::JavaRegex;
    let [mut between, mut within] = [(); 2].map(|()| args.memo.compiler(JavaRegex::new));
    let mut side = |at: usize| {
        args.map3(|text: &str, pair_separator: &str, key_separator: &str| {
            let (pairs, within) = (between.get(pair_separator)?.split(text, -1)?, within.get(key_separator)?);
            pairs.into_iter().map(|pair| Ok(within.split(pair, 2)?.get(at).copied())).collect::<Result<Vec<_>>>()
        })
    };
    paired(args, side(0)?, side(1)?)
}

pub(super) fn value_of(args: &Arguments) -> Result<ArrayRef> {
    let map = args.arrays[0].as_map();
    let compare = comparator(map.keys(), &args.arrays[1])?;
    picked(map.values(), args.map2(|mut entries: Span, At(row)| entries.find(|at| compare(*at, row).is_eq()).map(At))?)
}
