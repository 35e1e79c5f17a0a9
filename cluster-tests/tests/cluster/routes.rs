//! What each route answers.

use anyhow::Result;
use cluster_tests::harness::{Answer, Cluster};
use seatkeeper::Handle;
use serde_json::{Value, json};

fn keys(object: &Value) -> String {
    Vec::from_iter(object.as_object().into_iter().flatten().map(|(key, _)| key.as_str())).join(" ")
}

#[tokio::test]
async fn a_session_from_login_to_ending() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.put_policy(
        "tv%20plan",
        json!({ "max_sessions": 3, "on_limit": "reject", "group_limits": { "tv": 1 } }),
    )
    .await?;
    let login = |id| json!({ "principal": "alice", "session_id": id, "policy": "tv plan", "group": "tv", "attributes": { "os": "webOS" } });

    let admitted = api.post("/v1/sessions", login("abc")).await?.of(201)?;
    let session = &admitted["session"];
    assert_eq!(keys(&admitted), "ended ended_count session");
    assert_eq!(
        keys(session),
        "attributes counted created_at device expires_at group handle holder last_seen_at place policy pool principal state"
    );
    // The SHA-256 of "abc" is the standard's own example.
    assert_eq!(session["handle"], "ba7816bf8f01cfea414140de5dae2223");
    assert_eq!((&session["attributes"], &session["device"]), (&json!({ "os": "webOS" }), &Value::Null));
    assert_eq!(api.post("/v1/sessions", login("abc")).await?.of(200)?["ended"], json!([]));
    assert_eq!(api.admit("bob", "abc").await?.of(409)?["code"], "session_id_in_use");

    let refusal = api.post("/v1/sessions", login("b")).await?;
    assert_eq!(refusal.header("content-type"), "application/problem+json");
    assert_eq!(keys(&refusal.json), "code detail group kind limit pool sessions status title");
    assert_eq!(
        (refusal.status, &refusal.json["group"], &refusal.json["limit"]),
        (409, &json!("tv"), &json!(1))
    );

    let rotate =
        |old, new| api.post("/v1/sessions/rotate", json!({ "session_id": old, "new_session_id": new }));
    for _ in 0..2 {
        assert_eq!(rotate("abc", "def").await?.of(200)?["session"]["created_at"], session["created_at"]);
    }
    api.admit("bob", "bobs").await?.of(201)?;
    for (old, new, status) in [
        ("def", "def", 400),
        ("nobody", "x", 404),
        ("def", "bobs", 409),
        ("def", "abc", 410),
        ("abc", "x", 410),
    ] {
        rotate(old, new).await?.of(status)?;
    }

    let revoked = api.delete(&format!("/v1/sessions/{}", Handle::of("abc"))).await?.of(200)?;
    assert_eq!(keys(&revoked["ended"][0]), "by ended_at handle principal reason state");
    assert_eq!((api.state("abc").await?, api.state("def").await?), ("rotated".into(), "revoked".into()));
    assert_eq!(api.admit("alice", "def").await?.of(410)?["code"], "session_ended");
    assert_eq!(api.state("never").await?, "unknown");
    assert_eq!(
        api.post("/v1/sessions/logout", json!({ "session_id": "never" })).await?.of(200)?["ended"],
        json!([])
    );
    assert_eq!(api.admit("alice", "never").await?.of(410)?["reason"], "logged_out");
    Ok(())
}

#[tokio::test]
async fn listings_come_in_pages_and_long_lists_are_counted() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.call("PUT", "/v1/overrides?principal=pool", json!({ "max_sessions": "unlimited" })).await?.of(200)?;
    for id in 0..105 {
        api.admit("pool", &format!("s{id}")).await?.of(201)?;
    }
    let first = api.get("/v1/sessions?principal=pool").await?.of(200)?;
    let rest = api
        .get(&format!("/v1/sessions?principal=pool&limit=5&after={}", first["next"].as_str().unwrap()))
        .await?
        .of(200)?;
    let listed = [&first, &rest].into_iter().flat_map(|page| page["sessions"].as_array().unwrap());
    assert!(
        listed
            .map(|session| session["handle"].clone())
            .eq((0..105).map(|id| json!(Handle::of(format!("s{id}")))))
    );
    assert_eq!(rest["next"], Value::Null);

    let revoked =
        api.delete(&format!("/v1/sessions?principal=pool&except={}", Handle::of("s7"))).await?.of(200)?;
    assert_eq!((revoked["ended"].as_array().unwrap().len(), &revoked["ended_count"]), (100, &json!(104)));
    assert_eq!(api.sessions("pool", true).await?.len(), 105);

    for principal in ["a b", "a+b", "zed"] {
        api.admit(principal, principal).await?.of(201)?;
    }
    let page = api.get("/v1/principals?prefix=a&limit=1").await?.of(200)?;
    assert_eq!(page, json!({ "principals": [{ "principal": "a b", "active": 1 }], "next": "a b" }));
    let page = api.get("/v1/principals?prefix=a&after=a+b").await?.of(200)?;
    assert_eq!(page, json!({ "principals": [{ "principal": "a+b", "active": 1 }], "next": null }));
    Ok(())
}

