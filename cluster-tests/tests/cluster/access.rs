//! Tokens, the browser guard and the cluster secret.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Answer, Api, Cluster, Load};
use serde_json::Value;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Needs {
    Nothing,
    App,
    Admin,
}

const ROUTES: [(&str, Needs); 47] = [
    ("POST /v1/sessions", Needs::App),
    ("GET /v1/sessions", Needs::App),
    ("DELETE /v1/sessions", Needs::App),
    ("POST /v1/sessions/check", Needs::App),
    ("POST /v1/sessions/rotate", Needs::App),
    ("POST /v1/sessions/logout", Needs::App),
    ("DELETE /v1/sessions/{handle}", Needs::App),
    ("GET /v1/sessions/{handle}", Needs::App),
    ("PUT /v1/holders/{name}", Needs::App),
    ("DELETE /v1/holders/{name}", Needs::App),
    ("GET /v1/sessions/count", Needs::Admin),
    ("GET /v1/endings", Needs::App),
    ("GET /v1/named-seats", Needs::Admin),
    ("GET /v1/holders", Needs::Admin),
    ("GET /v1/pools", Needs::Admin),
    ("POST /v1/sessions/update", Needs::App),
    ("GET /v1/devices", Needs::App),
    ("DELETE /v1/devices", Needs::App),
    ("GET /v1/pools/{name}", Needs::Admin),
    ("PUT /v1/pools/{name}", Needs::Admin),
    ("DELETE /v1/pools/{name}", Needs::Admin),
    ("GET /v1/pools/{name}/principals", Needs::Admin),
    ("DELETE /v1/pools/{name}/principals", Needs::Admin),
    ("GET /v1/usage", Needs::Admin),
    ("DELETE /v1/principals", Needs::Admin),
    ("PATCH /v1/policies/{name}", Needs::Admin),
    ("GET /v1/events", Needs::App),
    ("GET /v1/auth", Needs::App),
    ("GET /v1/principals", Needs::Admin),
    ("GET /v1/policies", Needs::Admin),
    ("GET /v1/policies/{name}", Needs::Admin),
    ("PUT /v1/policies/{name}", Needs::Admin),
    ("DELETE /v1/policies/{name}", Needs::Admin),
    ("GET /v1/overrides", Needs::Admin),
    ("PUT /v1/overrides", Needs::Admin),
    ("DELETE /v1/overrides", Needs::Admin),
    ("GET /v1/settings", Needs::Admin),
    ("PATCH /v1/settings", Needs::Admin),
    ("GET /v1/cluster", Needs::Admin),
    ("DELETE /v1/cluster/members/{name}", Needs::Admin),
    ("POST /v1/cluster/members/{name}/promote", Needs::Admin),
    ("POST /v1/cluster/members/{name}/demote", Needs::Admin),
    ("POST /v1/cluster/leader", Needs::Admin),
    ("GET /v1/backup", Needs::Admin),
    ("GET /livez", Needs::Nothing),
    ("GET /readyz", Needs::Nothing),
    ("GET /metrics", Needs::Nothing),
];
const UNDOCUMENTED: [(&str, Needs); 4] = [
    ("GET /openapi.json", Needs::Nothing),
    ("GET /ui", Needs::Nothing),
    ("GET /v1/nothing", Needs::App),
    ("PUT /v1/events", Needs::App),
];

/// Returns 401 or 403 if the call was turned away, and None if it was let in.
async fn barred(api: &Api, route: &str, headers: &[(&str, &str)]) -> Result<Option<u16>> {
    let (method, path) = route.split_once(' ').unwrap();
    let request = api.request(method, path).header("x-session-id", "live");
    let response =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).send().await?;
    let status = response.status();
    // A backup that is left unread would still hold one of the node's two turns at the next call.
    if path != "/v1/events" {
        response.bytes().await?;
    }
    ensure!(!status.is_server_error(), "{route}: {status}");
    Ok(Some(status.as_u16()).filter(|status| matches!(status, 401 | 403)))
}

