//! Sessions and policies, the commands that change them, and their outcomes, as far as format 1 holds them.

use std::num::NonZeroU64;
use std::time::Duration;

use super::form::{Convert, checked_text, read, same_fields, same_number, same_variants};
use crate::format::tagged::Bare;
use crate::format::{Malformed, v1};
use crate::registry::{
    Attributes, Command, Details, Device, Ended, Ending, Event, Group, Handle, Item, Limit, LimitKind, Login,
    OnLimit, Outcome, Policy, PolicyName, Principal, Reason, Refusal, SeatNumber, Session, Settings, Time,
    Timeout, Use, Voters,
};

same_number!(Time => v1::Time, SeatNumber => u64);

checked_text! {
    Principal => Principal::new,
    PolicyName => PolicyName::new,
    Group => Group::new,
    Device => Device::new,
}

same_variants!(OnLimit => v1::OnLimit { Reject, EvictLeastRecent, EvictOldest });

same_variants!(Reason => v1::Reason {
    Evicted, Replaced, LoggedOut, Revoked, Rotated, IdleTimeout, MaxLifetime,
});

same_fields!(Policy => v1::Policy<'a> { max_sessions, on_limit, idle_timeout, max_lifetime; group_limits });

same_fields!(Settings => v1::Settings { max_active_sessions, voters });

same_fields!(Session => v1::Session<'a> {
    handle, principal, seat, created_at, used_at, use_order, details,
});

same_fields!(Details => v1::Details<'a> {
    counted, idle_timeout, max_lifetime; policy, group, device, attributes,
});

same_fields!(Ending => v1::Ending<'a> { handle, reason, at; owner, by });

same_variants!(Event => v1::Event<'a> { Admitted(session), Ended(ending) });

same_fields!(Login => v1::Login<'a> {
    handle, principal, counted; policy, max_sessions, on_limit, group, device, attributes, replace,
});

same_fields!(Use => v1::Use { handle, at });

same_variants!(Command => v1::Command<'a> {
    Admit(login),
    Check { handle, touch },
    Rotate { old, new },
    Logout(handle),
    Revoke(handle),
    RevokeAll { principal, except },
    Uses(uses),
    Expire(principal),
    Sweep,
    PutPolicy(name, policy),
    DeletePolicy(name),
    PutOverride(principal, limit),
    DeleteOverride(principal),
    PatchSettings { max_active_sessions, voters },
});

same_fields!(Ended => v1::Ended<'a> { count, listed });

impl Convert for Refusal {
    type Form<'a> = v1::Refusal<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        // Of the two kinds that format 1 has, the group tells which it is.
        let Self { limit, group, sessions, .. } = self;
        v1::Refusal { limit: *limit, group: group.to_form(), sessions: sessions.to_form() }
    }

    fn from_form(v1::Refusal { limit, group, sessions }: Self::Form<'_>) -> Result<Self, Malformed> {
        let kind = if group.is_some() { LimitKind::Group } else { LimitKind::Sessions };
        Ok(Self { group: read(group)?, ..Bare::<Self>::new(limit, kind, read(sessions)?) })
    }
}

same_variants!(Outcome => v1::Outcome<'a> {
    Done,
    Admitted(session, ended),
    Active(session),
    Refused(refusal),
    Ended(ended),
    EndedBefore(ending),
    Unknown,
    IdInUse,
    Full,
    Protected,
    Settings(settings),
});

same_variants!(Item => v1::Item<'a> {
    Counters { now, next_order, first_ending, first_event, settings },
    Policy(name, policy),
    Override(principal, limit),
    Session(session),
    Ending(ending),
    Event(event),
});

impl Convert for Handle {
    type Form<'a> = v1::Handle;

    fn to_form(&self) -> v1::Handle {
        self.0
    }

    fn from_form(bytes: v1::Handle) -> Result<Self, Malformed> {
        Ok(Self(bytes))
    }
}

impl Convert for Limit {
    type Form<'a> = v1::Limit;

    fn to_form(&self) -> v1::Limit {
        match self {
            Self::AtMost(count) => Some(*count),
            Self::Unlimited => None,
        }
    }

    fn from_form(count: v1::Limit) -> Result<Self, Malformed> {
        count.map_or(Self::Unlimited, Self::AtMost).checked().map_err(|_| Malformed)
    }
}

impl Convert for Timeout {
    type Form<'a> = v1::Timeout;

    fn to_form(&self) -> v1::Timeout {
        match self {
            Self::After(span) => Some(u64::try_from(span.as_millis()).unwrap_or(u64::MAX)),
            Self::Never => None,
        }
    }

    fn from_form(millis: v1::Timeout) -> Result<Self, Malformed> {
        millis.map(Duration::from_millis).map_or(Self::Never, Self::After).checked().map_err(|_| Malformed)
    }
}

impl Convert for Attributes {
    type Form<'a> = v1::Attributes<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        self.iter().collect()
    }

    fn from_form(pairs: Self::Form<'_>) -> Result<Self, Malformed> {
        Self::new(Convert::from_form(pairs)?).map_err(|_| Malformed)
    }
}

impl Convert for Voters {
    type Form<'a> = u8;

    fn to_form(&self) -> u8 {
        self.get()
    }

    fn from_form(count: u8) -> Result<Self, Malformed> {
        Self::try_from(count).map_err(|_| Malformed)
    }
}

impl Convert for NonZeroU64 {
    type Form<'a> = u64;

    fn to_form(&self) -> u64 {
        self.get()
    }

    fn from_form(count: u64) -> Result<Self, Malformed> {
        Self::new(count).ok_or(Malformed)
    }
}
