//! The nodes that an empty node has heard of, whether or not it lists them.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, ClusterId, MAX_MEMBERS};
use tokio::time::Instant;

/// An empty node keeps calling while it looks for a cluster, so one that has not for this long is gone.
const FORGET_EMPTY_AFTER: Duration = Duration::from_secs(5);

enum Contact {
    Empty {
        last_called: Instant,
    },
    /// It is remembered until it answers as empty. Otherwise stopping the last members of a cluster, in order to
    /// recover from their disks, would let the empty nodes found another.
    InCluster(ClusterId),
}

/// By the addresses that they advertise.
#[derive(Default)]
pub(in crate::consensus) struct Contacts(Mutex<BTreeMap<Address, Contact>>);

impl Contacts {
    pub(super) fn note_call(&self, address: &Address, cluster: Option<ClusterId>) {
        let mut contacts = self.0.lock();
        match (cluster, contacts.get(address)) {
            (Some(cluster), _) => insert(&mut contacts, address, Contact::InCluster(cluster)),
            // Releases 1 and 2 name no cluster in a greeting, so only an answer shows that a node is empty.
            (None, Some(Contact::InCluster(_))) => {}
            (None, Some(Contact::Empty { .. }) | None) => {
                insert(&mut contacts, address, Contact::Empty { last_called: Instant::now() });
            }
        }
    }

    pub fn note_answer(&self, address: &Address, cluster: Option<ClusterId>) {
        let mut contacts = self.0.lock();
        match (cluster, contacts.get(address)) {
            (Some(cluster), _) => insert(&mut contacts, address, Contact::InCluster(cluster)),
            (None, Some(Contact::InCluster(_))) => drop(contacts.remove(address)),
            (None, Some(Contact::Empty { .. }) | None) => {}
        }
    }

    pub fn addresses(&self) -> Vec<Address> {
        let mut contacts = self.0.lock();
        contacts.retain(|_, contact| match contact {
            Contact::Empty { last_called } => last_called.elapsed() < FORGET_EMPTY_AFTER,
            Contact::InCluster(_) => true,
        });
        contacts.keys().cloned().collect()
    }

    pub fn in_clusters(&self) -> BTreeMap<Address, ClusterId> {
        let contacts = self.0.lock();
        let in_cluster = |(address, contact): (&Address, &Contact)| match contact {
            Contact::InCluster(cluster) => Some((address.clone(), *cluster)),
            Contact::Empty { .. } => None,
        };
        contacts.iter().filter_map(in_cluster).collect()
    }
}

/// Empty nodes may fill only half of the table, so that they cannot keep a cluster from being heard of.
fn insert(contacts: &mut BTreeMap<Address, Contact>, address: &Address, contact: Contact) {
    let room = match contact {
        Contact::Empty { .. } => MAX_MEMBERS,
        Contact::InCluster(_) => 2 * MAX_MEMBERS,
    };
    if contacts.len() < room || contacts.contains_key(address) {
        contacts.insert(address.clone(), contact);
    }
}
