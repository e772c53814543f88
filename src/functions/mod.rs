//! Spark's functions, for building a [`Column`](crate::Column).
//!
//! These are the usual ones. [`call_function`] and [`expr`] reach every other.

// Inside, a function is its type rule: it takes typed arguments, converts them as Spark would, and gives a typed
// DataFusion expression. That is a native one wherever the meaning is the same, and a `kernel` otherwise.

#[macro_use]
pub(crate) mod kernel;

mod aggregate;
pub(crate) mod collection;
pub(crate) mod conditional;
pub(crate) mod conversion;
mod datetime;
mod digest;
mod document;
pub(crate) mod equivalence;
mod invocation;
pub(crate) mod length;
pub(crate) mod math;
mod misc;
pub(crate) mod ordering;
#[cfg(feature = "cluster")]
pub(crate) mod portable;
pub(crate) mod predicate;
mod random;
mod registry;
pub(crate) mod short_circuit;
mod string;
pub(crate) mod typed;
mod user;
mod variant;

use std::sync::Arc;

pub(crate) use invocation::{Invocation, Over, Reduction};
use registry::Default::{Flag, Int, Str};
use registry::{Build, MANY, function, partial, scalar, strict, total};
pub(crate) use registry::{Function, Kind, built_in_names, is_built_in, kind_of, lookup, unknown, usage};
pub(crate) use typed::Typed;
pub(crate) use user::{Body, Closure, UserFunction};

// Only so that programs find them where Spark has them. Nothing here uses them.
pub use crate::session::functions::*;

use crate::conf::{ANSI, CASE_SENSITIVE, Conf, REPEATED_KEYS, STORE_POLICY, TIME_PARSER};
use crate::error::Result;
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
    /// The name of the token that the session belongs to.
    pub user: Option<Arc<str>>,
    pub case_sensitive: bool,
    pub store_policy: StorePolicy,
    pub conf: Arc<Conf>,
    policies: Policies,
    /// The same for `try_` functions.
    tried: Option<Arc<Context>>,
}

/// The settings that kernels heed, besides the mode and the zone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
struct Policies {
    legacy_patterns: bool,
    last_key_wins: bool,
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
    /// For the text of a view or function in the same statement.
    pub(crate) fn under(&self, conf: &Conf) -> Self {
        Self::new(conf, self.now, &self.database, self.user.clone())
    }

    pub(crate) fn new(conf: &Conf, now: i64, database: &str, user: Option<Arc<str>>) -> Self {
        let ansi = conf.is(&ANSI, "true");
        let context = Self {
            ansi,
            mode: if ansi { Mode::Ansi } else { Mode::Legacy },
            zone: conf.zone(),
            now,
            user,
            database: database.to_owned(),

            case_sensitive: conf.is(&CASE_SENSITIVE, "true"),
            store_policy: match conf.text(&STORE_POLICY).to_lowercase().as_str() {
                "legacy" => StorePolicy::Legacy,
                "strict" => StorePolicy::Strict,
                _ => StorePolicy::Ansi,
            },
            conf: Arc::new(conf.clone()),
            policies: Policies {
                legacy_patterns: conf.is(&TIME_PARSER, "legacy"),
                last_key_wins: conf.is(&REPEATED_KEYS, "last_win"),
            },
            tried: None,
        };
        Self { tried: Some(Arc::new(context.in_mode(Mode::Try))), ..context }
    }

    pub(crate) fn in_mode(&self, mode: Mode) -> Self {
        Self { mode, ..self.clone() }
    }

    /// For computing a value of this type. An interval that overflows is an error also without ANSI mode.
    fn for_result(&self, result: &crate::types::DataType) -> Self {
        self.in_mode(if result.is_interval() { self.mode.at_least_ansi() } else { self.mode })
    }
}

/// Calls a scalar function by name.
pub(crate) fn call(name: &str, args: Vec<Typed>, context: &Context) -> Result<Typed> {
    let (name, function) = lookup(name)?;
    function.apply(&mut Invocation::new(name, args, context))
}
