//! The guards against copied disks, old disks and rival clusters.
//!
//! # What is assumed
//!
//! Raft is safe only under three conditions that it cannot check, and that an operator can break by mistake:
//!
//! 1. One process at a time acts for a member. Two would give that member two votes in one term.
//! 2. A member never forgets what it voted for or acknowledged. Otherwise a committed write can be lost.
//! 3. One cluster serves an app. Two would each admit a user up to the limit.
//!
//! The guards assume in turn that nodes may crash and do not lie, that whoever has the cluster's secret is
//! trusted, and that an address leads to one process at a time.
//!
//! # What each guard excludes
//!
//! | guard | excludes |
//! |---|---|
//! | [`caller`] | A message that was meant for another cluster, or for the node that had this address before |
//! | [`identity`] | A copy of a member. A caller counts only if it is the process that answers at the member's address |
//! | [`relocation`], [`fencing`] | This process acting beside its original. At a new address it takes no part until no quorum is left for the old one |
//! | [`rollback`] | This process acting on an old disk. It stops once a peer has seen it further along |
//! | [`joiners`] | An empty node taking the place of a member that is running or restarting |
//! | [`founding`] | Empty nodes founding a cluster beside one that exists, or two groups of them founding at once |
//! | [`split_brain`] | Serving beside another cluster, unless this one has a majority of the listed nodes |
//!
//! A wiped disk needs no guard here. A node's id is random and is stored with its log, so a wiped node is a
//! new member.
//!
//! # What is left
//!
//! - An old disk goes unnoticed until its node meets one that has seen it further along. That may never happen
//!   if a majority of the disks are put back together. The high-water marks in the log are up to a second old,
//!   so what a member acknowledged after that is known only to the leader of the time.
//! - A copy whose original has been silent for longer than a restart takes is believed to be the member, which
//!   has moved. If there is no leader to record that, the voters remember it only until they restart.
//! - A clone of a running machine has its memory and its address, and nothing tells the two apart.
//! - Founders cannot know of nodes that no listed name has led to and that have not called. With
//!   `bootstrap_expect`, twice that many empty nodes may be two such groups.
//! - Clusters that cannot reach each other, or do not list each other, do not know that they are rivals.
//!
//! # What the other parts ask
//!
//! Every call asks [`Guards::may_serve`]. Every incoming connection asks [`Guards::may_count`], which is the
//! only way to get the [`Caller`] that a request's handler needs. Raft's own messages ask
//! [`Guards::may_take_part`]. The decisions are all made here, and the asking of other nodes is done by
//! `peers` and `membership`, which this module does not import.

pub(super) mod caller;
pub(super) mod fencing;
pub(super) mod founding;
pub(super) mod identity;
pub(super) mod joiners;
pub(super) mod relocation;
pub(super) mod rollback;
pub(super) mod split_brain;

use std::sync::Arc;

use crossbeam_utils::atomic::AtomicCell;
use parking_lot::Mutex;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::{Address, Retirement};
use seatkeeper_raft_store::peer::{Declined, HighWaterMark};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use self::caller::{Caller, CallerError, Introduction, Role};
use self::fencing::{FencingState, Floor, RaftAction};
use self::identity::{Hello, Members};
use self::rollback::{RollbackDetector, RolledBack};
use self::split_brain::Survey;
use super::process::local::LocalNode;
use super::process::status::{NodeStatus, NotReadyReason};
use super::process::tasks::Tasks;
use crate::error::NodeError;

/// Whether this node may serve calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Yes,
    /// The checks that follow a start are under way, so a call waits for them.
    NotYet,
    /// A call is answered as unavailable at once.
    No,
}

impl Verdict {
    pub fn is_yes(self) -> bool {
        self == Self::Yes
    }
}

/// What the guards have found out about this process.
#[derive(Debug)]
struct Findings {
    fencing: FencingState,
    has_looked_for_rivals: bool,
    must_yield_to_rival: bool,
}

impl Findings {
    fn verdict(&self) -> Verdict {
        if self.must_yield_to_rival {
            return Verdict::No;
        }
        match self.fencing {
            FencingState::Fenced => Verdict::No,
            FencingState::Unverified => Verdict::NotYet,
            FencingState::Confirmed(_) if self.has_looked_for_rivals => Verdict::Yes,
            FencingState::Confirmed(_) => Verdict::NotYet,
        }
    }
}

pub(super) struct Guards {
    local: Arc<LocalNode>,
    status: Arc<NodeStatus>,
    tasks: Tasks,
    rollback: RollbackDetector,
    findings: Mutex<Findings>,
    /// What follows from the findings. It is kept apart so that a check takes no lock to read it.
    verdict: AtomicCell<Verdict>,
}

