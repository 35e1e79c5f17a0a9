//! The guard of a holder.

use std::time::Duration;

use seatkeeper::{Login, Reason, SeatEnd};

use crate::setup::*;

const LONG: Duration = Duration::from_secs(3_600);

#[tokio::test]
async fn a_guard_renews_tells_of_a_loss_and_goes_on() -> Result {
    let (_dir, voter, learner) = pair().await?;
    let registry = learner.registry();
    let mut guard = registry.hold("kept", Duration::from_secs(4)).await?;
    registry.put_holder("left", Duration::from_secs(5)).await?;
    for name in ["kept", "left"] {
        assert!(registry.admit(Login::new(name, name).holder(name)).await?.is_admitted());
    }
    let end = soon(registry.ended(seatkeeper::Handle::of("left"))).await;
    assert!(matches!(end, SeatEnd::Ended(ending) if ending.reason() == Reason::HolderGone));
    assert!(registry.check("kept").await?.is_active());

    let first = guard.generation();
    assert!(voter.registry().delete_holder("kept").await?);
    soon(guard.lost()).await;
    assert!(guard.generation() > first && !registry.check("kept").await?.is_active());
    assert!(registry.admit(Login::new("kept", "again").holder(guard.name())).await?.is_admitted());
    Ok(())
}

#[tokio::test]
async fn seats_end_with_a_dropped_guard_a_stopped_node_and_a_new_run() -> Result {
    let (_dir, voter, learner) = pair().await?;
    let (here, there) = (learner.registry(), voter.registry());
    let (dropped, _kept) = (here.hold("dropped", LONG).await?, here.hold("stopped", LONG).await?);
    here.put_holder("rerun", LONG).await?;
    for name in ["dropped", "stopped", "rerun"] {
        assert!(here.admit(Login::new(name, name).holder(name)).await?.is_admitted());
    }
    drop(dropped);
    assert_eq!(soon(there.ended(seatkeeper::Handle::of("dropped"))).await.as_str(), "holder_gone");
    let _next_run = there.hold("rerun", LONG).await?;
    assert!(!there.check("rerun").await?.is_active() && there.check("stopped").await?.is_active());
    learner.shutdown().await?;
    assert!(!there.check("stopped").await?.is_active());
    Ok(())
}
