//! The operator's page. It is static, and calls the same API as everyone else.

use axum::Router;
use axum::http::header;
use axum::response::Redirect;
use axum::routing::get;

use super::Shared;
use super::access::Anyone;

/// Nothing inline and nothing from elsewhere, so that users' text could not run even if it became markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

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
    Router::new()
        .route("/ui", file("text/html; charset=utf-8", include_str!("page.html")))
        .route("/ui/", get(async |_: Anyone| Redirect::temporary("../ui")))
        .route("/ui/page.css", file("text/css; charset=utf-8", include_str!("page.css")))
        .route("/ui/page.js", file("text/javascript; charset=utf-8", include_str!("page.js")))
}
