//! Where a database is, how to log in to it, and what its errors become. No message has its URL or a password.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection, query};
use url::Url;

use crate::access::Actor;
use crate::catalog::{Login, TableDefinition};
use crate::conf::{REDACTED, system_zone_name};
use crate::error::{Error, Result, bail, err, excerpt, unsupported};
use crate::storage::Options;

const CONNECT_TIME: Duration = Duration::from_secs(10);
const DRIVER: &str = "org.postgresql.Driver";

/// Spark's and its driver's options that change no result, and those that are for a read or a write alone.
const WITHOUT_EFFECT: &str = "batchsize cascadeTruncate createTableColumnTypes createTableOptions customSchema \
    defaultRowFetchSize fetchsize isolationLevel lowerBound numPartitions partitionColumn preferTimestampNTZ \
    prepareQuery prepareThreshold pushDownAggregate pushDownJoin pushDownLimit pushDownOffset pushDownPredicate \
    pushDownTableSample reWriteBatchedInserts socketTimeout stringtype tableComment tcpKeepAlive truncate upperBound";

#[derive(Clone)]
pub(super) struct Database {
    options: PgConnectOptions,
    patience: Duration,
    /// Each with its value.
    settings: Vec<(&'static str, String)>,
    first_statement: Option<String>,
}

fn parse_url(text: &str) -> Result<Url> {
    let kind = text.strip_prefix("jdbc:").and_then(|rest| rest.split_once(':'));
    let address = match kind.filter(|(kind, _)| kind.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')) {
        Some(("postgresql", address)) if address.starts_with("//") => address.to_owned(),
        Some(("postgresql", database)) => format!("//localhost/{}", database.trim_start_matches('/')),
        Some((other, _)) => {
            return Err(unsupported(format_args!("jdbc:{} databases, only jdbc:postgresql", excerpt(other))));
        }
        None => String::new(),
    };
    if address.trim_start_matches('/').split(['/', '?']).next().is_some_and(|hosts| hosts.contains(',')) {
        return Err(unsupported("a JDBC URL with several hosts"));
    }
    // Java's driver has no fragments, so a password may hold a `#`.
    let url = Url::parse(&format!("postgresql:{}", address.replace('#', "%23"))).ok();
    url.filter(|url| {
        url.has_host() && url.username().is_empty() && url.password().is_none() && !url.path().contains('@')
    })
    .ok_or_else(|| {
        err!(
            INVALID_OPTIONS,
            "The option `url` takes jdbc:postgresql://HOST:PORT/DATABASE. `user` and `password` are options."
        )
    })
}

/// The options to store for a table, and the password that is kept apart from them.
pub(crate) fn with_hidden_password(mut options: Options) -> Result<(Options, Option<Login>)> {
    let is_password = |key: &str| key.eq_ignore_ascii_case("password");
    let given = options.get("url").unwrap_or_default().to_owned();
    let in_url = parse_url(&given)?.query_pairs().filter(|(key, _)| is_password(key)).last().map(|pair| pair.1.into());
    let Some(password) = in_url.or(options.remove("password")) else { return Ok((options, None)) };
    let (base, parameters) = given.split_once('?').unwrap_or((&given, ""));
    let is_kept = |pair: &&str| url::form_urlencoded::parse(pair.as_bytes()).any(|(key, _)| !is_password(&key));
    let url = match Vec::from_iter(parameters.split('&').filter(is_kept)).join("&") {
        none if none.is_empty() => base.to_owned(),
        parameters => format!("{base}?{parameters}"),
    };
    options.set("url", &url);
    options.set("password", REDACTED);
    Ok((options, Some(Login { url, password })))
}

/// A table whose URL has been changed does not get the password.
pub(crate) fn options_of(table: &TableDefinition) -> Options {
    let mut options: Options = table.options().collect();
    if let Some(login) = table.stored.table.login.as_ref().filter(|login| options.get("url") == Some(&login.url)) {
        options.set("password", &login.password);
    }
    options
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn ssl_mode(options: &mut Options) -> Result<PgSslMode> {
    let wants_ssl = options.remove("ssl").is_some_and(|value| !value.eq_ignore_ascii_case("false"));
    match options.remove("sslmode") {
        Some(mode) => mode.parse().map_err(|_| err!(INVALID_OPTIONS, "There is no `sslmode` '{}'.", excerpt(&mode))),
        None => Ok(if wants_ssl { PgSslMode::VerifyFull } else { PgSslMode::Prefer }),
    }
}

impl Database {
    /// Takes all options but `dbtable` and `query`. Those in the URL count before the others.
    pub(super) fn new(mut given: Options, actor: &Actor) -> Result<Self> {
        actor.require_admin("JDBC connects to other machines in the server's name")?;
        let url =
            given.remove("url").ok_or_else(|| err!(INVALID_OPTIONS, "The format jdbc needs the option `url`."))?;
        let url = parse_url(&url)?;
        url.query_pairs().for_each(|(key, value)| given.set(key, value));
        given.require_default("driver", DRIVER)?;
        given.require_default("refreshKrb5Config", "false")?;
        let user = given.remove("user").or_else(|| whoami::username().ok()).unwrap_or_default();
        let database = Some(decoded(url.path().trim_start_matches('/'))).filter(|name| !name.is_empty());
        // Even an empty password is set, so that the one in the server's environment goes to no other database.
        let mut options = PgConnectOptions::new_without_pgpass()
            .host(url.host_str().unwrap_or_default().trim_matches(['[', ']']))
            .port(url.port().unwrap_or(5432))
            .username(&user)
            .password(&given.remove("password").unwrap_or_default())
            .database(&database.unwrap_or(user))
            .application_name(&given.remove("ApplicationName").unwrap_or("skep".into()))
            .ssl_mode(ssl_mode(&mut given)?)
            .disable_statement_logging();
        options = given.remove("sslrootcert").into_iter().fold(options, PgConnectOptions::ssl_root_cert);
        options = given.remove("sslcert").into_iter().fold(options, PgConnectOptions::ssl_client_cert);
        options = given.remove("sslkey").into_iter().fold(options, PgConnectOptions::ssl_client_key);
        let limits = [given.take_count("connectTimeout")?, given.take_count("loginTimeout")?];
        let patience = limits.into_iter().flatten().filter(|seconds| *seconds > 0).max();
        let settings = [
            ("TimeZone", Some(system_zone_name())),
            ("search_path", given.remove("currentSchema")),
            ("statement_timeout", given.take_count("queryTimeout")?.map(|seconds| format!("{seconds}s"))),
        ];
        let first_statement = given.remove("sessionInitStatement");
        WITHOUT_EFFECT.split(' ').chain(["dbtable", "query"]).for_each(|key| drop(given.remove(key)));
        if let Some((key, _)) = given.into_pairs().next() {
            // What follows an `&` in a password looks like an option.
            return Err(match url.query_pairs().any(|(other, _)| other == key) {
                true if url.query_pairs().any(|(other, _)| other.eq_ignore_ascii_case("password")) => {
                    unsupported("one of the JDBC URL's parameters. An & in its password must be written %26")
                }
                _ => unsupported(format_args!("the JDBC option `{}`", excerpt(&key))),
            });
        }
        Ok(Self {
            options,
            patience: patience.map_or(CONNECT_TIME, |seconds| Duration::from_secs(seconds as u64)),
            settings: settings.into_iter().filter_map(|(key, value)| Some((key, value?))).collect(),
            first_statement,
        })
    }

    pub(super) async fn connect(&self) -> Result<PgConnection> {
        let refused = |reason: &dyn std::fmt::Display| {
            let (host, port) = (self.options.get_host(), self.options.get_port());
            err!(FAILED_JDBC.CONNECTION, "Cannot connect to PostgreSQL at {host}:{port}: {reason}")
        };
        let connected = tokio::time::timeout(self.patience, self.options.connect()).await;
        let connected =
            connected.map_err(|_| refused(&format_args!("it did not answer within {:?}.", self.patience)))?;
        let mut connection = connected.map_err(|error| refused(&reason_of(&error)))?;
        for (key, value) in &self.settings {
            query("SELECT set_config($1, $2, false)")
                .bind(key)
                .bind(value)
                .execute(&mut connection)
                .await
                .map_err(failed)?;
        }
        // So that PostgreSQL ends the statement of a query that was cancelled. Older releases do not have it.
        let _ = connection.execute("SET client_connection_check_interval = '1s'").await;
        if let Some(statement) = self.first_statement.clone() {
            connection.execute(AssertSqlSafe(statement)).await.map_err(failed)?;
        }
        Ok(connection)
    }
}

fn reason_of(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned())
}

/// Without it, `?` would blame the metastore.
pub(super) fn failed(error: sqlx::Error) -> Error {
    let (state, reason) = (error.as_database_error().and_then(|error| error.code()), reason_of(&error));
    match state.as_deref() {
        Some(state) if state.starts_with("42") && state != "42501" => {
            err!(JDBC_EXTERNAL_ENGINE_SYNTAX_ERROR, "PostgreSQL refused the statement: {reason}")
        }
        _ => err!(FAILED_JDBC.UNCLASSIFIED, "PostgreSQL failed: {reason}"),
    }
}

/// What follows `FROM`.
pub(super) fn relation_of(options: &Options) -> Result<String> {
    let given = |key| options.get(key).map(str::trim).filter(|text| !text.is_empty());
    match (given("dbtable"), given("query")) {
        // On a line of its own, since it may end in a comment.
        (Some(table), None) => Ok(format!("{table}\n")),
        (None, Some(query)) => Ok(format!("({}\n) AS skep_query ", query.trim_end_matches(';'))),
        _ => bail!(INVALID_OPTIONS, "The format jdbc needs the option `dbtable` or `query`, and not both."),
    }
}
