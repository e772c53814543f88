//! Writes to PostgreSQL, and the tables `USING jdbc` that stand for one of its own.

use super::Executor;
use crate::analyzer::Matching;
use crate::catalog::{NewTable, TableDefinition, TableName, check_name};
use crate::error::{Error, Result, err, unsupported};
use crate::jdbc::{JdbcTable, JdbcWriter, options_of, with_hidden_password};
use crate::plan::{CreateTable, IfExists, Plan};
use crate::storage::Options;

pub(super) fn has_no_files(table: &TableDefinition) -> Error {
    err!(
        UNSUPPORTED_FEATURE.TABLE_OPERATION,
        "{} is a jdbc table, which can only be read, inserted into, renamed and dropped.",
        table.name()
    )
}

fn require_plain(layout: &CreateTable) -> Result<()> {
    let has_layout = !layout.partition_by.is_empty() || layout.buckets.is_some();
    match has_layout || layout.location.is_some() || layout.like.is_some() {
        true => Err(unsupported("partitions, buckets, a location or LIKE with the format jdbc")),
        false => Ok(()),
    }
}

impl Executor<'_> {
    /// An overwrite locks its table, so rows that may come from that table are read first.
    async fn read_ahead(&self, query: &Plan, if_exists: IfExists) -> Result<Plan> {
        match if_exists == IfExists::Replace && self.analyze(query).await?.uses.jdbc {
            true => self.held(query).await,
            false => Ok(query.clone()),
        }
    }

    pub(crate) async fn save_to_jdbc(&self, layout: &CreateTable, query: &Plan) -> Result<()> {
        require_plain(layout)?;
        let writer = JdbcWriter::new(layout.options.clone(), layout.if_exists, &self.warehouse.actor)?;
        let started = self.start_query(&self.read_ahead(query, layout.if_exists).await?).await?;
        writer.write(&started.extra, started.stream, &self.warehouse.actor).await
    }

    /// An overwrite keeps PostgreSQL's table, and empties it.
    pub(super) async fn insert_into_jdbc(
        &self,
        table: &TableDefinition,
        query: &Plan,
        matching: Matching<'_>,
        if_exists: IfExists,
    ) -> Result<()> {
        let mut options: Options = options_of(table);
        options.set("truncate", "true");
        let writer = JdbcWriter::new(options, if_exists, &self.warehouse.actor)?;
        let query = &self.read_ahead(query, if_exists).await?;
        let plan = || async { Ok((self.analyze(query).await?.stored_in(table, matching, &[], &self.state)?, ())) };
        writer.write(&table.columns, self.start(plan).await?.stream, &self.warehouse.actor).await
    }

    /// With a query, it makes PostgreSQL's table too, which stays if ours then cannot be made.
    pub(super) async fn create_jdbc_table(&self, create: &CreateTable, name: &TableName) -> Result<()> {
        require_plain(create)?;
        check_name(&name.table)?;
        let location = self.warehouse.database_folder(&name.database).await?.join(&name.table)?.to_string();
        if let Some(query) = &create.query {
            self.save_to_jdbc(&CreateTable { if_exists: IfExists::Fail, ..create.clone() }, query).await?;
        }
        let mut remote = JdbcTable::open(create.options.clone(), &[], &self.warehouse.actor, &self.state.conf).await?;
        if !create.columns.is_empty() {
            remote = remote.declared_as(&create.columns)?;
        }
        if create.columns.iter().any(|column| column.default.is_some()) {
            return Err(unsupported("DEFAULT in a jdbc table"));
        }
        let (options, login) = with_hidden_password(create.options.clone())?;
        let (provider, storage) = self.storage_for(create.format.as_ref(), &options)?;
        let mut table = NewTable {
            name: name.clone(),
            managed: true,
            provider,
            storage,
            data_columns: remote.wanted,
            location,
            comment: create.comment.clone(),
            properties: create.properties.clone(),
            owner: self.owner(),
            ..NewTable::default()
        }
        .define()?;
        table.stored.table.login = login;
        self.warehouse.create_table(&table).await
    }
}