#[tokio::test]
async fn every_route_is_opened_by_exactly_its_tokens() -> Result<()> {
    let cluster = Cluster::of(1).set("app_token", "app").set("admin_token", "admin").start().await?;
    cluster[0].api.admit("alice", "live").await?.of(201)?;
    let api = Api { token: None, ..cluster[0].api.clone() };

    let document = api.get("/openapi.json").await?.of(200)?;
    let paths = document["paths"].as_object().unwrap().iter();
    let mut documented = Vec::from_iter(paths.flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
    }));
    let mut tabled = ROUTES.map(|(route, _)| route);
    documented.sort();
    tabled.sort();
    assert_eq!(documented, tabled, "the table has every route");

    for (route, needs) in ROUTES.into_iter().chain(UNDOCUMENTED) {
        for token in ["", "wrong", "admin2", "app", "admin"] {
            let expected = match (needs, token) {
                (Needs::Nothing, _) | (_, "admin") | (Needs::App, "app") => None,
                (Needs::Admin, "app") => Some(403),
                _ => Some(401),
            };
            let own = [("x-seatkeeper-token", token)];
            assert_eq!(
                barred(&api, route, &own[..token.len().min(1)]).await?,
                expected,
                "{route} with {token:?}"
            );
            let expected = if route.ends_with("/auth") { Some(401) } else { expected };
            let bearer = barred(&api, route, &[("authorization", &format!("bearer {token}"))]).await?;
            assert_eq!(bearer, expected, "{route} with the bearer {token:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn without_tokens_pages_of_other_sites_are_turned_away() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.admit("alice", "live").await?.of(201)?;
    for (route, _) in ROUTES.into_iter().chain(UNDOCUMENTED) {
        let foreign = (!route.ends_with("/auth")).then_some(403);
        for (header, expected) in [
            (("origin", "https://evil.example"), foreign),
            (("origin", "null"), foreign),
            (("origin", "http://127.0.0.1:1"), foreign),
            (("host", "evil.example"), foreign),
            (("host", "127.0.0.1.evil.example:7100"), foreign),
            (("sec-fetch-site", "cross-site"), foreign.filter(|_| route.contains("/v1/"))),
            (("origin", &api.url), None),
            (("host", "localhost:7100"), None),
            (("host", "[::1]:7100"), None),
        ] {
            assert_eq!(barred(api, route, &[header]).await?, expected, "{route} with {header:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_peer_with_the_wrong_secret_or_cluster_changes_nothing() -> Result<()> {
    let mut cluster = Cluster::of(3).set("cluster_secret", "right").start().await?;
    let mut foreign = Cluster::of(1).set("cluster_secret", "right").start().await?;
    let load = Load::start(&cluster).await?;

    let stranger = cluster.add("stranger")?;
    cluster[stranger].set("cluster_secret", "wrong").spawn()?;
    cluster[stranger].logs("its cluster secret is not the same").await?;
    cluster[stranger].api.get("/readyz").await?.of(503)?;
    cluster[stranger].kill().await?;

    // A node of another cluster starts at the address of a member that is down.
    let [_, down, _] = cluster.by_rank().await?;
    cluster[down].stop().await?;
    foreign[0].api.admit("foreigner", "f").await?.of(201)?;
    foreign[0].stop().await?;
    foreign[0].set("peers", cluster[0].setting("peers"));
    foreign[0]
        .set("peer_listen", cluster[down].setting("peer_listen"))
        .set("advertise", cluster[down].setting("advertise"));
    foreign[0].spawn()?;
    foreign[0].logs("refusing to serve").await?;
    cluster[cluster.leader().await?].logs("it belongs to another cluster").await?;
    assert_eq!(foreign[0].api.metric("active_sessions").await?, 1.0);
    foreign[0].kill().await?;
    cluster[down].start().await?;

    let peer_port = Api::at(cluster[0].setting("peer_listen"));
    for (method, path) in [("GET", "/peer"), ("POST", "/snapshot")] {
        let request = peer_port
            .request(method, path)
            .header("x-seatkeeper-from", "1")
            .header("x-seatkeeper-address", "127.0.0.1:1");
        assert_eq!(Answer::to(request).await?.of(401)?, Value::Null);
    }
    cluster.settled(3).await?;
    assert_eq!(cluster[0].api.state("f").await?, "unknown");
    load.finish(&cluster).await.map(drop)
}
