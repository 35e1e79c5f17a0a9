//! The tower layer and its extractor.

use axum::http::header;
use axum::response::Redirect;
use axum::{Router, routing};
use seatkeeper::{Consistency, Node, Seat, SeatLayer};

use crate::setup::*;

fn app(layer: SeatLayer) -> Router {
    let me = async |seat: Seat| format!("{}{}", seat.principal(), if seat.is_confirmed() { "" } else { "?" });
    Router::new()
        .route("/me", routing::get(me))
        .route("/anyone", routing::get(async |seat: Option<Seat>| seat.is_some().to_string()))
        .route_layer(layer)
        .route("/bare", routing::get(me))
}

#[tokio::test]
async fn the_id_is_found_in_a_cookie_a_header_or_by_a_closure() -> Result {
    let registry = Node::temporary().await?.registry();
    admit(&registry, "alice", "old").await?;
    admit(&registry, "alice", "new").await?;
    let by_closure = SeatLayer::from_fn(registry.clone(), |request| request.headers.get("x-own").cloned());
    for (layer, name, prefix) in [
        (SeatLayer::from_cookie(registry.clone(), "session"), "cookie", "theme=dark; session="),
        (SeatLayer::from_header(registry.clone(), header::AUTHORIZATION), "authorization", "Bearer "),
        (by_closure.consistency(Consistency::Local), "x-own", ""),
    ] {
        let app = app(layer);
        for (id, expected) in
            [("new", (200, "alice")), ("old", (401, "evicted")), ("never", (401, "unknown"))]
        {
            assert_eq!(get(&app, "/me", &[(name, &format!("{prefix}{id}"))]).await?.gist(), expected);
        }
        assert_eq!(get(&app, "/anyone", &[]).await?.gist(), (401, "missing"));
        let unguarded = get(&app, "/bare", &[(name, &format!("{prefix}new"))]).await?;
        assert!(unguarded.status == 500 && unguarded.text.contains("SeatLayer"));
    }
    Ok(())
}

#[tokio::test]
async fn an_app_can_answer_a_denial_itself_and_let_the_seatless_in() -> Result {
    let registry = Node::temporary().await?.registry();
    admit(&registry, "alice", "old").await?;
    admit(&registry, "alice", "new").await?;
    let layer = SeatLayer::from_cookie(registry, "s").optional();
    let app = app(layer.on_denied(|denial, request| {
        Redirect::to(&format!("/bye?why={}&from={}", denial.as_str(), request.uri))
    }));
    assert_eq!(
        get(&app, "/me", &[("cookie", "s=old")]).await?.header("location"),
        "/bye?why=evicted&from=/me"
    );
    assert_eq!(get(&app, "/anyone", &[("cookie", "s=old")]).await?.gist(), (200, "false"));
    assert_eq!(get(&app, "/anyone", &[("cookie", "s=new")]).await?.gist(), (200, "true"));
    Ok(())
}

#[tokio::test]
async fn without_a_quorum_it_answers_503_unless_told_to_let_known_sessions_through() -> Result {
    let (_dir, voter, learner) = pair().await?;
    let registry = learner.registry();
    admit(&registry, "alice", "old").await?;
    admit(&registry, "alice", "new").await?;
    let layer = SeatLayer::from_cookie(registry, "s");
    let (strict, lenient) = (app(layer.clone().optional()), app(layer.allow_when_unavailable()));
    assert_eq!(get(&lenient, "/me", &[("cookie", "s=new")]).await?.gist(), (200, "alice"));
    voter.shutdown().await?;
    // Until its lease has run out, the learner can still vouch for the session.
    soon(async { while learner.cluster().metrics().await.contains("seatkeeper_holds_lease 1") {} }).await;

    let (strict, active, ended, unknown) = tokio::try_join!(
        get(&strict, "/anyone", &[("cookie", "s=new")]),
        get(&lenient, "/me", &[("cookie", "s=new")]),
        get(&lenient, "/me", &[("cookie", "s=old")]),
        get(&lenient, "/me", &[("cookie", "s=never")]),
    )?;
    assert_eq!((strict.gist(), strict.header("retry-after")), ((503, "unavailable"), "1"));
    assert_eq!(
        [active.gist(), ended.gist(), unknown.gist()],
        [(200, "alice?"), (401, "evicted"), (503, "unavailable")]
    );
    assert!(learner.cluster().metrics().await.contains("outcome=\"let_through\"} 1\n"));
    Ok(())
}
