//! Finding and revoking sessions by a tag, or by a handle that a user supplied.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster};
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::json;

#[tokio::test]
async fn an_app_revokes_a_tag_of_many_principals_and_no_node_passes_one_after_the_answer() -> Result<()> {
    let cluster = Cluster::of(3).set("admin_token", "admin").set("app_token", "app").start().await?;
    let app = Api { token: Some("app".into()), ..cluster[0].api.clone() };
    let names = Vec::from_iter((0..150).map(|at| format!("user{at}")));
    try_join_all(names.iter().map(|name| app.admit_with(name, name, json!({ "tags": ["key", name] }))))
        .await?;
    app.admit("other", "other").await?.of(201)?;
    let found = app.get("/v1/sessions?tag=user7").await?.of(200)?;
    assert_eq!(
        (found["sessions"].as_array().unwrap().len(), &found["sessions"][0]["tags"]),
        (1, &json!(["key", "user7"]))
    );

    let states = || try_join_all(cluster.nodes.iter().map(|node| node.api.state("user149")));
    assert_eq!(states().await?, ["active"; 3]);
    assert_eq!(app.delete("/v1/sessions?tag=key").await?.of(200)?["ended_count"], 150);
    assert_eq!(states().await?, ["revoked"; 3]);
    assert_eq!(app.state("other").await?, "active");
    Ok(())
}

#[tokio::test]
async fn a_handle_with_a_principal_ends_only_that_principals_session() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.admit("alice", "a").await?.of(201)?;
    api.post("/v1/sessions/rotate", json!({ "session_id": "a", "new_session_id": "b" })).await?.of(200)?;
    let revoke = async |id, principal| {
        api.delete(&format!("/v1/sessions/{}?principal={principal}", Handle::of(id))).await
    };
    let unknown = revoke("never", "mallory").await?.of(404)?;
    for id in ["a", "b"] {
        assert_eq!(
            revoke(id, "mallory").await?.of(404)?,
            unknown,
            "nothing tells another's handle from none"
        );
    }
    revoke("b", "").await?.of(400)?;
    assert_eq!(api.state("b").await?, "active");
    assert_eq!(revoke("a", "alice").await?.of(200)?["ended_count"], 1);
    assert_eq!(revoke("b", "alice").await?.of(200)?["ended_count"], 0);
    Ok(())
}
