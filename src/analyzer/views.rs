//! Views. One keeps the columns that it was defined with, although its query may have others by now.

use super::Analyzer;
use super::relation::{Attribute, Relation, aliased};
use super::scope::{Env, Namespace};
use super::sources::StoredView;
use crate::catalog::SchemaMode;
use crate::error::{Result, bail, err};
use crate::functions::conversion::cast;
use crate::functions::{Context, Typed};
use crate::plan::{View, ViewColumns};
use crate::types::cast::Mode;
use crate::types::coercion::can_up_cast;
use crate::types::{StructField, names_match, names_of, quoted_list};

/// The columns that a view promises, and how its query's are fitted to them.
struct ViewSchema<'a> {
    view: String,
    columns: &'a [StructField],
    /// The query's column for each of the view's. A view of Hive's has none, and matches by position.
    outputs: &'a [String],
    mode: SchemaMode,
}

impl ViewSchema<'_> {
    /// The query's column for the view's column `at`.
    fn source_of<'q>(&self, at: usize, query: &'q [Attribute], context: &Context) -> Result<&'q Attribute> {
        let found = match self.outputs.get(at) {
            // A name may come twice in the query, if the view gives its columns others.
            Some(name) => {
                let is_it = |other: &str| names_match(other, name, context.case_sensitive);
                let all: Vec<&Attribute> = query.iter().filter(|attribute| is_it(&attribute.name)).collect();
                let count = |names: &[String]| names.iter().filter(|other| is_it(other)).count();
                all.get(count(&self.outputs[..at])).copied().filter(|_| all.len() == count(self.outputs))
            }
            None => query.get(at).filter(|_| query.len() == self.columns.len()),
        };
        found.ok_or_else(|| {
            let name = self.outputs.get(at).unwrap_or(&self.columns[at].name);
            let present = quoted_list(query.iter().map(|attribute| attribute.name.as_str()));
            err!(
                INCOMPATIBLE_VIEW_SCHEMA_CHANGE,
                "The view {} needs the column `{name}`, but its query has {present}. Define it anew.",
                self.view
            )
        })
    }

    fn as_declared(&self, value: Typed, column: &StructField, context: &Context) -> Result<Typed> {
        match self.mode {
            SchemaMode::Binding if !can_up_cast(&value.data_type, &column.data_type) => bail!(
                CANNOT_UP_CAST_DATATYPE,
                "The column `{}` of the view {} is {}, which cannot hold every {} of its query.",
                column.name,
                self.view,
                column.data_type.sql(),
                value.data_type.sql()
            ),
            SchemaMode::Binding | SchemaMode::Compensation => {
                cast(value, &column.data_type.to_nullable(), &context.in_mode(Mode::Ansi))
            }
            SchemaMode::TypeEvolution | SchemaMode::Evolution => Ok(value),
        }
    }
}

fn has_columns(query: &Relation, columns: &[StructField]) -> bool {
    let is_same = |(attribute, column): (&Attribute, &StructField)| {
        attribute.name == column.name && attribute.value.data_type == column.data_type
    };
    query.visible().count() == columns.len() && query.visible().zip(columns).all(is_same)
}

impl Analyzer<'_> {
    pub(super) fn view(&self, view: &View, context: &Context) -> Result<Relation> {
        let context = context.under(&view.conf);
        let query = self.relation(&view.plan, &Env::new(&context, Namespace::of_view(view)))?;
        match &view.columns {
            Some(columns) => self.temp_view(query, columns, &context),
            None => Ok(query),
        }
    }

    fn temp_view(&self, mut query: Relation, columns: &ViewColumns, context: &Context) -> Result<Relation> {
        // An unchanged query stays as it is, with its hidden columns and the `DataFrame`s that its columns came from.
        if !has_columns(&query, &columns.outputs) {
            let schema = ViewSchema {
                view: format!("`{}`", columns.view),
                columns: &columns.outputs,
                outputs: &Vec::from_iter(names_of(&columns.outputs).map(str::to_owned)),
                mode: SchemaMode::Binding,
            };
            query = self.fitted(query.trimmed()?, &schema, context)?;
        }
        let names = Vec::from_iter(columns.declared.iter().map(|(name, _)| name.clone()));
        let mut relation = aliased(query, &columns.view, &names)?;
        for (attribute, field) in relation.attributes.iter_mut().filter(|own| !own.hidden).zip(columns.fields()) {
            attribute.comment = field.comment;
        }
        Ok(relation)
    }

    pub(super) fn stored_view(&self, view: &StoredView, context: &Context) -> Result<Relation> {
        self.read.borrow_mut().push(view.query.text.clone());
        let query = self.view(&view.body, context)?.trimmed()?;
        if view.query.mode == SchemaMode::Evolution {
            return Ok(query);
        }
        let schema = ViewSchema {
            view: view.name.to_string(),
            columns: &view.columns,
            outputs: &view.query.outputs,
            mode: view.query.mode,
        };
        self.fitted(query, &schema, &context.under(&view.body.conf))
    }

    fn fitted(&self, query: Relation, schema: &ViewSchema, context: &Context) -> Result<Relation> {
        // A column that is gone is reported before one whose type has changed.
        let sources = (0..schema.columns.len()).map(|at| schema.source_of(at, &query.attributes, context));
        let sources: Vec<&Attribute> = sources.collect::<Result<_>>()?;
        let mut fitted = Vec::new();
        for (source, column) in sources.into_iter().zip(schema.columns) {
            let value = schema.as_declared(source.reference(), column, context)?;
            let length = if schema.mode == SchemaMode::TypeEvolution { &source.length } else { &column.length };
            fitted.push(Attribute {
                comment: column.comment.clone(),
                length: length.clone(),
                ..Attribute::new(&column.name, value)
            });
        }
        self.project(query.plan, fitted, Vec::new())
    }
}
