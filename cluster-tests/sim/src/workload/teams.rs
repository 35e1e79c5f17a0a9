//! Teams: principals that collide on one pool and one holder, and whose calls are judged together.

use std::time::Duration;

use anyhow::{Result, bail};
use judge::model::Why;
use judge::teams::{Call, Limits, Met, Reply, Seat, Team};
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{
    Admission, Ending, Error, LimitKind, Login, OnLimit, Paging, Pool, Reason, Registry, Session, Status,
};

use super::groups::Group;
use crate::recorder::{self, Rare};

/// A team's holder never lapses, because the model knows no time. Lapses are judged by the probes and the crowds.
const TTL: Duration = Duration::from_secs(3_600);

/// A team's pool and its holder have its name.
impl Group<Team> {
    pub fn draw(&self, rng: &mut StdRng) -> Call {
        let recent = self.recent_id(rng);
        match rng.random_range(0..100) {
            0..45 => {
                let place = rng.random_bool(0.8).then(|| rng.random_range(0..3));
                let seat = Seat {
                    id: self.fresh_id(),
                    member: rng.random_range(0..3),
                    place,
                    has_holder: rng.random_bool(0.4),
                };
                let limits = Limits {
                    sessions: rng.random_range(2..=3),
                    places: rng.random_range(1..=2),
                    pool_sessions: rng.random_range(3..=4),
                    pool_principals: rng.random_range(2..=3),
                    evict: rng.random_bool(0.7),
                };
                Call::Admit(seat, limits)
            }
            45..68 => Call::Check(recent),
            68..74 => Call::Logout(recent),
            74..82 => Call::PutHolder,
            82..86 => Call::DeleteHolder,
            86..89 => Call::RevokePool,
            89..95 => Call::ListPool,
            _ => Call::CountPool,
        }
    }

    /// Says whether there was an answer.
    pub async fn perform(&self, registry: &Registry, node: usize, call: Call) -> bool {
        let send = async {
            let reply = self.send(registry, call).await?;
            if let Reply::Refused(Met::PoolSessions | Met::PoolPrincipals, _) = reply {
                recorder::reach(Rare::PoolFull);
            }
            Ok(reply)
        };
        self.record(node, call, send).await
    }

    async fn send(&self, registry: &Registry, call: Call) -> Result<Reply> {
        let name = self.name.as_str();
        Ok(match call {
            Call::Admit(seat, limits) => match registry.admit(self.login(seat, limits)).await {
                Ok(Admission::Admitted { ended, .. }) => {
                    Reply::Admitted(self.ids(ended.sessions.iter().map(Ending::handle))?)
                }
                Ok(Admission::Refused { kind, sessions, .. }) => {
                    Reply::Refused(met(kind)?, self.ids(sessions.iter().map(Session::handle))?)
                }
                Err(Error::HolderUnknown) => Reply::NoHolder,
                Err(Error::SessionEnded(ending)) => Reply::Gone(why_gone(&ending)?),
                Err(other) => return Err(other.into()),
            },
            Call::Check(id) => match registry.check(self.secret(id)).await? {
                Status::Active(_) => Reply::Active,
                Status::Ended(ending) => Reply::Gone(why_gone(&ending)?),
                Status::Unknown => Reply::Unknown,
            },
            Call::Logout(id) => registry.logout(self.secret(id)).await.map(|_| Reply::Done)?,
            Call::PutHolder => Reply::HolderExisted(!registry.put_holder(name, TTL).await?.is_new),
            Call::DeleteHolder => Reply::HolderExisted(registry.delete_holder(name).await?),
            Call::RevokePool => Reply::Revoked(registry.revoke_pool(name).await?.count as usize),
            Call::RevokeEverything => registry.revoke_everything().await.map(|_| Reply::Done)?,
            Call::ListPool => {
                let page = registry.pool_sessions(name, Paging::default()).await?;
                Reply::Listed(self.ids(page.items.iter().map(Session::handle))?)
            }
            Call::CountPool => {
                let pool = registry.pools(name, Paging::default()).await?.items.pop();
                let (sessions, principals) = pool.map_or((0, 0), |pool| (pool.sessions, pool.principals));
                Reply::Counted { sessions, principals }
            }
        })
    }

    fn login(&self, Seat { id, member, place, has_holder }: Seat, limits: Limits) -> Login {
        let pool =
            Pool::new(&self.name).max_sessions(limits.pool_sessions).max_principals(limits.pool_principals);
        let mut login = Login::new(self.principal(member), self.secret(id))
            .max_sessions(limits.sessions)
            .max_places(limits.places)
            .on_limit(if limits.evict { OnLimit::EvictOldest } else { OnLimit::Reject })
            .pool(pool);
        if let Some(place) = place {
            login = login.place(place.to_string());
        }
        if has_holder { login.holder(&self.name) } else { login }
    }
}

fn met(kind: LimitKind) -> Result<Met> {
    Ok(match kind {
        LimitKind::Sessions => Met::Sessions,
        LimitKind::Places => Met::Places,
        LimitKind::PoolSessions => Met::PoolSessions,
        LimitKind::PoolPrincipals => Met::PoolPrincipals,
        other => bail!("it met a limit of the kind {other}"),
    })
}

pub fn why_gone(ending: &Ending) -> Result<Why> {
    Ok(match ending.reason() {
        Reason::Evicted => Why::Evicted,
        Reason::LoggedOut => Why::LoggedOut,
        Reason::Revoked => Why::Revoked,
        Reason::HolderGone => Why::HolderGone,
        Reason::Replaced => Why::Replaced,
        other => bail!("the session ended as {other}"),
    })
}
