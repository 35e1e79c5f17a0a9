//! Random histories. The seed is fixed; `PROPTEST_RNG_SEED` and `PROPTEST_CASES` try others.

use std::num::NonZeroU64;
use std::time::Duration;

use proptest::collection::{btree_map, btree_set, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::Union;
use proptest::test_runner::RngSeed;
use seatkeeper_raft_store::registry::*;

pub const PRINCIPALS: [&str; 3] = ["alice", "bob", "carol"];
pub const POOLS: [&str; 2] = ["acme", "bolt"];
pub const TAGS: [&str; 3] = ["key", "sid", "beta"];
const HOLDERS: [&str; 2] = ["h1", "h2"];

fn handle() -> impl Strategy<Value = Handle> {
    (0..90u8).prop_map(|id| Handle::of([id]))
}

fn named<T: std::fmt::Debug>(
    names: &'static [&'static str],
    new: fn(&str) -> Result<T, Invalid>,
) -> impl Strategy<Value = T> {
    select(names).prop_map(move |name| new(name).unwrap())
}

fn principal() -> impl Strategy<Value = Principal> {
    named(&["alice", "alice", "bob", "bob", "carol"], Principal::new)
}

fn policy_name() -> impl Strategy<Value = PolicyName> {
    named(&["default", "default", "default", "plan"], PolicyName::new)
}

fn group() -> impl Strategy<Value = Group> {
    named(&["tv", "web"], Group::new)
}

fn limit() -> impl Strategy<Value = Limit> {
    prop_oneof![5 => (1..10u32).prop_map(Limit::AtMost), 1 => Just(Limit::Unlimited)]
}

fn on_limit() -> impl Strategy<Value = OnLimit> {
    select(&[OnLimit::Reject, OnLimit::EvictLeastRecent, OnLimit::EvictOldest, OnLimit::Allow][..])
}

fn timeout() -> impl Strategy<Value = Timeout> {
    prop_oneof![Just(Timeout::Never), (1..90u64).prop_map(|s| Duration::from_secs(s).into())]
}

fn few() -> impl Strategy<Value = Limit> {
    (1..4u32).prop_map(Limit::AtMost)
}

fn pool() -> impl Strategy<Value = PoolName> {
    named(&POOLS, PoolName::new)
}

fn device() -> impl Strategy<Value = Device> {
    named(&["d1", "d2", "d3", "d4"], Device::new)
}

fn holder() -> impl Strategy<Value = HolderName> {
    named(&HOLDERS, HolderName::new)
}

fn tag() -> impl Strategy<Value = Tag> {
    named(&TAGS, Tag::new)
}

fn tags() -> impl Strategy<Value = Tags> {
    btree_set(tag(), 0..3).prop_map(|tags| Tags::new(tags).unwrap())
}

prop_compose! {
    fn policy()(
        max_sessions in limit(), on_limit in on_limit(), idle_timeout in timeout(), max_lifetime in timeout(),
        group_limits in btree_map(group(), few(), 0..3), max_places in option::weighted(0.3, limit()),
        max_devices in option::weighted(0.4, prop_oneof![few(), Just(Limit::Unlimited)]),
        device_timeout in option::weighted(0.4, timeout()),
    ) -> Policy {
        Policy { max_sessions, on_limit, idle_timeout, max_lifetime, group_limits, max_places, max_devices, device_timeout }
    }
}

prop_compose! {
    fn stored_pool()(
        max_sessions in option::of(limit()), max_principals in option::of(few()),
        on_limit in select(&[OnPoolLimit::Reject, OnPoolLimit::Reject, OnPoolLimit::Allow][..]),
        principal_timeout in option::of(timeout()),
    ) -> StoredPool {
        StoredPool { limits: PoolLimits { max_sessions, max_principals }, on_limit, principal_timeout }
    }
}

prop_compose! {
    fn associations()(
        pool in option::of(pool()), holder in option::weighted(0.3, holder()),
        place in option::weighted(0.7, named(&["home", "cabin", "office", "hotel"], Place::new)),
        roaming in proptest::bool::weighted(0.15), tags in tags(),
    ) -> Associations {
        let associations = Associations::new(pool, place, holder).with_tags(tags);
        if roaming { associations.roaming() } else { associations }
    }
}

prop_compose! {
    fn plain_login()(
        principal in principal(), handle in handle(), policy in policy_name(),
        max_sessions in option::weighted(0.3, limit()), on_limit in option::weighted(0.2, on_limit()),
        group in option::of(group()), device in option::of(device()),
        replace in vec(handle(), 0..3), counted in proptest::bool::weighted(0.85),
    ) -> Login {
        Login { policy, max_sessions, on_limit, group, device, replace, counted, ..Login::new(principal, handle) }
    }
}

