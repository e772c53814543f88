//! Sessions, servers and PostgreSQL databases for tests, each in a scratch place of its own.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use skep::{SessionBuilder, SparkSession, Value};
use sqlx::{AssertSqlSafe, Connection};
use tempfile::TempDir;

pub fn builder_in(folder: &Path) -> SessionBuilder {
    SparkSession::builder()
        .config("spark.sql.warehouse.dir", folder.join("warehouse").display())
        .config("spark.sql.session.timeZone", "UTC")
}

pub async fn session_in(folder: &Path) -> SparkSession {
    builder_in(folder).enable_hive_support().create().await.unwrap()
}

/// The URL of a new, empty database on the server that `scripts/test` starts.
pub async fn postgres_database() -> String {
    let server = std::env::var("SKEP_TEST_POSTGRES").expect("SKEP_TEST_POSTGRES names no server: run scripts/test");
    let name = format!("test_{}", uuid::Uuid::new_v4().simple());
    let mut connection = sqlx::PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut connection).await.unwrap();
    format!("{server}/{name}")
}

pub async fn values(spark: &SparkSession, sql: &str) -> Vec<Vec<Value>> {
    let rows = spark.sql(sql).await.unwrap().collect().await.unwrap();
    rows.iter().map(|row| row.values().to_vec()).collect()
}

/// Every file and folder under `root`, hidden ones too, but for the metastore and its folder.
pub fn entries(root: &Path) -> Vec<String> {
    let mut found = Vec::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
            found.push(path.strip_prefix(root).unwrap().to_str().unwrap().to_owned());
            folders.push(path);
        }
    }
    found.retain(|path| !path.contains("metastore.db") && !path.ends_with(".skep") && !path.ends_with(".skep/retired"));
    found.sort();
    found
}

pub fn write(file: &Path, content: impl AsRef<[u8]>) {
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    std::fs::write(file, content).unwrap();
}

/// Waits for something that happens in the background.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "still waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The binary, working in `folder`, and without this machine's way to S3.
pub fn skep(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_skep"));
    command.current_dir(folder).env("TZ", "UTC").env("HOME", folder).stdin(Stdio::null()).env("no_proxy", "*");
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
        command.env_remove(name);
    }
    command
}

/// Gives what it prints.
pub fn run_example(name: &str, folder: &Path) -> String {
    let example = Path::new(env!("CARGO_BIN_EXE_skep")).with_file_name("examples").join(name);
    let output = Command::new(example).current_dir(folder).output().expect("a plain `cargo test` builds the examples");
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Gives its secret.
pub fn create_token(folder: &Path, name: &str, role: &str) -> String {
    let output = skep(folder).args(["token", "create", name, "--role", role]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// A server, scheduler or worker on a port of its own. Dropping it is a SIGKILL.
pub struct Server {
    pub process: Child,
    pub address: String,
    log: Arc<Mutex<String>>,
}

pub struct Reply {
    pub status: u16,
    pub content_type: String,
    headers: ureq::http::HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> String {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap()).to_owned()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn json(&self) -> Json {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }

    /// The body, once the status is as expected.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Json {
        assert_eq!(self.status, status, "{}", self.text());
        if self.body.is_empty() { Json::Null } else { self.json() }
    }

    /// The message, once the status and the class are as expected.
    #[track_caller]
    pub fn expect_error(&self, status: u16, class: &str) -> String {
        let error = &self.expect(status)["error"];
        assert_eq!(error["class"].as_str().unwrap().split('.').next(), Some(class), "{error}");
        error["message"].as_str().unwrap().to_owned()
    }
}

impl Server {
    pub fn start(folder: &Path, flags: &[&str]) -> Self {
        Self::of(skep(folder).args(["serve", "--http", "127.0.0.1:0"]).args(flags))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines();
        let first = lines.next().unwrap().unwrap();
        let address = first
            .rsplit_once("://")
            .filter(|_| [" serving ", " schedules ", " works for "].iter().any(|word| first.contains(word)))
            .unwrap_or_else(|| panic!("the server did not start: {first}"))
            .1
            .to_owned();
        let log = Arc::<Mutex<String>>::default();
        let kept = log.clone();
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                eprintln!("{line}");
                kept.lock().unwrap().extend([&line, "\n"]);
            }
        });
        Self { process, address, log }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Dropping the connection is leaving.
    pub fn send_without_waiting(&self, sql: &str) -> TcpStream {
        let body = json!({"sql": sql}).to_string();
        let mut connection = TcpStream::connect(&self.address).unwrap();
        write!(connection, "POST /v1/sql HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
        connection
    }

    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let agent: ureq::Agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(Duration::from_secs(300)))
            .build()
            .into();
        let request = ureq::http::Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let mut response = agent.run(request.body(body).unwrap())?;
        let content_type =
            response.headers().get("content-type").map_or("", |value| value.to_str().unwrap()).to_owned();
        Ok(Reply {
            status: response.status().as_u16(),
            content_type,
            headers: response.headers().clone(),
            body: response.body_mut().with_config().read_to_vec()?,
        })
    }

    pub fn send(&self, method: &str, path: &str, body: Json) -> Reply {
        self.send_as("", method, path, body)
    }

    /// Without a token if it is empty.
    pub fn send_as(&self, token: &str, method: &str, path: &str, body: Json) -> Reply {
        let (body, bearer) = (if body.is_null() { String::new() } else { body.to_string() }, format!("Bearer {token}"));
        let headers = [("Content-Type", "application/json"), ("Authorization", &bearer)];
        self.try_send(method, path, &headers[..if token.is_empty() { 1 } else { 2 }], body.as_bytes()).unwrap()
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, Json::Null)
    }

    pub fn sql(&self, sql: &str) -> Reply {
        self.send("POST", "/v1/sql", json!({"sql": sql}))
    }

    pub fn sql_as(&self, sql: &str, accept: &str) -> Result<Reply, ureq::Error> {
        self.try_send("POST", "/v1/sql", &[("Accept", accept)], json!({"sql": sql}).to_string().as_bytes())
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Json {
        self.sql(sql).expect(200)["rows"].clone()
    }

    /// `target` is a table of `default`, and perhaps a query string.
    pub fn upload(&self, target: &str, content_type: &str, body: impl AsRef<[u8]>) -> Reply {
        let (table, query) = target.split_once('?').unwrap_or((target, ""));
        let path = format!("/v1/databases/default/tables/{table}/rows?{query}");
        self.try_send("POST", &path, &[("Content-Type", content_type)], body.as_ref()).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A server on a new warehouse. The folder comes first, so that it is dropped last.
pub fn fresh_server() -> (TempDir, Server) {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &[]);
    (folder, server)
}
