//! The commands, outcomes and items that only format 2 holds.

use std::sync::Arc;
use std::time::Duration;

use super::form::{
    Convert, ConvertNewer, checked_text, positional_as_oldest_form, read, same_fields, same_number,
    same_variants,
};
use crate::format::tagged::{Bare, Tagged};
use crate::format::{Format, Malformed, v2};
use crate::registry::{
    Associations, Command, Ending, Event, Generation, Holder, HolderName, Item, LimitKind, Login, Outcome,
    Place, Policy, PoolLimits, PoolName, Reason, Refusal, RevocationScope, Session, Ttl,
};

positional_as_oldest_form!(Item, Outcome);

fn needs_format_2(value: &impl Tagged) -> bool {
    value.level() > Format::V1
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
        needs_format_2(self).then(|| session_form(self))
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
        needs_format_2(self)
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
        needs_format_2(self).then(|| v2::Login {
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
        let mut pool_limits = Bare::<PoolLimits>::new();
        pool_limits.max_sessions = read(form.pool_max_sessions)?;
        pool_limits.max_principals = read(form.pool_max_principals)?;
        Ok(Self {
            associations: read(form.associations)?,
            pool_limits,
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
        let Self { handle, owner, reason: Reason::HolderGone, at, .. } = self else { return None };
        Some(v2::Ending::HolderGone { handle: handle.to_form(), owner: owner.to_form(), at: at.to_form() })
    }

    fn from_newer(v2::Ending::HolderGone { handle, owner, at }: Self::Newer<'_>) -> Result<Self, Malformed> {
        Ok(Self { owner: read(owner)?, ..Bare::<Self>::new(read(handle)?, Reason::HolderGone, read(at)?) })
    }
}

impl ConvertNewer for Command {
    type Newer<'a> = v2::Command<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Command as Form;
        Some(match self {
            Self::Admit(login, ..) => Form::Admit(login.to_newer()?),
            Self::PutPolicy(name, policy, ..) => Form::PutPolicy(name.to_form(), policy.to_newer()?),
            Self::SweepSome(most, ..) => Form::SweepSome(*most),
            Self::RevokePool(pool, ..) => Form::RevokePool(pool.to_form()),
            Self::RevokeEverything => Form::RevokeEverything,
            Self::PutHolder(name, ttl, ..) => Form::PutHolder(name.to_form(), ttl.to_form()),
            Self::DeleteHolder(name, generation, ..) => {
                Form::DeleteHolder(name.to_form(), generation.to_form())
            }
            Self::ChargeHolders { from, until, .. } => {
                Form::ChargeHolders { from: from.to_form(), until: until.to_form() }
            }
            Self::LapseHolders => Form::LapseHolders,
            _ => return None,
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Command as Form;
        Ok(match form {
            Form::Admit(login) => Bare::<Self>::Admit(Login::from_newer(login)?),
            Form::PutPolicy(name, policy) => {
                Bare::<Self>::PutPolicy(read(name)?, Policy::from_newer(policy)?)
            }
            Form::SweepSome(most) => Bare::<Self>::SweepSome(most),
            Form::RevokePool(pool) => Bare::<Self>::RevokePool(read(pool)?),
            Form::RevokeEverything => Bare::<Self>::RevokeEverything(),
            Form::PutHolder(name, ttl) => Bare::<Self>::PutHolder(read(name)?, read(ttl)?),
            Form::DeleteHolder(name, generation) => {
                Bare::<Self>::DeleteHolder(read(name)?, read(generation)?)
            }
            Form::ChargeHolders { from, until } => Bare::<Self>::ChargeHolders(read(from)?, read(until)?),
            Form::LapseHolders => Bare::<Self>::LapseHolders(),
        })
    }
}

impl ConvertNewer for Outcome {
    type Newer<'a> = v2::Outcome<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Outcome as Form;
        Some(match self {
            Self::Admitted(session, ended, ..) => Form::Admitted(session.to_newer()?, ended.to_form()),
            Self::Active(session, ..) => Form::Active(session.to_newer()?),
            Self::Refused(refusal @ Refusal { limit, kind, group, sessions, .. })
                if needs_format_2(refusal) =>
            {
                let sessions = sessions.iter().map(session_form).collect();
                Form::Refused { limit: *limit, kind: kind.to_form(), group: group.to_form(), sessions }
            }
            Self::EndedBefore(ending, ..) => Form::EndedBefore(ending.to_newer()?),
            Self::Held { generation, is_new, .. } => {
                Form::Held { generation: generation.to_form(), is_new: *is_new }
            }
            Self::HolderUnknown => Form::HolderUnknown,
            _ => return None,
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Outcome as Form;
        Ok(match form {
            Form::Admitted(session, ended) => {
                Bare::<Self>::Admitted(Session::from_newer(session)?, read(ended)?)
            }
            Form::Active(session) => Bare::<Self>::Active(Session::from_newer(session)?),
            Form::Refused { limit, kind, group, sessions } => {
                let sessions = sessions.into_iter().map(Session::from_newer).collect::<Result<_, _>>()?;
                let bare = Bare::<Refusal>::new(limit, read(kind)?, sessions);
                Bare::<Self>::Refused(Refusal { group: read(group)?, ..bare })
            }
            Form::EndedBefore(ending) => Bare::<Self>::EndedBefore(Ending::from_newer(ending)?),
            Form::Held { generation, is_new } => Bare::<Self>::Held(Generation(generation), is_new),
            Form::HolderUnknown => Bare::<Self>::HolderUnknown(),
        })
    }
}

impl ConvertNewer for Item {
    type Newer<'a> = v2::Item<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::Item as Form;
        Some(match self {
            Self::Policy(name, policy, ..) => Form::Policy(name.to_form(), policy.to_newer()?),
            Self::Session(session, ..) => Form::Session(session.to_newer()?),
            Self::Ending(ending, ..) => Form::Ending(ending.to_newer()?),
            Self::Event(Event::Admitted(session)) => Form::AdmittedEvent(session.to_newer()?),
            Self::Event(Event::Ended(ending)) => Form::EndedEvent(ending.to_newer()?),
            Self::Holder(name, holder, ..) => Form::Holder(name.to_form(), holder.to_form()),
            Self::Revoked(scope, through, ..) => Form::Revoked(scope.to_form(), through.to_form()),
            _ => return None,
        })
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::Item as Form;
        Ok(match form {
            Form::Policy(name, policy) => Bare::<Self>::Policy(read(name)?, Policy::from_newer(policy)?),
            Form::Session(session) => Bare::<Self>::Session(Session::from_newer(session)?),
            Form::Ending(ending) => Bare::<Self>::Ending(Ending::from_newer(ending)?),
            Form::AdmittedEvent(session) => {
                Bare::<Self>::Event(Event::Admitted(Session::from_newer(session)?))
            }
            Form::EndedEvent(ending) => Bare::<Self>::Event(Event::Ended(Ending::from_newer(ending)?)),
            Form::Holder(name, holder) => Bare::<Self>::Holder(read(name)?, read(holder)?),
            Form::Revoked(scope, through) => Bare::<Self>::Revoked(read(scope)?, read(through)?),
        })
    }
}
