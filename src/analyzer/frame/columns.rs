//! Adding, dropping and renaming columns.

use super::Frame;
use crate::analyzer::Analyzer;
use crate::analyzer::relation::Attribute;
use crate::analyzer::scope::{Clause, Env, Scope, unresolved_column};
use crate::analyzer::structs::{has_same_fields, with_fields, with_fields_of};
use crate::error::{Result, bail, classes};
use crate::plan::{Expr, Plan, Select};
use crate::types::coercion::can_store;
use crate::types::{DataType, StructField, Value, names_match, require_distinct};

fn under_name(column: &Attribute, name: &str) -> Attribute {
    Attribute {
        name: name.to_owned(),
        qualifier: Vec::new(),
        origins: Default::default(),
        is_unnamed: false,
        ..column.clone()
    }
}

pub(super) fn renamed(mut input: Frame, pairs: &[(String, String)], wanted: &[&str], env: &Env) -> Frame {
    let rename = |column: Attribute, (old, new): &(String, String)| {
        if names_match(&column.name, old, env.context.case_sensitive) { under_name(&column, new) } else { column }
    };
    input.show(input.relation.visible().map(|column| pairs.iter().fold(column.clone(), rename)).collect(), wanted);
    input
}

pub(super) fn named(mut input: Frame, names: &[String], wanted: &[&str]) -> Result<Frame> {
    let width = input.relation.visible().count();
    if width != names.len() {
        bail!(ASSIGNMENT_ARITY_MISMATCH, "The DataFrame has {width} columns, but {} names are given.", names.len());
    }
    input.show(input.relation.visible().zip(names).map(|(column, name)| under_name(column, name)).collect(), wanted);
    Ok(input)
}

/// Refuses what `to` would have to invent: a value for NULL, or a number for a text.
fn check_fit(present: Option<&StructField>, wanted: &StructField) -> Result<()> {
    let Some(present) = present else {
        return if wanted.nullable {
            Ok(())
        } else {
            Err(unresolved_column(std::slice::from_ref(&wanted.name), [""; 0]))
        };
    };
    if present.nullable && !wanted.nullable {
        bail!(NULLABLE_COLUMN_OR_FIELD, "`{}` may be NULL, which the schema does not allow.", wanted.name);
    }
    let part = |data_type: &DataType, nullable: bool| StructField::new(&wanted.name, data_type.clone(), nullable);
    match (&present.data_type, &wanted.data_type) {
        (DataType::Struct(own), DataType::Struct(fields)) => fields
            .iter()
            .try_for_each(|field| check_fit(crate::types::position_of(own, &field.name).map(|at| &own[at]), field)),
        (DataType::Array(from, may), DataType::Array(to, can))
        | (DataType::Map(_, from, may), DataType::Map(_, to, can)) => {
            check_fit(Some(&part(from, *may)), &part(to, *can))
        }
        (from, to) if can_store(from, to) => Ok(()),
        (from, to) => {
            bail!(INVALID_COLUMN_OR_FIELD_DATA_TYPE, "`{}` is {}, but must be {}.", wanted.name, from.sql(), to.sql())
        }
    }
}

