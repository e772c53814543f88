//! The relations that tables and files are.

use std::sync::Arc;

use super::Analyzer;
use super::relation::{Attribute, Relation, aliased};
use super::sources::Source;
use crate::catalog::{CATALOG_NAME, TableName, fold_name};
use crate::error::Result;
use crate::functions::Context;
use crate::functions::conversion::cast;
use crate::functions::length::padded;
use crate::jdbc::{self, JdbcTable};
use crate::plan::Name;
use crate::storage::FileTable;
use crate::types::cast::Mode;
use crate::types::same_name;

impl Analyzer<'_> {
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
        if let Some(table) = table {
            // The parts that the query gave keep its spelling, which counts where names are case-sensitive.
            let mut qualifier = vec![CATALOG_NAME.to_owned(), table.database.clone(), table.table.clone()];
            qualifier.splice(qualifier.len().saturating_sub(name.len()).., name.iter().cloned());
            relation.attributes.iter_mut().for_each(|attribute| attribute.qualifier = qualifier.clone());
            self.uses.borrow_mut().tables.insert(table);
        }
        Ok(relation)
    }

    fn files(&self, files: Arc<FileTable>, table: Option<&TableName>, context: &Context) -> Result<Relation> {
        let label = table.map_or_else(|| "files".into(), |name| format!("{}.{}", name.database, name.table));
        self.read.borrow_mut().push(files.version());
        let (mut columns, metadata) = (files.columns(), files.metadata_column());
        let (width, order) = (columns.len(), files.order.clone());
        columns.push(metadata);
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
}
