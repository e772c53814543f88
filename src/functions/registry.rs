//! The table of built-in functions: their names, arguments and descriptions.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use datafusion::common::tree_node::TreeNode;

use super::kernel::{Kernel, Run};
use super::{Invocation, Typed, aggregate, collection, conditional, conversion, datetime, digest, document};
use super::{math, misc, predicate, random, string, variant};
use crate::error::{Error, Result, bail, err, suggest, unsupported};
use crate::types::cast::Mode;
use crate::types::{DataType, Value};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Scalar,
    Aggregate,
    /// Needs an `OVER` clause with an order.
    Window,
    /// Gives an array of structs: one row for each element, one column for each field.
    Generator,
}

pub(super) type Build = fn(&mut Invocation) -> Result<Typed>;

enum Rule {
    Custom(Build),
    /// The parameters' types, the result's, and the kernel.
    Fixed(&'static [DataType], DataType, Kernel),
}

/// The value of an argument that is left out.
#[derive(Clone, Copy)]
pub(super) enum Default {
    Null,
    Flag(bool),
    Int(i32),
    Str(&'static str),
}

pub(crate) struct Function {
    /// Separated by commas, and spelt as in Spark's generated column names.
    names: &'static str,
    pub kind: Kind,
    arity: RangeInclusive<usize>,
    rule: Rule,
    /// Those of the last arguments.
    defaults: &'static [Default],
    /// The parameters' names, if a call may use them.
    pub parameters: &'static [&'static str],
    /// The arguments from this one on are lambda functions.
    pub first_lambda: usize,
}

pub(super) const MANY: usize = usize::MAX;
const MAX_NODES: usize = 500_000;

const fn with_rule(kind: Kind, names: &'static str, arity: RangeInclusive<usize>, rule: Rule) -> Function {
    Function { names, kind, arity, rule, defaults: &[], parameters: &[], first_lambda: MANY }
}

pub(super) const fn function(kind: Kind, names: &'static str, arity: RangeInclusive<usize>, build: Build) -> Function {
    with_rule(kind, names, arity, Rule::Custom(build))
}

pub(super) const fn scalar(names: &'static str, arity: RangeInclusive<usize>, build: Build) -> Function {
    function(Kind::Scalar, names, arity, build)
}

const fn fixed(names: &'static str, parameters: &'static [DataType], result: DataType, kernel: Kernel) -> Function {
    with_rule(Kind::Scalar, names, parameters.len()..=parameters.len(), Rule::Fixed(parameters, result, kernel))
}

/// A function of fixed types that is a [`Kernel::total`]; likewise the next two.
pub(super) const fn total(
    names: &'static str,
    parameters: &'static [DataType],
    result: DataType,
    run: Run,
) -> Function {
    fixed(names, parameters, result, Kernel::total(names, run))
}

pub(super) const fn partial(
    names: &'static str,
    parameters: &'static [DataType],
    result: DataType,
    run: Run,
) -> Function {
    fixed(names, parameters, result, Kernel::partial(names, run))
}

pub(super) const fn strict(
    names: &'static str,
    parameters: &'static [DataType],
    result: DataType,
    run: Run,
) -> Function {
    fixed(names, parameters, result, Kernel::strict(names, run))
}

static FAMILIES: &[&[Function]] = &[
    aggregate::FUNCTIONS,
    aggregate::distribution::FUNCTIONS,
    aggregate::frequency::FUNCTIONS,
    aggregate::gather::FUNCTIONS,
    aggregate::statistics::FUNCTIONS,
    aggregate::window::FUNCTIONS,
    collection::FUNCTIONS,
    collection::array::FUNCTIONS,
    collection::generator::FUNCTIONS,
    collection::higher_order::FUNCTIONS,
    collection::map::FUNCTIONS,
    collection::set::FUNCTIONS,
    collection::vector::FUNCTIONS,
    conditional::FUNCTIONS,
    conversion::FUNCTIONS,
    datetime::FUNCTIONS,
    datetime::calendar::FUNCTIONS,
    datetime::fields::FUNCTIONS,
    datetime::make::FUNCTIONS,
    datetime::text::FUNCTIONS,
    digest::FUNCTIONS,
    digest::cipher::FUNCTIONS,
    document::FUNCTIONS,
    document::json_path::FUNCTIONS,
    document::xpath::FUNCTIONS,
    math::FUNCTIONS,
    math::arithmetic::FUNCTIONS,
    math::bits::FUNCTIONS,
    math::rounding::FUNCTIONS,
    misc::FUNCTIONS,
    predicate::FUNCTIONS,
    random::FUNCTIONS,
    string::FUNCTIONS,
    string::encoding::FUNCTIONS,
    string::format::FUNCTIONS,
    string::pattern::FUNCTIONS,
    string::picture::FUNCTIONS,
    string::search::FUNCTIONS,
    string::url::FUNCTIONS,
    string::words::FUNCTIONS,
    variant::FUNCTIONS,
    variant::edit::FUNCTIONS,
];

static REGISTRY: LazyLock<HashMap<String, (&str, &Function)>> = LazyLock::new(|| {
    let functions = FAMILIES.iter().flat_map(|family| family.iter());
    functions
        .flat_map(|function| function.names.split(',').map(move |name| (name.to_lowercase(), (name, function))))
        .collect()
});

/// Functions that the analyzer knows itself.
const SPECIAL: [&str; 8] =
    ["collate", "collation", "grouping", "grouping_id", "input_file_name", "range", "session_window", "window"];

/// Spark's functions that skep lacks, by their names or the starts of those.
const LACKING: &str = "approx_top_k_ count_min_sketch hll_ kll_ theta_ tuple_ st_ from_avro to_avro schema_of_avro \
    from_protobuf to_protobuf java_method reflect try_reflect collations sql_keywords measure input_file_block_ \
    timestamp_nanos unix_nanos python_worker_logs";
const NEED_TIME: &str = "make_time time time_diff time_trunc to_time try_to_time time_from_ time_to_";

/// Functions that are NULL only where an argument is. Tests compare schemas, so their columns must say so, as Spark's do.
static NULL_ONLY_FOR_NULL: LazyLock<HashSet<&str>> = LazyLock::new(|| {
    "array_append array_compact array_distinct array_except array_intersect array_join array_position array_prepend \
     array_remove array_repeat array_size array_sort array_union arrays_zip filter reverse sequence shuffle size slice \
     sort_array transform zip_with map_concat map_entries map_filter map_from_arrays map_zip_with str_to_map \
     transform_keys transform_values ATAN2 HYPOT POWER bin bit_count pow crc32 md5 sha sha1 date_from_unix_date \
     make_dt_interval make_ym_interval timestamp_micros timestamp_millis unix_micros unix_millis unix_seconds REGEXP \
     REGEXP_LIKE RLIKE ascii base64 bit_length char chr find_in_set format_string initcap instr levenshtein locate \
     lpad octet_length overlay position printf regexp_count regexp_extract regexp_extract_all regexp_instr \
     regexp_replace repeat rpad soundex space split substring_index translate unbase64"
        .split(' ')
        .collect()
});

#[cfg(feature = "cluster")]
pub(super) fn fixed_kernels() -> impl Iterator<Item = &'static Kernel> {
    let functions = FAMILIES.iter().flat_map(|family| family.iter());
    functions.filter_map(|function| if let Rule::Fixed(_, _, kernel) = &function.rule { Some(kernel) } else { None })
}

