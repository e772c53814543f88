//! Commands: SQL, writes, views, functions and checkpoints.

use bytes::Bytes;
use prost::Message;

use super::protocol::command::CommandType;
use super::protocol::execute_plan_response::ResponseType;
use super::protocol::relation::RelType;
use super::protocol::write_operation::SaveType;
use super::protocol::{self, TableSaveMethod, WriteMode, decode, not_served, required};
use super::translate::Translator;
use crate::error::{Result, bail, unsupported};
use crate::plan::{ColumnMatching, Expr, IfExists, Lifetime, LocalRows, Statement};
use crate::session::{DataFrameWriter, SaveMode};
use crate::threads::lock;
use crate::types::{json, pyspark};

fn relation_of(kind: RelType) -> Bytes {
    protocol::Relation { common: None, rel_type: Some(kind) }.encode_to_vec().into()
}

fn sql_result(relation: Bytes) -> ResponseType {
    ResponseType::SqlCommandResult(protocol::SqlCommandResult { relation })
}

/// The client sends them back when it wants to see them.
fn as_result(rows: &LocalRows) -> Result<ResponseType> {
    let data = pyspark::encode(&pyspark::laid_out(&rows.batch, &rows.columns, &pyspark::schema(&rows.columns))?)?;
    let local = protocol::LocalRelation { data: Some(data.into()), schema: Some(json::write_schema(&rows.columns)) };
    Ok(sql_result(relation_of(RelType::LocalRelation(local))))
}

pub(super) fn no_rows() -> Result<ResponseType> {
    as_result(&LocalRows::of_foreign(Vec::new(), &[])?)
}

pub(super) fn refuse_extras(clustering: &[String], with_schema_evolution: bool) -> Result<()> {
    match (clustering, with_schema_evolution) {
        ([], false) => Ok(()),
        ([], true) => Err(unsupported("withSchemaEvolution")),
        _ => Err(unsupported("clusterBy")),
    }
}

