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
use crate::storage::{Content, Warehouse};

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
    let name = path.name();
    // The body comes first: many clients do not read an answer until they have sent all of it.
    let file = spool(server.root.executor()?.warehouse, body).await?;
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default().to_lowercase();
    let (media_type, details) = content_type.split_once(';').unwrap_or((&content_type, ""));
    let content = content_of(media_type.trim())?;
    // Many clients say UTF-8 of whatever they send.
    let charset =
        details.split(';').find_map(|detail| detail.trim().strip_prefix("charset=")).map(|name| name.trim_matches('"'));
    let charset = charset.filter(|name| {
        !name.starts_with("utf") && *name != "us-ascii" && !matches!(content, Content::Parquet | Content::Arrow)
    });
    let parameters = charset.map(|name| ("charset".into(), name.into())).into_iter().chain(parameters).collect();
    let saved = server.root.save_upload(file, content, name.clone(), parameters).await?;
    let mut table = tables::describe(&server, &name).await?;
    table["detected"] = saved.detected.into();
    Ok((if saved.created { StatusCode::CREATED } else { StatusCode::OK }, table))
}

pub(crate) fn media_type(content: Content) -> &'static str {
    match content {
        Content::Csv => "text/csv",
        Content::Json => "application/json",
        Content::JsonLines => "application/x-ndjson",
        Content::Parquet => PARQUET,
        Content::Arrow => ARROW_STREAM,
    }
}

fn content_of(media_type: &str) -> Result<Content> {
    Ok(match media_type {
        "text/csv" | "application/csv" | "text/tab-separated-values" => Content::Csv,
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
