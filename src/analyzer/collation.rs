//! `COLLATE`. No type carries a collation, so `UTF8_LCASE` works only right where strings are compared or sorted.

use super::Analyzer;
use super::scope::Scope;
use crate::error::{Result, bail, unsupported};
use crate::functions::{self, Typed};
use crate::plan::{Call, Expr};
use crate::types::{DataType, Value};

const BINARY: &str = "UTF8_BINARY";
const CASELESS: &str = "UTF8_LCASE";
const COMPARISONS: &str = "= <=> < <= > >= in between like contains startswith endswith";

/// A `collate` call's string and its collation's name.
fn collated(expr: &Expr) -> Option<(&Expr, &str)> {
    let Expr::Call(call) = expr else { return None };
    let [text, Expr::Literal(Value::String(name))] = call.args.as_slice() else { return None };
    (call.name == "collate").then_some((text, name))
}

fn caseless(expr: &Expr) -> Option<(&Expr, &str)> {
    collated(expr).filter(|(_, name)| name.eq_ignore_ascii_case(CASELESS))
}

impl Analyzer<'_> {
    fn collated_text(&self, text: &Expr, name: &str, scope: &Scope) -> Result<Typed> {
        let text = self.expression(text, scope)?;
        if text.data_type != DataType::String {
            bail!(DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE, "COLLATE takes a string, not {}.", text.data_type.sql());
        }
        Ok(Typed { sql: format!("collate({}, {name})", text.sql), name: None, ..text })
    }

    pub(super) fn collation_call(&self, call: &Call, scope: &Scope) -> Result<Typed> {
        match (call.name.as_str(), call.args.as_slice()) {
            ("collate", [text, Expr::Literal(Value::String(name))]) if name.eq_ignore_ascii_case(BINARY) => {
                self.collated_text(text, name, scope)
            }
            ("collation", [text]) => {
                let (text, name) = if caseless(text).is_some() {
                    (self.compared(text, true, scope)?, CASELESS)
                } else {
                    (self.expression(text, scope)?, BINARY)
                };
                let name = Typed::literal(format!("SYSTEM.BUILTIN.{name}").into(), scope.context().zone)?;
                Ok(Typed { sql: format!("collation({})", text.sql), ..name })
            }
            ("collate", [_, Expr::Literal(Value::String(name))]) => Err(unsupported(format_args!(
                "COLLATE {name} here; {BINARY} works anywhere, and {CASELESS} right in a comparison or ORDER BY"
            ))),
            _ => Err(unsupported(format_args!("`{}` with these arguments", call.name))),
        }
    }

    fn compared(&self, expr: &Expr, ignores_case: bool, scope: &Scope) -> Result<Typed> {
        let value = caseless(expr)
            .map_or_else(|| self.expression(expr, scope), |(text, name)| self.collated_text(text, name, scope))?;
        if !ignores_case || value.data_type != DataType::String {
            return Ok(value);
        }
        Ok(Typed { sql: value.sql.clone(), ..functions::call("lower", vec![value], scope.context())? })
    }

    pub(super) fn sort_key(&self, key: &Expr, scope: &Scope) -> Result<Typed> {
        self.compared(key, caseless(key).is_some(), scope)
    }

    /// A comparison's operands in lower case, if one of them asks for that.
    pub(super) fn caseless_operands(&self, call: &Call, scope: &Scope) -> Option<Result<Vec<Typed>>> {
        let applies =
            call.args.iter().any(|arg| caseless(arg).is_some()) && COMPARISONS.split(' ').any(|name| name == call.name);
        applies.then(|| call.args.iter().map(|arg| self.compared(arg, true, scope)).collect())
    }
}
