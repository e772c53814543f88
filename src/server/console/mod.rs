//! The web console: static files, which use the HTTP API as any client does. They hold no data, and need no token.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

use crate::access::digest;
use crate::error::{Result, err};
use crate::functions::{built_in_names, usage};
use crate::sql::words::{KEYWORDS, TYPES};

/// Trusted types with no policy allowed leave a script no way to turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src 'self' data:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const PAGE: &str = include_str!("assets/index.html");

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "api.js",
    "app.js",
    "catalog.js",
    "cells.js",
    "chart.js",
    "completion.js",
    "dom.js",
    "download.js",
    "editor.js",
    "format.js",
    "grid.js",
    "history.js",
    "icon.svg",
    "pages/home.js",
    "pages/queries.js",
    "pages/reference.js",
    "pages/sign-in.js",
    "pages/sql.js",
    "pages/streams.js",
    "pages/table.js",
    "pages/upload.js",
    "plan.js",
    "progress.js",
    "results.js",
    "runner.js",
    "sample.js",
    "session.js",
    "statements.js",
    "storage.js",
    "style.css",
    "theme.js",
    "tree.js",
    "vendor/LICENSES.txt",
    "vendor/codemirror.js",
];

pub(super) fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/", get(page))
        .route("/docs", get(async || Redirect::to("./#/api")))
        .route("/console/words.json", get(words))
        .route("/console/{*name}", get(file))
}

/// The editor adds a style sheet of its own, which needs the nonce.
async fn page() -> impl IntoResponse {
    let nonce = format!("{:032x}", rand::random::<u128>());
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY.replace("{nonce}", &nonce)),
        (header::REFERRER_POLICY, "same-origin".into()),
        (header::CACHE_CONTROL, "no-store".into()),
    ];
    (headers, Html(PAGE.replace("{nonce}", &nonce)))
}

async fn file(Path(name): Path<String>, request: HeaderMap) -> Result<Response> {
    static TAG: LazyLock<String> =
        LazyLock::new(|| format!("\"{}\"", digest(&Vec::from_iter(FILES.iter().map(|(_, text)| text.as_bytes())))));
    let found = FILES.iter().find(|(known, _)| *known == name);
    let (_, text) = found.ok_or_else(|| err!(ROUTE_NOT_FOUND, "The console has no such file."))?;
    let content_type = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    let headers = [(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "no-cache"), (header::ETAG, &TAG)];
    Ok(match request.get(header::IF_NONE_MATCH) {
        Some(tag) if *tag == **TAG => (StatusCode::NOT_MODIFIED, headers).into_response(),
        _ => (headers, *text).into_response(),
    })
}

/// For the editor's colours and completions.
async fn words() -> Json<&'static Value> {
    static WORDS: LazyLock<Value> = LazyLock::new(|| {
        let named = built_in_names().filter(|name| name.starts_with(char::is_alphabetic));
        let functions: Value = named.map(|name| (name.to_string(), usage(name))).collect();
        json!({"keywords": KEYWORDS, "types": TYPES, "functions": functions})
    });
    Json(&WORDS)
}
