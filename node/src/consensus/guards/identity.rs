//! Making sure that a caller is the member that it claims to be, and not a copy of it.
//!
//! A copy of a data directory has the member's id and the cluster's secret, but it does not have the member's
//! address. So a caller counts only if it is the very process that answers there. A member that has moved is
//! believed once its old address has been silent for longer than a restart takes.

use std::time::Duration;

use seatkeeper_raft_store::member::{Address, ClusterId, NodeId, Profile};
use seatkeeper_raft_store::peer::Greeting;
use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::caller::{CallerError, Claim, Introduction, MembershipId};
use crate::consensus::process::local::ProcessId;

/// The check of a caller that only asks to join is given up after this long. Its old address may not answer at
/// all, and the caller must not give up on its own connection meanwhile.
pub(super) const JOINER_TIMEOUT: Duration = Duration::from_millis(1_500);

/// What a node says when it is greeted.
pub(in crate::consensus) struct Hello {
    pub greeting: Greeting,
    /// A node of release 1 states none.
    pub process: Option<ProcessId>,
    /// Whether it has this node among its `peers`, or has the same `peers` as this node.
    pub lists_this_node: bool,
    /// Whether it is among its own `peers`. None if it does not know, or is of release 1 or 2.
    pub lists_itself: Option<bool>,
    pub proposal: Proposal,
    /// Some of the nodes that it has heard of, if it has no cluster.
    pub contacts: Vec<Address>,
}

/// The founding that a node has agreed to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) enum Proposal {
    /// Releases 1 and 2 do not say.
    Unknown,
    None,
    Of(ClusterId),
}

/// What the identity check needs of this node's connections to the members.
pub(in crate::consensus) trait Members: Sync {
    /// Asks whoever is at the address who it is, over a new connection.
    fn greet(&self, address: &Address) -> impl Future<Output = Result<Hello, String>> + Send;

    /// Where this node dials the member. That may be newer than the membership's record.
    fn address_of(&self, member: NodeId) -> Option<Address>;

    /// The newest membership that this node has, and the member's address in it.
    fn record_of(&self, member: NodeId) -> (Option<MembershipId>, Option<Address>);

    /// None if this node knows no such member.
    fn with_process<T>(&self, member: NodeId, visit: impl FnOnce(&mut KnownProcess) -> T) -> Option<T>;

    /// Takes the claim's process for the member, and dials its address from now on. None if there is no room.
    fn confirm(&self, member: NodeId, claim: &Claim) -> Option<CancellationToken>;

    /// How long a member's address must be silent before another address is believed.
    fn restart_grace(&self) -> Duration;
}

/// Which process this node takes for one member.
#[derive(Default)]
pub(in crate::consensus) struct KnownProcess {
    /// Dropping the guard ends the connections of that process.
    confirmed: Option<(Claim, DropGuard)>,
    /// A new address that a caller has claimed, and since when the old one has been silent.
    moving: Option<(Address, Instant)>,
}

impl KnownProcess {
    /// Takes this process for the member, and ends the connections of any other.
    pub fn confirm(&mut self, claim: &Claim) -> CancellationToken {
        if let Some(replaced) = self.confirmed_as(claim) {
            return replaced;
        }
        let replaced = CancellationToken::new();
        self.confirmed = Some((claim.clone(), replaced.clone().drop_guard()));
        replaced.child_token()
    }

    /// A token that is cancelled once another process is found in the place of the one that is confirmed now.
    pub fn until_replaced(&self) -> Option<CancellationToken> {
        let (_, guard) = self.confirmed.as_ref()?;
        Some(guard.token().child_token())
    }

    /// The member has answered at its old address, so any wait for its silence starts again.
    pub fn cancel_move(&mut self) {
        self.moving = None;
    }

    fn confirmed_as(&self, claim: &Claim) -> Option<CancellationToken> {
        let (confirmed, _) = self.confirmed.as_ref()?;
        if confirmed == claim { self.until_replaced() } else { None }
    }

    /// Notes that the old address was found silent, and returns for how long it has been so while `to` was
    /// claimed.
    fn note_silence(&mut self, to: &Address) -> Duration {
        match &self.moving {
            Some((claimed, since)) if claimed == to => since.elapsed(),
            Some(_) | None => {
                self.moving = Some((to.clone(), Instant::now()));
                Duration::ZERO
            }
        }
    }
}

/// Returns a token that is cancelled if another process is later taken for the member.
pub(super) async fn check_caller(
    members: &impl Members,
    caller: &Introduction,
) -> Result<CancellationToken, CallerError> {
    let (member, claim) = (caller.id, &caller.claim);
    if let Some(replaced) = members.with_process(member, |known| known.confirmed_as(claim)).flatten() {
        return Ok(replaced);
    }
    let (known_since, recorded) = members.record_of(member);
    match caller.recorded_since {
        // The caller has a newer membership, so the cluster recorded its address while this node was away.
        Some(since) if Some(since) > known_since => {}
        // The caller goes by an older membership, and the cluster has since recorded another address.
        Some(_) if recorded.is_some_and(|recorded| recorded != claim.address) => {
            return Err(CallerError::Superseded);
        }
        Some(_) | None => check_address(members, member, &claim.address).await?,
    }
    // A copy may advertise its original's address, and then the original is the one that answers.
    let hello = greet_member(members, member, &claim.address).await?;
    if hello.process != claim.process {
        return Err(CallerError::Duplicate);
    }
    members.confirm(member, claim).ok_or(CallerError::NotThere)
}

/// On the leader: whether a member's record may be replaced by this one.
pub(in crate::consensus) async fn check_profile(
    members: &impl Members,
    member: NodeId,
    profile: &Profile,
) -> Result<(), CallerError> {
    check_address(members, member, &profile.peer_address).await?;
    let hello = greet_member(members, member, &profile.peer_address).await?;
    if hello.greeting.profile != *profile {
        return Err(CallerError::Duplicate);
    }
    Ok(())
}

async fn greet_member(
    members: &impl Members,
    member: NodeId,
    address: &Address,
) -> Result<Hello, CallerError> {
    match members.greet(address).await {
        Ok(hello) if hello.greeting.id == member => Ok(hello),
        Ok(_) | Err(_) => Err(CallerError::NotThere),
    }
}

/// Succeeds if the member is known at `address`, or may be from now on.
async fn check_address(members: &impl Members, member: NodeId, address: &Address) -> Result<(), CallerError> {
    let Some(old) = members.address_of(member).filter(|known| known != address) else { return Ok(()) };
    let Ok(Hello { greeting, .. }) = members.greet(&old).await else {
        let silence = members.with_process(member, |known| known.note_silence(address));
        let has_waited = silence.is_some_and(|silence| silence >= members.restart_grace());
        return if has_waited { Ok(()) } else { Err(CallerError::TooSoon) };
    };
    if greeting.id != member {
        // Another node has the old address, so the member is not about to restart there.
        return Ok(());
    }
    if greeting.profile.peer_address == *address {
        // Both addresses lead to one port, which the member now advertises under another name.
        return Ok(());
    }
    members.with_process(member, KnownProcess::cancel_move);
    Err(CallerError::Duplicate)
}
