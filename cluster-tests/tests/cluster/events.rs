//! Server-sent events.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, EventStream};
use seatkeeper::Handle;
use serde_json::json;

async fn follow(api: &Api, query: &str, after: &str) -> Result<EventStream> {
    let mut events =
        EventStream::open(api.request("GET", &format!("/v1/events{query}")).header("last-event-id", after))
            .await?;
    events.expect("ready").await?;
    Ok(events)
}

#[tokio::test]
async fn a_stream_resumes_on_any_node_without_a_gap() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let mut events = follow(&cluster[0].api, "?principal=alice", "").await?;
    let start = events.last_id.clone();
    cluster[1].api.admit("bob", "not hers").await?.of(201)?;
    let admitted = cluster[1].api.admit("alice", "a").await?.of(201)?;
    assert_eq!(events.expect("admitted").await?, admitted["session"]);
    cluster[0].stop().await?;
    assert_eq!(events.next().await?, None);

    let second = cluster[1].api.admit("alice", "b").await?.of(201)?;
    let mut resumed = follow(&cluster[2].api, "?principal=alice", &events.last_id).await?;
    assert_eq!(resumed.expect("ended").await?, second["ended"][0]);
    assert_eq!(resumed.expect("admitted").await?, second["session"]);

    let mut replayed = follow(&cluster[1].api, "?principal=alice", &start).await?;
    replayed.expect("admitted").await?;
    assert_eq!(replayed.last_id, events.last_id, "ids are the same on all nodes");

    for foreign in ["0123456789abcdef-1", "nonsense", &format!("{start}999")] {
        let mut stream = follow(&cluster[1].api, "", foreign).await?;
        assert_eq!(stream.last_id, "", "`ready` must not hide the gap from a client that reconnects");
        stream.expect("reset").await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_stream_on_a_handle_follows_rotation_and_reports_an_earlier_ending() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let query = format!("?handle={}", Handle::of("a"));
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    let mut events = follow(&cluster[0].api, &query, "").await?;
    cluster[1].api.admit("bob", "other").await?.of(201)?;
    cluster[1]
        .api
        .post("/v1/sessions/rotate", json!({ "session_id": "a", "new_session_id": "a2" }))
        .await?
        .of(200)?;
    cluster[1].api.admit("alice", "b").await?.of(201)?;
    assert_eq!(events.expect("ended").await?["reason"], "rotated");
    assert_eq!(events.expect("admitted").await?["handle"], json!(Handle::of("a2")));
    assert_eq!(events.expect("ended").await?["reason"], "evicted");
    assert_eq!(follow(&cluster[2].api, &query, "").await?.expect("ended").await?["reason"], "evicted");
    Ok(())
}
