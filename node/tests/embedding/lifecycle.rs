//! Starting, stopping and nesting.

use axum::Router;
use seatkeeper::{Check, Consistency, Error, Limit, Login, Node, NodeError, OnLimit, Policy};

use crate::setup::*;

#[tokio::test]
async fn a_node_that_was_shut_down_answers_unavailable_and_frees_its_directory() -> Result {
    let dir = tempfile::tempdir()?;
    let node = builder(dir.path(), "n").start().await?;
    let stale = node.registry();
    admit(&stale, "alice", "a").await?;
    assert!(
        matches!(builder(dir.path(), "n").start().await, Err(NodeError::Storage(why)) if why.contains("in use"))
    );
    node.shutdown().await?;
    assert_eq!(stale.check_with("a", seatkeeper::Check::local()).await, Err(Error::Unavailable));
    assert_eq!(stale.admit(Login::new("bob", "b")).await, Err(Error::Unavailable));

    let again = ready(builder(dir.path(), "n").start().await?).await;
    assert!(again.registry().check("a").await?.is_active());
    Ok(again.shutdown().await?)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_runs_until_its_last_handle_is_dropped() -> Result {
    let node = Node::temporary().await?;
    let (registry, stopped) = (node.registry(), node.stopped());
    drop(node);
    admit(&registry, "alice", "a").await?;
    drop(registry);
    Ok(soon(stopped).await?)
}

#[tokio::test]
async fn a_leader_serves_other_nodes_while_its_app_blocks_every_thread() -> Result {
    let (_dir, _voter, learner) = pair().await?;
    let registry = learner.registry();
    let other_app = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            assert!(registry.admit(Login::new("alice", "a")).await?.is_admitted());
            registry.check_with("a", Check::default().consistency(Consistency::Quorum)).await
        })
    });
    // This blocks the only thread of the runtime that started both nodes.
    assert!(other_app.join().unwrap()?.is_active());
    Ok(())
}

#[test]
fn a_node_ends_with_the_runtime_that_started_it() -> Result {
    let dir = tempfile::tempdir()?;
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build();
    let node = runtime()?.block_on(async { builder(dir.path(), "n").start().await })?;
    runtime()?.block_on(async {
        assert!(soon(node.stopped()).await.is_err());
        soon(async {
            while std::net::TcpStream::connect(node.peer_address()).is_ok() {
                tokio::time::sleep(std::time::Duration::from_millis(10)).await;
            }
        })
        .await;
    });
    Ok(())
}

#[tokio::test]
async fn an_app_can_start_before_there_is_a_quorum() -> Result {
    let dir = tempfile::tempdir()?;
    let silent = std::net::TcpListener::bind("127.0.0.1:0")?;
    let node = builder(dir.path(), "n").peers([silent.local_addr()?]).start().await?;
    assert_eq!(node.cluster().status().await.cluster_id, None);
    assert_eq!(get(&node.unguarded_router(), "/readyz", &[]).await?.status, 503);
    Ok(node.shutdown().await?)
}

#[tokio::test]
async fn a_nested_router_needs_a_token_or_an_opt_out() -> Result {
    let open = Node::temporary().await?;
    assert!(matches!(open.router(), Err(NodeError::Config { .. })));
    let app = Router::new().nest("/{tenant}/seats", open.unguarded_router());
    let own_site = [("host", "shop.example"), ("origin", "https://shop.example")];
    assert_eq!(get(&app, "/acme/seats/v1/policies/default", &own_site).await?.status, 200);
    assert_eq!(
        get(&app, "/acme/seats/v1/policies", &[own_site[0], ("origin", "https://evil.example")])
            .await?
            .status,
        403
    );

    let dir = tempfile::tempdir()?;
    let settings = builder(dir.path(), "n").admin_token("hunter2").cluster_secret("hunter2!");
    let guarded = settings.clone().start().await?;
    let app = Router::new().nest("/seats", guarded.router()?);
    assert_eq!(get(&app, "/seats/v1/settings", &[]).await?.status, 401);
    assert_eq!(get(&app, "/seats/v1/settings", &[("authorization", "Bearer hunter2")]).await?.status, 200);
    assert!(!format!("{settings:?} {guarded:?} {:?}", Login::new("alice", "hunter2")).contains("hunter2"));
    Ok(guarded.shutdown().await?)
}

#[tokio::test]
async fn values_out_of_bounds_are_errors_that_name_the_field() -> Result {
    let registry = Node::temporary().await?.registry();
    let field = |error| if let Error::Invalid { field, .. } = error { field } else { "another error" };
    assert_eq!(
        registry.admit(Login::new("a", "s").max_sessions(0)).await.map_err(field).err(),
        Some("max_sessions")
    );
    assert_eq!(registry.check("").await.map_err(field).err(), Some("session_id"));
    assert_eq!(registry.put_override("a", Limit::AtMost(0)).await.map_err(field), Err("max_sessions"));
    let policy = || Policy::new(1, OnLimit::Reject);
    for (policy, name) in [
        (policy().idle_timeout(std::time::Duration::ZERO), "idle_timeout"),
        (policy().max_lifetime(std::time::Duration::MAX), "max_lifetime"),
        ((0..65).fold(policy(), |policy, group| policy.group_limit(group.to_string(), 1)), "group_limits"),
    ] {
        assert_eq!(registry.put_policy("p", policy).await.map_err(field), Err(name));
    }
    assert_eq!(registry.policies().await?.len(), 1);
    Ok(())
}
