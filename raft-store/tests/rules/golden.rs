//! Runs the scripts in `scripts/`. Each makes one claim: commands, `---`, and what they must print.
//!
//! A session is named by its id. `wait` moves the clock without running a sweep, and `use` is a
//! check's report that arrives now and happened `ago`. `quorum` is a wait that holders are charged for.
//! `crowd` admits one login for that many principals, with a number after the principal and the id.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::time::Duration;

use goldenscript::{ArgumentConsumer, Context, Runner};
use itertools::Itertools;
use seatkeeper_raft_store::registry::*;

type Printed = Result<String, Box<dyn Error>>;

#[test]
fn every_script_prints_what_it_claims() {
    let scripts = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/rules/scripts")).unwrap();
    let scripts: Vec<_> = scripts.map(|file| file.unwrap().path()).collect();
    assert!(!scripts.is_empty());
    for script in scripts {
        goldenscript::run(&mut Script { registry: crate::newest(), ..Script::default() }, &script).unwrap();
    }
}

struct Line(goldenscript::Command);

impl TryFrom<&goldenscript::Command> for Line {
    type Error = Box<dyn Error>;

    fn try_from(command: &goldenscript::Command) -> Result<Self, Self::Error> {
        Ok(Self(command.clone()))
    }
}

#[derive(Default)]
struct Script {
    registry: RegistryState,
    now: Time,
    ids: HashMap<Handle, String>,
}

impl Runner for Script {
    type Command = Line;

    fn run(&mut self, Line(line): &Line, _: &Context) -> Printed {
        let mut args = line.consume_args();
        let printed = self.step(&line.name, &mut args)?;
        args.reject_next()?;
        // Every claim also holds for a node that restarts between any two commands.
        self.registry = crate::restored(&self.registry);
        Ok(printed)
    }
}

fn word<'a>(args: &mut ArgumentConsumer<'a>) -> Result<&'a str, &'static str> {
    args.next_pos().ok_or("an argument is missing")
}

fn option<T: std::str::FromStr>(args: &mut ArgumentConsumer, key: &str) -> Result<Option<T>, T::Err> {
    args.take_key(key).map(str::parse).transpose()
}

