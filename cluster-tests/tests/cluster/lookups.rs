//! The calls by which support finds what holds a seat.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, eventually};
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::{Value, json};

/// One field of each item of a listing, from all its pages.
async fn column(api: &Api, path: &str, list: &str, field: &str) -> Result<Value> {
    let (mut values, mut after) = (Vec::new(), String::new());
    loop {
        let page = api.get(&format!("{path}&after={after}")).await?.of(200)?;
        values.extend(page[list].as_array().unwrap().iter().map(|item| item[field].clone()));
        match page["next"].as_str() {
            Some(next) => after = next.into(),
            None => return Ok(values.into()),
        }
    }
}

#[tokio::test]
async fn principals_are_found_by_a_similar_name_or_by_how_many_sessions_they_hold() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.limit(9, "reject").await?;
    for (at, name) in ["José Müller", "JOSE\u{301}\u{a0}MULLER ", "Josefa", "ann", "ann"].iter().enumerate()
    {
        api.admit(name, &at.to_string()).await?.of(201)?;
    }
    let found =
        async |query| column(api, &format!("/v1/principals?{query}"), "principals", "principal").await;
    for query in ["like=jose+muller", "like=+Jos%C3%A9M%C3%BC", "like=LLER"] {
        assert_eq!(found(query).await?, json!(["JOSE\u{301}\u{a0}MULLER ", "José Müller"]), "{query}");
    }
    assert_eq!(found("like=jose&prefix=Josef").await?, json!(["Josefa"]));
    assert_eq!(found("min_sessions=2").await?, json!(["ann"]));
    assert_eq!(found("min_sessions=3").await?, json!([]));
    Ok(())
}

#[tokio::test]
async fn endings_are_listed_from_the_latest_admission_across_pages() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    for at in 0..300 {
        try_join_all(["ann", "bob"].map(async |name| api.admit(name, &format!("{name}{at}")).await?.of(201)))
            .await?;
    }
    let expected = Vec::from_iter((0..299).rev().map(|at| Handle::of(format!("ann{at}"))));
    assert_eq!(
        column(api, "/v1/endings?principal=ann&limit=70", "endings", "handle").await?,
        json!(expected)
    );
    assert_eq!(column(api, "/v1/endings?principal=cy", "endings", "handle").await?, json!([]));
    Ok(())
}

#[tokio::test]
async fn a_count_is_what_a_revocation_ends_and_a_holders_sessions_need_the_admin_token() -> Result<()> {
    let cluster = Cluster::of(1).set("admin_token", "admin").set("app_token", "app").start().await?;
    let api = &cluster[0].api;
    api.limit(9, "reject").await?;
    for holder in ["web-1", "worker"] {
        api.call("PUT", &format!("/v1/holders/{holder}"), json!({ "ttl": "10m" })).await?.of(201)?;
    }
    assert_eq!(column(api, "/v1/holders?prefix=we", "holders", "name").await?, json!(["web-1"]));
    for selection in ["principal=ann", "pool=acme", "tag=key"] {
        for counted in [true, false] {
            let pool = json!({ "name": "acme", "max_sessions": 9 });
            let fields = json!({ "counted": counted, "pool": pool, "tags": ["key"], "holder": "web-1" });
            api.admit_with("ann", &format!("{selection}{counted}"), fields).await?.of(201)?;
        }
        let count = async |query| {
            anyhow::Ok(api.get(&format!("/v1/sessions/count?{query}")).await?.of(200)?["sessions"].take())
        };
        assert_eq!([count(selection).await?, count("holder=web-1").await?], [2, 2]);
        assert_eq!(
            column(api, "/v1/sessions?holder=web-1&limit=1", "sessions", "counted").await?,
            json!([true, false])
        );
        assert_eq!(api.delete(&format!("/v1/sessions?{selection}")).await?.of(200)?["ended_count"], 2);
        assert_eq!(count(selection).await?, 0);
        eventually("the endings are recorded", || async {
            anyhow::ensure!(count("holder=web-1").await? == 0);
            Ok(())
        })
        .await?;
    }
    for (query, field) in [("", "principal"), ("pool=a&holder=b", "holder"), ("tag=", "tag")] {
        assert_eq!(api.get(&format!("/v1/sessions/count?{query}")).await?.of(400)?["field"], field);
    }
    let app = Api { token: Some("app".into()), ..api.clone() };
    app.get("/v1/sessions?holder=web-1").await?.of(403).map(drop)
}

#[tokio::test]
async fn a_pool_that_is_not_stored_has_its_latest_logins_limits_only_on_request() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    for (user, limit) in [("ann", 5), ("bob", 2)] {
        let pool = json!({ "name": "acme", "max_principals": limit });
        cluster[0].api.admit_with(user, user, json!({ "pool": pool })).await?.of(201)?;
    }
    let api = &cluster[1].api;
    let pool =
        async |query| anyhow::Ok(api.get(&format!("/v1/pools?{query}")).await?.of(200)?["pools"][0].take());
    assert_eq!(pool("").await?, json!({ "name": "acme", "sessions": 2, "principals": 2 }));
    assert_eq!(
        pool("login_limits=true").await?,
        json!({ "name": "acme", "sessions": 2, "principals": 2, "max_principals": 2 })
    );
    api.admit_with("cy", "cy", json!({ "pool": { "name": "acme", "max_principals": 1 } })).await?.of(409)?;
    assert_eq!(pool("login_limits=true").await?["max_principals"], 1);
    api.call("PUT", "/v1/pools/acme", json!({ "max_principals": 9 })).await?.of(200)?;
    assert_eq!(pool("login_limits=true").await?["max_principals"], 9);
    Ok(())
}

#[tokio::test]
async fn a_principals_named_seats_are_listed_while_they_have_no_session() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.put_policy("default", json!({ "max_sessions": 1, "on_limit": "evict_oldest", "max_devices": 9 }))
        .await?;
    for pool in ["acme", "globex", "initech"] {
        let limits = json!({ "max_principals": 9, "principal_timeout": "30d" });
        api.call("PUT", &format!("/v1/pools/{pool}"), limits).await?.of(200)?;
        for user in ["ann", "bob"] {
            api.admit_with(
                user,
                &format!("{user}{pool}"),
                json!({ "pool": { "name": pool }, "device": pool }),
            )
            .await?
            .of(201)?;
        }
    }
    assert_eq!(
        column(api, "/v1/named-seats?principal=ann&limit=1", "named_seats", "pool").await?,
        json!(["acme", "globex"])
    );
    Ok(())
}