/// The function of a lower-case name, and that name as column names spell it.
pub(crate) fn lookup(name: &str) -> Result<(&'static str, &'static Function)> {
    REGISTRY.get(name).copied().ok_or_else(|| unknown(name))
}

pub(crate) fn kind_of(name: &str) -> Option<Kind> {
    REGISTRY.get(name).map(|(_, function)| function.kind)
}

pub(crate) fn unknown(name: &str) -> Error {
    let among = |names: &str| names.split(' ').any(|one| name == one || (one.ends_with('_') && name.starts_with(one)));
    if among(LACKING) {
        return unsupported(format_args!("the function `{name}`"));
    }
    if among(NEED_TIME) {
        return err!(UNSUPPORTED_TIME_TYPE, "`{name}` needs the type TIME, which Spark has switched off.");
    }
    let near = built_in_names().filter(|other| other.len() > 3 && strsim::osa_distance(name, other) <= 2);
    err!(UNRESOLVED_ROUTINE, "skep has no function `{name}`.{}", suggest(name, near))
}

pub(crate) fn is_built_in(name: &str) -> bool {
    REGISTRY.contains_key(name) || SPECIAL.contains(&name)
}

/// Without the names that only the parser uses, which hold a space.
pub(crate) fn built_in_names() -> impl Iterator<Item = &'static str> {
    REGISTRY.keys().map(String::as_str).filter(|name| !name.contains(' ')).chain(SPECIAL)
}

