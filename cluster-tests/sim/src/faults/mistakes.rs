//! Operators' mistakes: lost, old and copied disks, stray processes, and wrong lists of peers.

use std::cell::Cell;
use std::time::Duration;

use rand::RngExt;
use seatkeeper::Role;
use seatkeeper_raft_store::identity::Identity;
use seatkeeper_raft_store::offline;

use super::operator::{PATIENCE, backup_of, move_votes_to_the_unlisted};
use super::victims::{anyone, last, linger, victim};
use crate::links::Harm;
use crate::plan::{PEER_PORT, name};
use crate::recorder::{self, Rare, narrate};
use crate::recovery::recover;
use crate::script::{together, wait_for, within};
use crate::world::{Crash, Server, World};

/// An absence this long is well within the time for which the cluster keeps a member's place.
const SHORT_ABSENCE: Duration = Duration::from_secs(6);

/// A lock that the mistake under way holds. Two at once could cost the quorum by no fault of the product.
struct Turn<'a>(&'a Cell<bool>);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.set(false);
    }
}

pub struct Mistakes<'a> {
    world: &'a World,
    busy: Cell<bool>,
    any_disk_lost: Cell<bool>,
}

impl<'a> Mistakes<'a> {
    pub fn new(world: &'a World) -> Self {
        Self { world, busy: Cell::new(false), any_disk_lost: Cell::new(false) }
    }

