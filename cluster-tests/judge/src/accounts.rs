//! What the calls of an account must answer: a few principals that share a stored pool with named seats, and whose
//! devices are limited. It is written from the manual, and shares nothing with the product's rules. No device or seat
//! ever times out, because the model knows no time.

use std::collections::{BTreeMap, BTreeSet};

use crate::history::Specification;
use crate::model::{Id, Why};

pub const MAX_DEVICES: usize = 2;
pub const MAX_SESSIONS: usize = 1;

pub type Member = u8;
pub type Device = u8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Session {
    pub id: Id,
    pub member: Member,
    pub device: Device,
    /// Otherwise it is in a pool that limits nothing.
    pub is_in_pool: bool,
    pub is_tagged: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct StoredPool {
    pub seats: u32,
    pub allows: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    PutPool(StoredPool),
    /// A login that does not allow its principal's limits to be exceeded evicts the oldest session.
    Admit {
        session: Session,
        allows: bool,
    },
    Update {
        id: Id,
        is_in_pool: bool,
        is_tagged: bool,
    },
    Check(Id),
    Logout(Id),
    RevokeTag,
    RevokeEverything,
    ReleaseDevice(Member, Device),
    ReleaseSeat(Member),
    Erase(Member),
    ListDevices(Member),
    ListSeats,
    ReadUsage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Met {
    Devices,
    Sessions,
    Seats,
}

/// The logins that named the pool.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Usage {
    pub logins: u64,
    pub refusals: u64,
    pub exceeded: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    Admitted { ended: Vec<Id>, exceeded: Vec<Met> },
    Refused(Met),
    NoPool,
    Active { is_in_pool: bool, is_tagged: bool },
    Gone(Why),
    Unknown,
    Done,
    Ended(Vec<Id>),
    Listed(Vec<u8>),
    Used(Usage),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Account {
    pool: Option<StoredPool>,
    /// The active sessions, in admission order.
    active: Vec<Session>,
    gone: BTreeMap<Id, Why>,
    devices: BTreeSet<(Member, Device)>,
    seats: BTreeSet<Member>,
    usage: Usage,
}

impl Specification for Account {
    type Call = Call;
    type Reply = Reply;

    fn is_read(call: Call) -> bool {
        matches!(call, Call::Check(_) | Call::ListDevices(_) | Call::ListSeats | Call::ReadUsage)
    }

    fn step(&mut self, call: Call) -> Reply {
        match call {
            Call::PutPool(pool) => self.pool = Some(pool),
            Call::Admit { session, allows } => return self.admit(session, allows),
            Call::Update { id, is_in_pool, is_tagged } => return self.update(id, is_in_pool, is_tagged),
            Call::Check(id) => return self.status(id),
            Call::Logout(id) => {
                self.end(Why::LoggedOut, |session| session.id == id);
                self.gone.entry(id).or_insert(Why::LoggedOut);
            }
            Call::RevokeTag => drop(self.end(Why::Revoked, |session| session.is_tagged)),
            Call::RevokeEverything => drop(self.end(Why::Revoked, |_| true)),
            Call::ReleaseDevice(member, device) if !self.devices.contains(&(member, device)) => {
                return Reply::Unknown;
            }
            Call::ReleaseDevice(member, device) => {
                self.devices.remove(&(member, device));
                return Reply::Ended(
                    self.end(Why::Revoked, |one| (one.member, one.device) == (member, device)),
                );
            }
            Call::ReleaseSeat(member) if !self.seats.contains(&member) => return Reply::Unknown,
            Call::ReleaseSeat(member) => {
                self.seats.remove(&member);
                return Reply::Ended(self.end(Why::Revoked, |one| one.member == member && one.is_in_pool));
            }
            Call::Erase(member) => {
                self.devices.retain(|(owner, _)| *owner != member);
                self.seats.remove(&member);
                return Reply::Ended(self.end(Why::Revoked, |session| session.member == member));
            }
            Call::ListDevices(member) => return Reply::Listed(self.devices_of(member)),
            Call::ListSeats => return Reply::Listed(self.seats.iter().copied().collect()),
            Call::ReadUsage => return Reply::Used(self.usage),
        }
        Reply::Done
    }
}

impl Account {
    fn admit(&mut self, new: Session, allows: bool) -> Reply {
        match self.status(new.id) {
            Reply::Unknown if new.is_in_pool && self.pool.is_none() => return Reply::NoPool,
            Reply::Unknown => {}
            known => return known,
        }
        let own = |session: &Session| session.member == new.member;
        let staying =
            Vec::from_iter(self.active.iter().copied().filter(|one| own(one) && one.device != new.device));
        let excess = (staying.len() + 1).saturating_sub(MAX_SESSIONS);
        let devices = self.devices_of(new.member);
        let limits = [
            (!devices.contains(&new.device) && devices.len() >= MAX_DEVICES)
                .then_some((Met::Devices, allows)),
            (excess > 0 && allows).then_some((Met::Sessions, true)),
            self.lacks_a_seat_for(&new).map(|allows| (Met::Seats, allows)),
        ];
        if let Some((met, _)) = limits.into_iter().flatten().find(|(_, allows)| !allows) {
            self.usage.refusals += u64::from(new.is_in_pool);
            return Reply::Refused(met);
        }
        let exceeded = Vec::from_iter(limits.into_iter().flatten().map(|(met, _)| met));
        let before = self.active.clone();
        self.end(Why::Replaced, |session| own(session) && session.device == new.device);
        self.end(Why::Evicted, |session| !allows && staying[..excess].contains(session));
        let ended = before
            .iter()
            .filter(|session| !self.active.contains(session))
            .map(|session| session.id)
            .collect();
        self.active.push(new);
        self.devices.insert((new.member, new.device));
        if new.is_in_pool {
            self.seats.insert(new.member);
            self.usage.logins += 1;
            self.usage.exceeded += u64::from(!exceeded.is_empty());
        }
        Reply::Admitted { ended, exceeded }
    }

    fn update(&mut self, id: Id, is_in_pool: bool, is_tagged: bool) -> Reply {
        let Some(at) = self.active.iter().position(|session| session.id == id) else {
            return self.status(id);
        };
        let changed = Session { is_in_pool, is_tagged, ..self.active[at] };
        let exceeded = match self.lacks_a_seat_for(&changed) {
            None if is_in_pool && self.pool.is_none() => return Reply::NoPool,
            None => Vec::new(),
            Some(true) => vec![Met::Seats],
            Some(false) => return Reply::Refused(Met::Seats),
        };
        self.active[at] = changed;
        self.seats.extend(is_in_pool.then_some(changed.member));
        Reply::Admitted { ended: Vec::new(), exceeded }
    }

    /// If it does, says whether the pool allows that.
    fn lacks_a_seat_for(&self, session: &Session) -> Option<bool> {
        let pool = self.pool.filter(|_| session.is_in_pool && !self.seats.contains(&session.member))?;
        (self.seats.len() >= pool.seats as usize).then_some(pool.allows)
    }

    fn devices_of(&self, member: Member) -> Vec<Device> {
        self.devices.iter().filter(|(owner, _)| *owner == member).map(|(_, device)| *device).collect()
    }

    fn status(&self, id: Id) -> Reply {
        match (self.gone.get(&id), self.active.iter().find(|session| session.id == id)) {
            (Some(why), _) => Reply::Gone(*why),
            (None, Some(session)) => {
                Reply::Active { is_in_pool: session.is_in_pool, is_tagged: session.is_tagged }
            }
            (None, None) => Reply::Unknown,
        }
    }

    fn end(&mut self, why: Why, ends: impl Fn(&Session) -> bool) -> Vec<Id> {
        let ended =
            Vec::from_iter(self.active.extract_if(.., |session| ends(session)).map(|session| session.id));
        self.gone.extend(ended.iter().map(|id| (*id, why)));
        ended
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_and_a_seat_count_after_their_sessions_until_they_are_released() {
        let mut account = Account::default();
        account.step(Call::PutPool(StoredPool { seats: 1, allows: false }));
        let admit = |id, member, device| Call::Admit {
            session: Session { id, member, device, is_in_pool: true, is_tagged: false },
            allows: false,
        };
        for call in [admit(0, 0, 0), admit(1, 0, 1), Call::RevokeEverything] {
            account.step(call);
        }
        assert_eq!(account.step(admit(2, 0, 2)), Reply::Refused(Met::Devices));
        assert_eq!(account.step(admit(2, 1, 2)), Reply::Refused(Met::Seats));
        account.step(Call::ReleaseSeat(0));
        assert!(matches!(account.step(admit(2, 1, 2)), Reply::Admitted { .. }));
    }
}