impl Analyzer<'_> {
    pub(super) fn with_columns(&self, input: Frame, columns: &[Expr], wanted: &[&str], env: &Env) -> Result<Frame> {
        let select = Select::new(Plan::OneRow, [&[Expr::star()], columns].concat());
        let mut selected = self.selected(input.relation, &select, None, env)?;
        let new = selected.outputs.split_off(selected.outputs.len().saturating_sub(columns.len()));
        if !env.context.case_sensitive {
            require_distinct(new.iter().map(|column| column.name.as_str()))?;
        }
        for column in new {
            let is_it = |old: &Attribute| names_match(&old.name, &column.name, env.context.case_sensitive);
            selected.outputs.iter_mut().filter(|old| is_it(old)).for_each(|old| *old = column.clone());
            if !selected.outputs.iter().any(is_it) {
                selected.outputs.push(column);
            }
        }
        self.finish_frame(selected, input.dropped, wanted, env)
    }

    pub(super) fn without(
        &self,
        mut input: Frame,
        names: &[String],
        columns: &[Expr],
        wanted: &[&str],
        env: &Env,
    ) -> Result<Frame> {
        let (scope, mut meant) = (Scope::over(&input.relation.attributes, Clause::Select, env), Vec::new());
        for column in columns {
            match self.expression(column, &scope) {
                Err(error)
                    if error.is(classes::UNRESOLVED_COLUMN) || error.is(classes::CANNOT_RESOLVE_DATAFRAME_COLUMN) => {}
                found => meant.push(found?.expr),
            }
        }
        let is_named =
            |column: &Attribute| names.iter().any(|name| names_match(name, &column.name, env.context.case_sensitive));
        let kept = input.relation.visible().filter(|column| !is_named(column) && !meant.contains(&column.value.expr));
        input.show(kept.cloned().collect(), wanted);
        Ok(input)
    }

    pub(super) fn in_schema(&self, input: Frame, fields: &[StructField], env: &Env) -> Result<Frame> {
        let item = |field: &StructField| {
            let mut found = input
                .columns()
                .filter(|(_, column)| names_match(&column.name, &field.name, env.context.case_sensitive));
            let (first, None) = (found.next(), found.next()) else {
                bail!(AMBIGUOUS_COLUMN_OR_FIELD, "The DataFrame has more than one column `{}`.", field.name);
            };
            check_fit(first.as_ref().map(|(_, column)| column.field()).as_ref(), field)?;
            Ok(match first {
                Some((value, column)) if column.value.data_type == field.data_type => value,
                Some((value, column)) => {
                    with_fields(value, &column.value.data_type, &field.data_type).cast(field.data_type.to_nullable())
                }
                None => Expr::Constant(Value::Null, field.data_type.clone()),
            })
        };
        let items = fields.iter().map(|field| Ok(item(field)?.alias(&field.name))).collect::<Result<_>>()?;
        let mut frame = self.projected(input, items, &[], env)?;
        for (column, field) in frame.relation.attributes.iter_mut().zip(fields) {
            column.value.data_type = field.data_type.clone();
            column.comment = field.comment.clone().or(column.comment.take());
            column.metadata = field.metadata.clone().or(column.metadata.take());
        }
        Ok(frame)
    }

    pub(super) fn union_by_name(&self, left: Frame, right: &Plan, allows_missing: bool, env: &Env) -> Result<Frame> {
        let sides = [left, self.relation(right, env)?.into()];
        let [first, second] =
            sides.each_ref().map(|side| side.relation.visible().map(Attribute::field).collect::<Vec<_>>());
        [&first, &second].into_iter().try_for_each(|side| require_distinct(crate::types::names_of(side)))?;
        let lacking = first.iter().find(|field| crate::types::position_of(&second, &field.name).is_none());
        if let (false, Some(lacking)) = (allows_missing, lacking) {
            let others = crate::types::quoted_list(crate::types::names_of(&second));
            bail!(
                UNRESOLVED_COLUMN_AMONG_FIELD_NAMES,
                "The other DataFrame has no column `{}`, only {others}.",
                lacking.name
            );
        }
        if !allows_missing && first.len() != second.len() {
            bail!(NUM_COLUMNS_MISMATCH, "The DataFrames of a union have {} and {} columns.", first.len(), second.len());
        }
        let (first, second) = (DataType::Struct(first), DataType::Struct(second));
        let all = with_fields_of(&first, &second);
        let are_alike = has_same_fields(&first, &all) && has_same_fields(&second, &with_fields_of(&second, &first));
        if !allows_missing && !are_alike {
            bail!(FIELD_NOT_FOUND, "A struct has a field that the other DataFrame's lacks. Allow missing columns.");
        }
        let aligned = |side: Frame| {
            let item = |field: &StructField| match side
                .columns()
                .find(|(_, column)| names_match(&column.name, &field.name, false))
            {
                Some((value, column)) if has_same_fields(&column.value.data_type, &field.data_type) => value,
                Some((value, column)) => {
                    with_fields(value, &column.value.data_type, &field.data_type).alias(&field.name)
                }
                None => Expr::Constant(Value::Null, field.data_type.clone()).alias(&field.name),
            };
            let items = all.fields().iter().map(item).collect();
            Ok(self.projected(side, items, &[], env)?.relation)
        };
        let inputs = sides.into_iter().map(aligned).collect::<Result<_>>()?;
        Ok(self.combined(crate::plan::SetOperator::Union, true, inputs, env)?.into())
    }
}
