//! Errors as Spark sends them: with their class, and the Java exception by which PySpark picks its own.

use prost::Message;
use tonic::{Code, Status};

use super::Call;
use super::protocol::{ErrorDetails, ErrorInfo, FetchErrorDetailsRequest, FetchErrorDetailsResponse};
use super::protocol::{RpcDetail, RpcStatus, SparkThrowable};
use super::sessions::Client;
use crate::error::{Error, Kind, classes};
use crate::threads::lock;

/// A status travels in headers, of which a client takes 8 KB, and holds its message twice, escaped.
const MESSAGE_BYTES: usize = 1500;
const KEPT_ERRORS: usize = 20;

const ANALYSIS: &str = "org.apache.spark.sql.AnalysisException";
const RUNTIME: &str = "org.apache.spark.SparkRuntimeException";
const DATE_TIME: &str = "java.time.DateTimeException";
const ILLEGAL_ARGUMENT: &str = "java.lang.IllegalArgumentException";
const SPARK: &str = "org.apache.spark.SparkException";
pub(super) const STREAM_EXCEPTION: &str = "org.apache.spark.sql.streaming.StreamingQueryException";

/// The classes for which Spark has another exception than their SQLSTATE suggests.
const EXCEPTIONS: [(&str, &str); 11] = [
    (STREAM_EXCEPTION, "STREAM_FAILED"),
    ("org.apache.spark.api.python.PythonException", "PYTHON_EXCEPTION PYTHON_VERSION_MISMATCH"),
    ("org.apache.spark.SparkNoSuchElementException", "SQL_CONF_NOT_FOUND"),
    ("org.apache.spark.SparkUpgradeException", "INCONSISTENT_BEHAVIOR_CROSS_VERSION"),
    (
        "java.lang.ArrayIndexOutOfBoundsException",
        "INVALID_ARRAY_INDEX INVALID_ARRAY_INDEX_IN_ELEMENT_AT INVALID_BITMAP_POSITION",
    ),
    (
        "java.lang.ArithmeticException",
        "ARITHMETIC_OVERFLOW BINARY_ARITHMETIC_OVERFLOW CAST_OVERFLOW CAST_OVERFLOW_IN_TABLE_INSERT DATETIME_OVERFLOW \
         DIVIDE_BY_ZERO INTERVAL_ARITHMETIC_OVERFLOW INTERVAL_DIVIDED_BY_ZERO NUMERIC_VALUE_OUT_OF_RANGE \
         REMAINDER_BY_ZERO DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION",
    ),
    (DATE_TIME, "CANNOT_PARSE_TIMESTAMP DATETIME_FIELD_OUT_OF_BOUNDS INVALID_FRACTION_OF_SECOND INVALID_TIMEZONE"),
    (
        ILLEGAL_ARGUMENT,
        "CANNOT_DECODE_URL CODEC_NOT_AVAILABLE CONVERSION_INVALID_INPUT ILLEGAL_DAY_OF_WEEK INVALID_CONF_VALUE \
         INVALID_EMPTY_LOCATION INVALID_FRACTION INVALID_INTERVAL_FORMAT INVALID_PARTITION_COUNT INVALID_STATISTIC \
         INVALID_URL INVALID_UTF8_STRING STREAM_ALREADY_EXISTS UNRECOGNIZED_STATISTIC",
    ),
    (
        RUNTIME,
        "DUPLICATED_MAP_KEY EXCEED_LIMIT_LENGTH INVALID_DATETIME_PATTERN LOCATION_ALREADY_EXISTS NULL_MAP_KEY \
         USER_RAISED_EXCEPTION",
    ),
    (
        SPARK,
        "CATALOG_NOT_FOUND FAILED_EXECUTE_UDF FAILED_READ_FILE JDBC_EXTERNAL_ENGINE_SYNTAX_ERROR \
         MALFORMED_RECORD_IN_PARSING OPERATION_CANCELED RECURSION_LEVEL_LIMIT_EXCEEDED \
         RECURSION_ROW_LIMIT_EXCEEDED SCALAR_SUBQUERY_TOO_MANY_ROWS",
    ),
    ("org.apache.spark.sql.connect.common.InvalidPlanInput", "CONNECT_INVALID_PLAN"),
];