prop_compose! {
    fn login()(
        plain in plain_login(), associations in associations(), max_places in option::weighted(0.2, few()),
        max_sessions in option::of(limit()), max_principals in option::of(few()),
        idle_timeout in option::weighted(0.2, timeout()), max_lifetime in option::weighted(0.2, timeout()),
    ) -> Login {
        let pool_limits = PoolLimits { max_sessions, max_principals };
        let needs_stored_pool = associations.pool().is_some() && pool_limits == PoolLimits::default();
        // Every field is named, so that a new one does not compile until the histories draw it.
        Login {
            handle: plain.handle, principal: plain.principal, policy: plain.policy, max_sessions: plain.max_sessions,
            on_limit: plain.on_limit, group: plain.group, device: plain.device, attributes: plain.attributes,
            replace: plain.replace, counted: plain.counted,
            associations, pool_limits, needs_stored_pool, max_places, idle_timeout, max_lifetime,
        }
    }
}

/// If its id has been active for a second, it ends that session.
fn brief_login() -> impl Strategy<Value = Login> {
    plain_login().prop_map(|login| Login { max_lifetime: Some(Duration::from_secs(1).into()), ..login })
}

/// So many sessions that one bulk revocation leaves some of them unswept.
fn crowd() -> impl Strategy<Value = Vec<Command>> {
    let logins = vec((principal(), associations(), proptest::bool::weighted(0.9)), 110..260);
    logins.prop_map(|logins| {
        let holders =
            HOLDERS.map(|name| Command::PutHolder(HolderName::new(name).unwrap(), "9s".parse().unwrap()));
        let logins = logins.into_iter().zip(0..=u8::MAX).map(|((principal, associations, counted), id)| {
            // Most share a pool and a holder, so that those are large too.
            let crowded = Associations::new(
                PoolName::new("acme").ok(),
                associations.place().cloned(),
                HolderName::new("h1").ok(),
            )
            .with_tags(Tags::new([Tag::new("key").unwrap()].into()).unwrap());
            let associations = if id % 4 == 0 { associations } else { crowded };
            let login = Login::new(principal, Handle::of([u8::MAX - id]));
            Command::Admit(Login { associations, counted, max_sessions: Some(Limit::Unlimited), ..login })
        });
        holders.into_iter().chain(logins).collect()
    })
}

/// One of two sessions leaves the only place that their principal may have. Chance alone hardly ever gets there.
fn moving_out() -> impl Strategy<Value = Vec<Command>> {
    (principal(), update()).prop_map(|(principal, update)| {
        let at_home = |id: u8| {
            Command::Admit(Login {
                max_sessions: Some(Limit::Unlimited),
                max_places: Some(Limit::AtMost(1)),
                associations: Associations::new(None, Place::new("home").ok(), None),
                ..Login::new(principal.clone(), Handle::of([id]))
            })
        };
        vec![at_home(0), at_home(1), Command::Update(Update { handle: Handle::of([0]), ..update })]
    })
}

fn delete_holder() -> impl Strategy<Value = Command> {
    (holder(), option::weighted(0.2, (1..4u64).prop_map(Generation)))
        .prop_map(|(name, generation)| Command::DeleteHolder(name, generation))
}

fn bulk_revocation() -> impl Strategy<Value = Command> {
    prop_oneof![
        pool().prop_map(Command::RevokePool),
        tag().prop_map(Command::RevokeTag),
        Just(Command::RevokeEverything),
        delete_holder()
    ]
}

/// Makes the generator of commands and the list of their kinds from one table. `kind_of` matches on every row,
/// so a new variant of `Command` does not compile until it has a row, and with it a generator.
macro_rules! commands {
    ($($variant:ident: $weight:literal => $strategy:expr,)+) => {
        pub const KINDS: &[&str] = &[$(stringify!($variant)),+];

        pub fn kind_of(command: &Command) -> &'static str {
            match command {
                $(Command::$variant { .. } => stringify!($variant)),+
            }
        }

        fn command() -> impl Strategy<Value = Command> {
            Union::new_weighted(vec![$(($weight, $strategy.boxed())),+])
        }
    };
}

prop_compose! {
    fn update()(
        handle in handle(),
        holder in option::weighted(0.2, holder()),
        pool in option::weighted(0.4, pool()),
        (max_sessions, max_principals) in (option::of(limit()), option::of(few())),
        place in option::weighted(0.5, named(&["home", "cabin", "office", "hotel"], Place::new)),
        roaming in option::weighted(0.2, any::<bool>()),
        tags in option::weighted(0.3, tags()),
        attributes in option::weighted(0.1, Just(Attributes::new([("a".into(), "b".into())].into()).unwrap())),
    ) -> Update {
        let pool_limits = PoolLimits { max_sessions, max_principals };
        Update { handle, holder, pool, pool_limits, place, roaming, tags, attributes }
    }
}

