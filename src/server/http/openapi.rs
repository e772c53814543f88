//! `/openapi.json`: what the handlers say of themselves, and what the layers around them add.

use std::sync::{Arc, LazyLock};

use axum::http::header;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use super::Server;
use super::error::Failed;
use super::respond::{Binary, ResultSet};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "skep",
        description = "Spark SQL over persistent tables. Once a token has been created, every route but `/health` \
                       needs `Authorization: Bearer TOKEN`. Each reply has an `X-Request-Id`, which the request \
                       may choose."
    ),
    components(schemas(Failed, ResultSet, Binary))
)]
struct Root;

pub(super) fn empty_router() -> OpenApiRouter<Arc<Server>> {
    OpenApiRouter::with_openapi(Root::openapi())
}

/// Get this description of the API
#[utoipa::path(get, path = "/openapi.json", responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
pub(super) async fn describe() -> impl IntoResponse {
    static TEXT: LazyLock<String> = LazyLock::new(|| document().to_string());
    ([(header::CONTENT_TYPE, "application/json")], TEXT.as_str())
}

/// The group that a route is listed in.
fn tag_of(path: &str) -> &'static str {
    let tags =
        ["sql", "preview", "rows", "partitions", "functions", "tables", "databases", "sessions", "queries", "streams"];
    match tags.into_iter().find(|tag| path.split('/').any(|part| part == *tag)) {
        Some("preview") => "rows",
        tag => tag.unwrap_or("server"),
    }
}

fn add(operation: &mut Value, parameter: Value) {
    let known = operation["parameters"].as_array().into_iter().flatten();
    let (of_path, others): (Vec<Value>, _) = known.cloned().chain([parameter]).partition(|it| it["in"] == "path");
    operation["parameters"] = [of_path, others].concat().into();
}

fn text_parameter(name: &str, place: &str) -> Value {
    json!({"name": name, "in": place, "required": place == "path", "schema": {"type": "string"}})
}

fn document() -> Value {
    let statements = json!(super::routes::statements().into_openapi());
    let mut document = json!(super::routes::all().into_openapi());
    let mut paths = json!({});
    for (route, mut methods) in document["paths"].as_object().cloned().into_iter().flatten() {
        let path = route.replace("{*", "{");
        for (method, operation) in methods.as_object_mut().into_iter().flatten() {
            let names = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
            names.for_each(|name| add(operation, text_parameter(name, "path")));
            if method != "get" && statements["paths"][&route].get(method).is_some() {
                let mut key = text_parameter("Idempotency-Key", "header");
                key["description"] = "With the same key, a write that is sent again happens once.".into();
                add(operation, key);
            }
            operation["tags"] = json!([tag_of(&path)]);
            operation["responses"]["default"] = json!({
                "description": "An error",
                "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Failed"}}},
            });
        }
        paths[path] = methods;
    }
    document["paths"] = paths;
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer"}});
    document["security"] = json!([{"token": []}, {}]);
    document
}
