//! `…/tables/{table}/rows`: reading a table, and saving an upload as one.

use axum::Extension;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::body::{Spooled, refuse};
use super::encode::{ARROW_STREAM, PARQUET};
use super::extract::{Path, Query, TablePath};
use super::respond::{Accepted, respond};
use super::{App, tables};
use crate::error::{Result, bail};
use crate::plan::{Expr, Plan};
use crate::storage::Content;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct ReadParameters {
    limit: Option<i32>,
    #[serde(default)]
    escape_formulas: bool,
}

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

pub(super) async fn save(
    app: App,
    Path(path): Path<TablePath>,
    Query(parameters): Query<Vec<(String, String)>>,
    headers: HeaderMap,
    spooled: Option<Extension<Spooled>>,
    body: Body,
) -> Result<Response> {
    let name = path.name();
    if let Err(error) = app.actor.require_writer() {
        return Ok(refuse(body, error).await);
    }
    // The body comes first: many clients do not read an answer until they have sent all of it.
    let Spooled(file) = match spooled {
        Some(Extension(spooled)) => spooled,
        None => app.server.spool(body, |_| {}).await?,
    };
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
    let saved = app.spark.save_upload(file, content, name.clone(), parameters).await?;
    let mut table = tables::describe(&app, &name).await?;
    table["detected"] = saved.detected.into();
    Ok((if saved.created { StatusCode::CREATED } else { StatusCode::OK }, table).into_response())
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