#[tokio::test]
async fn policies_overrides_and_settings_are_kept_and_audited() -> Result<()> {
    let cluster = Cluster::of(1).set("log_format", "json").start().await?;
    let api = &cluster[0].api;
    let default = api.get("/v1/policies/default").await?.of(200)?;
    let initial = json!({
        "name": "default", "max_sessions": 1, "on_limit": "evict_least_recent",
        "idle_timeout": "30m", "max_lifetime": "never", "group_limits": {},
    });
    assert_eq!(default, initial);
    api.put_policy("default", default).await?;
    api.put_policy("a%2F%0A%1Bb", json!({ "max_sessions": 2, "on_limit": "reject", "idle_timeout": 5400 }))
        .await?;
    let first = &api.get("/v1/policies").await?.of(200)?["policies"][0];
    assert_eq!((&first["name"], &first["idle_timeout"]), (&json!("a/\n\u{1b}b"), &json!("1h 30m")));
    for (name, status) in [("default", 409), ("a%2F%0A%1Bb", 200), ("a%2F%0A%1Bb", 404)] {
        api.delete(&format!("/v1/policies/{name}")).await?.of(status)?;
    }

    api.call("PUT", "/v1/overrides?principal=vip", json!({ "max_sessions": 5 })).await?.of(200)?;
    let vip = json!({ "principal": "vip", "max_sessions": 5 });
    assert_eq!(api.get("/v1/overrides?principal=vip").await?.of(200)?, vip);
    assert_eq!(api.get("/v1/overrides").await?.of(200)?, json!({ "overrides": [vip], "next": null }));
    api.delete("/v1/overrides?principal=vip").await?.of(200)?;
    api.get("/v1/overrides?principal=vip").await?.of(404)?;

    let settings = api.call("PATCH", "/v1/settings", json!({ "max_active_sessions": 1 })).await?.of(200)?;
    assert_eq!(settings, json!({ "max_active_sessions": 1, "voters": 3 }));
    api.admit("alice", "a").await?.of(201)?;
    assert_eq!(api.admit("bob", "b").await?.of(507)?["code"], "capacity_reached");
    api.admit("alice", "takes the place of a").await?.of(201)?;
    assert_eq!(api.metric("outcomes_total{call=\"admit\",outcome=\"admitted\"}").await?, 2.0);
    assert_eq!(api.metric("active_sessions").await?, 1.0);
    assert!(!api.get("/metrics").await?.text.contains("alice"));

    let lines = cluster[0].log().lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
    let audit = Vec::from_iter(lines.iter().filter(|line| line["target"] == "seatkeeper::audit"));
    assert_eq!(audit.len(), 8, "{audit:#?}");
    assert_eq!(
        audit[0]["message"],
        r#"put policy "default": max_sessions=1 on_limit=evict_least_recent idle_timeout=30m max_lifetime=never"#
    );
    assert_eq!(audit[3]["message"], r#"delete policy "a/\n\u{1b}b""#);
    assert_eq!(audit[7]["message"], "change settings max_active_sessions=1");
    assert!(
        lines.iter().all(|line| line["level"] == "INFO") && lines.len() <= audit.len() + 3,
        "it is quiet"
    );
    Ok(())
}

#[tokio::test]
async fn auth_answers_any_method_and_path_with_200_or_401() -> Result<()> {
    let cluster = Cluster::of(1).set("auth_cookie", "sid").start().await?;
    let api = &cluster[0].api;
    api.admit("ended", "old").await?.of(201)?;
    api.admit("ended", "new").await?.of(201)?;
    api.admit("zoë\r\nX: y", "a/b=").await?.of(201)?;
    for (method, path, header, value, reason) in [
        ("GET", "", "x-session-id", "a/b=", ""),
        ("POST", "/any/path?x=1", "cookie", "other=ü; sid=a/b=", ""),
        ("DELETE", "/", "cookie", "sid=\"a%2Fb%3D\"", ""),
        ("PROPFIND", "/%ff", "cookie", "sid=a/b=; sid=a/b=", ""),
        ("GET", "", "cookie", "sid=old", "evicted"),
        ("GET", "", "cookie", "sid=%6Fld", "evicted"),
        ("GET", "", "cookie", "sid=a/b=; sid=old", "missing"),
        ("GET", "", "cookie", "session=a/b=; xsid=a/b=; sidx=a/b=", "missing"),
        ("GET", "", "x-session-id", "never", "unknown"),
        ("GET", "", "x-session-id", &"x".repeat(5_000), "unknown"),
    ] {
        let request = api.request(method, &format!("/v1/auth{path}")).header(header, value.as_bytes());
        let answer =
            Answer::to(request.header("host", "shop.example").header("origin", "https://shop.example"))
                .await?;
        let expected =
            if reason.is_empty() { (200, "zo%C3%AB%0D%0AX%3A%20y", "") } else { (401, "", reason) };
        assert_eq!(
            (answer.status, answer.header("x-seatkeeper-principal"), answer.header("x-seatkeeper-reason")),
            expected,
            "{value}"
        );
    }
    Ok(())
}

#[tokio::test]
async fn auth_says_when_two_session_ids_are_why_it_finds_none() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let auth = || cluster[0].api.request("GET", "/v1/auth");
    cluster[0].api.admit("alice", "secret-a").await?.of(201)?;
    for (request, cause) in [
        (auth(), "must carry a session id"),
        (
            auth().header("cookie", "session=secret-a; session=secret-b"),
            "two different cookies named \"session\"",
        ),
        (auth().header("cookie", "session=").header("cookie", "session=secret-a"), "two different cookies"),
        (
            auth().header("x-session-id", "secret-a").header("x-session-id", "secret-b"),
            "two different `x-session-id`",
        ),
    ] {
        let answer = Answer::to(request).await?;
        assert_eq!((answer.status, answer.header("x-seatkeeper-reason")), (401, "missing"));
        assert!(answer.json["detail"].as_str().unwrap().contains(cause), "{}", answer.text);
        assert!(!answer.text.contains("secret"));
    }
    Ok(())
}