/// How a function is called and what it does. A line of `usage.txt` is `name,alias(parameters) - description`.
pub(crate) fn usage(name: &str) -> Option<String> {
    include_str!("usage.txt").lines().find_map(|line| {
        let (names, rest) = line.split_once('(')?;
        names.split(',').any(|one| one == name).then(|| format!("{name}({rest}"))
    })
}

impl Function {
    pub(super) const fn defaults(mut self, defaults: &'static [Default]) -> Self {
        self.arity = *self.arity.end() - defaults.len()..=*self.arity.end();
        self.defaults = defaults;
        self
    }

    pub(super) const fn named(mut self, parameters: &'static [&'static str]) -> Self {
        self.parameters = parameters;
        self
    }

    pub(super) const fn lambdas_from(mut self, first: usize) -> Self {
        self.first_lambda = first;
        self
    }

    pub(crate) fn default_at(&self, at: usize) -> Option<Value> {
        Some(match *self.defaults.get(at.checked_sub(*self.arity.start())?)? {
            Default::Null => Value::Null,
            Default::Flag(flag) => flag.into(),
            Default::Int(number) => number.into(),
            Default::Str(text) => text.into(),
        })
    }

    pub(crate) fn apply(&self, invocation: &mut Invocation) -> Result<Typed> {
        if !self.arity.contains(&invocation.args.len()) {
            let wanted = match (*self.arity.start(), *self.arity.end()) {
                (least, MANY) => format!("at least {least}"),
                (least, most) if least == most => least.to_string(),
                (least, most) => format!("{least} to {most}"),
            };
            return Err(invocation.wrong_count(&wanted));
        }
        while let Some(value) = self.default_at(invocation.args.len()) {
            invocation.default_arg(invocation.args.len(), value)?;
        }
        let result = match &self.rule {
            Rule::Custom(build) => build(invocation)?,
            Rule::Fixed(parameters, result, kernel) => invocation.run(*kernel, parameters, result.clone())?,
        };
        // `coalesce` and others repeat their arguments, so nesting them doubles the size at each level.
        let mut nodes = 0;
        if result.expr.exists(|_| {
            nodes += 1;
            Ok(nodes > MAX_NODES)
        })? {
            bail!(
                FAILED_TO_PARSE_TOO_COMPLEX,
                "An expression expands to more than {MAX_NODES} terms. Compute a part in a subquery."
            );
        }
        let sql = invocation.shown_as.take().unwrap_or_else(|| invocation.sql());
        let is_present = invocation.context.mode != Mode::Try
            && !invocation.args.iter().take(self.first_lambda).any(|arg| arg.nullable)
            && NULL_ONLY_FOR_NULL.contains(invocation.name);
        Ok(Typed { sql, is_literal: false, nullable: result.nullable && !is_present, ..result })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_has_one_entry_and_a_description() {
        let spelt: usize =
            FAMILIES.iter().flat_map(|family| family.iter()).map(|one| one.names.split(',').count()).sum();
        assert_eq!(spelt, REGISTRY.len());
        assert!(NULL_ONLY_FOR_NULL.iter().all(|name| lookup(&name.to_lowercase()).unwrap().0 == *name));
        assert_eq!(built_in_names().filter(|name| usage(name).is_none()).collect::<Vec<_>>(), [""; 0]);
        let described = include_str!("usage.txt").lines().filter_map(|line| line.split_once('('));
        let unknown: Vec<&str> =
            described.flat_map(|(names, _)| names.split(',')).filter(|name| !is_built_in(name)).collect();
        assert_eq!(unknown, [""; 0]);
    }
}
