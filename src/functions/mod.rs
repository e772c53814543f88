//! Spark's built-in functions and operators.
//!
//! A function is its type rule: it takes typed arguments, converts them as Spark would, and gives a typed
//! DataFusion expression. That is a native one wherever the meaning is the same, and a [`kernel`] otherwise.

mod aggregate;
pub(crate) mod collection;
pub(crate) mod conditional;
pub(crate) mod conversion;
mod datetime;
mod invocation;
pub(crate) mod kernel;
pub(crate) mod length;
pub(crate) mod math;
mod misc;
mod ordering;
pub(crate) mod predicate;
mod string;
mod typed;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use datafusion::common::tree_node::TreeNode;

pub(crate) use invocation::{Invocation, Over, Reduction};
pub(crate) use typed::Typed;

use crate::conf::{ANSI, CASE_SENSITIVE, Conf, STORE_POLICY, TIME_ZONE};
use crate::error::{Result, bail, err, suggest};
use crate::types::Zone;
use crate::types::cast::Mode;

/// What a statement's expressions depend on besides their arguments.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    /// Whether types meet by ANSI's rules. Unlike `mode`, `try_` functions leave it as the session has it.
    pub ansi: bool,
    pub mode: Mode,
    pub zone: Zone,
    /// When the statement started, in microseconds.
    pub now: i64,
    pub database: String,
    pub zone_name: String,
    pub case_sensitive: bool,
    pub store_policy: StorePolicy,
}

/// Which values an insert converts to their column's type.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum StorePolicy {
    /// Those of its family, failing on one that does not fit.
    Ansi,
    /// Any that a cast takes, with NULL for one that does not fit.
    Legacy,
    /// Only those of a type that always fits.
    Strict,
}

impl Context {
    pub(crate) fn new(conf: &Conf, now: i64, database: &str) -> Self {
        let ansi = conf.is(&ANSI, "true");
        Self {
            ansi,
            mode: if ansi { Mode::Ansi } else { Mode::Legacy },
            zone: conf.zone(),
            now,
            database: database.to_owned(),
            zone_name: conf.text(&TIME_ZONE).to_owned(),
            case_sensitive: conf.is(&CASE_SENSITIVE, "true"),
            store_policy: match conf.text(&STORE_POLICY).to_lowercase().as_str() {
                "legacy" => StorePolicy::Legacy,
                "strict" => StorePolicy::Strict,
                _ => StorePolicy::Ansi,
            },
        }
    }

    pub(crate) fn in_mode(&self, mode: Mode) -> Self {
        Self { mode, ..self.clone() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Scalar,
    Aggregate,
    /// Needs an `OVER` clause with an order.
    Window,
    /// Gives an array of structs: one row for each element, one column for each field.
    Generator,
}

type Build = fn(&mut Invocation) -> Result<Typed>;

pub(crate) struct Function {
    /// Separated by commas, and spelt as in Spark's generated column names.
    names: &'static str,
    pub kind: Kind,
    arity: RangeInclusive<usize>,
    build: Build,
}

const MANY: usize = usize::MAX;
const MAX_NODES: usize = 500_000;

const fn function(kind: Kind, names: &'static str, arity: RangeInclusive<usize>, build: Build) -> Function {
    Function { names, kind, arity, build }
}

const fn scalar(names: &'static str, arity: RangeInclusive<usize>, build: Build) -> Function {
    function(Kind::Scalar, names, arity, build)
}

static FAMILIES: [&[Function]; 14] = [
    aggregate::FUNCTIONS,
    aggregate::window::FUNCTIONS,
    collection::FUNCTIONS,
    collection::generator::FUNCTIONS,
    conditional::FUNCTIONS,
    conversion::FUNCTIONS,
    datetime::FUNCTIONS,
    math::FUNCTIONS,
    math::arithmetic::FUNCTIONS,
    math::rounding::FUNCTIONS,
    misc::FUNCTIONS,
    predicate::FUNCTIONS,
    string::FUNCTIONS,
    string::pattern::FUNCTIONS,
];

static REGISTRY: LazyLock<HashMap<String, (&str, &Function)>> = LazyLock::new(|| {
    let functions = FAMILIES.iter().flat_map(|family| family.iter());
    functions
        .flat_map(|function| function.names.split(',').map(move |name| (name.to_lowercase(), (name, function))))
        .collect()
});

/// The function of a lower-case name, and that name as column names spell it.
pub(crate) fn lookup(name: &str) -> Result<(&'static str, &'static Function)> {
    REGISTRY.get(name).copied().ok_or_else(|| {
        let near = REGISTRY.keys().filter(|other| other.len() > 3 && strsim::osa_distance(name, other) <= 2);
        err!(UNRESOLVED_ROUTINE, "skep has no function `{name}`.{}", suggest(name, near))
    })
}

/// Functions that the analyzer knows itself.
const SPECIAL: [&str; 4] = ["grouping", "grouping_id", "input_file_name", "range"];

pub(crate) fn is_built_in(name: &str) -> bool {
    REGISTRY.contains_key(name) || SPECIAL.contains(&name)
}

pub(crate) fn built_in_names() -> impl Iterator<Item = &'static str> {
    REGISTRY.keys().map(String::as_str).chain(SPECIAL)
}

/// Calls a scalar function by name.
pub(crate) fn call(name: &str, args: Vec<Typed>, context: &Context) -> Result<Typed> {
    let (name, function) = lookup(name)?;
    function.apply(&mut Invocation::new(name, args, context))
}

impl Function {
    pub(crate) fn apply(&self, invocation: &mut Invocation) -> Result<Typed> {
        if !self.arity.contains(&invocation.args.len()) {
            let wanted = match (*self.arity.start(), *self.arity.end()) {
                (least, MANY) => format!("at least {least}"),
                (least, most) if least == most => least.to_string(),
                (least, most) => format!("{least} to {most}"),
            };
            return Err(invocation.wrong_count(&wanted));
        }
        let result = (self.build)(invocation)?;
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
        Ok(Typed { sql, is_literal: false, ..result })
    }
}