    fn turn(&self) -> Option<Turn<'_>> {
        if self.busy.replace(true) { None } else { Some(Turn(&self.busy)) }
    }

    /// The first disk may be lost at any time, during the founding too. Another is lost only once the
    /// cluster has got over the last, since no quorum outlives the loss of a majority's disks.
    async fn turn_to_lose_a_disk(&self) -> Option<(Turn<'_>, usize)> {
        let turn = self.turn()?;
        if self.any_disk_lost.get() && within(PATIENCE, self.every_member_has_its_disk()).await != Some(true)
        {
            return None;
        }
        self.any_disk_lost.set(true);
        Some((turn, victim(self.world).await))
    }

    async fn every_member_has_its_disk(&self) -> bool {
        let Some(state) = backup_of(&self.world.servers[anyone(self.world)]).await else { return false };
        let sound = self.world.members().iter().filter(|server| !server.may_be_found_out.get());
        let joined = Vec::from_iter(sound.filter_map(member_identity));
        matches!(&state.membership.get_joint_config()[..], [voters] if voters.len() >= 3)
            && state.membership.nodes().all(|(id, _)| joined.iter().any(|identity| identity.id == *id))
    }

    /// The votes move to unlisted nodes, and then every listed node loses its disk. No other fault may be under way,
    /// since founders cannot know of members whose calls do not reach them.
    pub async fn wipe_the_listed(&self) -> bool {
        let Some(_turn) = self.turn() else { return false };
        let is_calm =
            within(PATIENCE * 3, recover(self.world.members())).await.is_some_and(|calm| calm.is_ok());
        if !is_calm
            || within(PATIENCE, self.every_member_has_its_disk()).await != Some(true)
            || !move_votes_to_the_unlisted(self.world).await
        {
            return false;
        }
        self.any_disk_lost.set(true);
        narrate("every listed node loses its disk");
        let listed = &self.world.servers[..self.world.plan.founders];
        let down = Vec::from_iter(listed.iter().map(Server::hold));
        for server in listed {
            self.world.reinstall(server.machine.index);
        }
        last(self.world).await;
        drop(down);
        if let Err(why) = recover(self.world.members()).await {
            recorder::fail(format!("after the listed nodes lost their disks, {why}"));
        }
        true
    }

    pub async fn wipe(&self) -> bool {
        let Some((_turn, subject)) = self.turn_to_lose_a_disk().await else { return false };
        narrate(format!("the disk of {} is lost", name(subject)));
        self.world.reinstall(subject);
        true
    }

    /// Puts back a snapshot of a node's volume. The node must stop before it does harm. It can do so only if the
    /// others have seen it get further, so the disk goes back once all of them have known that for a while.
    pub async fn put_back(&self) -> bool {
        let Some((_turn, subject)) = self.turn_to_lose_a_disk().await else { return false };
        let server = &self.world.servers[subject];
        let Some(identity) = member_identity(server) else { return false };
        let (image, marks) = (server.machine.drive.durable_copy(), server.synced_marks().unwrap_or_default());
        if self.world.rng().random_bool(0.5) {
            self.world.crash(subject, Crash::Process);
        }
        linger(self.world, 1_000..2_500).await;
        let mut applied = None;
        for _ in 0..3 {
            let backups = within(PATIENCE, together(self.world.members().iter().map(backup_of))).await;
            let Some(states) = backups.and_then(|states| states.into_iter().collect::<Option<Vec<_>>>())
            else {
                return false;
            };
            let knows_better = states.iter().all(|state| {
                let acknowledged = state.notes.of(identity.id).acknowledged;
                state.latest.serial(identity.id).is_some_and(|serial| serial.start > identity.starts)
                    || acknowledged.is_some_and(|promise| marks.vote < Some(promise.vote))
                    || acknowledged.is_some_and(|promise| {
                        promise.exceeds(marks.vote, marks.last.map(|id| id.index + 50))
                    })
            });
            // A node saves how far it has applied only with its next write.
            let least = states.iter().map(|state| state.applied).min().flatten();
            if !knows_better
                || least
                    <= std::mem::replace(
                        &mut applied,
                        states.iter().map(|state| state.applied).max().flatten(),
                    )
            {
                return false;
            }
            linger(self.world, 100..200).await;
        }
        narrate(format!("an old disk of {} is put back", name(subject)));
        self.world.crash(subject, Crash::Power);
        server.machine.drive.restore(&image);
        server.may_be_found_out.set(true);
        true
    }

    /// Starts a copy of a member's disk on the spare machine, and cuts it off from some of the members.
    async fn run_copy(&self, original: usize, own_address: bool) -> bool {
        let (world, spare) = (self.world, self.world.spare());
        let began = recorder::now();
        narrate(format!("a copy of {} starts on {}", name(original), name(spare)));
        world.servers[spare].machine.drive.restore(&world.servers[original].machine.drive.durable_copy());
        let advertised = format!("{}:{PEER_PORT}", name(if own_address { spare } else { original }));
        world.set_up(spare, true, |settings| settings.name(name(original)).advertise(advertised));
        // With the original on the far side, the two could each make a majority.
        let far = Vec::from_iter(
            world.all().into_iter().filter(|at| *at == original || world.rng().random_bool(0.3)),
        );
        let near = Vec::from_iter((0..=spare).filter(|at| !far.contains(at)));
        let cut = world.rng().random_bool(0.6).then(|| world.cut(&near, &far, Harm::Hold));
        linger(world, 500..SHORT_ABSENCE.as_millis() as u64).await;
        if let Some(cut) = cut {
            world.mend(cut);
        }
        linger(world, 0..1_000).await;
        world.reinstall(spare);
        recorder::last_served(spare) > Some(began)
    }

    /// Whether the node stays a member through a short absence. The place of one that has been forgotten, or has left
    /// as it stopped, is rightly given to whoever asks first.
    fn keeps_its_place(&self, at: usize) -> bool {
        let plan = &self.world.plan;
        let is_listed = plan.bootstrap_expect.is_some() || at < plan.founders;
        let always_votes = plan.bootstrap_expect.is_none() && at < 3;
        always_votes || (plan.forget_learner_after > SHORT_ABSENCE * 10 && (is_listed || plan.voters == 3))
    }

    /// Runs a copy beside an original that is never away for long. The copy must not answer any call.
    pub async fn copy(&self) -> bool {
        let Some(_turn) = self.turn() else { return false };
        let original = victim(self.world).await;
        if !is_in_its_own_log(&self.world.servers[original]) || !self.keeps_its_place(original) {
            return false;
        }
        let own_address = self.world.rng().random_bool(0.7);
        if self.run_copy(original, own_address).await {
            recorder::fail(format!("a copy of {} has served", name(original)));
        }
        true
    }

    /// Runs a copy that the others may come to take for the member, as they would if that had moved. Its answers
    /// are judged like any others, which fails if the copy and the original ever both count.
    pub async fn copy_that_may_take_over(&self) -> bool {
        let Some((_turn, original)) = self.turn_to_lose_a_disk().await else { return false };
        if !is_in_its_own_log(&self.world.servers[original]) {
            return false;
        }
        self.world.servers[original].may_be_found_out.set(true);
        let down = self.world.rng().random_bool(0.5).then(|| self.world.servers[original].hold());
        if down.is_some() {
            self.world.crash(original, Crash::Process);
        }
        if self.run_copy(original, true).await {
            recorder::reach(Rare::CopyTookOver);
        }
        // The copy's disk is gone, and it may have made promises that the original knows nothing of.
        self.world.reinstall(original);
        drop(down);
        true
    }

    /// Starts an empty node with a member's name while that member restarts. It must not take the member's place.
    pub async fn namesake(&self) -> bool {
        let Some(_turn) = self.turn() else { return false };
        let (world, member) = (self.world, victim(self.world).await);
        let is_long_gone =
            || recorder::last_served(member).is_none_or(|at| recorder::now() - at > SHORT_ABSENCE * 2);
        if is_long_gone() || !self.keeps_its_place(member) {
            return false;
        }
        narrate(format!("a stray named {} starts, and that member restarts", name(member)));
        world.set_up(world.spare(), true, |settings| settings.name(name(member)));
        world.crash(member, Crash::Process);
        let down = world.servers[member].hold();
        let span = world.rng().random_range(Duration::ZERO..SHORT_ABSENCE);
        wait_for(span, || is_long_gone().then_some(())).await;
        world.reinstall(world.spare());
        drop(down);
        true
    }

    /// Has a learner join, and then destroys it without removing it.
    pub async fn visitor(&self) -> bool {
        let Some(_turn) = self.turn() else { return false };
        let visitor = format!("visitor-{}", recorder::now().as_millis());
        narrate(format!("{visitor} comes"));
        self.world.set_up(self.world.spare(), true, |settings| settings.name(visitor).role(Role::Learner));
        last(self.world).await;
        let joined = member_identity(&self.world.servers[self.world.spare()]).is_some();
        self.world.reinstall(self.world.spare());
        joined
    }

    /// A member starts empty and with no peers, founds a cluster of its own, and is then given the right
    /// list. The others must go on.
    pub async fn start_alone(&self) -> bool {
        // A node that is still empty would be right to join the new cluster, so every node must have joined already.
        if !self.world.members().iter().all(|server| member_identity(server).is_some()) {
            return false;
        }
        let Some((_turn, subject)) = self.turn_to_lose_a_disk().await else { return false };
        narrate(format!("{} starts empty and alone", name(subject)));
        self.world.reinstall(subject);
        self.world.set_up(subject, false, |settings| settings.peers([""; 0]).bootstrap_expect(1));
        // It founds a cluster only if the members' calls do not reach it. Otherwise it joins them.
        let is_unheard = self.world.rng().random_bool(0.7);
        let cut = is_unheard.then(|| self.world.cut(&[subject], &self.world.all(), Harm::Hold));
        linger(self.world, 2_500..3_500).await;
        if let Some(cut) = cut {
            self.world.mend(cut);
        }
        self.world.set_up(subject, false, |settings| settings);
        self.world.crash(subject, Crash::Process);
        linger(self.world, 500..3_000).await;
        self.world.reinstall(subject);
        true
    }
}

/// A node that has yet to receive its first entries does not know where the cluster has it.
fn is_in_its_own_log(server: &Server) -> bool {
    server.machine.read_durable(offline::inspect).is_ok_and(|held| held.state.is_member(held.identity.id))
}

fn member_identity(server: &Server) -> Option<Identity> {
    server.identity().filter(|identity| identity.affiliation.cluster().is_some())
}
