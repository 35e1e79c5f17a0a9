//! The commands, outcomes and items that only format 2 holds.

use std::sync::Arc;
use std::time::Duration;

use super::form::{
    Convert, ConvertNewer, checked_text, same_fields, same_number, same_variants, stored_as_oldest_form,
};
use crate::format::{Format, Malformed, v2};
use crate::registry::{
    Associations, Command, Ending, Event, Generation, Holder, HolderName, Item, LimitKind, Login, Outcome,
    Place, Policy, PoolLimits, PoolName, Reason, Refusal, RevocationScope, Session, Ttl,
};

stored_as_oldest_form!(Item, Outcome);

impl Command {
    /// The oldest format that holds it. Only such a command can leave anything of that format in the state.
    pub fn format(&self) -> Format {
        if self.to_newer().is_some() { Format::V2 } else { Format::V1 }
    }
}

same_number!(Generation => u64);

checked_text! {
    PoolName => PoolName::new,
    Place => Place::new,
    HolderName => HolderName::new,
}

same_variants!(LimitKind => v2::LimitKind { Sessions, Group, Places, PoolSessions, PoolPrincipals });

same_variants!(RevocationScope => v2::RevocationScope<'a> { Holder(name), Pool(name) });

same_fields!(Holder => v2::Holder { ttl, generation, left, charged_until });

fn read<T: Convert>(form: T::Form<'_>) -> Result<T, Malformed> {
    T::from_form(form)
}

impl Convert for Duration {
    type Form<'a> = u64;

    fn to_form(&self) -> u64 {
        u64::try_from(self.as_millis()).unwrap_or(u64::MAX)
    }

    fn from_form(millis: u64) -> Result<Self, Malformed> {
        Ok(Self::from_millis(millis))
    }
}

impl Convert for Ttl {
    type Form<'a> = u64;

    fn to_form(&self) -> u64 {
        self.get().to_form()
    }

    fn from_form(millis: u64) -> Result<Self, Malformed> {
        Self::try_from(Duration::from_millis(millis)).map_err(|_| Malformed)
    }
}

impl Convert for Associations {
    type Form<'a> = v2::Associations<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        v2::Associations {
            pool: self.pool().map(PoolName::as_str),
            place: self.place().map(Place::as_str),
            holder: self.holder().map(HolderName::as_str),
        }
    }

    fn from_form(v2::Associations { pool, place, holder }: Self::Form<'_>) -> Result<Self, Malformed> {
        Ok(Self::new(read(pool)?, read(place)?, read(holder)?))
    }
}

/// Also for a session that format 1 holds, since a refusal may list both kinds.
fn session_form(session: &Session) -> v2::Session<'_> {
    v2::Session { base: session.to_form(), associations: session.details.associations.to_form() }
}

impl ConvertNewer for Session {
    type Newer<'a> = v2::Session<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        (!self.details.associations.is_empty()).then(|| session_form(self))
    }

    fn from_newer(v2::Session { base, associations }: Self::Newer<'_>) -> Result<Self, Malformed> {
        let mut session: Self = read(base)?;
        Arc::make_mut(&mut session.details).associations = read(associations)?;
        Ok(session)
    }
}

impl ConvertNewer for Policy {
    type Newer<'a> = v2::Policy<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        self.max_places
            .is_some()
            .then(|| v2::Policy { base: self.to_form(), max_places: self.max_places.to_form() })
    }

    fn from_newer(v2::Policy { base, max_places }: Self::Newer<'_>) -> Result<Self, Malformed> {
        Ok(Self { max_places: read(max_places)?, ..read(base)? })
    }
}

impl ConvertNewer for Login {
    type Newer<'a> = v2::Login<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        let Self { associations, pool_limits, max_places, idle_timeout, max_lifetime, .. } = self;
        let is_newer = !associations.is_empty()
            || max_places.is_some()
            || idle_timeout.is_some()
            || max_lifetime.is_some();
        is_newer.then(|| v2::Login {
            base: self.to_form(),
            associations: associations.to_form(),
            pool_max_sessions: pool_limits.max_sessions.to_form(),
            pool_max_principals: pool_limits.max_principals.to_form(),
            max_places: max_places.to_form(),
            idle_timeout: idle_timeout.to_form(),
            max_lifetime: max_lifetime.to_form(),
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            associations: read(form.associations)?,
            pool_limits: PoolLimits {
                max_sessions: read(form.pool_max_sessions)?,
                max_principals: read(form.pool_max_principals)?,
            },
            max_places: read(form.max_places)?,
            idle_timeout: read(form.idle_timeout)?,
            max_lifetime: read(form.max_lifetime)?,
            ..read(form.base)?
        })
    }
}

impl ConvertNewer for Ending {
    type Newer<'a> = v2::Ending<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        let Self { handle, owner, reason: Reason::HolderGone, at, by: _ } = self else { return None };
        Some(v2::Ending::HolderGone { handle: handle.to_form(), owner: owner.to_form(), at: at.to_form() })
    }

    fn from_newer(v2::Ending::HolderGone { handle, owner, at }: Self::Newer<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            handle: read(handle)?,
            owner: read(owner)?,
            reason: Reason::HolderGone,
            at: read(at)?,
            by: None,
        })
    }
}

