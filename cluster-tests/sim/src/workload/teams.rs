//! Teams: principals that collide on one pool and one holder, and whose calls are judged together.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use judge::history::{Histories, Record};
use judge::model::{Id, Why};
use judge::teams::{Call, Limits, Met, Reply, Seat, Team};
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{
    Admission, Ending, Error, Handle, LimitKind, Login, OnLimit, Paging, Pool, Reason, Registry, Session,
    Status,
};

use super::pending::Pending;
use crate::recorder::{self, Rare};

/// A team gives way to a fresh one before its history is too long to check.
const CALLS_PER_TEAM: usize = 150;
const UNKNOWNS_PER_TEAM: usize = 2;
/// A team's holder never lapses, because the model knows no time. Lapses are judged by the probes and the crowds.
const TTL: Duration = Duration::from_secs(3_600);

/// One team. Its pool and its holder have its name.
#[derive(Debug)]
pub struct TeamCalls {
    name: String,
    handles: Mutex<Vec<Handle>>,
    history: Mutex<Vec<Record<Team>>>,
}

#[derive(Debug, Default)]
pub struct Teams(Mutex<Vec<Arc<TeamCalls>>>);

impl Teams {
    pub fn current(&self) -> Arc<TeamCalls> {
        let mut all = self.0.lock();
        if all.last().is_none_or(|team| team.is_spent()) {
            let name = format!("t{:03}", all.len());
            all.push(Arc::new(TeamCalls { name, handles: Mutex::default(), history: Mutex::default() }));
        }
        all[all.len() - 1].clone()
    }

    pub fn all(&self) -> Vec<Arc<TeamCalls>> {
        self.0.lock().clone()
    }

    pub fn histories(&self) -> Histories<Team> {
        self.all().iter().map(|team| (team.name.clone(), team.history.lock().clone())).collect()
    }
}

impl TeamCalls {
    pub fn draw(&self, rng: &mut StdRng) -> Call {
        let mut handles = self.handles.lock();
        let made = handles.len() as Id;
        let recent = rng.random_range(made.saturating_sub(6)..made.max(1));
        match rng.random_range(0..100) {
            0..45 => {
                handles.push(Handle::of(self.secret(made)));
                let place = rng.random_bool(0.8).then(|| rng.random_range(0..3));
                let seat = Seat {
                    id: made,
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
        let pending = Pending::begin(node, call, |record| self.history.lock().push(record));
        let result = self.send(registry, call).await;
        if let Ok(Reply::Refused(Met::PoolSessions | Met::PoolPrincipals, _)) = result {
            recorder::reach(Rare::PoolFull);
        }
        pending.finish(&self.name, result)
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
                Err(Error::SessionEnded(ending)) => gone(&ending)?,
                Err(other) => return Err(other.into()),
            },
            Call::Check(id) => match registry.check(self.secret(id)).await? {
                Status::Active(_) => Reply::Active,
                Status::Ended(ending) => gone(&ending)?,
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
        let mut login = Login::new(format!("{}-{member}", self.name), self.secret(id))
            .max_sessions(limits.sessions)
            .max_places(limits.places)
            .on_limit(if limits.evict { OnLimit::EvictOldest } else { OnLimit::Reject })
            .pool(pool);
        if let Some(place) = place {
            login = login.place(place.to_string());
        }
        if has_holder { login.holder(&self.name) } else { login }
    }

    fn secret(&self, id: Id) -> String {
        format!("{}/{id}", self.name)
    }

    fn ids(&self, handles: impl Iterator<Item = Handle>) -> Result<Vec<Id>> {
        let known = self.handles.lock();
        let id = |handle| known.iter().position(|own| *own == handle).map(|at| at as Id);
        handles.map(|handle| id(handle).context("it names another team's session")).collect()
    }

    fn is_spent(&self) -> bool {
        let history = self.history.lock();
        let unknowns = history.iter().filter(|record| record.answered.is_none()).count();
        history.len() >= CALLS_PER_TEAM || unknowns >= UNKNOWNS_PER_TEAM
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

fn gone(ending: &Ending) -> Result<Reply> {
    Ok(Reply::Gone(match ending.reason() {
        Reason::Evicted => Why::Evicted,
        Reason::LoggedOut => Why::LoggedOut,
        Reason::Revoked => Why::Revoked,
        Reason::HolderGone => Why::HolderGone,
        other => bail!("the session ended as {other}"),
    }))
}
