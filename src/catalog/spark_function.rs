//! A SQL function inside a Hive function: Spark keeps its properties as JSON, cut into numbered resources.

use super::{Function, Origin, Parameters, TableName};
use crate::error::{Result, err, unsupported};

const CLASS_NAME: &str = "sqlFunction.";
const PART_CHARS: usize = 3997;
const NUMBER_WIDTH: usize = 3;

/// Its parts are SQL text.
#[derive(Debug, Clone, Default)]
pub(crate) struct SqlFunction {
    /// As in `a INT, b STRING DEFAULT 'x'`.
    pub parameters: String,
    /// A type or, for a table function, a list of columns.
    pub returns: String,
    pub is_table: bool,
    pub body: String,
    pub body_is_query: bool,
    pub comment: Option<String>,
    pub deterministic: bool,
    pub reads_tables: bool,
    pub origin: Origin,
}

impl SqlFunction {
    pub(crate) fn read(function: &Function) -> Result<Self> {
        if function.class_name != CLASS_NAME {
            return Err(unsupported(format_args!("the Java function {} ({})", function.name, function.class_name)));
        }
        let mut parts: Vec<&str> = function.resources.iter().map(|(_, part)| part.as_str()).collect();
        parts.sort_unstable();
        let json: String = parts.iter().filter_map(|part| part.get(NUMBER_WIDTH..)).collect();
        let properties: Parameters = serde_json::from_str(&json)
            .map_err(|_| err!(METASTORE_UNAVAILABLE, "The metastore holds a damaged function {}.", function.name))?;
        let text = |key: &str| properties.get(&format!("{CLASS_NAME}{key}")).cloned();
        let is = |key: &str, wanted: &str| text(key).as_deref() == Some(wanted);
        Ok(Self {
            parameters: text("inputParam").unwrap_or_default(),
            returns: text("returnType").unwrap_or_default(),
            is_table: is("isTableFunc", "true"),
            body: text("query").or_else(|| text("expression")).unwrap_or_default(),
            body_is_query: text("query").is_some(),
            comment: text("comment"),
            deterministic: !is("deterministic", "false"),
            reads_tables: is("containsSQL", "false"),
            origin: Origin::read(&properties, "", &function.name.database),
        })
    }

    pub(crate) fn stored_as(&self, name: TableName, owner: Option<String>) -> Function {
        let now = chrono::Utc::now();
        let facts = [
            ("inputParam", Some(self.parameters.clone()).filter(|parameters| !parameters.is_empty())),
            ("returnType", Some(self.returns.clone())),
            ("isTableFunc", Some(self.is_table.to_string())),
            (if self.body_is_query { "query" } else { "expression" }, Some(self.body.clone())),
            ("comment", self.comment.clone()),
            ("deterministic", Some(self.deterministic.to_string())),
            ("containsSQL", Some((!self.reads_tables).to_string())),
            ("createTime", Some(now.timestamp_millis().to_string())),
        ];
        let mut properties: Parameters =
            facts.into_iter().filter_map(|(key, value)| Some((format!("{CLASS_NAME}{key}"), value?))).collect();
        self.origin.write(&mut properties, "");
        let json: Vec<char> = properties.into_iter().collect::<serde_json::Value>().to_string().chars().collect();
        let part =
            |(at, part): (usize, &[char])| ("FILE".into(), format!("{at:0NUMBER_WIDTH$}{}", String::from_iter(part)));
        Function {
            name,
            class_name: CLASS_NAME.into(),
            owner,
            create_time: now.timestamp(),
            resources: json.chunks(PART_CHARS).enumerate().map(part).collect(),
            ..Function::default()
        }
    }
}
