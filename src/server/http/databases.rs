//! `/v1/databases`.

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, PatchRequest, Path, Query, Texts};
use super::paging::{List, Page, PageRequest};
use super::{App, Created, Properties, Reply, redacted};
use crate::DatabaseInfo;
use crate::catalog::fold_name;
use crate::error::Result;
use crate::plan::{Command, CreateDatabase};

#[derive(Serialize, ToSchema)]
pub(super) struct ListedDatabase {
    name: String,
    comment: Option<String>,
    location: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Database {
    name: String,
    comment: Option<String>,
    location: String,
    owner: Option<String>,
    properties: Properties,
}

/// List the databases
#[utoipa::path(get, path = "/v1/databases", operation_id = "list_databases", params(PageRequest), responses(
    (status = 200, description = "The databases", body = List<ListedDatabase>),
))]
pub(super) async fn list(app: App, Query(page): Query<Page>) -> Reply<List<ListedDatabase>> {
    let describe = |one: &DatabaseInfo| ListedDatabase {
        name: one.name.clone(),
        comment: one.description.clone(),
        location: one.location_uri.clone(),
    };
    page.reply(app.spark.catalog().list_databases().await?, |database| &database.name, describe)
}

/// Get a database
#[utoipa::path(get, path = "/v1/databases/{database}", operation_id = "get_database", responses(
    (status = 200, description = "The database", body = Database),
))]
pub(super) async fn get(app: App, Path(name): Path<String>) -> Reply<Database> {
    let found = app.spark.executor()?.warehouse.catalog.database(&fold_name(&name)).await?;
    let (name, comment, properties) = (found.name, found.description, redacted(&found.parameters));
    Ok(Json(Database { name, comment, location: found.location, owner: found.owner, properties }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewDatabase {
    #[schema(example = "sales")]
    name: String,
    comment: Option<String>,
    location: Option<String>,
    #[serde(default)]
    properties: Texts,
}

/// Create a database
#[utoipa::path(post, path = "/v1/databases", operation_id = "create_database", request_body = NewDatabase, responses(
    (status = 201, description = "The database", body = Database),
))]
pub(super) async fn create(app: App, Body(request): Body<NewDatabase>) -> Created<Database> {
    let NewDatabase { name, comment, location, properties } = request;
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

/// Change a database
#[utoipa::path(
    patch, path = "/v1/databases/{database}",
    operation_id = "change_database", request_body = PatchRequest,
    responses((status = 200, description = "The database", body = Database)),
)]
pub(super) async fn patch(app: App, Path(name): Path<String>, Body(request): Body<PatchRequest>) -> Reply<Database> {
    app.spark.command(Command::AlterDatabase(vec![name.clone()], request.into())).await?;
    get(app, Path(name)).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct DeleteParameters {
    /// Also drops its tables, views and functions.
    #[serde(default)]
    cascade: bool,
}

/// Drop a database
#[utoipa::path(
    delete, path = "/v1/databases/{database}",
    operation_id = "drop_database", params(DeleteParameters),
    responses((status = 204, description = "It is gone")),
)]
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
