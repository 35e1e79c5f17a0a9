//! In every format, a value either comes back whole or is refused. No field vanishes on the way.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use proptest::collection::{btree_map, vec};
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, Stored, TooNew, decode, encode, encode_in};
use seatkeeper_raft_store::registry::*;

/// Mostly absent, so that many values have no field of format 2, or just one.
fn seldom<S: Strategy>(value: S) -> impl Strategy<Value = Option<S::Value>> {
    weighted(0.2, value)
}

fn text<T: Debug + Clone + 'static>(new: fn(&str) -> Result<T, Invalid>) -> impl Strategy<Value = T> {
    select(
        ["default", "a", "älice", "a name that is too long to be held inline"]
            .map(|text| new(text).unwrap())
            .to_vec(),
    )
}

fn handle() -> impl Strategy<Value = Handle> {
    any::<u8>().prop_map(|id| Handle::of([id]))
}

fn limit() -> impl Strategy<Value = Limit> {
    prop_oneof![Just(Limit::Unlimited), (1..=u32::MAX).prop_map(Limit::AtMost)]
}

fn timeout() -> impl Strategy<Value = Timeout> {
    let after = (1_000..1u64 << 40).prop_map(|millis| Timeout::After(Duration::from_millis(millis)));
    prop_oneof![Just(Timeout::Never), after]
}

fn on_limit() -> impl Strategy<Value = OnLimit> {
    select(vec![OnLimit::Reject, OnLimit::EvictLeastRecent, OnLimit::EvictOldest, OnLimit::Allow])
}

prop_compose! {
    fn login()(
        (principal, handle, policy) in (text(Principal::new), handle(), text(PolicyName::new)),
        (group, device) in (seldom(text(Group::new)), seldom(text(Device::new))),
        (pool, place) in (seldom(text(PoolName::new)), seldom(text(Place::new))),
        holder in seldom(text(HolderName::new)),
        (max_sessions, max_places, on_limit) in (seldom(limit()), seldom(limit()), seldom(on_limit())),
        (pool_sessions, max_principals) in (seldom(limit()), seldom(limit())),
        (idle_timeout, max_lifetime) in (seldom(timeout()), seldom(timeout())),
        attributes in btree_map(any::<u8>().prop_map(|key| key.to_string()), Just("x".to_owned()), 0..3),
        (replace, counted) in (vec(handle(), 0..3), any::<bool>()),
    ) -> Login {
        let mut login = Login::new(principal, handle);
        (login.policy, login.group, login.device) = (policy, group, device);
        (login.max_sessions, login.max_places, login.on_limit) = (max_sessions, max_places, on_limit);
        (login.pool_limits.max_sessions, login.pool_limits.max_principals) = (pool_sessions, max_principals);
        (login.idle_timeout, login.max_lifetime) = (idle_timeout, max_lifetime);
        (login.replace, login.counted) = (replace, counted);
        login.associations = Associations::new(pool, place, holder);
        login.attributes = Attributes::new(attributes).unwrap();
        login
    }
}

prop_compose! {
    fn policy()(
        (max_sessions, max_places, on_limit) in (limit(), seldom(limit()), on_limit()),
        (idle_timeout, max_lifetime) in (timeout(), timeout()),
        group_limits in btree_map(text(Group::new), limit(), 0..3),
        (max_devices, device_timeout) in (seldom(limit()), seldom(timeout())),
    ) -> Policy {
        Policy { max_sessions, on_limit, idle_timeout, max_lifetime, group_limits, max_places, max_devices, device_timeout }
    }
}

prop_compose! {
    fn session()(
        login in login(),
        (idle_timeout, max_lifetime) in (timeout(), timeout()),
        [seat, created_at, used_at, use_order] in any::<[u64; 4]>(),
    ) -> Session {
        let Login { handle, principal, policy, group, device, counted, attributes, associations, on_limit, max_places, .. } = login;
        let details = Details {
            policy, group, device, counted, attributes, idle_timeout, max_lifetime, associations, on_limit, max_places,
        };
        let (seat, created_at, used_at) = (SeatNumber(seat), Time(created_at), Time(used_at));
        Session { handle, principal, seat, created_at, used_at, use_order, details: Arc::new(details) }
    }
}

prop_compose! {
    fn ending()(
        (handle, by, at) in (handle(), seldom(handle()), any::<u64>()),
        owner in weighted(0.8, (text(Principal::new), any::<u64>().prop_map(SeatNumber))),
        reason in select(vec![Reason::Evicted, Reason::Rotated, Reason::MaxLifetime, Reason::HolderGone]),
    ) -> Ending {
        Ending { handle, owner, reason, at: Time(at), by }
    }
}

prop_compose! {
    fn refusal()(
        (limit, kind) in (any::<u32>(), select(LimitKind::ALL.to_vec())),
        (group, sessions) in (seldom(text(Group::new)), vec(session(), 0..3)),
    ) -> Refusal {
        Refusal { limit, kind, group, sessions }
    }
}

fn outcome() -> impl Strategy<Value = Outcome> {
    let ended = || vec(ending(), 0..3).prop_map(Ended::from_iter);
    prop_oneof![
        (session(), ended(), seldom(select(LimitKind::ALL.to_vec()))).prop_map(|(session, ended, kind)| {
            Outcome::Admitted(session, ended, Vec::from_iter(kind.map(|kind| Exceeded::new(kind, 2))))
        }),
        session().prop_map(Outcome::Active),
        refusal().prop_map(Outcome::Refused),
        ended().prop_map(Outcome::Ended),
        ending().prop_map(Outcome::EndedBefore),
    ]
}

fn item() -> impl Strategy<Value = Item> {
    prop_oneof![
        (text(PolicyName::new), policy()).prop_map(|(name, policy)| Item::Policy(name, policy)),
        session().prop_map(Item::Session),
        ending().prop_map(Item::Ending),
        session().prop_map(|session| Item::Event(Event::Admitted(session))),
        ending().prop_map(|ending| Item::Event(Event::Ended(ending))),
    ]
}

fn command() -> impl Strategy<Value = Command> {
    prop_oneof![
        3 => login().prop_map(Command::Admit),
        1 => (text(PolicyName::new), policy()).prop_map(|(name, policy)| Command::PutPolicy(name, policy)),
    ]
}

fn assert_whole_or_refused<T: Stored + Debug + PartialEq>(value: T) {
    let needed = value.format();
    assert_eq!(encode_in(&value, needed), Ok(encode(&value)));
    for &format in Format::ALL {
        match encode_in(&value, format) {
            Ok(bytes) => {
                assert!(needed <= format);
                assert_eq!(decode::<T>(&bytes).as_ref(), Ok(&value), "in format {format}");
                assert!(format > Format::V1 || bytes[0] < 0x7f, "release 1 cannot read {value:?}");
                assert!(format > Format::V2 || bytes[0] <= 0x7f, "release 2 cannot read {value:?}");
            }
            Err(why) => assert!(needed > format && why == TooNew { needed, allowed: format }),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1_000, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default()
    })]

    #[test]
    fn a_command_comes_back_whole_or_is_refused(command in command()) {
        assert_whole_or_refused(Change::Registry(command));
    }

    #[test]
    fn an_outcome_comes_back_whole_or_is_refused(outcome in outcome()) {
        assert_whole_or_refused(outcome);
    }

    #[test]
    fn an_item_comes_back_whole_or_is_refused(item in item()) {
        assert_whole_or_refused(item);
    }
}
