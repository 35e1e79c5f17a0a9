//! A node's own place in the cluster: taking it up once it is found, and keeping its record right.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::peer::Declined;
use tokio::time::{Instant, sleep};

use super::announcing::{Announcer, CURE_FOR_A_LOST_LIST};
use super::founding::Founder;
use super::search::ClusterSearch;
use crate::consensus::calls::reads::Reads;
use crate::consensus::guards::{Guards, Verdict};
use crate::consensus::leadership::view::Views;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// A node whose record is outdated says so at this pace, just after its start.
const HURRIED: Duration = Duration::from_millis(50);
/// An ordinary start or election takes less than this, so nothing is announced sooner.
const GRACE: Duration = Duration::from_secs(1);

pub(super) struct Joiner {
    pub local: Arc<LocalNode>,
    pub search: ClusterSearch,
    pub views: Arc<Views>,
    pub reads: Arc<Reads>,
    pub founder: Arc<Founder>,
    pub announcer: Arc<Announcer>,
    pub guards: Arc<Guards>,
    pub status: Arc<NodeStatus>,
}

impl Joiner {
    pub async fn run(self) {
        if self.search.run().await.is_err() {
            return;
        }
        let started = Instant::now();
        // It fails only if Raft has stopped, and then the node does too.
        if self.founder.begin().await.is_ok() {
            self.keep_record_right(started).await;
        }
    }

    /// Announces this node whenever the cluster's record of it is outdated, or it has lost touch, which
    /// may mean that it was forgotten.
    async fn keep_record_right(&self, started: Instant) {
        loop {
            let view = self.views.current();
            let outdated =
                view.member(self.local.id()).is_some_and(|member| member.profile != *self.local.profile());
            let is_out_of_touch = || self.reads.now_if_current().is_none() && started.elapsed() > GRACE;
            let mut trouble = None;
            if (outdated || is_out_of_touch()) && self.may_announce() {
                match self.announcer.announce().await {
                    Ok(()) => {}
                    Err(Declined::Retired(_)) => return,
                    Err(why) => trouble = Some(why).filter(|_| is_out_of_touch()),
                }
            }
            match trouble {
                Some(why) => self.status.set_not_ready(
                    NotReadyReason::Unconfirmed,
                    format!(
                        "cannot confirm this node's membership: {why}. {CURE_FOR_A_LOST_LIST}. If they belong to \
                         another cluster since a restore or a recovery, move this node's data directory away and \
                         start it empty"
                    ),
                ),
                None => self.status.clear_not_ready(NotReadyReason::Unconfirmed),
            }
            sleep(if outdated && started.elapsed() < GRACE { HURRIED } else { LOOK_EVERY }).await;
        }
    }

    /// Beside a rival every announcement would fail, and its error would hide the real cause.
    fn may_announce(&self) -> bool {
        match self.guards.may_serve() {
            Verdict::Yes | Verdict::NotYet => !self.status.is_stopping(),
            Verdict::No => false,
        }
    }
}
