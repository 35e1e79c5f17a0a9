//! How many bytes each record counts for under `max_state_bytes`.
//!
//! The figures are near what a record and its index entries take on a 64-bit machine. They are constants and not
//! measurements, because every replica must count alike. **Logins are refused by them, so they are part of format 4
//! and must never change.** A field that a later format adds may add a weight of its own.

use super::{
    Details, Ending, Event, Policy, PolicyName, PoolName, Principal, Reservation, Resource, Session, Subject,
};

const SESSION: u64 = 160;
const DETAILS: u64 = 160;
const ASSOCIATIONS: u64 = 100;
const ATTRIBUTE: u64 = 56;
const TAG: u64 = 70;
const ENDING: u64 = 100;
const EVENT: u64 = 90;
const OVERRIDE: u64 = 120;
const POLICY: u64 = 200;
const STORED_POOL: u64 = 160;
const RESERVATION: u64 = 400;
const GROUP_LIMIT: u64 = 60;
/// With a name of middling length.
pub(super) const HOLDER: u64 = 200;
/// A pool, holder or tag that has sessions.
pub(super) const SCOPE: u64 = 300;

pub(super) const USAGE_DAY: u64 = 80;
const USAGE_SUBJECT: u64 = 220;

/// Text of up to this length lies within its record.
const INLINE_TEXT: usize = 23;

fn text(text: &str) -> u64 {
    if text.len() <= INLINE_TEXT { 0 } else { 24 + text.len() as u64 }
}

fn details(details: &Details) -> u64 {
    let Details {
        policy,
        group,
        device,
        attributes,
        associations,
        counted: _,
        on_limit: _,
        max_places: _,
        idle_timeout: _,
        max_lifetime: _,
    } = details;
    let (pool, place, holder) = associations.parts();
    let names = [
        Some(policy.as_str()),
        group.as_ref().map(|name| name.as_str()),
        device.as_ref().map(|name| name.as_str()),
        pool.map(|name| name.as_str()),
        place.map(|name| name.as_str()),
        holder.map(|name| name.as_str()),
    ];
    let names: u64 = names.into_iter().flatten().map(text).sum();
    let attributes: u64 =
        attributes.iter().map(|(key, value)| ATTRIBUTE + (key.len() + value.len()) as u64).sum();
    let tags: u64 = associations.tags().iter().map(|tag| TAG + text(tag.as_str())).sum();
    let whole = DETAILS + if associations.is_empty() { 0 } else { ASSOCIATIONS } + names + attributes + tags;
    // Sessions without these fields share their details if many have the same. Whether they do differs between
    // replicas, so the weight lies between the two cases.
    let is_sharable = device.is_none() && place.is_none() && attributes == 0 && tags == 0;
    match (is_sharable, associations.is_empty()) {
        (true, true) => names / 2,
        (true, false) => whole / 2,
        (false, _) => whole,
    }
}

pub(super) fn session(principal: &Principal, of_session: &Details) -> u64 {
    SESSION + text(principal.as_str()) + details(of_session)
}

/// The sorted indexes of a principal with many sessions, which are counted in this many classes.
pub(super) fn sorted_indexes(sessions: usize, classes: usize) -> u64 {
    1_600 + 200 * sessions as u64 + 650 * classes as u64
}

pub(super) fn ending(ending: &Ending) -> u64 {
    ENDING + ending.owner.as_ref().map_or(0, |(principal, _)| text(principal.as_str()))
}

/// An event shares its text with a session or an ending for as long as that is kept, so it counts for a part of it.
pub(super) fn event(event: &Event) -> u64 {
    let shared = match event {
        Event::Admitted(Session { principal, details, .. })
        | Event::Updated(Session { principal, details, .. }, _) => session(principal, details) - SESSION,
        Event::Ended(of_session) => ending(of_session) - ENDING,
        Event::Erased(_) | Event::AnonymousEnding(..) => 0,
    };
    EVENT + shared * 2 / 3
}

pub(super) fn principal_override(principal: &Principal) -> u64 {
    OVERRIDE + text(principal.as_str())
}

pub(super) fn stored_pool(name: &PoolName) -> u64 {
    STORED_POOL + text(name.as_str())
}

pub(super) fn reservation(reservation: &Reservation) -> u64 {
    let resource = match &reservation.resource {
        Resource::Device(device) => device.as_str(),
        Resource::Seat(pool) => pool.as_str(),
    };
    RESERVATION + text(reservation.principal.as_str()) + text(resource) + text(reservation.policy.as_str())
}

pub(super) fn usage_subject(subject: &Subject) -> u64 {
    USAGE_SUBJECT
        + match subject {
            Subject::Cluster => 0,
            Subject::Policy(name) => text(name.as_str()),
            Subject::Pool(name) => text(name.as_str()),
        }
}

pub(super) fn policy(name: &PolicyName, policy: &Policy) -> u64 {
    let groups: u64 = policy.group_limits.keys().map(|group| GROUP_LIMIT + text(group.as_str())).sum();
    POLICY + text(name.as_str()) + groups
}
