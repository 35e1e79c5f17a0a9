//! Listings.

use seatkeeper::{Handle, Listed, Login, Node, Paging, Reason};

use crate::setup::*;

#[tokio::test]
async fn sessions_and_endings_are_listed_together_in_order_of_admission_and_by_pages() -> Result {
    let registry = Node::temporary().await?.registry();
    for (principal, id) in [("alice", "a"), ("bob", "x"), ("alice", "b"), ("alice", "c")] {
        assert!(registry.admit(Login::new(principal, id).max_sessions(2)).await?.is_admitted());
    }
    registry.logout("c").await?;

    let first = registry.sessions_including_ended("alice", Paging::default().limit(2)).await?;
    let rest =
        registry.sessions_including_ended("alice", Paging::default().after(first.next.unwrap())).await?;
    let listed = Vec::from_iter(first.items.iter().chain(&rest.items).map(|listed| match listed {
        Listed::Active(session) => (session.handle(), None),
        Listed::Ended(ending) => (ending.handle(), Some(ending.reason())),
    }));
    let expected = [("a", Some(Reason::Evicted)), ("b", None), ("c", Some(Reason::LoggedOut))];
    assert_eq!((listed, rest.next), (expected.map(|(id, reason)| (Handle::of(id), reason)).to_vec(), None));
    Ok(())
}
