//! A persistent view, in the properties that Spark keeps it in.

use super::spark_table::{CREATED_BY, VIEW, numbered};
use super::{CATALOG_NAME, HiveFormat, Parameters, TableDefinition};
use crate::conf::ANSI;

pub(super) const PREFIX: &str = "view.";
const SCHEMA_MODE: &str = "view.schemaMode";

/// What becomes of a view when the columns of its query change.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum SchemaMode {
    /// Its types stay, and only safe casts reach them.
    Binding,
    /// Its types stay, and any cast reaches them.
    #[default]
    Compensation,
    /// It takes the new types.
    TypeEvolution,
    /// It takes the new columns.
    Evolution,
}

impl SchemaMode {
    pub(crate) const ALL: [Self; 4] = [Self::Binding, Self::Compensation, Self::TypeEvolution, Self::Evolution];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Binding => "BINDING",
            Self::Compensation => "COMPENSATION",
            Self::TypeEvolution => "TYPE EVOLUTION",
            Self::Evolution => "EVOLUTION",
        }
    }
}

/// What gave a view's or function's text its meaning when it was defined.
#[derive(Debug, Clone, Default)]
pub(crate) struct Origin {
    pub database: String,
    pub settings: Parameters,
}

impl Origin {
    pub(super) fn read(parameters: &Parameters, prefix: &str, own_database: &str) -> Self {
        let namespace = numbered(parameters, &format!("{prefix}catalogAndNamespace.part"));
        let setting_prefix = format!("{prefix}sqlConfig.");
        let setting =
            |(key, value): (&String, &String)| Some((key.strip_prefix(&setting_prefix)?.into(), value.clone()));
        Self {
            database: namespace.get(1).map_or(own_database, String::as_str).to_owned(),
            settings: parameters.iter().filter_map(setting).collect(),
        }
    }

    pub(super) fn write(&self, parameters: &mut Parameters, prefix: &str) {
        for (key, value) in [("numParts", "2"), ("part.0", CATALOG_NAME), ("part.1", &self.database)] {
            parameters.insert(format!("{prefix}catalogAndNamespace.{key}"), value.to_owned());
        }
        parameters.extend(self.settings.iter().map(|(key, value)| (format!("{prefix}sqlConfig.{key}"), value.clone())));
    }
}

#[derive(Debug, Clone)]
pub(crate) struct ViewQuery {
    pub text: String,
    pub origin: Origin,
    /// The query's column for each of the view's. A view of Hive's has none, and matches by position.
    pub outputs: Vec<String>,
    pub mode: SchemaMode,
}

impl TableDefinition {
    pub(crate) fn view_query(&self) -> Option<ViewQuery> {
        let table = Some(&self.stored.table).filter(|_| self.is_view())?;
        let mode = SchemaMode::ALL.into_iter().find(|mode| self.parameter(SCHEMA_MODE) == Some(mode.name()));
        let mut origin = Origin::read(&table.parameters, PREFIX, &table.name.database);
        // A view that does not say has the mode of its maker, and Hive and Spark before 4 were not in ANSI's.
        let major_version = self.parameter(CREATED_BY).and_then(|version| version.split('.').next()?.parse().ok());
        origin.settings.entry(ANSI.key.into()).or_insert_with(|| (major_version >= Some(4u32)).to_string());
        Some(ViewQuery {
            text: table.view_expanded_text.clone().or_else(|| table.view_original_text.clone()).unwrap_or_default(),
            origin,
            outputs: numbered(&table.parameters, "view.query.out.col"),
            mode: mode.unwrap_or(SchemaMode::Binding),
        })
    }

    /// Makes it a view, whatever it was.
    pub(crate) fn set_view_query(&mut self, query: &ViewQuery) {
        let table = &mut self.stored.table;
        (table.table_type, table.storage.location) = (VIEW.into(), None);
        (table.view_original_text, table.view_expanded_text) = (Some(query.text.clone()), Some(query.text.clone()));
        HiveFormat::PLACEHOLDER.apply_to(&mut table.storage);
        let parameters = &mut table.parameters;
        parameters.retain(|key, _| !key.starts_with(PREFIX));
        parameters.insert(SCHEMA_MODE.into(), query.mode.name().into());
        for (at, name) in query.outputs.iter().enumerate() {
            parameters.insert("view.query.out.numCols".into(), (at + 1).to_string());
            parameters.insert(format!("view.query.out.col.{at}"), name.clone());
        }
        query.origin.write(parameters, PREFIX);
    }
}
