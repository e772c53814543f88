//! The relations that tables, files and persistent views are.

use std::sync::Arc;

use super::Analyzer;
use super::relation::{Attribute, Relation, aliased};
use super::scope::{Env, Namespace};
use super::sources::{Source, StoredView};
use crate::catalog::{CATALOG_NAME, SchemaMode, TableName, fold_name};
use crate::error::{Result, bail, err};
use crate::functions::conversion::cast;
use crate::functions::length::padded;
use crate::functions::{Context, Typed};
use crate::jdbc::{self, JdbcTable};
use crate::plan::{Name, View};
use crate::storage::FileTable;
use crate::types::cast::Mode;
use crate::types::coercion::can_up_cast;
use crate::types::{names_match, quoted_list, same_name};

impl Analyzer<'_> {
    pub(super) fn view(&self, view: &View, context: &Context) -> Result<Relation> {
        let context = context.under(&view.conf);
        let mut relation = self.relation(&view.plan, &Env::new(&context, Namespace::of_view(view)))?;
        for (attribute, comment) in relation.attributes.iter_mut().zip(&view.comments) {
            attribute.comment = comment.clone().or(attribute.comment.take());
        }
        Ok(relation)
    }

    /// `name` is how the query spelt it, if it did.
    pub(super) fn source(&self, source: Source, name: &Name, context: &Context) -> Result<Relation> {
        let (mut relation, table) = match source {
            Source::Files(files, table) => (self.files(files, table.as_ref(), context)?, table),
            Source::Jdbc(remote, table) => (self.jdbc(remote, context)?, table),
            Source::View(view) => (self.stored_view(&view, context)?, Some(view.name.clone())),
            Source::Catalog(rows, name) => {
                // The catalog has no version, so no cached rows may stand for it.
                self.read.borrow_mut().push(uuid::Uuid::new_v4().to_string());
                (self.local(&rows)?, Some(name))
            }
            Source::GlobalView(view) => {
                let own_name = name.last().map_or("", String::as_str);
                self.uses.borrow_mut().global_views.insert(fold_name(own_name));
                self.read.borrow_mut().push(view.id.to_string());
                let mut relation = aliased(self.view(&view, context)?, own_name, &[])?;
                relation.attributes.iter_mut().for_each(|attribute| attribute.qualifier = name.clone());
                return Ok(relation);
            }
        };
        if let Some(name) = table {
            let qualifier = vec![CATALOG_NAME.to_owned(), name.database.clone(), name.table.clone()];
            relation.attributes.iter_mut().for_each(|attribute| attribute.qualifier = qualifier.clone());
            self.uses.borrow_mut().tables.insert(name);
        }
        Ok(relation)
    }

    fn files(&self, files: Arc<FileTable>, table: Option<&TableName>, context: &Context) -> Result<Relation> {
        let label = table.map_or_else(|| "files".into(), |name| format!("{}.{}", name.database, name.table));
        self.read.borrow_mut().push(files.version());
        let (mut columns, metadata) = (files.columns(), files.metadata_column());
        let (width, order) = (columns.len(), files.order.clone());
        columns.extend(metadata);
        let mut relation = self.scan(&label, files, &columns)?;
        relation.attributes[width..].iter_mut().for_each(|attribute| attribute.hidden = true);
        if !columns.iter().any(|column| column.length.has_char()) {
            let place = |name: &str| order.iter().position(|other| same_name(other, name)).unwrap_or(usize::MAX);
            relation.attributes.sort_by_cached_key(|attribute| place(&attribute.name));
            return Ok(relation);
        }
        for (attribute, column) in relation.attributes.iter_mut().zip(&columns) {
            attribute.value = padded(attribute.value.clone(), column, context)?;
        }
        self.project(relation.plan, relation.attributes, Vec::new())
    }

    fn jdbc(&self, remote: Arc<JdbcTable>, context: &Context) -> Result<Relation> {
        self.uses.borrow_mut().jdbc = true;
        self.read.borrow_mut().push(jdbc::version().to_string());
        let relation = self.scan("jdbc", remote.clone(), &remote.columns())?;
        let as_wanted = |(read, column): (&Attribute, &crate::types::StructField)| {
            let value = cast(read.reference(), &column.data_type, &context.in_mode(Mode::Ansi))?;
            Ok(Attribute::of_field(column, value))
        };
        let attributes = relation.attributes.iter().zip(&remote.wanted).map(as_wanted).collect::<Result<_>>()?;
        self.project(relation.plan, attributes, Vec::new())
    }

    /// A view keeps the columns that it was defined with, although its query may have others by now.
    fn stored_view(&self, view: &StoredView, context: &Context) -> Result<Relation> {
        self.read.borrow_mut().push(view.query.text.clone());
        let Relation { plan, attributes } = self.view(&view.body, context)?.trimmed()?;
        if view.query.mode == SchemaMode::Evolution {
            return Ok(Relation { plan, attributes });
        }
        let context = context.under(&view.body.conf).in_mode(Mode::Ansi);
        let outputs = &view.query.outputs;
        let mut fitted = Vec::new();
        for (at, column) in view.columns.iter().enumerate() {
            let found = match outputs.get(at) {
                // A name may come twice in the query, if the view gives its columns others.
                Some(name) => {
                    let is_it = |other: &str| names_match(other, name, context.case_sensitive);
                    let all: Vec<&Attribute> = attributes.iter().filter(|attribute| is_it(&attribute.name)).collect();
                    let count = |names: &[String]| names.iter().filter(|other| is_it(other)).count();
                    all.get(count(&outputs[..at])).copied().filter(|_| all.len() == count(outputs))
                }
                None => attributes.get(at).filter(|_| attributes.len() == view.columns.len()),
            };
            let found = found.ok_or_else(|| {
                let (name, now) = (
                    outputs.get(at).unwrap_or(&column.name),
                    quoted_list(attributes.iter().map(|attribute| attribute.name.as_str())),
                );
                err!(
                    INCOMPATIBLE_VIEW_SCHEMA_CHANGE,
                    "The view {} needs the column `{name}`, but its query has {now}. Define it anew.",
                    view.name
                )
            })?;
            let value = as_declared(found.reference(), column, view, &context)?;
            let length = if view.query.mode == SchemaMode::TypeEvolution { &found.length } else { &column.length };
            fitted.push(Attribute {
                comment: column.comment.clone(),
                length: length.clone(),
                ..Attribute::new(&column.name, value)
            });
        }
        self.project(plan, fitted, Vec::new())
    }
}

fn as_declared(
    value: Typed,
    column: &crate::types::StructField,
    view: &StoredView,
    context: &Context,
) -> Result<Typed> {
    match view.query.mode {
        SchemaMode::Binding if !can_up_cast(&value.data_type, &column.data_type) => bail!(
            CANNOT_UP_CAST_DATATYPE,
            "The column `{}` of the view {} is {}, which cannot hold every {} of its query.",
            column.name,
            view.name,
            column.data_type.sql(),
            value.data_type.sql()
        ),
        SchemaMode::Binding | SchemaMode::Compensation => cast(value, &column.data_type.to_nullable(), context),
        SchemaMode::TypeEvolution | SchemaMode::Evolution => Ok(value),
    }
}
