//! Measuring a limit before it is enforced.

use anyhow::Result;
use cluster_tests::harness::{Cluster, EventStream};
use serde_json::json;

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
