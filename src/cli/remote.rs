//! A session on a server. Results come as Arrow, so they print exactly as the embedded engine's do.

use std::fs::File;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::ipc::reader::StreamDecoder;
use futures::{StreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use serde_json::{Value, json};
use tokio_util::io::ReaderStream;

use super::Failure;
use crate::analyzer::qualify;
use crate::catalog::DEFAULT_DATABASE;
use crate::error::{Error, err, root_cause};
use crate::server::http::{ARROW_STREAM, REQUEST_ID, SCHEMA_KEY, ZONE_KEY, media_type};
use crate::session::Results;
use crate::storage::Content;
use crate::types::Zone;
use crate::types::json::read_schema;

const UPLOAD_CHUNK_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub(super) struct Remote {
    client: Client,
    url: String,
    token: Option<String>,
    session: String,
}

fn not_skep() -> Failure {
    Failure("The server's answer is not one of skep's.".into())
}

async fn json_of(response: Response) -> Result<Value, Failure> {
    serde_json::from_slice(&response.bytes().await.map_err(|_| not_skep())?).map_err(|_| not_skep())
}

fn broke_off<E>(_: E) -> Error {
    err!(SERVER_UNAVAILABLE, "The result broke off: the statement failed, or the server stopped.")
}

struct Batches {
    response: Response,
    decoder: StreamDecoder,
    unread: Buffer,
}

impl Batches {
    async fn next(&mut self) -> crate::Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.decoder.decode(&mut self.unread).map_err(broke_off)? {
                return Ok(Some(batch));
            }
            match self.response.chunk().await.map_err(broke_off)? {
                Some(chunk) => self.unread = chunk.into(),
                None => return self.decoder.finish().map(|()| None).map_err(broke_off),
            }
        }
    }
}

impl Remote {
    pub(super) async fn connect(
        url: &str,
        token: Option<&str>,
        settings: Vec<(String, String)>,
    ) -> Result<Self, Failure> {
        let is_secure = url.starts_with("https://");
        if !(is_secure || url.starts_with("http://")) || url.contains('@') {
            return Err(Failure("--url takes http://HOST:PORT or https://HOST:PORT.".into()));
        }
        let client = Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tls_built_in_root_certs(is_secure)
            .pool_max_idle_per_host(0)
            .connect_timeout(Duration::from_secs(10));
        let client = client.build().map_err(|error| Failure(format!("Cannot set up TLS: {}", root_cause(&error))))?;
        let (url, token) = (url.trim_end_matches('/').to_owned(), token.map(|token| token.trim().to_owned()));
        let mut remote = Self { client, url, token, session: String::new() };
        let conf = json!({"conf": settings.into_iter().collect::<Value>()});
        let created = json_of(remote.send(remote.post("sessions", &conf)).await?).await?;
        remote.session = created["id"].as_str().ok_or_else(not_skep)?.to_owned();
        Ok(remote)
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        self.token
            .iter()
            .fold(self.client.request(method, format!("{}/v1/{route}", self.url)), RequestBuilder::bearer_auth)
    }

    fn post(&self, route: &str, body: &Value) -> RequestBuilder {
        self.request(Method::POST, route).header(CONTENT_TYPE, "application/json").body(body.to_string())
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let response = request
            .send()
            .await
            .map_err(|error| Failure(format!("Cannot reach {}: {}", self.url, root_cause(&error))))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let hint = if response.status() == StatusCode::UNAUTHORIZED { " Give it in SKEP_TOKEN." } else { "" };
        let error = &json_of(response).await?["error"];
        let (class, message) = error["class"].as_str().zip(error["message"].as_str()).ok_or_else(not_skep)?;
        Err(Failure(format!("[{class}] {message}{}", if self.token.is_none() { hint } else { "" })))
    }

    pub(super) async fn execute(&self, sql: &str, request_id: &str) -> Result<Results, Failure> {
        let request = self.post("sql", &json!({"sql": sql, "session": self.session})).header(ACCEPT, ARROW_STREAM);
        let (response, unread) = (self.send(request.header(REQUEST_ID, request_id)).await?, Buffer::default());
        let mut batches = Batches { response, decoder: StreamDecoder::new(), unread };
        let first = batches.next().await?;
        let schema = batches.decoder.schema().ok_or_else(not_skep)?;
        let columns = schema.metadata().get(SCHEMA_KEY).and_then(|json| read_schema(json)).ok_or_else(not_skep)?;
        let zone = schema.metadata().get(ZONE_KEY).and_then(|name| Zone::parse(name)).ok_or_else(not_skep)?;
        let rest =
            stream::try_unfold(batches, async |mut batches| Ok(batches.next().await?.map(|batch| (batch, batches))));
        Ok(Results::new(columns, zone, stream::iter(first.map(Ok)).chain(rest).boxed()))
    }

    /// What `/v1/queries` says of a request's statement.
    pub(super) async fn query_of(&self, request_id: &str) -> Option<Value> {
        let listed = self.send(self.request(Method::GET, "queries").query(&[("requestId", request_id)])).await;
        json_of(listed.ok()?).await.ok()?.pointer("/items/0").cloned()
    }

    /// Unlike closing the connection, this leaves the server to say whether a write was stopped in time.
    pub(super) async fn cancel(&self, request_id: &str) {
        if let Some(id) = self.query_of(request_id).await.as_ref().and_then(|query| query["id"].as_str()) {
            let _ = self.send(self.request(Method::DELETE, &format!("queries/{id}"))).await;
        }
    }

    /// Tells whether the table is new, and what the server detected.
    pub(super) async fn upload(
        &self,
        file: File,
        content: Content,
        name: &[String],
        parameters: &[(String, String)],
    ) -> Result<(bool, Value), Failure> {
        let name = qualify(name, DEFAULT_DATABASE)?;
        let [database, table] = [&name.database, &name.table].map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC));
        let request =
            self.request(Method::POST, &format!("databases/{database}/tables/{table}/rows")).query(parameters);
        let body = reqwest::Body::wrap_stream(ReaderStream::with_capacity(
            tokio::fs::File::from_std(file),
            UPLOAD_CHUNK_BYTES,
        ));
        let response = self.send(request.header(CONTENT_TYPE, media_type(content)).body(body)).await?;
        Ok((response.status() == StatusCode::CREATED, json_of(response).await?["detected"].take()))
    }

    async fn own_session(&self, method: Method) -> Result<Response, Failure> {
        self.send(self.request(method, &format!("sessions/{}", self.session))).await
    }

    pub(super) async fn current_database(&self) -> Option<String> {
        json_of(self.own_session(Method::GET).await.ok()?).await.ok()?["database"].as_str().map(str::to_owned)
    }

    pub(super) async fn close(self) {
        let _ = self.own_session(Method::DELETE).await;
    }
}