fn used() -> impl Strategy<Value = Use> {
    (handle(), 0..3_000u64).prop_map(|(handle, age)| Use { handle, at: Time(age) })
}

// Times in the past are drawn as their age, and `history` turns them into times.
commands! {
    Admit: 55 => prop_oneof![15 => plain_login(), 40 => login(), 4 => brief_login()].prop_map(Command::Admit),
    RevokePool: 1 => pool().prop_map(Command::RevokePool),
    RevokeTag: 1 => tag().prop_map(Command::RevokeTag),
    RevokeEverything: 1 => Just(Command::RevokeEverything),
    DeleteHolder: 1 => delete_holder(),
    PutHolder: 5 => (holder(), 2..9u64).prop_map(|(name, ttl)| Command::PutHolder(name, Duration::from_secs(ttl).try_into().unwrap())),
    ChargeHolders: 5 => (0..4_000u64, 0..300u64).prop_map(|(from, until)| Command::ChargeHolders { from: Time(from), until: Time(until) }),
    LapseHolders: 2 => Just(Command::LapseHolders),
    SweepSome: 3 => (0..9u32).prop_map(Command::SweepSome),
    Check: 15 => (handle(), any::<bool>()).prop_map(|(handle, touch)| Command::Check { handle, touch }),
    Rotate: 20 => (handle(), handle()).prop_map(|(old, new)| Command::Rotate { old, new }),
    Update: 40 => update().prop_map(Command::Update),
    Erase: 1 => principal().prop_map(Command::Erase),
    Logout: 3 => handle().prop_map(Command::Logout),
    Revoke: 5 => handle().prop_map(Command::Revoke),
    RevokeAll: 1 => (principal(), option::of(handle())).prop_map(|(principal, except)| Command::RevokeAll { principal, except }),
    Uses: 15 => vec(used(), 1..12).prop_map(Command::Uses),
    Expire: 1 => principal().prop_map(Command::Expire),
    Sweep: 4 => Just(Command::Sweep),
    PutPolicy: 8 => (policy_name(), policy()).prop_map(|(name, policy)| Command::PutPolicy(name, policy)),
    SwapPolicy: 2 => (policy_name(), option::of(Just(Policy::default())), option::of(policy())).prop_map(|(name, expected, new)| Command::SwapPolicy { name, expected, new }),
    DeletePolicy: 1 => policy_name().prop_map(Command::DeletePolicy),
    PutPool: 3 => (pool(), stored_pool()).prop_map(|(name, pool)| Command::PutPool(name, pool)),
    DeletePool: 1 => pool().prop_map(Command::DeletePool),
    ReleaseDevice: 2 => (principal(), device()).prop_map(|(principal, device)| Command::ReleaseDevice(principal, device)),
    ReleaseSeat: 2 => (pool(), principal()).prop_map(|(pool, principal)| Command::ReleaseSeat(pool, principal)),
    PutOverride: 1 => (principal(), limit()).prop_map(|(principal, limit)| Command::PutOverride(principal, limit)),
    DeleteOverride: 2 => principal().prop_map(Command::DeleteOverride),
    PatchSettings: 1 => (3..30u64).prop_map(|n| Command::PatchSettings { max_active_sessions: NonZeroU64::new(n), voters: None, max_state_bytes: None }),
}

pub fn history() -> impl Strategy<Value = Vec<(Command, Time)>> {
    let pause = prop_oneof![60 => Just(0), 60 => 0..1_500u64, 3 => 0..60_000u64, 1 => Just(86_400_000)];
    let opening = option::weighted(0.3, (crowd(), vec(bulk_revocation(), 1..3)));
    let moving_out = option::weighted(0.2, moving_out());
    (moving_out, opening, vec((command(), pause), 1..250)).prop_map(|(moving_out, opening, steps)| {
        let opening = opening.into_iter().flat_map(|(crowd, revocations)| [crowd, revocations]);
        let opening = moving_out.into_iter().chain(opening).flatten();
        let mut now = 0;
        let timed = opening.map(|command| (command, 0)).chain(steps).map(|(mut command, pause)| {
            now += pause;
            let ago = |age: Time| Time((now + 100).saturating_sub(age.0));
            match &mut command {
                Command::Uses(uses) => {
                    for used in uses {
                        used.at = ago(used.at);
                    }
                }
                Command::ChargeHolders { from, until } => (*from, *until) = (ago(*from), ago(*until)),
                _ => {}
            }
            (command, Time(now))
        });
        timed.collect()
    })
}

pub fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    println!("seed: {:?}", config.rng_seed);
    config
}
