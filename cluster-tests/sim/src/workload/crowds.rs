//! A crowd is a pool and a holder with so many sessions that the command which revokes them cannot record all their
//! endings. Faults then strike while some sessions are revoked but not yet swept.

use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{Check, Error, Login, Paging, Pool, Reason, Registry, Status};
use tokio::time::sleep;

use super::endings::{Subject, Way};
use super::leases::Probes;
use crate::plan::{MAX_DRIFT, pick};
use crate::recorder::{self, Rare};

const CROWD: u64 = 120;
const TTL: Duration = Duration::from_secs(3);
/// Scopes are swept in the order of their names. Crowds must come last, because a team's model expects its own
/// endings to be recorded at once.
const PREFIX: &str = "z";

pub async fn gather_and_end(registry: &Registry, probes: &Probes, rng: &mut StdRng) -> Result<(), Error> {
    let first = rng.random::<u64>() / 2;
    let way = pick(rng, &[Way::RevokePool, Way::DeleteHolder, Way::LapseHolder]);
    let (name, last, began) = (format!("{PREFIX}{first}"), first + CROWD - 1, recorder::now());
    registry.put_holder(&name, TTL).await?;
    let pool = Pool::new(&name).max_sessions(CROWD as u32);
    let login = |id: u64| Login::new(id.to_string(), id.to_le_bytes()).pool(pool.clone()).holder(&name);
    let admitted = try_join_all((first..=last).map(|id| registry.admit(login(id)))).await?;
    assert!(admitted.iter().all(|admission| admission.is_admitted()), "the pool has room for the crowd");

    let status = async |id: u64| registry.check_with(id.to_le_bytes(), Check::default().touch(false)).await;
    match way {
        Way::RevokePool => drop(registry.revoke_pool(&name).await?),
        Way::DeleteHolder => drop(registry.delete_holder(&name).await?),
        _ => {
            let ending = loop {
                match status(first).await? {
                    Status::Ended(ending) => break ending,
                    _ => sleep(Duration::from_millis(50)).await,
                }
            };
            // Any other reason means that everything was revoked meanwhile, perhaps before the whole crowd was admitted.
            if ending.reason() != Reason::HolderGone {
                return Ok(());
            }
            recorder::reach(Rare::HolderLapsed);
            let age = recorder::now() - began;
            if age < TTL * 1_000 / (1_000 + MAX_DRIFT as u32) {
                recorder::fail(format!("a holder with a ttl of {TTL:?} had lapsed after {age:?}"));
            }
        }
    }
    recorder::reach(Rare::CrowdEnded);
    probes.ask_every_node(Subject { id: last, way });
    if !matches!(status(last - 1).await?, Status::Ended(_)) {
        recorder::fail("a session outlived its crowd");
    }
    Ok(())
}

/// With nobody asking, every crowd's holder must lapse and its sessions leave their pool.
pub async fn require_all_gone(registry: &Registry) -> Result<()> {
    let mut left = Vec::new();
    for _ in 0..100 {
        left = registry.pools(PREFIX, Paging::default()).await?.items;
        if left.is_empty() {
            break;
        }
        sleep(TTL / 30).await;
    }
    ensure!(left.is_empty(), "these have outlived their holders: {left:?}");
    Ok(())
}