impl Script {
    fn step(&mut self, name: &str, args: &mut ArgumentConsumer) -> Printed {
        let command = match name {
            "admit" => Command::Admit(self.login(args)?),
            "update" => Command::Update(Update {
                holder: args.take_key("holder").map(HolderName::new).transpose()?,
                pool: args.take_key("pool").map(PoolName::new).transpose()?,
                pool_limits: pool_limits(args)?,
                place: args.take_key("place").map(Place::new).transpose()?,
                roaming: option(args, "roaming")?,
                tags: tags(args)?,
                ..Update::new(self.handle(word(args)?))
            }),
            "check" => {
                let touch = option(args, "touch")?.unwrap_or(true);
                Command::Check { handle: self.handle(word(args)?), touch }
            }
            "use" => {
                let ago = args.take_key("ago").map_or(Ok(Duration::ZERO), humantime::parse_duration)?;
                let at = Time(self.now.0 - ago.as_millis() as u64);
                Command::Uses(vec![Use { handle: self.handle(word(args)?), at }])
            }
            "rotate" => Command::Rotate { old: self.handle(word(args)?), new: self.handle(word(args)?) },
            "logout" => Command::Logout(self.handle(word(args)?)),
            "revoke" => Command::Revoke(self.handle(word(args)?)),
            "revoke_all" => {
                let except = args.take_key("except").map(|id| self.handle(id));
                Command::RevokeAll { principal: Principal::new(word(args)?)?, except }
            }
            "policy" => Command::PutPolicy(PolicyName::new(word(args)?)?, policy(args)?),
            "pool" => {
                let on_limit = option(args, "on_limit")?.unwrap_or_default();
                Command::PutPool(
                    PoolName::new(word(args)?)?,
                    StoredPool {
                        limits: pool_limits(args)?,
                        on_limit,
                        principal_timeout: option(args, "keep")?,
                    },
                )
            }
            "delete_pool" => Command::DeletePool(PoolName::new(word(args)?)?),
            "release_device" => {
                Command::ReleaseDevice(Principal::new(word(args)?)?, Device::new(word(args)?)?)
            }
            "release_seat" => Command::ReleaseSeat(PoolName::new(word(args)?)?, Principal::new(word(args)?)?),
            "devices" => {
                let principal = Principal::new(word(args)?)?;
                let devices = self.registry.devices_of(&principal, None);
                let mut devices =
                    devices.map(|(device, by)| format!("{} {}", device.as_str(), self.held_by(by)));
                return Ok(format!("devices: [{}]", devices.join(", ")));
            }
            "seats" => {
                let pool = PoolName::new(word(args)?)?;
                let seats = self.registry.seats_in(&pool, None);
                let mut seats =
                    seats.map(|(principal, _, by)| format!("{} {}", principal.as_str(), self.held_by(by)));
                return Ok(format!("seats: [{}]", seats.join(", ")));
            }
            "erase" => Command::Erase(Principal::new(word(args)?)?),
            "delete_policy" => Command::DeletePolicy(PolicyName::new(word(args)?)?),
            "override" => Command::PutOverride(Principal::new(word(args)?)?, word(args)?.parse()?),
            "capacity" => Command::PatchSettings {
                max_active_sessions: Some(word(args)?.parse()?),
                voters: None,
                max_state_bytes: None,
            },
            "sweep" => Command::Sweep,
            "revoke_pool" => Command::RevokePool(PoolName::new(word(args)?)?),
            "revoke_tag" => Command::RevokeTag(Tag::new(word(args)?)?),
            "revoke_everything" => Command::RevokeEverything,
            "holder" => Command::PutHolder(HolderName::new(word(args)?)?, word(args)?.parse()?),
            "delete_holder" => Command::DeleteHolder(HolderName::new(word(args)?)?, None),
            "quorum" => {
                let from = self.now;
                self.now = from + humantime::parse_duration(word(args)?)?;
                self.registry.apply(Command::ChargeHolders { from, until: self.now }, self.now);
                Command::LapseHolders
            }
            "crowd" => {
                let (count, login) = (word(args)?.parse()?, self.login(args)?);
                for number in 0..count {
                    let principal = Principal::new(&format!("{}{number:03}", login.principal.as_str()))?;
                    let handle = self.handle(&format!("{}{number}", self.ids[&login.handle]));
                    self.registry
                        .apply(Command::Admit(Login { principal, handle, ..login.clone() }), self.now);
                }
                return Ok(String::new());
            }
            "pools" => {
                let pools =
                    self.registry.pools("", None).filter(|(_, held)| held.active + held.principals > 0);
                let mut pools = pools.map(|(name, held)| {
                    format!("{} sessions={} principals={}", name.as_str(), held.counted, held.principals)
                });
                return Ok(format!("pools: [{}]", pools.join(", ")));
            }
            "usage" => {
                let policy = args.take_key("policy").map(PolicyName::new).transpose()?.map(Subject::Policy);
                let pool = args.take_key("pool").map(PoolName::new).transpose()?.map(Subject::Pool);
                let report =
                    self.registry.usage(&policy.or(pool).unwrap_or(Subject::Cluster), self.now).unwrap();
                let mut days = report.days.into_iter().map(
                    |Day { date, peak, logins, refusals, evictions, exceeded, .. }| {
                        let counts = format!(
                            "logins={logins} refusals={refusals} evictions={evictions} exceeded={exceeded}"
                        );
                        format!(
                            "day {}: {counts} sessions={} principals={}",
                            date.0, peak.sessions, peak.principals
                        )
                    },
                );
                return Ok(days.join("\n"));
            }
            "wait" => {
                self.now = self.now + humantime::parse_duration(word(args)?)?;
                return Ok(String::new());
            }
            "list" => return self.list(&Principal::new(word(args)?)?),
            other => return Err(format!("unknown command {other}").into()),
        };
        let subject = match &command {
            Command::Admit(Login { handle, .. })
            | Command::Check { handle, .. }
            | Command::Update(Update { handle, .. })
            | Command::Rotate { old: handle, .. } => &self.ids[handle],
            _ => name,
        };
        let subject = subject.to_owned();
        let outcome = self.registry.apply(command, self.now);
        Ok(self.describe(outcome).map_or(String::new(), |text| format!("{subject}: {text}")))
    }

    fn handle(&mut self, id: &str) -> Handle {
        self.ids.insert(Handle::of(id), id.to_owned());
        Handle::of(id)
    }

    fn login(&mut self, args: &mut ArgumentConsumer) -> Result<Login, Box<dyn Error>> {
        let replace = args.take_key("replace").into_iter().flat_map(|ids| ids.split(','));
        let (associations, pool_limits) = (associations(args)?, pool_limits(args)?);
        Ok(Login {
            replace: replace.map(|id| self.handle(id)).collect(),
            policy: PolicyName::new(args.take_key("policy").unwrap_or("default"))?,
            max_sessions: option(args, "max")?,
            on_limit: option(args, "on_limit")?,
            group: args.take_key("group").map(Group::new).transpose()?,
            device: args.take_key("device").map(Device::new).transpose()?,
            counted: option(args, "counted")?.unwrap_or(true),
            needs_stored_pool: associations.pool().is_some() && pool_limits == PoolLimits::default(),
            associations,
            pool_limits,
            max_places: option(args, "places")?,
            idle_timeout: option(args, "idle")?,
            max_lifetime: option(args, "lifetime")?,
            ..Login::new(Principal::new(word(args)?)?, self.handle(word(args)?))
        })
    }

