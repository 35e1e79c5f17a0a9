//! What users of session limiters have reported, across three nodes.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use cluster_tests::harness::{Cluster, EventStream, eventually};
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::json;

#[tokio::test]
async fn the_limit_holds_across_nodes_and_survives_a_restart() -> Result<()> {
    let mut cluster = Cluster::of(3).shimmed().start().await?;
    cluster[0].api.limit(3, "reject").await?;
    let mut statuses = Vec::new();
    for id in 0..9 {
        statuses.push(cluster[id % 3].api.admit("alice", &format!("s{id}")).await?.status);
    }
    assert_eq!(statuses, [201, 201, 201, 409, 409, 409, 409, 409, 409]);

    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    let refusal = cluster[1].api.admit("alice", "late").await?.of(409)?;
    assert_eq!((&refusal["code"], &refusal["limit"]), (&json!("limit_reached"), &json!(3)));
    for id in 0..3 {
        assert_eq!(cluster[2].api.state(&format!("s{id}")).await?, "active");
    }
    Ok(())
}

#[tokio::test]
async fn racing_logins_cannot_beat_the_limit() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    for (action, admitted) in [("reject", 1), ("evict_least_recent", 50)] {
        cluster[0].api.limit(1, action).await?;
        let ids = Vec::from_iter((0..50).map(|id| format!("{action}-{id}")));
        let answers =
            try_join_all(ids.iter().enumerate().map(|(at, id)| cluster[at % 3].api.admit(action, id)))
                .await?;
        let count = |status| answers.iter().filter(|answer| answer.status == status).count();
        assert_eq!((count(201), count(409)), (admitted, 50 - admitted));
        let sessions = cluster[1].api.sessions(action, true).await?;
        assert_eq!(sessions.iter().filter(|session| session["state"] == "active").count(), 1);
        assert_eq!(sessions.iter().filter(|session| session["reason"] == "evicted").count(), admitted - 1);
    }
    Ok(())
}

#[tokio::test]
async fn an_eviction_or_a_logout_reaches_every_node_at_once() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    for round in 0..20 {
        let (a, b) = (format!("a{round}"), format!("b{round}"));
        cluster[0].api.admit("alice", &a).await?.of(201)?;
        cluster[1].api.admit("alice", &b).await?.of(201)?;
        let checks =
            cluster.nodes.iter().map(|node| node.api.post("/v1/sessions/check", json!({ "session_id": a })));
        for answer in try_join_all(checks).await? {
            let ending = answer.of(410)?;
            assert_eq!((&ending["reason"], &ending["by"]), (&json!("evicted"), &json!(Handle::of(&b))));
        }
    }
    cluster[0].api.limit(1, "reject").await?;
    cluster[0].api.admit("bob", "a").await?.of(201)?;
    cluster[1].api.post("/v1/sessions/logout", json!({ "session_id": "a" })).await?.of(200)?;
    cluster[2].api.admit("bob", "b").await?.of(201).map(drop)
}

#[tokio::test]
async fn a_check_on_any_node_saves_a_session_from_eviction() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    cluster[0].api.limit(2, "evict_least_recent").await?;
    for (checker, evicter) in [(1, 1), (2, 0)] {
        let (principal, id) = (format!("p{checker}"), |name| format!("{name}{checker}"));
        cluster[0].api.admit(&principal, &id("a")).await?.of(201)?;
        let b = cluster[0].api.admit(&principal, &id("b")).await?.of(201)?;
        tokio::time::sleep(Duration::from_millis(200)).await;
        assert_eq!(cluster[checker].api.state(&id("a")).await?, "active");
        // Through one node the order is exact. Across nodes it is right once the use has been reported.
        if checker != evicter {
            let reported = || async {
                let a = &cluster[evicter].api.sessions(&principal, false).await?[0];
                ensure!(a["last_seen_at"] != a["created_at"]);
                Ok(())
            };
            eventually("the use is reported", reported).await?;
        }
        let c = cluster[evicter].api.admit(&principal, &id("c")).await?.of(201)?;
        assert_eq!(c["ended"][0]["handle"], b["session"]["handle"]);
    }
    Ok(())
}

#[tokio::test]
async fn an_abandoned_session_ends_with_nobody_asking_and_a_used_one_does_not() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    cluster[0]
        .api
        .put_policy("default", json!({ "max_sessions": 1, "on_limit": "reject", "idle_timeout": "3s" }))
        .await?;
    let mut events = EventStream::open(cluster[2].api.request("GET", "/v1/events?principal=alice")).await?;
    events.expect("ready").await?;
    cluster[1].api.admit("bob", "used").await?.of(201)?;
    let began = Instant::now();
    cluster[0].api.admit("alice", "abandoned").await?.of(201)?;
    cluster[1].api.admit("alice", "early").await?.of(409)?;
    events.expect("admitted").await?;

    let keep_using = async {
        for node in cluster.nodes.iter().cycle() {
            node.api
                .post("/v1/sessions/check", json!({ "session_id": "used", "consistency": "local" }))
                .await?
                .of(200)?;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        anyhow::bail!("there is no node")
    };
    let ending =
        tokio::select! { ending = events.expect("ended") => ending?, failed = keep_using => failed? };
    assert_eq!(ending["reason"], "idle_timeout");
    assert!(began.elapsed() >= Duration::from_secs(3), "it ended early");
    cluster[1].api.admit("alice", "late").await?.of(201)?;
    assert_eq!(cluster[0].api.state("used").await?, "active");
    Ok(())
}

#[tokio::test]
async fn a_local_check_never_refuses_a_fresh_login_and_stops_answering_when_cut_off() -> Result<()> {
    let cluster = Cluster::of(3).proxied().start().await?;
    let [leader, lagging, other] = cluster.by_rank().await?;
    let check = |id: &str| {
        cluster[lagging].api.post("/v1/sessions/check", json!({ "session_id": id, "consistency": "local" }))
    };
    cluster.network.set(leader, lagging, cluster_tests::harness::Link::Delayed(Duration::from_millis(60)));
    for round in 0..5 {
        cluster[leader].api.admit("alice", &format!("s{round}")).await?.of(201)?;
        check(&format!("s{round}")).await?.of(200)?;
    }

    cluster.network.separate(&[lagging], &[leader, other]);
    eventually("it is evicted", || async {
        ensure!(cluster[other].api.admit("alice", "next").await?.status < 300);
        Ok(())
    })
    .await?;
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(check("s4").await?.of(503)?["code"], "unavailable");
    Ok(())
}
