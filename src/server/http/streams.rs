//! `/v1/streams`.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use chrono::{DateTime, SecondsFormat};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::Problem;
use super::extract::{Body, Path, Query, Texts};
use super::paging::{List, Page, PageRequest};
use super::{App, Created, Properties, Reply, Server, redacted};
use crate::catalog::{Change, Checkpoint, DEFAULT_DATABASE, StoredStream, TableName};
use crate::error::{Result, bail, err, excerpt};
use crate::session::parse_interval;
use crate::types::datetime::now_millis;

const MAX_NAME_BYTES: usize = 128;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct NewStream {
    /// Letters, digits, `_` and `-`.
    #[schema(example = "arrivals")]
    name: String,
    /// A folder or a pattern, as the server sees it.
    #[schema(example = "/data/landing")]
    path: String,
    #[schema(example = "json")]
    format: String,
    /// The files' columns. Without it they have the table's, and a new table gets those of the files that are there.
    #[schema(example = "id BIGINT, note STRING")]
    schema: Option<String>,
    /// The format's, and `maxFilesPerTrigger`.
    #[serde(default)]
    options: Texts,
    database: Option<String>,
    /// It is created if there is none.
    #[schema(example = "events")]
    table: String,
    #[serde(default)]
    partition_by: Vec<String>,
    /// The time from one batch to the next. Without it, a batch starts as soon as there are files.
    #[schema(example = "5 seconds")]
    interval: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Stream {
    name: String,
    path: String,
    format: String,
    schema: Option<String>,
    options: Properties,
    database: String,
    table: String,
    interval_ms: u64,
    owner: Option<String>,
    created_at: String,
    state: State,
    /// Why it has failed. The server tries again by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Problem>,
    /// Committed so far, by any server.
    batches: u64,
    rows: u64,
    last_batch_at: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = StreamState)]
enum State {
    Running,
    Failed,
}

fn moment(millis: i64) -> String {
    DateTime::from_timestamp_millis(millis).unwrap_or_default().to_rfc3339_opts(SecondsFormat::Millis, true)
}

fn describe(server: &Server, stream: &StoredStream, checkpoints: &[Checkpoint]) -> Stream {
    let checkpoint = checkpoints.iter().find(|own| own.id == stream.checkpoint_id).cloned().unwrap_or_default();
    let (error, StoredStream { name, path, format, schema, table, owner, .. }) =
        (server.streams.failure_of(&stream.name), stream.clone());
    Stream {
        name,
        path,
        format,
        schema,
        options: redacted(&stream.options),
        database: table.database,
        table: table.table,
        interval_ms: stream.interval_millis,
        owner,
        created_at: moment(stream.created_at),
        state: if error.is_some() { State::Failed } else { State::Running },
        error: error.as_ref().map(Problem::from),
        batches: checkpoint.batches,
        rows: checkpoint.rows,
        last_batch_at: checkpoint.last_batch_at.map(moment),
    }
}

async fn find(app: &App, name: &str) -> Result<StoredStream> {
    let all = app.spark.executor()?.warehouse.catalog.all_streams().await?;
    let found = all.into_iter().find(|stream| stream.name == name);
    found.ok_or_else(|| err!(STREAM_NOT_FOUND, "There is no stream `{}`.", excerpt(name)))
}

/// In a task, so that a client who leaves cannot cut a round short. The next round makes up for one that fails.
pub(super) async fn tend(server: &Arc<Server>) {
    let server = server.clone();
    let _ = tokio::spawn(async move { server.streams.tend().await }).await;
}

/// List the streams
#[utoipa::path(get, path = "/v1/streams", operation_id = "list_streams", params(PageRequest), responses(
    (status = 200, description = "The streams", body = List<Stream>),
))]
pub(super) async fn list(app: App, Query(page): Query<Page>) -> Reply<List<Stream>> {
    let catalog = &app.spark.executor()?.warehouse.catalog;
    let (streams, mut checkpoints) = (catalog.all_streams().await?, Vec::new());
    for stream in &streams {
        checkpoints.extend(catalog.find_checkpoint(&stream.checkpoint_id).await?);
    }
    page.reply(streams, |stream| &stream.name, |stream| describe(&app.server, stream, &checkpoints))
}

/// Get a stream, with its progress
#[utoipa::path(get, path = "/v1/streams/{name}", operation_id = "get_stream", responses(
    (status = 200, description = "The stream", body = Stream),
))]
pub(super) async fn get(app: App, Path(name): Path<String>) -> Reply<Stream> {
    let stream = find(&app, &name).await?;
    let checkpoint = app.spark.executor()?.warehouse.catalog.find_checkpoint(&stream.checkpoint_id).await?;
    Ok(Json(describe(&app.server, &stream, checkpoint.as_slice())))
}

/// Start a stream that puts each file of a folder into a table, once
#[utoipa::path(post, path = "/v1/streams", operation_id = "create_stream", request_body = NewStream, responses(
    (status = 201, description = "The stream", body = Stream),
))]
pub(super) async fn create(app: App, Body(request): Body<NewStream>) -> Created<Stream> {
    let NewStream { name, path, format, schema, options, database, table, partition_by, interval } = request;
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if !is_plain || !(1..=MAX_NAME_BYTES).contains(&name.len()) {
        bail!(INVALID_REQUEST, "A stream's name has 1 to {MAX_NAME_BYTES} letters, digits, _ and -.");
    }
    let stream = StoredStream {
        name: name.clone(),
        path,
        format: format.to_lowercase(),
        schema,
        options: options.present().collect(),
        table: TableName::new(database.as_deref().unwrap_or(DEFAULT_DATABASE), &table),
        interval_millis: interval.as_deref().map(parse_interval).transpose()?.unwrap_or_default().as_millis() as u64,
        owner: app.actor.name().map(str::to_owned),
        created_at: now_millis(),
        ..StoredStream::default()
    };
    app.spark.new_session().create_stream(stream, partition_by).await?;
    tend(&app.server).await;
    Ok((StatusCode::CREATED, get(app, Path(name)).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Stopping {
    /// Also forgets which files it has read. Otherwise a new stream of its name and table goes on from there.
    #[serde(default)]
    forget: bool,
}

/// Stop a stream
#[utoipa::path(delete, path = "/v1/streams/{name}", operation_id = "stop_stream", params(Stopping), responses(
    (status = 204, description = "It has stopped, and is gone"),
))]
pub(super) async fn stop(app: App, Path(name): Path<String>, Query(how): Query<Stopping>) -> Result<StatusCode> {
    app.actor.require_writer()?;
    let checkpoint = how.forget.then_some(Change::DropCheckpoint(find(&app, &name).await?.checkpoint_id));
    app.spark.executor()?.warehouse.commit([Change::DropStream(name)].into_iter().chain(checkpoint).collect()).await?;
    tend(&app.server).await;
    Ok(StatusCode::NO_CONTENT)
}