    fn list(&self, principal: &Principal) -> Printed {
        let sessions =
            self.registry.sessions_of(principal, true, Cursor::START).map(|(_, found)| match found {
                Found::Active(session) => format!("{} active", self.ids[&session.handle]),
                Found::Ended(ending) => format!("{} {}", self.ids[&ending.handle], ending.reason),
            });
        Ok(format!("{}: [{}]", principal.as_str(), { sessions }.join(", ")))
    }

    fn held_by(&self, occupant: Occupant) -> String {
        match occupant {
            Occupant::Session(session) => format!("has {}", self.ids[&session.handle]),
            Occupant::Reservation(held) => match self.registry.expiry_of(&held) {
                Some(at) => format!("for {}", Timeout::After(at.since(self.now))),
                None => "for ever".into(),
            },
        }
    }

    fn describe(&self, outcome: Outcome) -> Option<String> {
        let each =
            |ended: Ended| ended.listed.into_iter().map(|e| format!("{} {}", self.ids[&e.handle], e.reason));
        Some(match outcome {
            Outcome::Done | Outcome::Settings(_) => return None,
            Outcome::Admitted(_, ended, exceeded) => {
                let exceeded = exceeded.iter().map(|over| format!("exceeds {} of {}", over.limit, over.kind));
                ["admitted".to_owned()].into_iter().chain(each(ended)).chain(exceeded).join(", ")
            }
            Outcome::Active(session) => format!("{} is active", self.ids[&session.handle]),
            Outcome::Refused(Refusal { limit, kind, group, sessions }) => {
                let group = match kind {
                    LimitKind::Sessions => String::new(),
                    _ => format!(" of {}", group.as_ref().map_or(kind.as_str(), Group::as_str)),
                };
                let sessions = sessions.iter().map(|session| &self.ids[&session.handle]).join(", ");
                format!("refused at limit {limit}{group} by [{sessions}]")
            }
            Outcome::Ended(Ended { count: count @ 1.., listed }) if listed.is_empty() => count.to_string(),
            Outcome::Held { is_new, .. } => if is_new { "made" } else { "renewed" }.into(),
            Outcome::HolderUnknown => "holder unknown".into(),
            Outcome::Ended(ended) => format!("[{}]", each(ended).join(", ")),
            Outcome::EndedBefore(ending) => {
                let by = ending.by.map_or(String::new(), |by| format!(" by {}", self.ids[&by]));
                format!("{} has ended, {}{by}", self.ids[&ending.handle], ending.reason)
            }
            Outcome::Unknown => "unknown".into(),
            Outcome::PoolUnknown => "pool unknown".into(),
            Outcome::DeviceMissing => "device missing".into(),
            Outcome::ReservationsFull => "too many are reserved".into(),
            Outcome::PolicyGone => "policy gone".into(),
            Outcome::PolicyChanged => "policy changed".into(),
            Outcome::IdInUse => "id in use".into(),
            Outcome::Full => "full".into(),
            Outcome::OutOfBytes => "out of bytes".into(),
            Outcome::Protected => "protected".into(),
            Outcome::Unfinished | Outcome::Backlogged(..) => {
                panic!("a script's commands are carried out whole")
            }
        })
    }
}

/// Any key that is not a field of the policy is a group's limit.
fn policy(args: &mut ArgumentConsumer) -> Result<Policy, Box<dyn Error>> {
    let start = Policy::default();
    let mut policy = Policy {
        max_sessions: option(args, "max")?.unwrap_or(start.max_sessions),
        on_limit: option(args, "on_limit")?.unwrap_or(start.on_limit),
        idle_timeout: option(args, "idle")?.unwrap_or(start.idle_timeout),
        max_lifetime: option(args, "lifetime")?.unwrap_or(start.max_lifetime),
        group_limits: BTreeMap::new(),
        max_places: option(args, "places")?,
        max_devices: option(args, "devices")?,
        device_timeout: option(args, "keep")?,
    };
    while let Some((group, limit)) = args.next_key() {
        policy.group_limits.insert(Group::new(group)?, limit.parse()?);
    }
    Ok(policy)
}

fn associations(args: &mut ArgumentConsumer) -> Result<Associations, Box<dyn Error>> {
    let associations = Associations::new(
        args.take_key("pool").map(PoolName::new).transpose()?,
        args.take_key("place").map(Place::new).transpose()?,
        args.take_key("holder").map(HolderName::new).transpose()?,
    )
    .with_tags(tags(args)?.unwrap_or_default());
    Ok(if option(args, "roaming")? == Some(true) { associations.roaming() } else { associations })
}

fn tags(args: &mut ArgumentConsumer) -> Result<Option<Tags>, Invalid> {
    args.take_key("tags").map(|names| Tags::new(names.split(',').map(Tag::new).try_collect()?)).transpose()
}

fn pool_limits(args: &mut ArgumentConsumer) -> Result<PoolLimits, Invalid> {
    Ok(PoolLimits { max_sessions: option(args, "sessions")?, max_principals: option(args, "principals")? })
}
