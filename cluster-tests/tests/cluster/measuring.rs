//! Measuring a limit before it is enforced.

use anyhow::Result;
use cluster_tests::harness::{Cluster, EventStream};
use futures_util::future::try_join_all;
use serde_json::json;

use crate::cli::run;

#[tokio::test]
async fn an_allowed_login_tells_its_caller_listeners_and_metrics_what_it_exceeded() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let (api, pool) = (&cluster[0].api, json!({ "pool": { "name": "acme", "max_sessions": 1 } }));
    api.limit(1, "allow").await?;
    let first = api.admit_with("alice", "a", pool.clone()).await?.of(201)?;
    assert_eq!(first.get("exceeded"), None);

    let mut events = EventStream::open(cluster[1].api.request("GET", "/v1/events?refused=true")).await?;
    events.expect("ready").await?;
    let second = api.admit_with("alice", "b", pool).await?.of(201)?;
    assert_eq!(
        second["exceeded"],
        json!([{ "kind": "sessions", "limit": 1 }, { "kind": "pool_sessions", "limit": 1 }])
    );
    assert_eq!(cluster[2].api.state("a").await?, "active");
    for kind in ["sessions", "pool_sessions"] {
        let event = events.expect("exceeded").await?;
        assert_eq!(json!([event["principal"], event["kind"], event["limit"]]), json!(["alice", kind, 1]));
        assert_eq!(api.metric(&format!("exceeded_total{{kind=\"{kind}\"}}")).await?, 1.0);
        assert_eq!(api.metric(&format!("refusals_total{{kind=\"{kind}\"}}")).await?, 0.0);
    }
    assert_eq!(events.expect("admitted").await?, second["session"]);
    Ok(())
}

#[tokio::test]
async fn usage_counts_the_logins_of_all_nodes_exactly_and_outlasts_a_full_stop_and_its_pool() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 10).start().await?;
    let pool = json!({ "pool": { "name": "acme", "max_principals": 4 }, "max_sessions": 2, "on_limit": "evict_oldest" });
    for user in 0..5 {
        let (name, ids) = (format!("user{user}"), [0, 1, 2].map(|at| (at, format!("{user}-{at}"))));
        try_join_all(ids.iter().map(|(at, id)| cluster[*at].api.admit_with(&name, id, pool.clone()))).await?;
    }
    for id in ["a", "b", "c"] {
        cluster[0].api.admit_with("alice", id, json!({ "on_limit": "allow" })).await?.of(201)?;
    }
    let held = cluster[1].api.get("/v1/usage").await?.of(200)?["principals_by_sessions_held"].take();
    assert_eq!(held, json!({ "2": 4, "3": 1 }));
    cluster[0].api.delete("/v1/sessions?pool=acme").await?.of(200)?;
    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;

    for (query, expected) in
        [("", [15, 3, 4, 2, 11, 5]), ("?pool=acme", [12, 3, 4, 0, 8, 4]), ("?policy=other", [0; 6])]
    {
        let usage = cluster[2].api.get(&format!("/v1/usage{query}")).await?.of(200)?;
        // The test may run across midnight.
        let column =
            |name| usage["days"].as_array().unwrap().iter().map(move |day| day[name].as_u64().unwrap());
        let sums = ["logins", "refusals", "evictions", "exceeded"].map(|name| column(name).sum::<u64>());
        let peaks = ["peak_sessions", "peak_principals"].map(|name| column(name).max().unwrap());
        assert_eq!([&sums[..], &peaks].concat(), expected, "{query}");
        assert_eq!(usage.get("principals_by_sessions_held").is_some(), query.is_empty());
    }
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn a_name_stays_text_in_the_csv_of_its_usage() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let name = "=HYPERLINK(\"x\",1)\u{1b}\n";
    cluster[0]
        .api
        .admit_with("alice", "a", json!({ "pool": { "name": name, "max_sessions": 1 } }))
        .await?
        .of(201)?;
    let csv = run(&["usage", "--csv", "--pool", name, "-e", cluster[0].setting("listen")]).await?.ok();
    assert!(
        csv.starts_with("date,logins,refusals,evictions,exceeded,peak_sessions,peak_principals,pool\n"),
        "{csv}"
    );
    assert!(csv.contains(r#",1,0,0,0,1,1,"'=HYPERLINK(""x"",1)\u{1b}\n""#), "{csv}");
    Ok(())
}
