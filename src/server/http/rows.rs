//! `…/tables/{table}/rows`: reading a table, and saving an upload as one or previewing it.

use std::collections::BTreeMap;
use std::fs::File;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Json, RequestPartsExt};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::body::{Spooled, refuse};
use super::encode::{ARROW_STREAM, PARQUET, ResultColumn};
use super::extract::{Path, Query, TablePath};
use super::guard::header_text;
use super::json::JsonCells;
use super::respond::{Accepted, Binary, Rows, respond};
use super::routes::ROWS;
use super::table_info::{Table, describe};
use super::{App, Created, Reply, Server};
use crate::error::{Result, bail, err};
use crate::plan::{Expr, Plan};
use crate::storage::{Content, Detected};

const PREVIEW_ROWS: i32 = 100;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub(super) struct ReadParameters {
    limit: Option<i32>,
    /// In CSV, puts `'` before text that a spreadsheet would run as a formula.
    #[serde(default)]
    escape_formulas: bool,
}

/// Read a table's or view's rows
#[utoipa::path(get, path = ROWS, operation_id = "read_rows", params(ReadParameters), responses(Rows))]
pub(super) async fn read(
    app: App,
    Path(path): Path<TablePath>,
    accepted: Accepted,
    Query(parameters): Query<ReadParameters>,
) -> Result<Response> {
    let plan = Plan::Limit {
        input: Box::new(Plan::Table(path.name())),
        offset: None,
        count: parameters.limit.map(Expr::literal),
    };
    respond(&app, app.spark.new_session().query(&plan).await?, accepted, parameters.escape_formulas).await
}

/// A body on the warehouse's disk, with the parameters of its request.
pub(super) struct Uploaded {
    file: Arc<File>,
    content: Content,
    parameters: Vec<(String, String)>,
}

impl FromRequest<Arc<Server>> for Uploaded {
    type Rejection = Response;

    async fn from_request(request: Request, server: &Arc<Server>) -> Result<Self, Response> {
        let (mut parts, body) = request.into_parts();
        let app: App = parts.extract_with_state(server).await.map_err(IntoResponse::into_response)?;
        match app.actor.require_writer() {
            Ok(()) => Self::receive(server, parts, body).await.map_err(IntoResponse::into_response),
            Err(error) => Err(refuse(body, error).await),
        }
    }
}

impl Uploaded {
    async fn receive(server: &Server, mut parts: Parts, body: Body) -> Result<Self> {
        // The body comes first: many clients do not read an answer until they have sent all of it.
        let Spooled(file) = match parts.extensions.remove() {
            Some(spooled) => spooled,
            None => server.spool(body, |_| {}).await?,
        };
        let Query::<Vec<(String, String)>>(parameters) = parts.extract().await?;
        let content_type = header_text(&parts.headers, header::CONTENT_TYPE).unwrap_or_default().to_lowercase();
        let (media_type, details) = content_type.split_once(';').unwrap_or((&content_type, ""));
        let content = content_of(media_type.trim())?;
        // Many clients say UTF-8 of whatever they send.
        let charset = details
            .split(';')
            .find_map(|detail| detail.trim().strip_prefix("charset="))
            .map(|name| name.trim_matches('"'));
        let charset = charset.filter(|name| {
            !name.starts_with("utf") && *name != "us-ascii" && !matches!(content, Content::Parquet | Content::Arrow)
        });
        let parameters = charset.map(|name| ("charset".into(), name.into())).into_iter().chain(parameters).collect();
        Ok(Self { file, content, parameters })
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
#[expect(dead_code, reason = "it describes parameters that the session reads")]
struct SaveParameters {
    /// `errorifexists` (default), `append`, `overwrite` or `ignore`.
    mode: Option<String>,
    /// Columns, parted by commas.
    partition_by: Option<String>,
    /// Of the table's files.
    format: Option<String>,
    /// Of the table's files.
    compression: Option<String>,
    /// Makes the table external.
    path: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
#[expect(dead_code, reason = "it describes parameters that the readers read")]
struct ReaderParameters {
    /// For CSV and JSON, the columns, as in `id INT, price DECIMAL(9,2)`.
    schema: Option<String>,
    /// The lines above a CSV file's header.
    skip_rows: Option<u64>,
    /// `.` or `,`.
    decimal: Option<String>,
    /// A parameter for each of the reader's options, such as `sep`, `encoding`, `dateFormat` or `header`.
    #[param(style = Form, explode)]
    options: Option<BTreeMap<String, String>>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SavedTable {
    #[serde(flatten)]
    table: Table,
    /// How the file was read: its encoding, separator and spellings.
    #[schema(value_type = Object)]
    detected: Detected,
}

/// Save a file as a table
///
/// It is Spark's `saveAsTable`. Columns match by name, and what the parameters leave open is detected.
#[utoipa::path(
    post, path = ROWS, operation_id = "save_rows", params(SaveParameters, ReaderParameters),
    request_body(content(
        (Binary = "text/csv"), (Binary = "application/json"), (Binary = "application/x-ndjson"),
        (Binary = "application/vnd.apache.parquet"), (Binary = "application/vnd.apache.arrow.stream"),
    )),
    responses(
        (status = 200, description = "The table was there", body = SavedTable),
        (status = 201, description = "The table is new", body = SavedTable),
    ),
)]
pub(super) async fn save(app: App, Path(path): Path<TablePath>, upload: Uploaded) -> Created<SavedTable> {
    let name = path.name();
    let saved = app.spark.save_upload(upload.file, upload.content, name.clone(), upload.parameters).await?;
    let table = SavedTable { table: describe(&app, &name).await?.0, detected: saved.detected };
    Ok((if saved.created { StatusCode::CREATED } else { StatusCode::OK }, Json(table)))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Preview {
    columns: Vec<ResultColumn>,
    /// The first 100.
    #[schema(value_type = Vec<Vec<serde_json::Value>>)]
    rows: Vec<Vec<Box<RawValue>>>,
    /// How the file was read: its encoding, separator and spellings.
    #[schema(value_type = Object)]
    detected: Detected,
}

/// See how a file would be saved as a new table
#[utoipa::path(
    post, path = "/v1/preview", operation_id = "preview_file", params(ReaderParameters),
    request_body(content(
        (Binary = "text/csv"), (Binary = "application/json"), (Binary = "application/x-ndjson"),
        (Binary = "application/vnd.apache.parquet"), (Binary = "application/vnd.apache.arrow.stream"),
    )),
    responses((status = 200, description = "Its columns and first rows. Nothing is saved", body = Preview)),
)]
pub(super) async fn preview(app: App, Uploaded { file, content, parameters }: Uploaded) -> Reply<Preview> {
    let (mut results, detected) = app.spark.preview_upload(file, content, parameters, PREVIEW_ROWS).await?;
    let (cells, mut rows) = (JsonCells { zone: results.zone }, Vec::new());
    while let Some(batch) = results.next().await? {
        for row in 0..batch.num_rows() {
            let values = batch.columns().iter().zip(&results.columns).map(|(array, column)| {
                let mut json = String::new();
                cells.write(&mut json, array, row, &column.data_type);
                RawValue::from_string(json).map_err(|error| err!(INTERNAL_ERROR, "A value is no JSON: {error}"))
            });
            rows.push(values.collect::<Result<_>>()?);
        }
    }
    Ok(Json(Preview { columns: results.columns.iter().map(ResultColumn::from).collect(), rows, detected }))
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