impl Translator<'_> {
    pub(super) async fn command(&mut self, command: protocol::Command) -> Result<Option<ResponseType>> {
        let (command, work) = (required(command.command_type, "command")?, self.work);
        work.statement.describe(&protocol::case_of(&command), Some(work.client.id.clone()));
        if matches!(command, CommandType::SqlCommand(_) | CommandType::CreateDataframeView(_)) {
            self.observed = None;
        }
        match command {
            CommandType::SqlCommand(sql) => return self.sql_command(sql).await.map(Some),
            CommandType::WriteOperation(write) => self.write(write).await?,
            CommandType::WriteStreamOperationStart(start) => return self.start_stream(start).await.map(Some),
            CommandType::StreamingQueryCommand(asked) => return work.ask_query(asked).await.map(Some),
            CommandType::StreamingQueryManagerCommand(asked) => return work.ask_manager(asked).await.map(Some),
            CommandType::WriteOperationV2(write) => self.write_to(write).await?,
            CommandType::RegisterFunction(function) => work.spark.register_function(self.function(&function)?)?,
            CommandType::CreateDataframeView(view) => {
                let lifetime = if view.is_global { Lifetime::Process } else { Lifetime::Session };
                let if_exists = if view.replace { IfExists::Replace } else { IfExists::Fail };
                self.frame(&view.input).await?.create_view(&view.name, lifetime, if_exists).await?;
            }
            CommandType::CheckpointCommand(checkpoint) => {
                let rows = self.frame(&checkpoint.relation).await?.checkpoint().await?;
                let relation_id = uuid::Uuid::new_v4().to_string();
                lock(&work.client.frames).checkpoints.insert(relation_id.clone(), rows.plan());
                let relation = Some(protocol::CachedRemoteRelation { relation_id });
                return Ok(Some(ResponseType::CheckpointCommandResult(protocol::CheckpointCommandResult { relation })));
            }
            CommandType::RemoveCachedRemoteRelationCommand(remove) => {
                lock(&work.client.frames).checkpoints.remove(&required(remove.relation, "relation")?.relation_id);
            }
            other => return Err(not_served("command", &other)),
        }
        Ok(None)
    }

    /// A query is only checked. The client gets it back, to build on.
    async fn sql_command(&mut self, command: protocol::SqlCommand) -> Result<ResponseType> {
        let protocol::SqlCommand { sql: query, args, pos_args, named_arguments, pos_arguments, mut input } = command;
        if input.is_empty() {
            input = relation_of(RelType::Sql(protocol::Sql { query, args, pos_args, named_arguments, pos_arguments }));
        }
        let statement = self.statement(required(decode::<protocol::Relation>(&input)?.rel_type, "relation")?).await?;
        let executor = self.work.spark.executor()?;
        match statement {
            Statement::Command(command) => as_result(&executor.run(&command).await?),
            Statement::Query(plan) => executor.analyze(&plan).await.map(|_| sql_result(input)),
        }
    }

    async fn write(&mut self, write: protocol::WriteOperation) -> Result<()> {
        refuse_extras(&write.clustering_columns, write.with_schema_evolution)?;
        let mode = match write.mode() {
            protocol::SaveMode::Append => SaveMode::Append,
            protocol::SaveMode::Overwrite => SaveMode::Overwrite,
            protocol::SaveMode::Ignore => SaveMode::Ignore,
            protocol::SaveMode::ErrorIfExists | protocol::SaveMode::Unspecified => SaveMode::ErrorIfExists,
        };
        let writer = self.frame(&write.input).await?.write().mode(mode).options(write.options);
        let writer = write.source.into_iter().fold(writer, DataFrameWriter::format);
        let mut writer = writer.partition_by(write.partitioning_columns).sort_by(write.sort_column_names);
        if let Some(buckets) = write.bucket_by {
            writer = writer.bucket_by(buckets.num_buckets.max(0).unsigned_abs(), buckets.bucket_column_names);
        }
        match write.save_type {
            Some(SaveType::Table(table)) if table.save_method() == TableSaveMethod::InsertInto => {
                writer.insert_into(&table.table_name).await
            }
            Some(SaveType::Table(table)) => writer.save_as_table(&table.table_name).await,
            Some(SaveType::Path(path)) => writer.save_to(Some(path)).await,
            None => writer.save_to(None).await,
        }
    }

    async fn write_to(&mut self, write: protocol::WriteOperationV2) -> Result<()> {
        refuse_extras(&write.clustering_columns, write.with_schema_evolution)?;
        let (mode, name) = (write.mode(), &write.table_name);
        let column = |expression| match self.expression(expression)? {
            Expr::Column(name) | Expr::FrameColumn(_, name) => Ok(name.join(".")),
            _ => bail!(UNSUPPORTED_PARTITION_TRANSFORM, "A table can be partitioned only by plain columns."),
        };
        let partition_by: Vec<String> = write.partitioning_columns.iter().map(column).collect::<Result<_>>()?;
        let writer = self.frame(&write.input).await?.write().options(write.options);
        let writer = write.provider.into_iter().fold(writer, DataFrameWriter::format);
        let writer = writer.partition_by(partition_by).properties(write.table_properties);
        if mode == WriteMode::Replace {
            self.work.spark.catalog().get_table(name).await?;
        }
        match mode {
            WriteMode::Create => writer.save_as_table(name).await,
            WriteMode::Replace | WriteMode::CreateOrReplace => {
                writer.mode(SaveMode::Overwrite).save_as_table(name).await
            }
            WriteMode::Append => writer.insert(name, ColumnMatching::ByName).await,
            WriteMode::OverwritePartitions => {
                let dynamic = writer.mode(SaveMode::Overwrite).option("partitionOverwriteMode", "dynamic");
                dynamic.insert(name, ColumnMatching::ByName).await
            }
            WriteMode::Overwrite | WriteMode::Unspecified => Err(unsupported("writeTo(…).overwrite(condition)")),
        }
    }
}
