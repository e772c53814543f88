//! Creating and dropping tables.

use super::Executor;
use super::insert::require_unread;
use crate::analyzer::Matching;
use crate::catalog::{Buckets, TableDefinition, table_exists};
use crate::error::{Result, bail, classes, unsupported};
use crate::plan::{CreateTable, IfExists, Plan, TableFormat};
use crate::storage::{Data, Destination, Format, Rows, retry_on_conflict};
use crate::types::{names_of, same_name};

impl Executor<'_> {
    /// Tells whether the table is new.
    pub(crate) async fn create_table(&self, create: &CreateTable) -> Result<bool> {
        const ATTEMPTS: usize = 3;
        self.warehouse.actor.require_writer()?;
        // When two statements create one table at once, the loser starts again and finds it.
        for _ in 1..ATTEMPTS {
            match self.try_create_table(create).await {
                Err(error) if create.if_exists != IfExists::Fail && error.is(classes::TABLE_OR_VIEW_ALREADY_EXISTS) => {
                }
                outcome => return outcome,
            }
        }
        self.try_create_table(create).await
    }

    async fn try_create_table(&self, create: &CreateTable) -> Result<bool> {
        let name = self.state.table_name(&create.name)?;
        let existing = self.warehouse.find_table(&name).await?;
        let is_jdbc = matches!(&create.format, Some(TableFormat::Using(format)) if crate::catalog::is_jdbc(format));
        match (&existing, create.if_exists, &create.query) {
            (Some(_), IfExists::Ignore, _) => return Ok(false),
            (Some(view), IfExists::Append | IfExists::Replace, _) if view.is_view() => {
                bail!(EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE, "Cannot save to {name}, which is a view.")
            }
            (Some(table), IfExists::Append, Some(query)) if table.is_jdbc() => {
                if create.options.clone().into_pairs().next().is_some() || !create.partition_by.is_empty() {
                    return Err(unsupported(format_args!("options for an append to {name}, which has its own")));
                }
                return self
                    .insert_into_jdbc(table, query, Matching::ByNameInFull, IfExists::Append)
                    .await
                    .map(|()| false);
            }
            (Some(_), IfExists::Replace, Some(_)) if is_jdbc => {
                return Err(unsupported("replacing a table by one with the format jdbc. Drop it first"));
            }
            (Some(table), IfExists::Append, Some(query)) => {
                return self.append(table, create, query, Matching::ByNameInFull).await.map(|()| false);
            }
            (Some(_), IfExists::Replace, Some(_)) | (None, ..) => {}
            (Some(_), ..) => return Err(table_exists(&name)),
        }
        if is_jdbc {
            return self.create_jdbc_table(create, &name).await.map(|()| true);
        }
        let Some(query) = &create.query else {
            return self.warehouse.create_table(&self.define(create, &name, None).await?).await.map(|()| true);
        };
        let started = self.start(|| async {
            let query = self.analyze(query).await?;
            require_unread(&query, &name)?;
            let table = self.define(create, &name, Some(&query.columns)).await?;
            if table.is_hive() && table.is_partitioned() {
                self.allow_dynamic_partitions()?;
            }
            Ok((query.stored_in(&table, Matching::ByNameInFull, &[], &self.state)?, table))
        });
        let started = started.await?;
        let format = self.format_of(&started.extra, None)?;
        let (rows, table) = started.into_rows(query, format, true);
        match create.if_exists {
            IfExists::Replace => self.warehouse.replace_table(&table, rows).await?,
            _ => self.warehouse.create_table_as(&table, rows).await?,
        }
        Ok(existing.is_none())
    }

    pub(super) async fn append(
        &self,
        table: &TableDefinition,
        create: &CreateTable,
        query: &Plan,
        matching: Matching<'_>,
    ) -> Result<()> {
        let (rows, fixed) =
            (self.rows_to_append(table, create, query, matching).await?, vec![None; table.partition_columns().len()]);
        self.warehouse.insert(table, rows, &Destination { fixed, ..Destination::default() }).await
    }

    /// Whatever the writer says about the table must be true of it.
    pub(super) async fn rows_to_append(
        &self,
        table: &TableDefinition,
        create: &CreateTable,
        query: &Plan,
        matching: Matching<'_>,
    ) -> Result<Rows> {
        let differs = |what: &str, given: &dyn std::fmt::Display, actual: &dyn std::fmt::Display| {
            bail!(
                INVALID_REQUEST,
                "Cannot append to {} with the {what} {given}: the table's is {actual}.",
                table.name()
            )
        };
        let partitioning: Vec<&str> = names_of(table.partition_columns()).collect();
        let agrees = create.partition_by.len() == partitioning.len()
            && create.partition_by.iter().zip(&partitioning).all(|(a, b)| same_name(a, b));
        if !create.partition_by.is_empty() && !agrees {
            return differs(
                "partitioning",
                &format_args!("({})", create.partition_by.join(", ")),
                &format_args!("({})", partitioning.join(", ")),
            );
        }
        let shown = |buckets: &Buckets| {
            format!("{} by {:?}, sorted by {:?}", buckets.count, buckets.columns, buckets.sorted_by).to_lowercase()
        };
        let own = table.buckets().as_ref().map_or("none".into(), shown);
        if let Some(given) = create.buckets.as_ref().map(shown).filter(|given| *given != own) {
            return differs("buckets", &given, &own);
        }
        if let Some(TableFormat::Using(format)) = &create.format
            && !format.eq_ignore_ascii_case(table.format())
            && !format.eq_ignore_ascii_case(table.provider())
        {
            return differs("format", format, &table.format());
        }
        if let Some(location) =
            self.given_location(create, table.name()).await?.filter(|location| location.to_string() != table.location)
        {
            return differs("location", &location, &table.location);
        }
        let format = Format::of_table(table, None, &create.options, &self.state.conf)?;
        let plan = || async { Ok((self.analyze(query).await?.stored_in(table, matching, &[], &self.state)?, ())) };
        Ok(self.start(plan).await?.into_rows(query, format, false).0)
    }

    /// Like Spark, it also drops a view.
    pub(super) async fn drop_table(&self, name: &[String], if_exists: bool) -> Result<()> {
        if self.drop_temp_view(name)? {
            return Ok(());
        }
        let drop = || async {
            let name = self.state.table_name(name)?;
            // Another engine may have given it columns that cannot be read.
            let found = self.warehouse.find_any_table(&name).await?;
            let table = self.warehouse.or_missing(found, &name, Vec::new()).await?;
            self.warehouse.drop_table(&table, Data::of(&table)).await
        };
        match retry_on_conflict(drop).await {
            Err(error) if if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => Ok(()),
            dropped => dropped,
        }
    }
}
