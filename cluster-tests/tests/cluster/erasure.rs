//! Erasing a principal.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, EventStream, Node, files_below, until};
use seatkeeper::Handle;
use serde_json::json;

use crate::cli::run_at;

/// Every text of the principal that is erased has this in it.
const MARK: &str = "zq7erased";

fn has_mark(bytes: &[u8]) -> bool {
    bytes.windows(MARK.len()).any(|window| window == MARK.as_bytes())
}

fn files_have_mark(node: &Node) -> bool {
    files_below(&node.data_dir()).iter().any(|file| has_mark(&std::fs::read(file).unwrap_or_default()))
}

async fn follow(api: &Api, query: &str, after: &str) -> Result<EventStream> {
    let request = api.request("GET", &format!("/v1/events?{query}")).header("last-event-id", after);
    let mut events = EventStream::open(request).await?;
    events.expect("ready").await?;
    Ok(events)
}

#[tokio::test]
async fn nothing_of_an_erased_principal_stays_in_a_backup_or_in_any_nodes_files() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 25).start().await?;
    let [leader, other, down] = cluster.by_rank().await?;
    let (api, endpoint) = (cluster[leader].api.clone(), cluster[leader].setting("listen").to_owned());
    api.put_policy("default", json!({ "max_sessions": 1, "on_limit": "evict_oldest", "max_devices": 2 }))
        .await?;
    api.call("PUT", "/v1/pools/acme", json!({ "max_principals": 9, "principal_timeout": "never" }))
        .await?
        .of(200)?;
    cluster[other]
        .api
        .call("PUT", &format!("/v1/overrides?principal={MARK}"), json!({ "max_sessions": 1 }))
        .await?
        .of(200)?;
    // More endings than one step erases, through every node, and last a refusal.
    for id in 0..=120 {
        let device = format!("{MARK}{}", if id == 120 { 2 } else { id % 2 });
        let login = json!({ "device": device, "place": MARK, "tags": [MARK], "attributes": { MARK: MARK }, "pool": { "name": "acme" } });
        cluster[id % 3].api.admit_with(MARK, &id.to_string(), login).await?.of(if id == 120 {
            409
        } else {
            201
        })?;
    }
    api.admit_with("bob", "bob", json!({ "device": "tv" })).await?.of(201)?;
    assert!(cluster.nodes.iter().all(files_have_mark) && has_mark(&api.backup().await?));
    cluster[down].kill().await?;

    run_at(&endpoint, &format!("erase {MARK}")).await?.fails(1, "--yes");
    assert_eq!(run_at(&endpoint, &format!("erase {MARK} --yes")).await?.ok(), "Sessions revoked: 1\n");
    assert!(!has_mark(&cluster[other].api.backup().await?));
    for (id, reason) in [("0", "evicted"), ("119", "revoked")] {
        assert_eq!(api.state(id).await?, reason);
        assert_eq!(
            api.get(&format!("/v1/sessions/{}", Handle::of(id))).await?.of(200)?["session"]["principal"],
            json!(null)
        );
    }
    let log = cluster[leader].log();
    assert!(log.contains(&Handle::of(MARK).to_string()) && !log.contains(MARK));

    until("the running nodes have rewritten their files", || {
        [leader, other].iter().all(|at| !files_have_mark(&cluster[*at]))
    })
    .await?;
    cluster[down].start().await?;
    until("the node that was down has too", || !files_have_mark(&cluster[down])).await?;
    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    assert_eq!((api.state("bob").await?, api.state("0").await?), ("active".into(), "evicted".into()));
    assert_eq!(api.get("/v1/pools/acme").await?.of(200)?["principals"], 0);
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn open_streams_get_the_endings_of_an_erasure_and_later_ones_learn_nothing() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    let start = follow(api, "", "").await?.last_id;
    api.admit("alice", "a").await?.of(201)?;
    let mut open = Vec::new();
    for query in [String::new(), "principal=alice".into(), format!("handle={}", Handle::of("a"))] {
        open.push(follow(api, &query, "").await?);
    }
    let mut of_bob = follow(api, "principal=bob", "").await?;
    let ending = api.delete("/v1/principals?principal=alice").await?.of(200)?["ended"][0].take();
    assert_eq!(json!([ending["handle"], ending["principal"]]), json!([Handle::of("a"), null]));
    for events in &mut open {
        assert_eq!(events.expect("ended").await?, ending);
    }
    assert_eq!(follow(api, "", &start).await?.expect("ended").await?, ending);
    follow(api, "principal=alice", &start).await?.expect("reset").await?;
    api.admit("bob", "b").await?.of(201)?;
    of_bob.expect("admitted").await.map(drop)
}
