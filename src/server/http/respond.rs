//! Streams a result in the format that the client asks for.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::openapi::{self, Content, Ref, RefOr};
use utoipa::{IntoResponses, ToSchema};

use super::encode::{Encoder, Format, ResultColumn};
use super::error::{Problem, report};
use super::{App, millis};
use crate::error::{Error, Result, err};
use crate::execution::Phase;
use crate::server::statements::Statement;
use crate::session::Results;

/// A result that ends, or fails, within this many bytes gets a length and a status that say so.
const FIRST_CHUNK_BYTES: usize = 64 << 10;

/// The format from `Accept`. It is settled before the statement runs, so a refusal changes nothing.
pub(super) struct Accepted {
    format: Format,
    received: Instant,
}

impl<S: Sync> FromRequestParts<S> for Accepted {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let accept = parts
            .headers
            .get(header::ACCEPT)
            .and_then(|value| value.to_str().ok())
            .filter(|value| !value.trim().is_empty());
        let offer = |range: &str| {
            let mut parts = range.split(';').map(str::trim);
            let format = Format::for_media_type(&parts.next()?.to_lowercase())?;
            let weight: f32 = parts.find_map(|parameter| parameter.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
            (weight > 0.0).then_some((weight, format))
        };
        let best = accept.unwrap_or("*/*").rsplit(',').filter_map(offer).max_by(|a, b| a.0.total_cmp(&b.0));
        let formats = || Format::ALL.map(Format::media_type).join(", ");
        let (_, format) = best.ok_or_else(|| err!(NOT_ACCEPTABLE, "Results come as one of {}.", formats()))?;
        Ok(Self { format, received: Instant::now() })
    }
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "a result is written a row at a time")]
pub(super) struct ResultSet {
    /// Empty for a command without output.
    columns: Vec<ResultColumn>,
    /// Each has a value for each column.
    rows: Vec<Vec<Value>>,
    /// Unless the result failed midway.
    stats: Option<Stats>,
    /// If it did. The rows are then not all.
    error: Option<Problem>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Stats {
    rows: usize,
    /// The Parquet data that was read from files, rather than from the cache.
    bytes_scanned: usize,
    elapsed_ms: f64,
    /// The times of `parsing`, `analysis`, `optimization` and `planning`.
    #[schema(value_type = BTreeMap<String, f64>)]
    phases_ms: Map<String, Value>,
}

/// A file's bytes.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes a body")]
pub(super) struct Binary(Vec<u8>);

/// What [`respond`] answers, for the API's description.
pub(super) struct Rows;

impl IntoResponses for Rows {
    fn responses() -> BTreeMap<String, RefOr<openapi::Response>> {
        let reply = openapi::ResponseBuilder::new().description("The rows, in the format that `Accept` asks for");
        let reply = Format::ALL.into_iter().fold(reply, |reply, format| {
            let schema = if format == Format::Json { ResultSet::name() } else { Binary::name() };
            reply.content(format.media_type(), Content::new(Some(Ref::from_schema_name(schema))))
        });
        BTreeMap::from([("200".into(), reply.build().into())])
    }
}

struct Stream {
    results: Results,
    encoder: Encoder,
    received: Instant,
    request_id: String,
    statement: Option<Arc<Statement>>,
    rows: usize,
    ended: bool,
}

impl Stream {
    /// The bytes of the next batch, or of the result's end.
    async fn next(&mut self) -> Result<Vec<u8>> {
        let next = match &self.statement {
            Some(statement) => statement.actor.gate.unless_stopped(self.results.next()).await,
            None => self.results.next().await,
        };
        let Some(batch) = next? else {
            self.ended = true;
            let phases = Phase::ALL.into_iter().zip(self.results.planning);
            return self.encoder.finish(&json!(Stats {
                rows: self.rows,
                bytes_scanned: self.results.bytes_scanned(),
                elapsed_ms: millis(self.received.elapsed()),
                phases_ms: phases.map(|(phase, time)| (phase.name().to_owned(), millis(time).into())).collect(),
            }));
        };
        self.rows += batch.num_rows();
        self.statement.iter().for_each(|statement| statement.progress().rows = self.rows);
        self.encoder.write(&batch)
    }
}

pub(super) async fn respond(
    app: &App,
    results: Results,
    accepted: Accepted,
    escape_formulas: bool,
) -> Result<Response> {
    let encoder = Encoder::new(accepted.format, &results.columns, results.zone, escape_formulas)?;
    let mut stream = Stream {
        results,
        encoder,
        statement: app.statement.clone(),
        received: accepted.received,
        request_id: app.actor.request_id.clone(),
        rows: 0,
        ended: false,
    };
    let mut first = Vec::new();
    while !stream.ended && first.len() < FIRST_CHUNK_BYTES {
        first.extend(stream.next().await?);
    }
    let headers = [(header::CONTENT_TYPE, accepted.format.content_type())];
    if stream.ended {
        return Ok((headers, first).into_response());
    }
    let rest = stream::unfold(stream, async |mut stream| {
        if stream.ended {
            return None;
        }
        // An error in the body's stream aborts the connection, so a part is never taken for the whole.
        let chunk = stream.next().await.or_else(|error| {
            stream.ended = true;
            stream.statement.iter().for_each(|statement| statement.fail(&error));
            stream.encoder.fail(&json!(report(&error, &stream.request_id))).ok_or(error)
        });
        Some((chunk, stream))
    });
    Ok((headers, Body::from_stream(stream::iter([Ok(first)]).chain(rest))).into_response())
}
