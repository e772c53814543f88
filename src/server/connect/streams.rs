//! Starting streaming queries, and asking about them.

use std::time::Duration;

use super::Work;
use super::error::STREAM_EXCEPTION;
use super::protocol::execute_plan_response::ResponseType;
use super::protocol::write_stream_operation_start::{SinkDestination, Trigger as Given};
use super::protocol::{self, AwaitTerminationResult, StreamingQueryInstance, not_served, required};
use super::protocol::{streaming_query_command, streaming_query_command_result};
use super::protocol::{streaming_query_manager_command, streaming_query_manager_command_result};
use super::translate::Translator;
use crate::error::{Result, err, excerpt, unsupported};
use crate::session::{DataStreamWriter, StreamingQuery, StreamingQueryProgress, Trigger, parse_interval};
use crate::threads::lock;

/// How many of a session's ended queries can still be asked about.
const ENDED: usize = 1000;

fn instance(query: &StreamingQuery) -> StreamingQueryInstance {
    let id = protocol::StreamingQueryInstanceId { id: query.id().into(), run_id: query.run_id().into() };
    StreamingQueryInstance { id: Some(id), name: query.name().map(Into::into) }
}

async fn within(millis: Option<i64>, ending: impl Future<Output = Result<()>>) -> Result<AwaitTerminationResult> {
    let patience = millis.map_or(Duration::MAX, |millis| Duration::from_millis(millis.max(0).unsigned_abs()));
    let ended = tokio::time::timeout(patience, ending).await.ok().transpose()?;
    Ok(AwaitTerminationResult { terminated: ended.is_some() })
}

impl Translator<'_> {
    pub(super) async fn start_stream(&mut self, start: protocol::WriteStreamOperationStart) -> Result<ResponseType> {
        if start.foreach_writer.is_some() {
            return Err(unsupported("writeStream.foreach. Use foreachBatch"));
        }
        super::commands::refuse_extras(&start.clustering_column_names, false)?;
        let given = |text: String| Some(text).filter(|text| !text.is_empty()).into_iter();
        let mut writer = self.frame(&start.input).await?.write_stream().partition_by(start.partitioning_column_names);
        writer = start.options.into_iter().fold(writer, |writer, (key, value)| writer.option(key, value));
        writer = given(start.format).fold(writer, DataStreamWriter::format);
        writer = given(start.output_mode).fold(writer, DataStreamWriter::output_mode);
        writer = given(start.query_name).fold(writer, DataStreamWriter::query_name);
        writer = writer.trigger(match start.trigger {
            None => Trigger::ProcessingTime(Duration::ZERO),
            Some(Given::ProcessingTimeInterval(text)) => Trigger::ProcessingTime(parse_interval(&text)?),
            Some(Given::AvailableNow(_)) => Trigger::AvailableNow,
            Some(Given::Once(_)) => Trigger::Once,
            Some(other) => return Err(not_served("trigger", &other)),
        });
        if let Some(function) = start.foreach_batch {
            let python = function.python_function.ok_or_else(|| unsupported("a foreachBatch that is not Python's"))?;
            writer = writer.batch_function(self.work.batch_function(python).await?);
        }
        let query = match start.sink_destination {
            Some(SinkDestination::TableName(name)) => writer.to_table(&name).await?,
            Some(SinkDestination::Path(path)) => writer.option("path", path).start().await?,
            None => writer.start().await?,
        };
        self.work.client.adopt(&query, ENDED);
        Ok(ResponseType::WriteStreamOperationStartResult(instance(&query)))
    }
}

impl Work {
    pub(super) async fn ask_query(&self, asked: protocol::StreamingQueryCommand) -> Result<ResponseType> {
        use streaming_query_command::Command;
        use streaming_query_command_result::ResultType as Answer;
        let id = required(asked.query_id, "query")?;
        let query = lock(&self.client.streams).iter().rfind(|query| query.run_id() == id.run_id).cloned();
        let query = query.ok_or_else(|| err!(STREAM_NOT_FOUND, "The session has no query {}.", excerpt(&id.id)))?;
        let progress = |all: &[StreamingQueryProgress]| {
            let recent_progress_json = all.iter().map(StreamingQueryProgress::json).collect();
            Some(Answer::RecentProgress(protocol::RecentProgressResult { recent_progress_json }))
        };
        let result_type = match required(asked.command, "command")? {
            Command::Status(_) => {
                let (is_active, status) = (query.is_active(), query.status());
                Some(Answer::Status(protocol::StatusResult {
                    status_message: status.message,
                    is_data_available: status.is_data_available,
                    is_trigger_active: status.is_trigger_active,
                    is_active,
                }))
            }
            Command::LastProgress(_) => progress(query.last_progress().as_slice()),
            Command::RecentProgress(_) => progress(&query.recent_progress()),
            Command::Stop(_) => {
                query.stop().await;
                None
            }
            Command::ProcessAllAvailable(_) => query.process_all_available().await.map(|()| None)?,
            Command::Explain(how) => {
                Some(Answer::Explain(protocol::ExplainResult { result: query.explained(how.extended).into() }))
            }
            // The client cuts off the exception's name.
            Command::Exception(_) => query.exception().map(|error| {
                Answer::Exception(protocol::ExceptionResult {
                    exception_message: Some(format!("{STREAM_EXCEPTION}: {error}")),
                    error_class: Some(error.class().into()),
                })
            }),
            Command::AwaitTermination(wait) => {
                Some(Answer::AwaitTermination(within(wait.timeout_ms, query.await_termination()).await?))
            }
        };
        let result = protocol::StreamingQueryCommandResult { query_id: Some(id), result_type };
        Ok(ResponseType::StreamingQueryCommandResult(result))
    }

    pub(super) async fn ask_manager(&self, asked: protocol::StreamingQueryManagerCommand) -> Result<ResponseType> {
        use streaming_query_manager_command::Command;
        use streaming_query_manager_command_result::ResultType as Answer;
        let streams = self.spark.streams();
        let result_type = match required(asked.command, "command")? {
            Command::Active(_) => {
                let active_queries = streams.active().iter().map(instance).collect();
                Some(Answer::Active(protocol::ActiveResult { active_queries }))
            }
            Command::GetQuery(id) => streams.get(&id).as_ref().map(instance).map(Answer::Query),
            Command::AwaitAnyTermination(wait) => {
                Some(Answer::AwaitAnyTermination(within(wait.timeout_ms, streams.await_any_termination()).await?))
            }
            Command::ResetTerminated(_) => {
                streams.reset_terminated();
                Some(Answer::ResetTerminated(true))
            }
            _ => return Err(unsupported("listeners of streaming queries")),
        };
        let result = protocol::StreamingQueryManagerCommandResult { result_type };
        Ok(ResponseType::StreamingQueryManagerCommandResult(result))
    }
}
