//! Axum's extractors, with rejections in the API's own error format.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, SchemaType, Type};
use utoipa::{PartialSchema, ToSchema};

use super::Server;
use crate::catalog::CATALOG_NAME;
use crate::error::{Error, Result, bail, err};
use crate::plan::{Name, Patch};

/// A JSON body, whatever the `Content-Type` says. An empty body is `{}`.
pub(super) struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<Server>> for Body<T> {
    type Rejection = Error;

    async fn from_request(request: Request, server: &Arc<Server>) -> Result<Self> {
        let bytes = server.read_whole(request.into_body()).await?;
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        serde_json::from_slice(if json.is_empty() { b"{}" } else { json }).map(Self).map_err(wrong_json)
    }
}

fn wrong_json(error: serde_json::Error) -> Error {
    err!(INVALID_REQUEST, "The request's JSON is wrong: {error}.")
}

pub(super) fn from_json<T: DeserializeOwned>(json: Value) -> Result<T> {
    serde_json::from_value(json).map_err(wrong_json)
}

macro_rules! extractor {
    ($name:ident) => {
        pub(super) struct $name<T>(pub T);

        impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for $name<T> {
            type Rejection = Error;

            async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
                let extracted = axum::extract::$name::from_request_parts(parts, state).await;
                extracted
                    .map(|extracted| Self(extracted.0))
                    .map_err(|rejection| err!(INVALID_REQUEST, "{}.", rejection.body_text()))
            }
        }
    };
}

extractor!(Path);
extractor!(Query);

#[derive(Deserialize)]
pub(super) struct TablePath {
    database: String,
    table: String,
}

impl TablePath {
    pub(super) fn name(self) -> Name {
        table_name(self.database, self.table)
    }
}

/// With the catalog in front, it can be neither a temporary view nor a path.
pub(super) fn table_name(database: String, table: String) -> Name {
    vec![CATALOG_NAME.to_owned(), database, table]
}

/// An object of strings, for which numbers and booleans may stand. `null` is `None`.
#[derive(Default, Deserialize)]
#[serde(try_from = "BTreeMap<String, Value>")]
pub(super) struct Texts(pub BTreeMap<String, Option<String>>);

impl TryFrom<BTreeMap<String, Value>> for Texts {
    type Error = String;

    fn try_from(object: BTreeMap<String, Value>) -> Result<Self, String> {
        let text = |(key, value): (String, Value)| match value {
            Value::Null => Ok((key, None)),
            Value::String(text) => Ok((key, Some(text))),
            Value::Bool(_) | Value::Number(_) => Ok((key, Some(value.to_string()))),
            Value::Array(_) | Value::Object(_) => Err(format!("`{key}` must be a string, a number, a boolean or null")),
        };
        object.into_iter().map(text).collect::<Result<_, _>>().map(Self)
    }
}

impl PartialSchema for Texts {
    fn schema() -> RefOr<Schema> {
        let types = SchemaType::from_iter([Type::String, Type::Number, Type::Boolean, Type::Null]);
        ObjectBuilder::new().additional_properties(Some(ObjectBuilder::new().schema_type(types))).into()
    }
}

impl ToSchema for Texts {}

impl Texts {
    pub(super) fn present(self) -> impl Iterator<Item = (String, String)> {
        self.0.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PatchRequest {
    /// `null` removes it.
    #[serde(default, deserialize_with = "even_if_null")]
    #[schema(value_type = Option<String>)]
    comment: Option<Option<String>>,
    /// `null` removes one.
    #[serde(default)]
    properties: Texts,
    location: Option<String>,
}

fn even_if_null<'de, D: Deserializer<'de>>(member: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(member).map(Some)
}

impl From<PatchRequest> for Patch {
    fn from(request: PatchRequest) -> Self {
        Self { comment: request.comment, properties: request.properties.0, location: request.location }
    }
}

/// Refuses a request that says one thing in two ways.
pub(super) fn at_most_one(members: [(&str, bool); 2]) -> Result<()> {
    if let [(first, true), (second, true)] = members {
        bail!(INVALID_REQUEST, "Give `{first}` or `{second}`, not both.");
    }
    Ok(())
}
