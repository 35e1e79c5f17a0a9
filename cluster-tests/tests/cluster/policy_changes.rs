//! Two operators who change one policy.

use anyhow::Result;
use cluster_tests::harness::{Answer, Api, Cluster};
use futures_util::future::try_join_all;
use serde_json::{Value, json};

use crate::cli::run_at;

const PATH: &str = "/v1/policies/plan";

async fn call_if(api: &Api, method: &str, header: (&str, &str), body: Value) -> reqwest::Result<Answer> {
    Answer::to(api.request(method, PATH).header(header.0, header.1).body(body.to_string())).await
}

#[tokio::test]
async fn racing_patches_of_different_fields_all_hold() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    cluster[0].api.put_policy("plan", json!({ "max_sessions": 1, "on_limit": "reject" })).await?;
    let fields = json!({
        "max_sessions": 2, "on_limit": "allow", "idle_timeout": "1h", "max_lifetime": "2h",
        "group_limits": { "tv": 3 }, "max_places": 4, "max_devices": 5, "device_timeout": "never",
    });
    let fields = fields.as_object().unwrap();
    let patches = fields
        .iter()
        .enumerate()
        .map(|(at, (name, value))| cluster[at % 3].api.call("PATCH", PATH, json!({ name: value })));
    try_join_all(patches).await?;
    let mut stored = cluster[1].api.get(PATH).await?.of(200)?;
    stored.as_object_mut().unwrap().remove("name");
    assert_eq!(stored, json!(fields));
    Ok(())
}

#[tokio::test]
async fn of_racing_changes_with_one_etag_only_one_is_made() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    let policy = |limit: usize| json!({ "max_sessions": limit, "on_limit": "reject" });
    call_if(api, "PUT", ("if-match", "*"), policy(1)).await?.of(412)?;
    let made = call_if(api, "PUT", ("if-none-match", "*"), policy(1)).await?;
    call_if(api, "PUT", ("if-none-match", "*"), policy(9)).await?.of(412)?;
    let etag = made.header("etag");
    assert_eq!(cluster[1].api.get(PATH).await?.header("etag"), etag);
    assert_eq!(call_if(api, "PUT", ("if-match", ""), policy(9)).await?.of(400)?["field"], "If-Match");

    let changes = (2..11).map(|limit| {
        call_if(&cluster[limit % 3].api, ["PUT", "PATCH"][limit % 2], ("if-match", etag), policy(limit))
    });
    let (made, refused): (Vec<_>, Vec<_>) =
        try_join_all(changes).await?.into_iter().partition(|answer| answer.status == 200);
    assert!(refused.len() == 8 && refused.iter().all(|answer| answer.json["code"] == "precondition_failed"));
    assert_eq!(api.get(PATH).await?.of(200)?, made[0].json);

    run_at(endpoint, &format!("policies delete plan --if-match {etag}")).await?.fails(1, "Read it again");
    let latest = run_at(endpoint, "policies get plan --etag").await?.ok();
    assert_eq!(latest.trim(), made[0].header("etag"));
    let patch = format!("policies patch plan --max-devices 2 --if-match {}", latest.trim());
    assert!(run_at(endpoint, &patch).await?.ok().contains("30d"));
    run_at(endpoint, &patch).await?.fails(1, "Read it again");
    Ok(())
}
