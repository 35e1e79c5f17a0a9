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

const SCRIPTS: [(&str, &str); 9] = [
    ("/ui/activity.js", include_str!("activity.js")),
    ("/ui/api.js", include_str!("api.js")),
    ("/ui/chart.js", include_str!("chart.js")),
    ("/ui/dom.js", include_str!("dom.js")),
    ("/ui/lists.js", include_str!("lists.js")),
    ("/ui/members.js", include_str!("members.js")),
    ("/ui/page.js", include_str!("page.js")),
    ("/ui/policies.js", include_str!("policies.js")),
    ("/ui/sessions.js", include_str!("sessions.js")),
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
    let scripts = SCRIPTS.into_iter().fold(Router::new(), |routes, (path, script)| {
        routes.route(path, file("text/javascript; charset=utf-8", script))
    });
    scripts
        .route("/ui", file("text/html; charset=utf-8", include_str!("page.html")))
        .route("/ui/", get(async |_: Anyone| Redirect::temporary("../ui")))
        .route("/ui/page.css", file("text/css; charset=utf-8", include_str!("page.css")))
}
