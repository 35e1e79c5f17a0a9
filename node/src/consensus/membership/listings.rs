//! On the leader: asking the members whether they are among their own `peers`, so that the
//! [plan](super::plan) can return the votes to those that are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, NodeId};
use tokio::time::sleep;

use crate::consensus::guards::identity::Members;
use crate::consensus::leadership::view::{View, Views};
use crate::consensus::peers::Peers;

const ASK_EVERY: Duration = Duration::from_secs(3);

pub(in crate::consensus) struct Listings {
    views: Arc<Views>,
    peers: Arc<Peers>,
    /// What the members said in which term.
    answers: Mutex<(u64, BTreeMap<NodeId, bool>)>,
}

impl Listings {
    pub fn new(views: Arc<Views>, peers: Arc<Peers>) -> Self {
        Self { views, peers, answers: Mutex::default() }
    }

    /// Whether the member is among this node's `peers`.
    pub(super) fn is_listed(&self, member: NodeId, address: &Address) -> bool {
        self.peers.is_listed(member, address)
    }

    pub(super) fn lists_itself(&self, member: NodeId, term: u64) -> Option<bool> {
        let (asked_in, answers) = &*self.answers.lock();
        answers.get(&member).copied().filter(|_| *asked_in == term)
    }

    pub(super) async fn run(self: Arc<Self>) {
        loop {
            let view = self.views.leading().await;
            let voters = view.voters();
            let learners =
                view.members().filter(|(id, member)| !voters.contains(id) && member.profile.may_vote);
            let learners = BTreeSet::from_iter(learners.map(|(id, _)| id));
            // Nobody is asked unless a vote could move.
            let mut answers =
                if learners.is_empty() { BTreeMap::new() } else { self.ask(&view, voters).await };
            if answers.values().any(|lists_itself| !lists_itself) {
                answers.extend(self.ask(&view, learners).await);
            }
            *self.answers.lock() = (view.term, answers);
            sleep(ASK_EVERY).await;
        }
    }

    async fn ask(&self, view: &View, members: BTreeSet<NodeId>) -> BTreeMap<NodeId, bool> {
        let ask_one = async |id: NodeId| {
            let address = &view.member(id)?.profile.peer_address;
            match self.peers.greet(address).await {
                Ok(hello) if hello.greeting.id == id => Some((id, hello.lists_itself?)),
                // A member that is gone cannot say, so this node's list speaks for it. That moves its vote at most
                // once, since the vote then rests with a member that lists itself.
                Ok(_) | Err(_) => (!self.is_listed(id, address)).then_some((id, false)),
            }
        };
        join_all(members.into_iter().map(ask_one)).await.into_iter().flatten().collect()
    }
}
