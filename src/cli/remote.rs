//! A session on a server. Results come as Arrow, so they print exactly as the embedded engine's do.

use std::fs::File;
use std::time::Duration;

use arrow::ipc::reader::StreamReader;
use futures::{StreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use ureq::http::Response;
use ureq::{Agent, Body};

use super::Failure;
use crate::analyzer::qualify;
use crate::catalog::DEFAULT_DATABASE;
use crate::error::err;
use crate::server::http::{ARROW_STREAM, SCHEMA_KEY, ZONE_KEY, media_type};
use crate::session::Results;
use crate::storage::Content;
use crate::types::Zone;
use crate::types::json::read_schema;

pub(super) struct Remote {
    agent: Agent,
    url: String,
    session: String,
}

fn not_skep() -> Failure {
    Failure("The server's answer is not one of skep's.".into())
}

fn json_of(body: Body) -> Result<Value, Failure> {
    serde_json::from_reader(std::io::BufReader::new(body.into_reader())).map_err(|_| not_skep())
}

impl Remote {
    pub(super) fn connect(url: &str, settings: Vec<(String, String)>) -> Result<Self, Failure> {
        if !url.starts_with("http://") || url.contains('@') {
            return Err(Failure("--url takes http://HOST:PORT.".into()));
        }
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_connect(Some(Duration::from_secs(10)));
        let mut remote =
            Self { agent: config.build().into(), url: url.trim_end_matches('/').to_owned(), session: String::new() };
        let created = json_of(remote.post(
            "sessions",
            &json!({"conf": settings.into_iter().collect::<Value>()}),
            "application/json",
        )?)?;
        remote.session = created["id"].as_str().ok_or_else(not_skep)?.to_owned();
        Ok(remote)
    }

    fn post(&self, route: &str, body: &Value, accept: &str) -> Result<Body, Failure> {
        let request = self
            .agent
            .post(format!("{}/v1/{route}", self.url))
            .content_type("application/json")
            .header("Accept", accept);
        self.body_of(request.send(body.to_string()))
    }

    fn body_of(&self, response: Result<Response<Body>, ureq::Error>) -> Result<Body, Failure> {
        let response = response.map_err(|error| Failure(format!("Cannot reach {}: {error}", self.url)))?;
        if response.status().is_success() {
            return Ok(response.into_body());
        }
        let error = &json_of(response.into_body())?["error"];
        let (class, message) = error["class"].as_str().zip(error["message"].as_str()).ok_or_else(not_skep)?;
        Err(Failure(format!("[{class}] {message}")))
    }

    pub(super) fn execute(&self, sql: &str) -> Result<Results, Failure> {
        let body = self.post("sql", &json!({"sql": sql, "session": self.session}), ARROW_STREAM)?;
        let reader = StreamReader::try_new_buffered(body.into_reader(), None).map_err(|_| not_skep())?;
        let schema = reader.schema();
        let columns = schema.metadata().get(SCHEMA_KEY).and_then(|json| read_schema(json)).ok_or_else(not_skep)?;
        let zone = schema.metadata().get(ZONE_KEY).and_then(|name| Zone::parse(name)).ok_or_else(not_skep)?;
        let batches = reader.map(|batch| {
            batch.map_err(|_| {
                err!(SERVER_UNAVAILABLE, "The result broke off: the statement failed, or the server stopped.")
            })
        });
        Ok(Results::new(columns, zone, stream::iter(batches).boxed()))
    }

    /// Tells whether the table is new, and what the server detected.
    pub(super) fn upload(
        &self,
        file: File,
        content: Content,
        name: &[String],
        parameters: &[(String, String)],
    ) -> Result<(bool, Value), Failure> {
        let name = qualify(name, DEFAULT_DATABASE)?;
        let [database, table] = [&name.database, &name.table].map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC));
        let request = self.agent.post(format!("{}/v1/databases/{database}/tables/{table}/rows", self.url));
        let response = request
            .query_pairs(parameters.iter().map(|(key, value)| (key, value)))
            .content_type(media_type(content))
            .send(file);
        let created = response.as_ref().is_ok_and(|response| response.status() == 201);
        Ok((created, json_of(self.body_of(response)?)?["detected"].take()))
    }

    fn session_url(&self) -> String {
        format!("{}/v1/sessions/{}", self.url, self.session)
    }

    pub(super) fn current_database(&self) -> Option<String> {
        let session = self.body_of(self.agent.get(self.session_url()).call()).and_then(json_of).ok()?;
        session["database"].as_str().map(str::to_owned)
    }

    pub(super) fn close(self) {
        let _ = self.agent.delete(self.session_url()).call();
    }
}
