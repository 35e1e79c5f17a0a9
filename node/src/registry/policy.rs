//! Policies, overrides and settings. A change ends no session: it governs later logins.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::registry::{
    self as store, ByteLimit, Command, Group, Handle, Limit, OnLimit, Outcome, PolicyName, Timeout, Voters,
};

use super::{Registry, path_segment, principal_of, unexpected};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::names::quoted;

const MAX_GROUP_LIMITS: usize = 64;

/// A named set of limits, such as one subscription plan.
///
/// The default is one session, [`OnLimit::EvictLeastRecent`], and 30 minutes of idleness.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Policy {
    /// How many counted sessions a principal may hold, under whichever policies they were admitted.
    pub max_sessions: Limit,
    /// What a login does at a limit.
    pub on_limit: OnLimit,
    /// How long a session may go unused.
    pub idle_timeout: Timeout,
    /// How long a session may live.
    pub max_lifetime: Timeout,
    /// Limits of their own for up to 64 groups.
    pub group_limits: BTreeMap<String, Limit>,
    /// At how many places a principal's counted sessions may be. None if it was never given, which is unlimited.
    /// A policy that is put with None keeps the value that it had.
    pub max_places: Option<Limit>,
    /// How many distinct devices a principal may have. None is as for `max_places`.
    pub max_devices: Option<Limit>,
    /// How long a device counts after its last session. None is as for `max_places`, but stands for 30 days.
    pub device_timeout: Option<Timeout>,
}

impl Default for Policy {
    fn default() -> Self {
        Self::of(&store::Policy::default())
    }
}

impl Policy {
    /// A policy with the default timeouts and no group limits.
    pub fn new(max_sessions: impl Into<Limit>, on_limit: OnLimit) -> Self {
        Self { max_sessions: max_sessions.into(), on_limit, ..Self::default() }
    }

    /// Sets how long a session may go unused.
    pub fn idle_timeout(self, timeout: impl Into<Timeout>) -> Self {
        Self { idle_timeout: timeout.into(), ..self }
    }

    /// Sets how long a session may live.
    pub fn max_lifetime(self, timeout: impl Into<Timeout>) -> Self {
        Self { max_lifetime: timeout.into(), ..self }
    }

    /// Gives a group a limit of its own.
    pub fn group_limit(mut self, group: impl Into<String>, limit: impl Into<Limit>) -> Self {
        self.group_limits.insert(group.into(), limit.into());
        self
    }

    /// Limits the places that a principal's sessions may be at.
    pub fn max_places(self, limit: impl Into<Limit>) -> Self {
        Self { max_places: Some(limit.into()), ..self }
    }

    /// Limits a principal's distinct devices. Every counted login must then name its device.
    pub fn max_devices(self, limit: impl Into<Limit>) -> Self {
        Self { max_devices: Some(limit.into()), ..self }
    }

    /// Sets how long a device counts after its last session.
    pub fn device_timeout(self, timeout: impl Into<Timeout>) -> Self {
        Self { device_timeout: Some(timeout.into()), ..self }
    }

