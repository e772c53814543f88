//! `withField` and `dropFields`, and values that take another struct's fields by name.

use super::Analyzer;
use super::scope::Scope;
use crate::error::{Result, bail};
use crate::functions::collection::access::{field, field_at};
use crate::functions::collection::construct::row;
use crate::functions::{self, Context, Typed};
use crate::plan::Expr;
use crate::types::{DataType, StructField, Value, names_match, position_of};

impl Analyzer<'_> {
    pub(super) fn update_field(
        &self,
        input: &Expr,
        path: &[String],
        new: Option<&Expr>,
        scope: &Scope,
    ) -> Result<Typed> {
        let (input, new) = (self.expression(input, scope)?, new.map(|new| self.expression(new, scope)).transpose()?);
        let change = new.as_ref().map_or("dropfield()".into(), |new| format!("WithField({})", new.sql));
        let sql = format!("update_fields({}, {change})", input.sql);
        Ok(Typed { sql, name: None, ..updated(input, path, new.as_ref(), scope.context())? })
    }
}

fn updated(value: Typed, path: &[String], new: Option<&Typed>, context: &Context) -> Result<Typed> {
    let (DataType::Struct(fields), [name, rest @ ..]) = (&value.data_type, path) else {
        bail!(DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE, "\"{}\" is {}, not a struct.", value.sql, value.data_type.sql());
    };
    // Inside, the struct is known not to be NULL.
    let present = value.clone().never_null();
    let new = match rest {
        [] => new.cloned(),
        _ => Some(updated(field(present.clone(), name, context)?, rest, new, context)?),
    };
    let new = new.map(|new| Typed { name: Some(name.clone()), ..new });
    let is_it = |field: &StructField| names_match(&field.name, name, context.case_sensitive);
    let mut parts = Vec::new();
    for (at, field) in fields.iter().enumerate() {
        parts.extend(if is_it(field) { new.clone() } else { Some(field_at(present.clone(), at, field, context)?) });
    }
    parts.extend(new.filter(|_| !fields.iter().any(is_it)));
    if parts.is_empty() {
        bail!(DATATYPE_MISMATCH.CANNOT_DROP_ALL_FIELDS, "\"{}\" would have no field left.", value.sql);
    }
    let built = row(parts, context)?;
    functions::call("struct if present", vec![value, built], context)
}

/// The fields of `first`, and then those that only `second` has, at every level.
pub(super) fn with_fields_of(first: &DataType, second: &DataType) -> DataType {
    match (first, second) {
        (DataType::Struct(first), DataType::Struct(second)) => {
            let merged = |field: &StructField| match position_of(second, &field.name) {
                Some(at) => {
                    StructField { data_type: with_fields_of(&field.data_type, &second[at].data_type), ..field.clone() }
                }
                None => field.clone(),
            };
            let others = second.iter().filter(|field| position_of(first, &field.name).is_none());
            DataType::Struct(first.iter().map(merged).chain(others.cloned()).collect())
        }
        (DataType::Array(first, nullable), DataType::Array(second, _)) => {
            DataType::array(with_fields_of(first, second), *nullable)
        }
        (DataType::Map(key, first, nullable), DataType::Map(_, second, _)) => {
            DataType::map(DataType::clone(key), with_fields_of(first, second), *nullable)
        }
        _ => first.clone(),
    }
}

/// Whether both have the same fields in the same order, at every level.
pub(super) fn has_same_fields(a: &DataType, b: &DataType) -> bool {
    match (a, b) {
        (DataType::Struct(a), DataType::Struct(b)) => {
            let is_same =
                |(a, b): (&StructField, &StructField)| a.name == b.name && has_same_fields(&a.data_type, &b.data_type);
            a.len() == b.len() && a.iter().zip(b).all(is_same)
        }
        (DataType::Array(a, _), DataType::Array(b, _)) | (DataType::Map(_, a, _), DataType::Map(_, b, _)) => {
            has_same_fields(a, b)
        }
        _ => true,
    }
}

/// `value`, of the type `from`, with the fields that `to` has. Those that it lacks are NULL.
pub(super) fn with_fields(value: Expr, from: &DataType, to: &DataType) -> Expr {
    let inner = |from, to| Box::new(with_fields(Expr::Column(vec!["item".into()]), from, to));
    match (from, to) {
        _ if has_same_fields(from, to) => value,
        (DataType::Struct(present), DataType::Struct(wanted)) => {
            let part = |field: &StructField| match position_of(present, &field.name).map(|at| &present[at]) {
                Some(own) => with_fields(
                    Expr::Field(Box::new(value.clone()), own.name.clone()),
                    &own.data_type,
                    &field.data_type,
                ),
                None => Expr::Constant(Value::Null, field.data_type.clone()),
            };
            let built = Expr::call("struct", wanted.iter().map(|field| part(field).alias(&field.name)).collect());
            Expr::call("struct if present", vec![value.clone(), built])
        }
        (DataType::Array(from, _), DataType::Array(to, _)) => {
            Expr::call("transform", vec![value, Expr::Lambda(vec!["item".into()], inner(from, to))])
        }
        (DataType::Map(_, from, _), DataType::Map(_, to, _)) => Expr::call(
            "transform_values",
            vec![value, Expr::Lambda(vec!["key".into(), "item".into()], inner(from, to))],
        ),
        _ => value,
    }
}
