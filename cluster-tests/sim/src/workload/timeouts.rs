//! Sessions that time out during the run, judged against true time.

use std::time::Duration;

use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{Check, Error, Limit, Login, OnLimit, Policy, Reason, Registry, Status};

use crate::plan::MAX_DRIFT;
use crate::recorder::{self, Rare};

const LIFE: Duration = Duration::from_secs(6);
/// After a full stop, cluster time is rebuilt from offsets that are saved only when they have moved by
/// half a second, and that are older on a node that went down before the others.
const RESTART_ERROR: Duration = Duration::from_millis(1_000);
const POLICIES: [&str; 2] = ["idle", "lifetime"];

#[derive(Debug, Clone, Copy)]
struct Timed {
    id: u64,
    /// When its login began, which is before it was admitted.
    began: Duration,
    ended: bool,
}

#[derive(Debug, Default)]
pub struct Timeouts {
    admitted: Mutex<Vec<Timed>>,
}

impl Timeouts {
    pub async fn set_up(registry: &Registry) -> Result<(), Error> {
        let unlimited = || Policy::new(Limit::Unlimited, OnLimit::Reject);
        registry.put_policy(POLICIES[0], unlimited().idle_timeout(LIFE)).await?;
        registry.put_policy(POLICIES[1], unlimited().max_lifetime(LIFE)).await
    }

    /// Admits a session, or checks one of the newest.
    pub async fn step(&self, registry: &Registry, rng: &mut StdRng, may_be_revoked: bool) {
        let count = self.admitted.lock().len();
        if count == 0 || rng.random_bool(0.15) {
            let (id, began): (u64, _) = (rng.random(), recorder::now());
            let login = Login::new("timed", id.to_le_bytes()).policy(POLICIES[(id % 2) as usize]);
            if registry.admit(login).await.is_ok_and(|admission| admission.is_admitted()) {
                self.admitted.lock().push(Timed { id, began, ended: false });
            }
            return;
        }
        let at = rng.random_range(count.saturating_sub(20)..count);
        let Timed { id, began, ended } = self.admitted.lock()[at];
        let Ok(status) = registry.check_with(id.to_le_bytes(), Check::default().touch(false)).await else {
            return;
        };
        let age = recorder::now() - began;
        let shortest_life = LIFE * 1_000 / (1_000 + MAX_DRIFT as u32) - RESTART_ERROR;
        match status {
            Status::Active(_) if ended => recorder::fail("a session that had timed out passed a check"),
            Status::Active(_) => {}
            Status::Ended(ending) if matches!(ending.reason(), Reason::IdleTimeout | Reason::MaxLifetime) => {
                if age < shortest_life {
                    recorder::fail(format!("a session with a timeout of {LIFE:?} had ended after {age:?}"));
                }
                if !std::mem::replace(&mut self.admitted.lock()[at].ended, true) {
                    recorder::reach(Rare::SessionTimedOut);
                }
            }
            Status::Ended(ending) if may_be_revoked && ending.reason() == Reason::Revoked => {}
            lost => recorder::fail(format!("an acknowledged session is {lost:?}")),
        }
    }
}