/// An error on its way to the client.
pub(super) struct Failure(pub Status);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(status(&error, None))
    }
}

fn exception_of(error: &Error) -> &'static str {
    let class = error.class().split('.').next().unwrap_or_default();
    let listed = EXCEPTIONS.iter().find(|(_, classes)| classes.split(' ').any(|listed| listed == class));
    match listed {
        Some((exception, _)) => exception,
        None if error.is_of_parser() || error.is(classes::INVALID_TYPED_LITERAL) => {
            "org.apache.spark.sql.catalyst.parser.ParseException"
        }
        None if error.is(classes::CAST_INVALID_INPUT) => {
            let target = error.message().rsplit('\'').next().unwrap_or_default();
            match () {
                () if target.contains("DATE") || target.contains("TIMESTAMP") => DATE_TIME,
                () if target.contains("BOOLEAN") => RUNTIME,
                () => "java.lang.NumberFormatException",
            }
        }
        None if matches!(error.kind(), Kind::Fault | Kind::Unavailable) => SPARK,
        None if error.sql_state().starts_with("22") => RUNTIME,
        None if ["08", "28", "38", "5", "HV", "HY"].iter().any(|group| error.sql_state().starts_with(group)) => SPARK,
        None => ANALYSIS,
    }
}

fn text_of(error: &Error) -> String {
    // PySpark says itself what it is.
    if error.is(classes::PYTHON_EXCEPTION) {
        error.message().to_owned()
    } else {
        format!("{error} SQLSTATE: {}", error.sql_state())
    }
}

/// The client can fetch the whole of a long message from its session.
pub(super) fn status(error: &Error, client: Option<&Client>) -> Status {
    if error.is(classes::INTERNAL_ERROR) {
        tracing::error!("{error}");
    }
    let exception = exception_of(error);
    let facts = [
        ("classes", format!("[\"{exception}\"]")),
        ("errorClass", error.class().into()),
        ("sqlState", error.sql_state().into()),
    ];
    let (mut text, mut metadata) = (text_of(error), facts.map(|(key, value)| (key.to_owned(), value)).to_vec());
    if text.len() > MESSAGE_BYTES {
        // The end of a traceback says most.
        let (head, tail) =
            (text.floor_char_boundary(MESSAGE_BYTES / 3), text.ceil_char_boundary(text.len() - MESSAGE_BYTES / 2));
        text.replace_range(head..tail, "\n...\n");
        metadata.extend(client.map(|client| {
            let (id, mut kept) = (uuid::Uuid::new_v4().to_string(), lock(&client.errors));
            kept.truncate(KEPT_ERRORS - 1);
            kept.push_front((id.clone(), error.clone()));
            ("errorId".to_owned(), id)
        }));
    }
    // A client repeats a call that ends as UNAVAILABLE, which for a write is not safe.
    let code = if error.is(classes::UNAUTHENTICATED) { Code::Unauthenticated } else { Code::Internal };
    let info = ErrorInfo {
        reason: exception.into(),
        domain: "org.apache.spark".into(),
        metadata: metadata.into_iter().collect(),
    };
    let detail =
        RpcDetail { type_url: "type.googleapis.com/google.rpc.ErrorInfo".into(), value: info.encode_to_vec().into() };
    let details = RpcStatus { code: code.into(), message: text.clone(), details: vec![detail] };
    Status::with_details(code, text, details.encode_to_vec().into())
}

impl Call {
    pub(super) fn error_details(
        &self,
        request: FetchErrorDetailsRequest,
    ) -> Result<FetchErrorDetailsResponse, Failure> {
        let client = self.existing(&request.session_id, request.client_observed_server_side_session_id)?;
        let details = |(_, error): &(String, Error)| ErrorDetails {
            error_type_hierarchy: vec![exception_of(error).into()],
            message: text_of(error),
            spark_throwable: Some(SparkThrowable {
                error_class: Some(error.class().into()),
                sql_state: Some(error.sql_state().into()),
            }),
        };
        let errors: Vec<_> =
            lock(&client.errors).iter().filter(|(id, _)| *id == request.error_id).map(details).collect();
        let (session_id, server_side_session_id) = client.ids();
        Ok(FetchErrorDetailsResponse {
            session_id,
            server_side_session_id,
            root_error_idx: errors.first().map(|_| 0),
            errors,
        })
    }
}
