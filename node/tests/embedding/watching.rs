//! Waiting for a session to end, and following events.

use std::time::Duration;

use futures_util::future::{FutureExt, try_join_all};
use seatkeeper::{Error, Event, Handle, Login, Node, Policy, SeatEnd, Subscription};

use crate::setup::*;

#[tokio::test]
async fn a_wait_follows_rotation_and_ends_with_the_reason_from_another_node() -> Result {
    let (_dir, voter, learner) = pair().await?;
    let (here, there) = (learner.registry(), voter.registry());
    admit(&there, "alice", "a").await?;
    let mut watch = here.ended(Handle::of("a"));
    assert!(there.rotate("a", "a2").await?.is_active());
    assert!(here.check("a2").await?.is_active());
    assert!(
        tokio::time::timeout(Duration::from_millis(200), &mut watch).await.is_err(),
        "a rotation is no ending"
    );

    admit(&there, "alice", "b").await?;
    assert!(matches!(soon(watch).await, SeatEnd::Ended(ending) if ending.by() == Some(Handle::of("b"))));
    assert_eq!(here.ended(Handle::of("a")).now_or_never().map(|end| end.as_str()), Some("evicted"));
    assert_eq!(soon(here.ended(Handle::of("never"))).await, SeatEnd::Unknown);

    let watch = tokio::spawn(here.ended(Handle::of("b")).outlast_outage());
    learner.begin_shutdown().await;
    assert_eq!(soon(watch).await?, SeatEnd::Unavailable);
    Ok(())
}

#[tokio::test]
async fn a_wait_can_keep_its_session_in_use() -> Result {
    let registry = Node::temporary().await?.registry();
    registry.put_policy("default", Policy::default().idle_timeout(Duration::from_secs(2))).await?;
    admit(&registry, "alice", "streaming").await?;
    let kept = tokio::spawn(registry.ended(Handle::of("streaming")).keep_in_use());
    admit(&registry, "bob", "idle").await?;
    assert_eq!(soon(registry.ended(Handle::of("idle"))).await.as_str(), "idle_timeout");
    registry.revoke_all("alice", None).await?;
    assert_eq!(soon(kept).await?.as_str(), "revoked");
    Ok(())
}

#[tokio::test]
async fn a_cut_off_node_tells_its_waiters_and_a_patient_one_survives_a_snapshot() -> Result {
    let (dir, voter, learner) = pair().await?;
    let registry = learner.registry();
    admit(&registry, "alice", "a").await?;
    let patient = tokio::spawn(registry.ended(Handle::of("a")).outlast_outage());
    let mut events = registry.events(Subscription::default()).await?;

    // With a secret that the learner lacks, the voter goes on alone and compacts its log.
    voter.shutdown().await?;
    let alone = ready(builder(dir.path(), "voter").cluster_secret("apart").start().await?).await;
    admit(&alone.registry(), "alice", "b").await?;
    for batch in 0..60 {
        let registry = alone.registry();
        try_join_all((0..150).map(|at| registry.admit(Login::new("churn", format!("{batch}-{at}"))))).await?;
    }
    assert_eq!(soon(registry.ended(Handle::of("a"))).await, SeatEnd::Unavailable);
    assert_eq!(soon(events.recv()).await, Err(Error::Unavailable));
    assert!(!patient.is_finished());

    alone.shutdown().await?;
    let _together = builder(dir.path(), "voter").start().await?;
    assert_eq!(soon(patient).await?.as_str(), "evicted");
    assert!(!learner.cluster().metrics().await.contains("seatkeeper_snapshot_bytes 0\n"));
    Ok(())
}

#[tokio::test]
async fn a_slow_listener_holds_nothing_up_and_is_told_what_it_missed() -> Result {
    let registry = Node::temporary().await?.registry();
    let mut slow = registry.events(Subscription::default()).await?;
    let log_in = async |batches: std::ops::Range<u32>| -> Result {
        for batch in batches {
            try_join_all(
                (0..1_000)
                    .map(|at| registry.admit(Login::new(format!("{batch}-{at}"), format!("{batch}-{at}")))),
            )
            .await?;
        }
        Ok(())
    };
    log_in(0..10).await?;
    let mut resumed = registry.events(Subscription::default().after(slow.position().unwrap())).await?;
    assert!(matches!(resumed.recv().await?, Event::Admitted(_)), "the last 10,000 can be resumed");

    log_in(10..17).await?;
    assert!(matches!(slow.recv().await?, Event::Reset { missed: Some(17_000), .. }));
    admit(&registry, "alice", "a").await?;
    assert!(matches!(soon(slow.recv()).await?, Event::Admitted(session) if session.principal() == "alice"));
    Ok(())
}

#[tokio::test]
async fn a_stream_that_stays_silent_for_more_events_than_are_kept_misses_nothing() -> Result {
    let registry = Node::temporary().await?.registry();
    let subscriptions = [
        Subscription::default().principal("alice").refused(true),
        Subscription::default().handle(Handle::of("a")),
    ];
    let mut listening = Vec::new();
    for subscription in subscriptions {
        let mut events = registry.events(subscription).await?;
        listening.push(tokio::spawn(async move { events.recv().await }));
    }
    for batch in 0..35_u32 {
        let logins = (0..250).map(|id| registry.admit(Login::new("bob", (batch * 250 + id).to_le_bytes())));
        futures_util::future::try_join_all(logins).await?;
    }
    admit(&registry, "alice", "a").await?;
    for first in listening {
        assert!(matches!(soon(first).await??, Event::Admitted(session) if session.principal() == "alice"));
    }
    Ok(())
}
