//! Resolves and types expressions.

use super::Analyzer;
use super::relation::Attribute;
use super::scope::{Scope, find_in, unresolved_column};
use crate::error::{Result, bail, err, excerpt};
use crate::functions::collection::{access, construct};
use crate::functions::{self, Typed, conversion};
use crate::plan::{Expr, Name, quoted};
use crate::types::cast::Mode;
use crate::types::{DataType, Value, datetime, names_match};

/// Functions that may be called without parentheses, unless a column has their name.
const BARE_FUNCTIONS: [&str; 8] = [
    "current_date",
    "current_timestamp",
    "current_time",
    "localtime",
    "current_user",
    "session_user",
    "user",
    "current_path",
];

impl Analyzer<'_> {
    #[recursive::recursive]
    pub(super) fn expression(&self, expr: &Expr, scope: &Scope) -> Result<Typed> {
        let value = self.unchecked(expr, scope)?;
        if !matches!(expr, Expr::Column(_) | Expr::FrameColumn(..) | Expr::Position(_)) {
            super::limits::check_type(&value.data_type)?;
        }
        Ok(value)
    }

    fn unchecked(&self, expr: &Expr, scope: &Scope) -> Result<Typed> {
        let context = scope.context();
        match expr {
            Expr::Literal(value) => Typed::literal(value.clone(), context.zone),
            Expr::Interval(amount, data_type) => Ok(Typed::interval(*amount, data_type.clone())),
            Expr::TypedText(data_type, text) => typed_text(data_type, text, scope),
            Expr::Column(name) => self.column(name, scope),
            Expr::Constant(value, data_type) => Typed::constant(value, data_type, context.zone),
            Expr::FrameColumn(frame, name) => self.frame_column(*frame, name, scope),
            Expr::MetadataColumn(frame, name) => scope.metadata_column(*frame, name),
            Expr::Annotated(input, _) => self.expression(input, scope),
            Expr::UpdateField(input, path, value) => self.update_field(input, path, value.as_deref(), scope),
            Expr::Invalid(error) => Err(error.clone()),
            Expr::Position(position) => {
                let visible = scope.columns.iter().filter(|column| !column.hidden);
                let found = (1..).zip(visible.clone()).find(|(at, _)| at == position);
                found.map(|(_, column)| column.reference()).ok_or_else(|| {
                    err!(GROUP_BY_POS_OUT_OF_RANGE, "GROUP BY {position} is outside the {} columns.", visible.count())
                })
            }
            Expr::Lambda(..) => {
                bail!(INVALID_LAMBDA_FUNCTION_CALL.NON_HIGHER_ORDER_FUNCTION, "No lambda function can stand here.")
            }
            Expr::Star { .. } | Expr::FrameStar(_) | Expr::Matching(_) => bail!(
                INVALID_USAGE_OF_STAR_OR_REGEX,
                "`*` can only stand in a select list or among a function's arguments."
            ),
            Expr::Alias(input, names) => {
                let [name] = names.as_slice() else {
                    bail!(MULTI_ALIAS_WITHOUT_GENERATOR, "Only a generator can have several names.")
                };
                let input = self.expression(input, scope)?;
                Ok(Typed { sql: format!("{} AS {name}", input.sql), name: Some(name.clone()), ..input })
            }
            Expr::Call(call) => self.call(call, scope),
            Expr::Cast { input, to, is_try } => conversion::cast(
                self.expression(input, scope)?,
                to,
                &context.in_mode(if *is_try { Mode::Try } else { context.mode }),
            ),
            Expr::Field(input, name) => access::field(self.expression(input, scope)?, name, context),
            Expr::Subscript(input, index) => {
                access::subscript(self.expression(input, scope)?, self.expression(index, scope)?, context)
            }
            Expr::Row(items) => {
                let items = self.arguments(items, scope)?;
                let row = construct::row(items.clone(), context)?;
                let pairs: Vec<String> = row
                    .data_type
                    .fields()
                    .iter()
                    .zip(items)
                    .map(|(field, item)| format!("{}, {}", field.name, item.sql))
                    .collect();
                Ok(Typed { sql: format!("named_struct({})", pairs.join(", ")), ..row })
            }
            Expr::ScalarSubquery(plan) => self.scalar_subquery(plan, scope),
            Expr::Exists(plan) => self.exists(plan, scope),
            Expr::InSubquery(values, plan) => self.in_subquery(values, plan, scope),
        }
    }

    /// Expressions with their stars expanded.
    pub(super) fn arguments(&self, exprs: &[Expr], scope: &Scope) -> Result<Vec<Typed>> {
        let mut values = Vec::new();
        for expr in exprs {
            match self.expansion(expr, scope)? {
                Some(columns) => values.extend(columns.iter().map(Attribute::reference)),
                None => {
                    let value = self.expression(expr, scope)?;
                    // The name of a struct's field that is made of it. That of a cast's column does not count here.
                    let name = match expr {
                        Expr::Column(_)
                        | Expr::FrameColumn(..)
                        | Expr::MetadataColumn(..)
                        | Expr::Alias(..)
                        | Expr::Annotated(..) => value.name.clone(),
                        Expr::Field(_, field) => Some(field.clone()),
                        Expr::Subscript(_, key) => {
                            if let Expr::Literal(Value::String(key)) = &**key {
                                Some(key.clone())
                            } else {
                                None
                            }
                        }
                        _ => None,
                    };
                    values.push(Typed { name, ..value });
                }
            }
        }
        Ok(values)
    }

    pub(super) fn column(&self, name: &Name, scope: &Scope) -> Result<Typed> {
        let Some((mut value, fields)) = scope.find(name)?.or_else(|| self.variable(name, scope)) else {
            return match name.join(".").to_lowercase().as_str() {
                "grouping__id" => Ok(Typed {
                    name: Some(name[0].clone()),
                    ..self.expression(&Expr::call("grouping_id", Vec::new()), scope)?
                }),
                bare if BARE_FUNCTIONS.contains(&bare) => functions::call(
                    if bare.ends_with("user") { "current_user" } else { bare },
                    Vec::new(),
                    scope.context(),
                ),
                _ => Err(scope.unresolved(name)),
            };
        };
        self.growth.copy(&value.expr)?;
        for field in fields {
            value = Typed { name: Some(field.clone()), ..access::field(value, field, scope.context())? };
        }
        Ok(value)
    }

    /// The session variable that `name` starts with, and the rest of the name.
    fn variable<'n>(&self, name: &'n [String], scope: &Scope) -> Option<(Typed, &'n [String])> {
        (1..=name.len().min(3)).rev().filter(|_| scope.env.namespace.is_temporary).find_map(|used| {
            let key = super::variable_name(&name[..used])?;
            let value =
                Typed { sql: key.clone(), name: Some(key.clone()), ..self.state.variables.get(&key)?.value.clone() };
            self.uses.borrow_mut().variables.insert(key);
            Some((value, &name[used..]))
        })
    }

    /// The columns of an expression that stands for any number of them.
    pub(super) fn expansion(&self, expr: &Expr, scope: &Scope) -> Result<Option<Vec<Attribute>>> {
        Ok(Some(match expr {
            Expr::Star { target, except } => self.star(target, except, scope)?,
            Expr::FrameStar(frame) => self.frame_star(*frame, scope)?,
            Expr::Matching(pattern) => {
                let flags = if scope.context().case_sensitive { "" } else { "(?i)" };
                let regex = fancy_regex::Regex::new(&format!("{flags}^(?:{pattern})$"));
                let regex =
                    regex.map_err(|error| err!(INVALID_PARAMETER_VALUE.PATTERN, "'{}': {error}", excerpt(pattern)))?;
                let matches = |column: &&Attribute| !column.hidden && regex.is_match(&column.name).unwrap_or(false);
                scope.columns.iter().filter(matches).cloned().collect()
            }
            _ => return Ok(None),
        }))
    }

    /// `*`, `table.*` or `struct.*`.
    fn star(&self, target: &Name, except: &[Name], scope: &Scope) -> Result<Vec<Attribute>> {
        let in_target = |attribute: &&Attribute| {
            let is_extra = attribute.is_metadata() || attribute.partitions.is_some();
            attribute.is_in(target, scope.context()) && !(attribute.hidden && target.is_empty()) && !is_extra
        };
        let mut attributes: Vec<Attribute> = scope.columns.iter().filter(in_target).cloned().collect();
        if attributes.is_empty() && !target.is_empty() {
            attributes = self.fields_of(target, scope)?;
        }
        // The keys of a USING join come first in `table.*` too.
        attributes.sort_by_key(|attribute| !attribute.hidden);
        attributes.iter_mut().for_each(|attribute| attribute.hidden = false);
        for name in except {
            match find_in(&attributes, name, scope.context())? {
                Some((found, used)) if used == name.len() => {
                    let excluded = found.value.expr.clone();
                    attributes.retain(|attribute| attribute.value.expr != excluded);
                }
                Some((found, used)) => {
                    let (old, new) =
                        (found.value.expr.clone(), without_field(found.reference(), &name[used..], scope)?);
                    attributes
                        .iter_mut()
                        .filter(|attribute| attribute.value.expr == old)
                        .for_each(|attribute| attribute.value = new.clone());
                }
                None => return Err(unresolved_column(name, attributes.iter().map(|attribute| &attribute.name))),
            }
        }
        Ok(attributes)
    }

    fn fields_of(&self, target: &Name, scope: &Scope) -> Result<Vec<Attribute>> {
        if scope.find(target)?.is_none() {
            bail!(
                CANNOT_RESOLVE_STAR_EXPAND,
                "{} is neither a table nor a column here, so it has no `*`.",
                quoted(target)
            );
        }
        let value = self.column(target, scope)?;
        let DataType::Struct(fields) = &value.data_type else {
            bail!(
                CANNOT_RESOLVE_STAR_EXPAND,
                "{} is {}: only a table or a struct has a `*`.",
                quoted(target),
                value.data_type.sql()
            );
        };
        let attribute = |(at, field)| {
            access::field_at(value.clone(), at, field, scope.context()).map(|value| Attribute::new(&field.name, value))
        };
        fields.iter().enumerate().map(attribute).collect()
    }
}