    /// Every field that is given, for the audit log.
    pub(super) fn describe(&self) -> String {
        let Self {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = self;
        let mut fields = vec![
            format!("max_sessions={max_sessions} on_limit={on_limit}"),
            format!("idle_timeout={idle_timeout} max_lifetime={max_lifetime}"),
        ];
        fields.extend(max_places.map(|limit| format!("max_places={limit}")));
        fields.extend(max_devices.map(|limit| format!("max_devices={limit}")));
        fields.extend(device_timeout.map(|timeout| format!("device_timeout={timeout}")));
        fields.extend(group_limits.iter().map(|(group, limit)| format!("{}={limit}", quoted(group))));
        fields.join(" ")
    }

    /// A digest of what it says. A limit that was never given and one that is unlimited say the same.
    pub(crate) fn tag(&self) -> String {
        let explicit = Self {
            max_places: self.max_places.or(Some(Limit::Unlimited)),
            max_devices: self.max_devices.or(Some(Limit::Unlimited)),
            device_timeout: self.device_timeout.or(Some(store::Policy::DEVICE_TIMEOUT)),
            ..self.clone()
        };
        Handle::of(explicit.describe()).to_string()
    }

    pub(super) fn of(stored: &store::Policy) -> Self {
        let store::Policy {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            ref group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = *stored;
        let group_limits = group_limits.iter().map(|(group, limit)| (group.as_str().into(), *limit));
        Self {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits: group_limits.collect(),
            max_places,
            max_devices,
            device_timeout,
        }
    }

    pub(super) fn checked(&self) -> Result<store::Policy, Error> {
        let Self {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            ref group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = *self;
        if group_limits.len() > MAX_GROUP_LIMITS {
            let why = format!("has {} entries; the limit is {MAX_GROUP_LIMITS}", group_limits.len());
            return Err(Error::invalid("group_limits", why));
        }
        let group_limits = group_limits.iter().map(|(group, limit)| {
            let group = Group::new(group)
                .map_err(|why| Error::invalid("group_limits", format!("has a name that {why}")))?;
            Ok((group, limit.checked().in_field("group_limits")?))
        });
        Ok(store::Policy {
            max_sessions: max_sessions.checked().in_field("max_sessions")?,
            on_limit,
            idle_timeout: idle_timeout.checked().in_field("idle_timeout")?,
            max_lifetime: max_lifetime.checked().in_field("max_lifetime")?,
            group_limits: group_limits.collect::<Result<_, Error>>()?,
            max_places: max_places.map(Limit::checked).transpose().in_field("max_places")?,
            max_devices: max_devices.map(Limit::checked).transpose().in_field("max_devices")?,
            device_timeout: device_timeout.map(Timeout::checked).transpose().in_field("device_timeout")?,
        })
    }
}

/// What holds for the whole cluster.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Settings {
    /// Past this many, a login that would add a session fails.
    pub max_active_sessions: u64,
    /// How many voters the cluster keeps by itself: 1, 3 or 5.
    pub voters: u8,
    /// Past this many bytes of state, a login fails. It bounds every node's memory. There is none until it is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub max_state_bytes: Option<u64>,
}

impl Settings {
    fn of(store::Settings { max_active_sessions, voters, max_state_bytes }: store::Settings) -> Self {
        Self {
            max_active_sessions: max_active_sessions.get(),
            voters: voters.get(),
            max_state_bytes: max_state_bytes.map(NonZeroU64::get),
        }
    }
}

/// The [`Settings`] to change. The others stay.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub struct SettingsChange {
    max_active_sessions: Option<u64>,
    voters: Option<u8>,
    /// The inner None lifts the bound.
    max_state_bytes: Option<Option<u64>>,
}

impl SettingsChange {
    /// Sets [`Settings::max_active_sessions`].
    pub fn max_active_sessions(self, count: u64) -> Self {
        Self { max_active_sessions: Some(count), ..self }
    }

    /// Sets [`Settings::voters`].
    pub fn voters(self, count: u8) -> Self {
        Self { voters: Some(count), ..self }
    }

    /// Sets [`Settings::max_state_bytes`]. `None` lifts the bound.
    pub fn max_state_bytes(self, bytes: impl Into<Option<u64>>) -> Self {
        Self { max_state_bytes: Some(bytes.into()), ..self }
    }
}

pub(super) fn name_of(text: &str) -> Result<PolicyName, Error> {
    PolicyName::new(path_segment(text)?).in_field("name")
}

impl Registry {
    /// Every policy, by name.
    pub async fn policies(&self) -> Result<BTreeMap<String, Policy>, Error> {
        self.read(|all| {
            all.policies().map(|(name, policy)| (name.as_str().into(), Policy::of(policy))).collect()
        })
        .await
    }

    /// One policy.
    pub async fn policy(&self, name: &str) -> Result<Option<Policy>, Error> {
        let name = name_of(name)?;
        self.read(|registry| registry.policy(&name).map(Policy::of)).await
    }

    /// Creates or replaces a policy. Active sessions keep the timeouts that they were admitted with.
    ///
    /// ```
    /// use seatkeeper::{Login, OnLimit, Policy};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// registry.put_policy("family", Policy::new(4, OnLimit::Reject).group_limit("tv", 2)).await?;
    /// assert!(registry.admit(Login::new("alice", "secret").policy("family")).await?.is_admitted());
    /// # Ok(()) }
    /// ```
    pub async fn put_policy(&self, name: &str, policy: Policy) -> Result<(), Error> {
        let (stored_name, stored) = (name_of(name)?, policy.checked()?);
        let changed =
            match self.change(Command::PutPolicy(stored_name.clone(), stored.clone()), "policies").await {
                // No policy has a limit that the cluster's format lacks. So until the upgrade is complete, "unlimited"
                // can be stored by leaving the field out.
                Err(Error::UpgradeIncomplete { .. }) => {
                    let format = self.node().format();
                    let given = |limit: Option<Limit>, since| {
                        limit.filter(|limit| format >= since || *limit != Limit::Unlimited)
                    };
                    let max_places = given(stored.max_places, Format::V2);
                    let max_devices = given(stored.max_devices, Format::V5);
                    let stored = store::Policy { max_places, max_devices, ..stored };
                    self.change(Command::PutPolicy(stored_name, stored), "policies").await
                }
                changed => changed,
            };
        audited(format!("put policy {}: {}", quoted(name), policy.describe()), changed).map(drop)
    }

