//! Making sure that a caller is the member that it claims to be, and not a copy of it.
//!
//! A copy of a data directory has the member's id and the cluster's secret. What it does not have is the
//! member's address. So a caller counts only if it is the very process that answers there. A member that
//! has moved is believed once its old address has been silent for longer than a restart takes.

use std::sync::Arc;

use seatkeeper_raft_store::member::{Address, NodeId, Profile};
use tokio_util::sync::CancellationToken;

use super::handshake::Caller;
use super::table::Peers;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) enum IdentityError {
    /// The member answers at its address, and is another process.
    Duplicate,
    /// The member may be restarting at its old address.
    TooSoon,
    /// The caller does not answer at the address that it gives.
    NotThere,
    /// The member has moved, and the caller is what stayed behind.
    Superseded,
}

impl IdentityError {
    /// As the caller will read it, of the node that it called.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Duplicate => {
                "it knows another running process as this member; this data directory is a copy"
            }
            Self::TooSoon => "it knows this member at another address, and waits for that to stay silent",
            Self::Superseded => {
                "it knows that this member has moved elsewhere; this data directory is outdated"
            }
            Self::NotThere => "it cannot reach this process at its advertised address",
        }
    }
}

/// Returns a token that is cancelled if another process is later taken for the member. The caller's
/// connection must end then, or an original that was only paused would vote beside its successor.
pub(super) async fn check_identity(
    peers: &Arc<Peers>,
    caller: &Caller,
) -> Result<CancellationToken, IdentityError> {
    let (member, claim) = (caller.id, &caller.claim);
    if let Some(replaced) = peers.confirmed_as(member, claim) {
        return Ok(replaced);
    }
    let (known_since, recorded) = peers.record_of(member);
    match caller.recorded_since {
        // The cluster has recorded the move while this node was away.
        Some(since) if Some(since) > known_since => {}
        // It does not know that the cluster has since recorded another process as the member.
        Some(_) if recorded.is_some_and(|recorded| recorded != claim.address) => {
            return Err(IdentityError::Superseded);
        }
        _ => allow_address(peers, member, &claim.address).await?,
    }
    match peers.greet(&claim.address).await {
        Ok(hello) if hello.greeting.id != member => Err(IdentityError::NotThere),
        Ok(hello) if hello.process != claim.process => Err(IdentityError::Duplicate),
        Ok(_) => peers.confirm(member, claim).ok_or(IdentityError::NotThere),
        Err(_) => Err(IdentityError::NotThere),
    }
}

/// On the leader: whether a member's record may be replaced by this one.
pub(in crate::consensus) async fn check_profile(
    peers: &Arc<Peers>,
    member: NodeId,
    profile: &Profile,
) -> Result<(), IdentityError> {
    allow_address(peers, member, &profile.peer_address).await?;
    match peers.greet(&profile.peer_address).await {
        Ok(hello) if hello.greeting.id != member => Err(IdentityError::NotThere),
        Ok(hello) if hello.greeting.profile != *profile => Err(IdentityError::Duplicate),
        Ok(_) => Ok(()),
        Err(_) => Err(IdentityError::NotThere),
    }
}

/// Succeeds if the member is known at `address`, or may be from now on.
async fn allow_address(peers: &Arc<Peers>, member: NodeId, address: &Address) -> Result<(), IdentityError> {
    let Some(known) = peers.address_of(member).filter(|known| known != address) else { return Ok(()) };
    match peers.greet(&known).await {
        // One port, under a new name.
        Ok(hello) if hello.greeting.id == member && hello.greeting.profile.peer_address == *address => Ok(()),
        Ok(hello) if hello.greeting.id == member => {
            peers.reject_move(member);
            Err(IdentityError::Duplicate)
        }
        // Another node has the old address, so the member is not about to restart there.
        Ok(_) => Ok(()),
        Err(_) if peers.has_waited_for_move(member, address) => Ok(()),
        Err(_) => Err(IdentityError::TooSoon),
    }
}