/// A struct without the field at the end of `path`.
fn without_field(value: Typed, path: &[String], scope: &Scope) -> Result<Typed> {
    let (context, mut kept) = (scope.context(), Vec::new());
    if !matches!(value.data_type, DataType::Struct(_)) {
        bail!(EXCEPT_NESTED_COLUMN_INVALID_TYPE, "`{}` is no struct, so EXCEPT cannot drop a field of it.", value.sql);
    }
    access::field(value.clone(), &path[0], context)?;
    for (at, field) in value.data_type.fields().iter().enumerate() {
        let part = access::field_at(value.clone(), at, field, context)?;
        match names_match(&field.name, &path[0], context.case_sensitive) {
            true if path.len() == 1 => {}
            true => kept.push(Typed { name: part.name.clone(), ..without_field(part, &path[1..], scope)? }),
            false => kept.push(part),
        }
    }
    construct::row(kept, context)
}

fn typed_text(data_type: &DataType, text: &str, scope: &Scope) -> Result<Typed> {
    let zone = scope.context().zone;
    let value = match data_type {
        DataType::Date => datetime::parse_date(text).map(Value::Date),
        DataType::Time(_) => datetime::parse_time(text).map(Value::Time),
        DataType::Timestamp => datetime::parse_timestamp(text, zone).map(Value::Timestamp),
        _ => datetime::parse_local_timestamp(text).map(|(micros, _)| Value::TimestampNtz(micros)),
    };
    let value = value.or_else(|| conversion::special_moment(text, data_type, scope.context()));
    Typed::literal(
        value.ok_or_else(|| err!(INVALID_TYPED_LITERAL, "'{}' is not a valid {}.", excerpt(text), data_type.sql()))?,
        zone,
    )
}
