//! The OpenAPI document, made from the handlers' own types.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::access::Anyone;
use super::{
    auth, cluster, events, holders, listings, policies, pools, probes, reservations, sessions, usage,
};
use crate::cluster::ClusterStatus;

#[derive(OpenApi)]
#[openapi(
    info(title = "Seatkeeper", description = "Cluster-wide limits on concurrent sessions. Any node takes any call."),
    paths(
        sessions::admit, sessions::check, sessions::update, sessions::rotate, sessions::logout,
        sessions::revoke, sessions::revoke_all, sessions::get, sessions::erase,
        listings::sessions, listings::count, listings::endings, listings::principals,
        pools::list, pools::get, pools::put, pools::delete,
        reservations::list_pool_principals, reservations::list_named_seats, reservations::release_seat,
        reservations::list_devices, reservations::release_device,
        holders::put, holders::delete, holders::list, usage::get, events::follow, auth::authorize,
        policies::list, policies::get, policies::put, policies::patch, policies::delete, policies::overrides,
        policies::put_override, policies::delete_override, policies::settings, policies::change_settings,
        cluster::status, cluster::remove, cluster::promote, cluster::demote, cluster::move_leader, cluster::backup,
        probes::live, probes::ready, probes::metrics,
    ),
    components(schemas(ClusterStatus)),
    tags(
        (name = "sessions", description = "Needs the app token or the admin token."),
        (name = "admin", description = "Needs the admin token."),
        (name = "cluster", description = "Needs the admin token."),
        (name = "probes", description = "Needs no token."),
    ),
)]
struct Api;

/// What the extractors answer on every route.
const COMMON: [(&str, &str); 6] = [
    ("400", "`invalid_request`, which names the field, or `policy_unknown`."),
    ("401", "`unauthorized`: no token, or a wrong one."),
    ("403", "`forbidden`: the app token on an admin call, or a page of another site."),
    ("404", "`not_found`."),
    ("413", "`body_too_large`."),
    ("503", "`unavailable` or `overloaded`. A write may or may not have happened."),
];

fn complete(path: &str, operation: &mut Value) {
    let problem =
        json!({ "application/problem+json": { "schema": { "$ref": "#/components/schemas/Problem" } } });
    let common = COMMON.iter().filter(|(status, _)| match path {
        "/v1/auth" => *status == "503",
        _ => path.starts_with("/v1/") || *status == "403",
    });
    for (status, description) in common {
        if operation["responses"][status].is_null() {
            operation["responses"][status] = json!({ "description": description });
        }
    }
    let responses = operation["responses"].as_object_mut().into_iter().flatten();
    for (_, error) in responses.filter(|(status, _)| !status.starts_with('2')) {
        error["content"] = problem.clone();
    }
    operation["security"] = match path {
        "/v1/auth" => json!([{ "header": [] }, {}]),
        _ if path.starts_with("/v1/") => json!([{ "bearer": [] }, { "header": [] }, {}]),
        _ => json!([]),
    };
}

static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let mut document = json!(Api::openapi());
    document["components"]["securitySchemes"] = json!({
        "bearer": { "type": "http", "scheme": "bearer" },
        "header": { "type": "apiKey", "in": "header", "name": "X-Seatkeeper-Token" },
    });
    // Client generators take the first server for their default and cannot resolve a relative URL, so the
    // absolute one comes first.
    document["servers"] = json!([
        { "url": "http://127.0.0.1:7100", "description": "A node with the default `--listen`." },
        { "url": ".", "description": "Where this document is, also if an app nests the API." },
    ]);
    for (path, methods) in document["paths"].as_object_mut().into_iter().flatten() {
        for (_, operation) in methods.as_object_mut().into_iter().flatten() {
            complete(path, operation);
        }
    }
    format!("{document:#}")
});

pub(super) async fn document(_: Anyone) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], DOCUMENT.as_str())
}
