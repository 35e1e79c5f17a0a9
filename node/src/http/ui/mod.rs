//! The operator's page. It is static, and calls the same API as everyone else.

use axum::Router;
use axum::http::header;
use axum::response::Redirect;
use axum::routing::get;

use super::Shared;
use super::access::Anyone;

/// The content security policy allows no inline script and nothing from another origin, so users' text could
/// not run even if it became markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Pairs each script's path with its text.
macro_rules! scripts {
    ($($file:literal),+ $(,)?) => {
        &[$((concat!("/ui/", $file), include_str!($file))),+]
    };
}

const SCRIPTS: &[(&str, &str)] = scripts![
    "actions.js",
    "address.js",
    "api.js",
    "chart.js",
    "dom.js",
    "feed-client.js",
    "feed-worker.js",
    "feed.js",
    "forms.js",
    "health.js",
    "live.js",
    "names.js",
    "page.js",
    "paging.js",
    "patch.js",
    "views/activity.js",
    "views/endings.js",
    "views/holders.js",
    "views/overview.js",
    "views/policies.js",
    "views/policy.js",
    "views/pool-editor.js",
    "views/pool.js",
    "views/pools.js",
    "views/revoking.js",
    "views/search.js",
    "views/session-list.js",
    "views/session.js",
    "views/tag.js",
    "views/usage.js",
    "views/user.js",
    "views/users.js",
    "words.js",
];

pub(super) fn routes() -> Router<Shared> {
    let file = |content_type, body: &'static str| {
        let headers = [
            (header::CONTENT_TYPE, content_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        get(move |_: Anyone| std::future::ready((headers, body)))
    };
    let scripts = SCRIPTS.iter().fold(Router::new(), |routes, (path, script)| {
        routes.route(path, file("text/javascript; charset=utf-8", script))
    });
    scripts
        .route("/ui", file("text/html; charset=utf-8", include_str!("page.html")))
        .route("/ui/", get(async |_: Anyone| Redirect::temporary("../ui")))
        .route("/ui/page.css", file("text/css; charset=utf-8", include_str!("page.css")))
}