    /// Fills in the fields that a policy keeps when it is put without them, as this node has them.
    pub(crate) fn with_kept_fields(&self, name: &str, policy: Policy) -> Policy {
        let registry = &self.node().state().registry;
        let kept = name_of(name).ok().and_then(|name| registry.policy(&name).cloned()).unwrap_or_default();
        Policy {
            max_places: policy.max_places.or(kept.max_places),
            max_devices: policy.max_devices.or(kept.max_devices),
            device_timeout: policy.device_timeout.or(kept.device_timeout),
            ..policy
        }
    }

    /// Deletes a policy, and says whether it existed. `default` cannot be deleted.
    pub async fn delete_policy(&self, name: &str) -> Result<bool, Error> {
        let changed = self.change(Command::DeletePolicy(name_of(name)?), "policies").await;
        audited(format!("delete policy {}", quoted(name)), changed)
    }

    /// A principal's own limit.
    pub async fn override_of(&self, principal: &str) -> Result<Option<Limit>, Error> {
        let principal = principal_of(principal)?;
        self.read(|registry| registry.override_of(&principal)).await
    }

    /// Gives a principal a limit that comes before that of any login or policy. Group limits still hold.
    ///
    /// ```
    /// use seatkeeper::Limit;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// registry.put_override("support", Limit::Unlimited).await?;
    /// assert_eq!(registry.override_of("support").await?, Some(Limit::Unlimited));
    /// # Ok(()) }
    /// ```
    pub async fn put_override(&self, principal: &str, max_sessions: impl Into<Limit>) -> Result<(), Error> {
        let limit = max_sessions.into().checked().in_field("max_sessions")?;
        let changed = self.change(Command::PutOverride(principal_of(principal)?, limit), "overrides").await;
        audited(format!("put override {}: {limit}", quoted(principal)), changed).map(drop)
    }

    /// Deletes a principal's own limit, and says whether there was one.
    pub async fn delete_override(&self, principal: &str) -> Result<bool, Error> {
        let changed = self.change(Command::DeleteOverride(principal_of(principal)?), "overrides").await;
        audited(format!("delete override {}", quoted(principal)), changed)
    }

    /// The cluster's settings.
    pub async fn settings(&self) -> Result<Settings, Error> {
        self.read(|registry| Settings::of(registry.settings())).await
    }

    /// Changes settings, and returns them all.
    ///
    /// ```
    /// use seatkeeper::SettingsChange;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// registry.change_settings(SettingsChange::default().max_active_sessions(500_000)).await?;
    /// # Ok(()) }
    /// ```
    pub async fn change_settings(&self, change: SettingsChange) -> Result<Settings, Error> {
        let SettingsChange { max_active_sessions, voters, max_state_bytes } = change;
        let positive =
            |field, count| NonZeroU64::new(count).ok_or(Error::invalid(field, "must be 1 or more"));
        let command = Command::PatchSettings {
            max_active_sessions: max_active_sessions
                .map(|count| positive("max_active_sessions", count))
                .transpose()?,
            voters: voters.map(Voters::try_from).transpose().in_field("voters")?,
            max_state_bytes: match max_state_bytes {
                Some(Some(bytes)) => Some(ByteLimit::AtMost(positive("max_state_bytes", bytes)?)),
                Some(None) => Some(ByteLimit::Unlimited),
                None => None,
            },
        };
        let sessions = max_active_sessions.map(|count| format!(" max_active_sessions={count}"));
        let voters = voters.map(|count| format!(" voters={count}"));
        let bytes = max_state_bytes.map(|bytes| match bytes {
            Some(bytes) => format!(" max_state_bytes={bytes}"),
            None => " max_state_bytes=unlimited".into(),
        });
        let asked = String::from_iter([sessions, voters, bytes].into_iter().flatten());
        match audited(format!("change settings{asked}"), self.write(command).await)? {
            (Outcome::Settings(settings), _) => Ok(Settings::of(settings)),
            (other, _) => unexpected(&other),
        }
    }

    async fn read<T>(&self, look: impl FnOnce(&store::RegistryState) -> T) -> Result<T, Error> {
        self.node().barrier().await?;
        Ok(look(&self.node().state().registry))
    }

    /// Writes a change to a table, and says whether the entry that it names was found.
    pub(super) async fn change(&self, command: Command, table: &'static str) -> Result<bool, Error> {
        match self.write(command).await?.0 {
            Outcome::Done => Ok(true),
            Outcome::Unknown => Ok(false),
            Outcome::Full => Err(Error::CapacityReached(table)),
            Outcome::OutOfBytes => Err(Error::OUT_OF_BYTES),
            Outcome::Protected => Err(Error::PolicyProtected),
            other => unexpected(&other),
        }
    }
}
