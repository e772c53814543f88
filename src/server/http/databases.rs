//! `/v1/databases`.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, PatchRequest, Path, Query, Texts};
use super::paging::Page;
use super::{App, Reply, redacted};
use crate::DatabaseInfo;
use crate::catalog::fold_name;
use crate::error::Result;
use crate::plan::{Command, CreateDatabase};

pub(super) async fn list(app: App, Query(page): Query<Page>) -> Reply {
    let describe =
        |one: &DatabaseInfo| json!({"name": one.name, "comment": one.description, "location": one.location_uri});
    page.reply(app.spark.catalog().list_databases().await?, |database| &database.name, describe)
}

pub(super) async fn get(app: App, Path(name): Path<String>) -> Reply {
    let database = app.spark.executor()?.warehouse.catalog.database(&fold_name(&name)).await?;
    Ok(Json(json!({
        "name": database.name,
        "comment": database.description,
        "location": database.location,
        "owner": database.owner,
        "properties": redacted(&database.parameters),
    })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CreateRequest {
    name: String,
    comment: Option<String>,
    location: Option<String>,
    #[serde(default)]
    properties: Texts,
}

pub(super) async fn create(app: App, Body(request): Body<CreateRequest>) -> Result<(StatusCode, Json<Value>)> {
    let CreateRequest { name, comment, location, properties } = request;
    let create = CreateDatabase {
        name: vec![name.clone()],
        if_not_exists: false,
        comment,
        location,
        properties: properties.present().collect(),
    };
    app.spark.command(Command::CreateDatabase(create)).await?;
    Ok((StatusCode::CREATED, get(app, Path(name)).await?))
}

pub(super) async fn patch(app: App, Path(name): Path<String>, Body(request): Body<PatchRequest>) -> Reply {
    app.spark.command(Command::AlterDatabase(vec![name.clone()], request.into())).await?;
    get(app, Path(name)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DeleteParameters {
    #[serde(default)]
    cascade: bool,
}

pub(super) async fn delete(
    app: App,
    Path(name): Path<String>,
    Query(parameters): Query<DeleteParameters>,
) -> Result<StatusCode> {
    app.spark
        .command(Command::DropDatabase { name: vec![name], if_exists: false, cascade: parameters.cascade })
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
