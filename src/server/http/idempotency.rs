//! `Idempotency-Key`: the commit itself records the key, so a repeated write happens once whatever failed in between.

use axum::Json;
use axum::body::Body;
use axum::extract::{FromRequestParts, MatchedPath, Request};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::guard::header_text;
use super::respond::{Accepted, respond};
use super::{App, routes};
use crate::access::{RequestKey, digest};
use crate::catalog::{Receipt, SavedReply};
use crate::conf::KEY_LIFETIME;
use crate::error::{Result, bail};
use crate::session::Results;

const MAX_KEY_BYTES: usize = 255;

pub(super) async fn once(app: App, request: Request, next: Next) -> Result<Response> {
    let given = request.headers().get("idempotency-key").filter(|_| !request.method().is_safe()).cloned();
    let Some(given) = given else { return Ok(next.run(request).await) };
    if !(1..=MAX_KEY_BYTES).contains(&given.len()) {
        bail!(INVALID_REQUEST, "An Idempotency-Key has 1 to {MAX_KEY_BYTES} bytes.");
    }
    let (mut parts, body) = request.into_parts();
    let (fingerprint, body) = fingerprint(&app, &mut parts, body).await?;
    let owner = app.actor.token.as_ref().map_or("", |token| &token.hash);
    let (id, lifetime) = (digest(&[owner.as_bytes(), given.as_bytes()]), app.server.conf.duration(&KEY_LIFETIME));
    let (key, catalog) = (RequestKey { id, fingerprint, lifetime }, &app.spark.executor()?.warehouse.catalog);
    if let Some(receipt) = catalog.find_receipt(&key.id).await? {
        return replay(&app, receipt, &key, parts).await;
    }
    app.actor.set_key(Some(key.clone()));
    let response = next.run(Request::from_parts(parts.clone(), body)).await;
    match response.status() {
        _ if !app.actor.has_asked_to_write() => Ok(response),
        status if status.is_success() => {
            let (response, reply) = saved(&app, response).await?;
            // The change is made, and its own receipt keeps it from being made again.
            let _ = catalog.put_receipt(&Receipt { reply: Some(reply), ..Receipt::of(&key) }).await;
            Ok(response)
        }
        StatusCode::SERVICE_UNAVAILABLE => Ok(response),
        // A twin that came at the same time may be why it failed.
        _ => match catalog.find_receipt(&key.id).await {
            Ok(Some(receipt)) => replay(&app, receipt, &key, parts).await,
            _ => Ok(response),
        },
    }
}

/// Also gives a body in place of the one that it has read.
async fn fingerprint(app: &App, parts: &mut Parts, body: Body) -> Result<(String, Body)> {
    let mut content = Sha256::new();
    let body = if parts.extensions.get::<MatchedPath>().is_some_and(|route| route.as_str() == routes::ROWS) {
        app.actor.require_writer()?;
        parts.extensions.insert(app.server.spool(body, |chunk| content.update(chunk)).await?);
        Body::empty()
    } else {
        let bytes = app.server.read_whole(body).await?;
        match serde_json::from_slice(&bytes) {
            // After a restart, the client needs a new session for the same statement.
            Ok(Value::Object(mut members)) => {
                members.remove("session");
                members.sort_keys();
                content.update(Value::Object(members).to_string());
            }
            _ => content.update(&bytes),
        }
        bytes.into()
    };
    let target = parts.uri.path_and_query().map_or("", |target| target.as_str());
    Ok((digest(&[parts.method.as_str().as_bytes(), target.as_bytes(), &content.finalize()]), body))
}

async fn saved(app: &App, response: Response) -> Result<(Response, SavedReply)> {
    let (parts, body) = response.into_parts();
    let (body, content_type) = (app.server.read_whole(body).await?, header_text(&parts.headers, header::CONTENT_TYPE));
    let (status, content_type) = (parts.status.as_u16(), content_type.map(str::to_owned));
    let reply = SavedReply { status, content_type, body: BASE64_STANDARD.encode(&body) };
    Ok((Response::from_parts(parts, body.into()), reply))
}

async fn replay(app: &App, receipt: Receipt, key: &RequestKey, mut request: Parts) -> Result<Response> {
    if receipt.fingerprint != key.fingerprint {
        bail!(IDEMPOTENCY_KEY_REUSED, "This Idempotency-Key has been used for a different request.");
    }
    let mut response = match receipt.reply {
        Some(SavedReply { status, content_type, body }) => {
            let status = StatusCode::from_u16(status).unwrap_or(StatusCode::OK);
            let mut response = (status, Body::from(BASE64_STANDARD.decode(body).unwrap_or_default())).into_response();
            response
                .headers_mut()
                .extend(content_type.and_then(|text| Some((header::CONTENT_TYPE, text.parse().ok()?))));
            response
        }
        None if request.uri.path() == routes::SQL => {
            respond(app, Results::empty(), Accepted::from_request_parts(&mut request, &()).await?, false).await?
        }
        None if request.method == Method::DELETE => StatusCode::NO_CONTENT.into_response(),
        None => Json(json!({})).into_response(),
    };
    response.headers_mut().insert("idempotent-replayed", HeaderValue::from_static("true"));
    Ok(response)
}