impl Guards {
    pub fn new(
        local: Arc<LocalNode>,
        log: Log,
        machine: Machine,
        status: Arc<NodeStatus>,
        tasks: Tasks,
    ) -> Self {
        let findings = Findings {
            fencing: FencingState::Unverified,
            has_looked_for_rivals: false,
            must_yield_to_rival: false,
        };
        Self {
            rollback: RollbackDetector::new(local.clone(), log, machine),
            verdict: AtomicCell::new(findings.verdict()),
            findings: Mutex::new(findings),
            local,
            status,
            tasks,
        }
    }

    pub fn may_serve(&self) -> Verdict {
        self.verdict.load()
    }

    /// Decides what a node that has shown the secret may ask of this one.
    pub async fn may_count(
        &self,
        introduction: &Introduction,
        members: &impl Members,
    ) -> Result<Caller, CallerError> {
        let role = introduction.role_toward(&self.local)?;
        let replaced = match role {
            Role::Stranger => CancellationToken::new(),
            Role::Joiner => {
                // It can only greet this node or ask to join, and the leader verifies what it asks, so the
                // result does not matter. The check is how members that have all moved at once learn of each
                // other's new addresses.
                if members.address_of(introduction.id).is_some() {
                    timeout(identity::JOINER_TIMEOUT, identity::check_caller(members, introduction))
                        .await
                        .ok();
                }
                CancellationToken::new()
            }
            Role::Member => {
                let replaced = identity::check_caller(members, introduction).await?;
                // The identity check comes first, so that no stray copy of a cluster can stop this node.
                if let Some(mark) = introduction.high_water_mark {
                    self.check_own_disk(mark)?;
                }
                replaced
            }
        };
        Ok(Caller::new(introduction.id, role, replaced))
    }

    /// Whether this process may campaign, vote or follow in its member's name.
    pub fn may_take_part(&self, action: RaftAction) -> Result<(), Declined> {
        self.findings.lock().fencing.allows(action)
    }

    pub fn rollback(&self) -> &RollbackDetector {
        &self.rollback
    }

    /// Stops this node for good if the cluster has seen it further along than its disk is.
    pub fn check_own_disk(&self, mark: HighWaterMark) -> Result<(), RolledBack> {
        if self.rollback.is_behind(mark) {
            self.fence(NodeError::Outdated);
            return Err(RolledBack);
        }
        Ok(())
    }

    /// Stops this node for good if `hello`, which came from the address that the cluster has for this member,
    /// is from another process with the same identity.
    pub fn check_for_original(&self, address: &Address, hello: &Hello) -> Result<(), relocation::IsCopy> {
        if hello.greeting.id == self.local.id() && hello.process != Some(self.local.process()) {
            self.fence(NodeError::Copied { original: address.to_string() });
            return Err(relocation::IsCopy);
        }
        Ok(())
    }

    /// Lets this process take part in Raft, above the floor. A process that was fenced stays so.
    pub fn confirm_identity(&self, floor: Floor) {
        self.update(|findings| {
            if findings.fencing == FencingState::Unverified {
                findings.fencing = FencingState::Confirmed(floor);
            }
        });
    }

    /// Refuses to serve, or serves again, by what the listed nodes have answered.
    pub fn check_for_rivals(&self, survey: &Survey) {
        let must_yield = survey.must_yield();
        self.update(|findings| findings.must_yield_to_rival = must_yield);
        if !must_yield {
            self.status.clear_not_ready(NotReadyReason::RivalCluster);
            return;
        }
        let why = format!(
            "this node and {} list each other as peers, and belong to different clusters, each of which would \
             admit users up to their limit. Choose the cluster whose data to keep. Stop the nodes of the others, \
             and see that it serves. Only then empty their data directories and start them again: they will join it",
            survey.rival_names()
        );
        self.status.set_not_ready(NotReadyReason::RivalCluster, why);
    }

    /// No call is served before this, or a node that restarts beside a rival would admit logins until it had
    /// looked.
    pub fn finish_first_look_for_rivals(&self) {
        self.update(|findings| findings.has_looked_for_rivals = true);
    }

    /// Takes this process out of Raft at once. Stopping the node takes longer, since that is saved first.
    fn fence(&self, cause: NodeError) {
        let before = self.update(|findings| std::mem::replace(&mut findings.fencing, FencingState::Fenced));
        if before == FencingState::Fenced {
            return;
        }
        if let Some(cluster) = self.local.cluster() {
            let local = self.local.clone();
            self.tasks.spawn(async move { local.retire(cluster, Retirement::Replaced, cause).await });
        }
    }

    /// The verdict is stored under the lock, so that of two updates the earlier cannot be stored last.
    fn update<T>(&self, change: impl FnOnce(&mut Findings) -> T) -> T {
        let mut findings = self.findings.lock();
        let result = change(&mut findings);
        self.verdict.store(findings.verdict());
        result
    }
}
