//! Streams a result in the format that the client asks for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use serde_json::{Value, json};

use super::App;
use super::encode::{Encoder, Format};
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

struct Stream {
    results: Results,
    encoder: Encoder,
    received: Instant,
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
            let millis = |time: Duration| time.as_micros() as f64 / 1000.0;
            let phases = Phase::ALL.into_iter().zip(self.results.planning);
            let phases: Value = phases.map(|(phase, time)| (phase.name(), millis(time))).collect();
            let elapsed = millis(self.received.elapsed());
            return self.encoder.finish(
                &json!({"rows": self.rows, "bytesScanned": self.results.bytes_scanned(), "elapsedMs": elapsed, "phasesMs": phases}),
            );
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
        rows: 0,
        ended: false,
    };
    let mut first = Vec::new();
    while !stream.ended && first.len() < FIRST_CHUNK_BYTES {
        first.extend(stream.next().await?);
    }
    let headers = [(header::CONTENT_TYPE, accepted.format.content_type()), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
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
            stream.encoder.fail(&super::error::report(&error)).ok_or(error)
        });
        Some((chunk, stream))
    });
    Ok((headers, Body::from_stream(stream::iter([Ok(first)]).chain(rest))).into_response())
}