impl ConvertNewer for Command {
    type Newer<'a> = v2::Command<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Command as Form;
        Some(match self {
            Self::Admit(login) => Form::Admit(login.to_newer()?),
            Self::PutPolicy(name, policy) => Form::PutPolicy(name.to_form(), policy.to_newer()?),
            Self::SweepSome(most) => Form::SweepSome(*most),
            Self::RevokePool(pool) => Form::RevokePool(pool.to_form()),
            Self::RevokeEverything => Form::RevokeEverything,
            Self::PutHolder(name, ttl) => Form::PutHolder(name.to_form(), ttl.to_form()),
            Self::DeleteHolder(name, generation) => Form::DeleteHolder(name.to_form(), generation.to_form()),
            Self::ChargeHolders { from, until } => {
                Form::ChargeHolders { from: from.to_form(), until: until.to_form() }
            }
            Self::LapseHolders => Form::LapseHolders,
            Self::Check { .. }
            | Self::Rotate { .. }
            | Self::Logout(_)
            | Self::Revoke(_)
            | Self::RevokeAll { .. }
            | Self::Uses(_)
            | Self::Expire(_)
            | Self::Sweep
            | Self::DeletePolicy(_)
            | Self::PutOverride(..)
            | Self::DeleteOverride(_)
            | Self::PatchSettings { .. } => return None,
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Command as Form;
        Ok(match form {
            Form::Admit(login) => Self::Admit(Login::from_newer(login)?),
            Form::PutPolicy(name, policy) => Self::PutPolicy(read(name)?, Policy::from_newer(policy)?),
            Form::SweepSome(most) => Self::SweepSome(most),
            Form::RevokePool(pool) => Self::RevokePool(read(pool)?),
            Form::RevokeEverything => Self::RevokeEverything,
            Form::PutHolder(name, ttl) => Self::PutHolder(read(name)?, read(ttl)?),
            Form::DeleteHolder(name, generation) => Self::DeleteHolder(read(name)?, read(generation)?),
            Form::ChargeHolders { from, until } => {
                Self::ChargeHolders { from: read(from)?, until: read(until)? }
            }
            Form::LapseHolders => Self::LapseHolders,
        })
    }
}

impl ConvertNewer for Outcome {
    type Newer<'a> = v2::Outcome<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Outcome as Form;
        Some(match self {
            Self::Admitted(session, ended) => Form::Admitted(session.to_newer()?, ended.to_form()),
            Self::Active(session) => Form::Active(session.to_newer()?),
            Self::Refused(Refusal { limit, kind, group, sessions }) => {
                let is_old_kind = matches!(kind, LimitKind::Sessions | LimitKind::Group);
                if is_old_kind && sessions.iter().all(|session| session.details.associations.is_empty()) {
                    return None;
                }
                let sessions = sessions.iter().map(session_form).collect();
                Form::Refused { limit: *limit, kind: kind.to_form(), group: group.to_form(), sessions }
            }
            Self::EndedBefore(ending) => Form::EndedBefore(ending.to_newer()?),
            Self::Held { generation, is_new } => {
                Form::Held { generation: generation.to_form(), is_new: *is_new }
            }
            Self::HolderUnknown => Form::HolderUnknown,
            // A command lists only the sessions that it ended while they were alive, so none is `holder_gone`.
            Self::Ended(_) => return None,
            Self::Done | Self::Unknown | Self::IdInUse | Self::Full | Self::Protected | Self::Settings(_) => {
                return None;
            }
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Outcome as Form;
        Ok(match form {
            Form::Admitted(session, ended) => Self::Admitted(Session::from_newer(session)?, read(ended)?),
            Form::Active(session) => Self::Active(Session::from_newer(session)?),
            Form::Refused { limit, kind, group, sessions } => {
                let sessions = sessions.into_iter().map(Session::from_newer).collect::<Result<_, _>>()?;
                Self::Refused(Refusal { limit, kind: read(kind)?, group: read(group)?, sessions })
            }
            Form::EndedBefore(ending) => Self::EndedBefore(Ending::from_newer(ending)?),
            Form::Held { generation, is_new } => Self::Held { generation: Generation(generation), is_new },
            Form::HolderUnknown => Self::HolderUnknown,
        })
    }
}

impl ConvertNewer for Item {
    type Newer<'a> = v2::Item<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Item as Form;
        Some(match self {
            Self::Policy(name, policy) => Form::Policy(name.to_form(), policy.to_newer()?),
            Self::Session(session) => Form::Session(session.to_newer()?),
            Self::Ending(ending) => Form::Ending(ending.to_newer()?),
            Self::Event(Event::Admitted(session)) => Form::AdmittedEvent(session.to_newer()?),
            Self::Event(Event::Ended(ending)) => Form::EndedEvent(ending.to_newer()?),
            Self::Holder(name, holder) => Form::Holder(name.to_form(), holder.to_form()),
            Self::Revoked(scope, through) => Form::Revoked(scope.to_form(), through.to_form()),
            Self::Counters { .. } | Self::Override(..) => return None,
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Item as Form;
        Ok(match form {
            Form::Policy(name, policy) => Self::Policy(read(name)?, Policy::from_newer(policy)?),
            Form::Session(session) => Self::Session(Session::from_newer(session)?),
            Form::Ending(ending) => Self::Ending(Ending::from_newer(ending)?),
            Form::AdmittedEvent(session) => Self::Event(Event::Admitted(Session::from_newer(session)?)),
            Form::EndedEvent(ending) => Self::Event(Event::Ended(Ending::from_newer(ending)?)),
            Form::Holder(name, holder) => Self::Holder(read(name)?, read(holder)?),
            Form::Revoked(scope, through) => Self::Revoked(read(scope)?, read(through)?),
        })
    }
}
