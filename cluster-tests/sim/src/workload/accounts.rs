//! Accounts: principals that collide on a stored pool's named seats, on their devices and on a tag.

use anyhow::{Result, bail};
use judge::accounts::{Account, Call, MAX_DEVICES, MAX_SESSIONS, Met, Reply, Session, StoredPool, Usage};
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{
    Admission, Ended, Ending, Error, Limit, LimitKind, Login, OnLimit, OnPoolLimit, Paging, Policy, Pool,
    Registry, Status, Timeout, Update,
};

use super::groups::Group;
use super::teams::why_gone;
use crate::recorder::{self, Rare};

const POLICY: &str = "devices";

pub async fn set_up(registry: &Registry) -> Result<(), Error> {
    let policy = Policy::new(MAX_SESSIONS as u32, OnLimit::EvictOldest).max_devices(MAX_DEVICES as u32);
    registry.put_policy(POLICY, policy.device_timeout(Timeout::Never)).await
}

/// An account's pool and its tag have its name.
impl Group<Account> {
    pub fn draw(&self, rng: &mut StdRng, may_erase: bool) -> Call {
        let (id, member, device) = (self.recent_id(rng), rng.random_range(0..3), rng.random_range(0..4));
        let (is_in_pool, is_tagged, allows) =
            (rng.random_bool(0.7), rng.random_bool(0.4), rng.random_bool(0.25));
        match rng.random_range(0..100) {
            0..38 => {
                let session = Session { id: self.fresh_id(), member, device, is_in_pool, is_tagged };
                Call::Admit { session, allows }
            }
            38..48 => Call::Update { id, is_in_pool, is_tagged },
            48..62 => Call::Check(id),
            62..66 => Call::Logout(id),
            66..69 => Call::RevokeTag,
            69..75 => Call::ReleaseDevice(member, device),
            75..80 => Call::ReleaseSeat(member),
            80..83 if may_erase => Call::Erase(member),
            80..87 => Call::ListDevices(member),
            87..90 => Call::ListSeats,
            90..93 => Call::ReadUsage,
            _ => Call::PutPool(StoredPool { seats: rng.random_range(1..=2), allows }),
        }
    }

    /// Says whether there was an answer.
    pub async fn perform(&self, registry: &Registry, node: usize, call: Call) -> bool {
        self.record(node, call, self.send(registry, call)).await
    }

    async fn send(&self, registry: &Registry, call: Call) -> Result<Reply> {
        let name = self.name.as_str();
        Ok(match call {
            Call::PutPool(StoredPool { seats, allows }) => {
                let pool =
                    seatkeeper::StoredPool::default().max_principals(seats).principal_timeout(Timeout::Never);
                let on_limit = if allows { OnPoolLimit::Allow } else { OnPoolLimit::Reject };
                registry.put_pool(name, pool.on_limit(on_limit)).await.map(|()| Reply::Done)?
            }
            Call::Admit { session, allows } => {
                self.admission(registry.admit(self.login(session, allows)).await)?
            }
            Call::Update { id, is_in_pool, is_tagged } => {
                let update =
                    Update::new(self.secret(id)).pool(self.pool(is_in_pool)).tags(is_tagged.then_some(name));
                self.admission(registry.update(update).await)?
            }
            Call::Check(id) => match registry.check(self.secret(id)).await? {
                Status::Active(session) => Reply::Active {
                    is_in_pool: session.pool() == Some(name),
                    is_tagged: session.tags().count() > 0,
                },
                Status::Ended(ending) => Reply::Gone(why_gone(&ending)?),
                Status::Unknown => Reply::Unknown,
            },
            Call::Logout(id) => registry.logout(self.secret(id)).await.map(|_| Reply::Done)?,
            Call::RevokeTag => registry.revoke_tagged(name).await.map(|_| Reply::Done)?,
            Call::RevokeEverything => registry.revoke_everything().await.map(|_| Reply::Done)?,
            Call::ReleaseDevice(member, device) => {
                self.ended(registry.release_device(&self.principal(member), &device.to_string()).await?)?
            }
            Call::ReleaseSeat(member) => {
                self.ended(registry.release_seat(name, &self.principal(member)).await?)?
            }
            Call::Erase(member) => self.ended(Some(registry.erase(&self.principal(member)).await?))?,
            Call::ListDevices(member) => {
                let devices = registry.devices(&self.principal(member), Paging::default()).await?.items;
                Reply::Listed(devices.iter().map(|known| known.device.parse()).collect::<Result<_, _>>()?)
            }
            Call::ListSeats => {
                let page = registry.pool_principals(name, Paging::default()).await?;
                // A page can end early, and two pages are not read at one moment. So this counts as no answer.
                if page.next.is_some() {
                    return Err(Error::Unavailable.into());
                }
                let members = page.items.iter().map(|seat| seat.principal[name.len() + 1..].parse());
                Reply::Listed(members.collect::<Result<_, _>>()?)
            }
            Call::ReadUsage => {
                let mut sum = Usage::default();
                for day in registry.pool_usage(name).await?.days {
                    sum.logins += day.logins;
                    sum.refusals += day.refusals;
                    sum.exceeded += day.exceeded;
                }
                Reply::Used(sum)
            }
        })
    }

    fn pool(&self, is_own: bool) -> Pool {
        if is_own { Pool::new(&self.name) } else { Pool::new("open").max_sessions(Limit::Unlimited) }
    }

    fn login(&self, Session { id, member, device, is_in_pool, is_tagged }: Session, allows: bool) -> Login {
        let login = Login::new(self.principal(member), self.secret(id))
            .policy(POLICY)
            .device(device.to_string())
            .on_limit(if allows { OnLimit::Allow } else { OnLimit::EvictOldest })
            .pool(self.pool(is_in_pool));
        if is_tagged { login.tag(&self.name) } else { login }
    }

    fn admission(&self, result: Result<Admission, Error>) -> Result<Reply> {
        Ok(match result {
            Ok(Admission::Admitted { ended, exceeded, .. }) => Reply::Admitted {
                ended: self.ids(ended.sessions.iter().map(Ending::handle))?,
                exceeded: exceeded.iter().map(|limit| met(limit.kind)).collect::<Result<_>>()?,
            },
            Ok(Admission::Refused { kind, .. }) => Reply::Refused(met(kind)?),
            Err(Error::Invalid { field: "pool", .. }) => Reply::NoPool,
            Err(Error::SessionEnded(ending)) => Reply::Gone(why_gone(&ending)?),
            Err(Error::SessionUnknown) => Reply::Unknown,
            Err(other) => return Err(other.into()),
        })
    }

    fn ended(&self, ended: Option<Ended>) -> Result<Reply> {
        let Some(ended) = ended else { return Ok(Reply::Unknown) };
        Ok(Reply::Ended(self.ids(ended.sessions.iter().map(Ending::handle))?))
    }
}

fn met(kind: LimitKind) -> Result<Met> {
    Ok(match kind {
        LimitKind::Sessions => Met::Sessions,
        LimitKind::Devices => {
            recorder::reach(Rare::TooManyDevices);
            Met::Devices
        }
        LimitKind::PoolPrincipals => {
            recorder::reach(Rare::NamedSeatsFull);
            Met::Seats
        }
        other => bail!("it met a limit of the kind {other}"),
    })
}
