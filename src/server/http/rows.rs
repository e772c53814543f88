//! `…/tables/{table}/rows`: reading a table, and saving an upload as one.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use futures::TryStreamExt;
use serde::Deserialize;
use serde_json::Value;
use tokio::io::{AsyncWriteExt, BufWriter};

use super::encode::{ARROW_STREAM, PARQUET};
use super::extract::{Path, Query, TablePath};
use super::respond::{Accepted, respond};
use super::{App, tables};
use crate::error::{Result, bail, err};
use crate::plan::{Expr, Plan};
use crate::session::{DataFrame, SaveMode};
use crate::sql::parse_schema;
use crate::storage::{Content, Options, SchemaHint, Upload, Warehouse};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct ReadParameters {
    limit: Option<i32>,
    #[serde(default)]
    escape_formulas: bool,
}

pub(super) async fn read(
    State(server): App,
    Path(path): Path<TablePath>,
    accepted: Accepted,
    Query(parameters): Query<ReadParameters>,
) -> Result<Response> {
    let plan = Plan::Limit {
        input: Box::new(Plan::Table(path.name())),
        offset: None,
        count: parameters.limit.map(Expr::literal),
    };
    respond(server.root.query(&plan).await?, accepted, parameters.escape_formulas).await
}

pub(super) async fn save(
    State(server): App,
    Path(path): Path<TablePath>,
    Query(parameters): Query<Vec<(String, String)>>,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<Value>)> {
    let (executor, name) = (server.root.executor()?, path.name());
    // The body comes first: many clients do not read an answer until they have sent all of it.
    let file = spool(executor.warehouse, body).await?;
    let partition_by = parameters
        .iter()
        .filter(|(key, _)| key.eq_ignore_ascii_case("partitionBy"))
        .flat_map(|(_, names)| names.split(','));
    let partition_by: Vec<String> =
        partition_by.map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect();
    let mut options: Options = parameters.into_iter().collect();
    options.remove("partitionBy");
    let mode = options.remove("mode").map_or(Ok(SaveMode::default()), |mode| mode.parse())?;
    let (format, writer_options) =
        (options.remove("format"), ["path", "compression"].map(|key| Some((key, options.remove(key)?))));
    let hint =
        match (options.remove("schema"), executor.warehouse.find_table(&executor.state.table_name(&name)?).await?) {
            (Some(schema), _) => SchemaHint::Declared(parse_schema(&schema)?),
            (None, Some(table)) if mode == SaveMode::Append => SchemaHint::Table(table.columns),
            (None, _) => SchemaHint::None,
        };
    let upload = Upload::inspect(file, content_of(&headers)?, options, hint, executor.state.conf.zone()).await?;

    let mut writer = DataFrame::new(&server.root, Plan::Upload(upload)).write().mode(mode).partition_by(partition_by);
    writer = format.into_iter().fold(writer, |writer, format| writer.format(format));
    writer = writer_options.into_iter().flatten().fold(writer, |writer, (key, value)| writer.option(key, value));
    let status = if writer.save(name.clone()).await? { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, tables::describe(&server, &name).await?))
}

fn content_of(headers: &HeaderMap) -> Result<Content> {
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    Ok(match content_type.split(';').next().unwrap_or_default().trim().to_lowercase().as_str() {
        "text/csv" | "application/csv" => Content::Csv,
        "application/json" => Content::Json,
        "application/x-ndjson" | "application/ndjson" | "application/jsonl" => Content::JsonLines,
        PARQUET | "application/parquet" | "application/x-parquet" => Content::Parquet,
        ARROW_STREAM | "application/vnd.apache.arrow.file" => Content::Arrow,
        other => bail!(
            UNSUPPORTED_MEDIA_TYPE,
            "The Content-Type is '{other}'. \
             Send text/csv, application/json, application/x-ndjson, {PARQUET} or {ARROW_STREAM}."
        ),
    })
}

async fn spool(warehouse: &Warehouse, body: Body) -> Result<std::fs::File> {
    let full = |error| err!(FAILED_FILE_OPERATION, "Cannot keep the upload on the warehouse's disk: {error}");
    let mut file = BufWriter::with_capacity(1 << 20, tokio::fs::File::from_std(warehouse.scratch_file().await?));
    let mut chunks = body.into_data_stream();
    while let Some(chunk) =
        chunks.try_next().await.map_err(|error| err!(INVALID_REQUEST, "The upload broke off: {error}."))?
    {
        file.write_all(&chunk).await.map_err(full)?;
    }
    file.flush().await.map_err(full)?;
    Ok(file.into_inner().into_std().await)
}
