//! What a write does to files, recorded in the transaction that commits it.
//!
//! ```text
//! staged --commit--> committed --files moved--> applied --expiry--> forgotten
//!    \--failure or expiry--> abandoned --expiry--> forgotten
//! ```
//!
//! A write that adds no files starts at `committed`. Like the model, intents are stored as JSON.

use serde::{Deserialize, Serialize};

use super::TableName;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Intent {
    pub id: String,
    pub table: TableName,
    pub table_id: String,
    /// The hidden folder that holds the new files until they are published.
    pub staging: Option<String>,
    pub create_folders: Vec<String>,
    pub publish: Vec<Publish>,
    pub retire: Vec<Retire>,
    /// Removed if empty, in this order.
    pub remove_folders: Vec<String>,
    pub fate: Fate,
    /// Set if the new files have exactly the rows of the retired ones. In milliseconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compacted_at: Option<i64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Publish {
    pub from: String,
    pub to: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Retire {
    pub file: String,
    /// With `modified`, tells the file from a later one of the same name.
    pub size: u64,
    /// Nanoseconds since 1970.
    pub modified: i64,
    /// The partition values, if the file holds the table's rows.
    pub partition: Option<Vec<String>>,
    /// Where the file lives on, when its table or partition moves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub successor: Option<String>,
}

/// What the commit does to the table, which readers of an earlier version must know.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fate {
    #[default]
    Kept,
    /// Dropped, and every file retired.
    Removed,
    /// Changed in a way that the intent cannot undo, as by a move or by dropping files that stay. Readers start again.
    Detached,
}

impl Intent {
    pub(crate) fn new(table: &TableName, table_id: &str) -> Self {
        Self {
            id: uuid::Uuid::new_v4().to_string(),
            table: table.clone(),
            table_id: table_id.to_owned(),
            ..Self::default()
        }
    }
}
