//! Choosing faults, their victims and their moments, and counting those that struck.

mod infrastructure;
mod mistakes;
mod operator;
mod victims;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;

use self::mistakes::Mistakes;
use self::operator::Operator;
pub use self::operator::{backup_of, mend_outdated_peers, move_votes_to_the_unlisted, voters_seen_by};
use self::victims::{linger, victim};
use crate::machine::DiskFault;
use crate::plan::{Plan, Risk, pick};
use crate::recorder;
use crate::report::Strikes;
use crate::script::{together, wait_for};
use crate::world::{Crash, World};

macro_rules! faults {
    ($($fault:ident),+ $(,)?) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        enum Fault { $($fault),+ }

        const FAULTS: &[Fault] = &[$(Fault::$fault),+];
    };
}

faults! {
    Kill, PowerCut, KillThenPowerCut, MajorityPowerCut, TotalPowerCut, Stop, Pause,
    Isolate, Split, OneWayPartition, BridgePartition, Delay, NameEmpties,
    SlowDisk, HungDisk, FullDisk, FailingDisk, AllDisksSlowThenPowerCut,
    ClockJump,
    MoveLeader, Demote, Remove, Leave, ScaleDown,
    Wipe, WipeTheListed, PutBackOldDisk, CopyMayTakeOver, StartAlone, Copy, Namesake, Visitor,
}

impl Fault {
    fn risk(self) -> Option<Risk> {
        match self {
            Self::Wipe
            | Self::WipeTheListed
            | Self::PutBackOldDisk
            | Self::CopyMayTakeOver
            | Self::StartAlone => Some(Risk::Wipes),
            Self::Copy | Self::Namesake | Self::Visitor => Some(Risk::Strays),
            Self::Demote | Self::Remove | Self::Leave => Some(Risk::Shrinking),
            Self::ClockJump => Some(Risk::ClockJumps),
            _ => None,
        }
    }

    fn is_possible_in(self, plan: &Plan) -> bool {
        let unlisted = if plan.bootstrap_expect.is_some() { 0 } else { plan.nodes - plan.founders };
        match self {
            Self::NameEmpties => plan.bootstrap_expect.is_some(),
            Self::ScaleDown => unlisted > 0,
            Self::WipeTheListed => unlisted >= 2 && plan.voters == 3,
            _ => true,
        }
    }

    /// Whether other faults must have ended before it, and must wait for its end.
    fn strikes_alone(self) -> bool {
        self == Self::WipeTheListed
    }
}

pub struct Storm<'a> {
    world: &'a World,
    operator: Operator<'a>,
    mistakes: Mistakes<'a>,
    /// This seed's faults, each as often as it is likely.
    mix: Vec<Fault>,
    /// The only machine whose wall clock jumps.
    jumpy: usize,
    under_way: Cell<usize>,
    is_reserved: Cell<bool>,
    strikes: RefCell<BTreeMap<Fault, Strikes>>,
}

impl<'a> Storm<'a> {
    /// Each seed leaves some faults out and favours others, which reaches states that an even mix never would.
    pub fn new(world: &'a World) -> Self {
        let mut mix = vec![Fault::PowerCut, Fault::Isolate];
        for fault in FAULTS.iter().filter(|fault| fault.is_possible_in(&world.plan)) {
            let weights: &[usize] = match fault.risk() {
                None => &[0, 0, 1, 1, 4],
                Some(risk) if risk == world.plan.risk => &[1, 4],
                Some(_) => &[0],
            };
            mix.extend(std::iter::repeat_n(*fault, pick(&mut world.rng(), weights)));
        }
        let jumpy = world.rng().random_range(0..world.plan.nodes);
        let strikes = RefCell::new(FAULTS.iter().map(|fault| (*fault, Strikes::default())).collect());
        Self {
            world,
            operator: Operator::new(world),
            mistakes: Mistakes::new(world),
            mix,
            jumpy,
            under_way: Cell::new(0),
            is_reserved: Cell::new(false),
            strikes,
        }
    }

    pub fn strikes(&self) -> BTreeMap<String, Strikes> {
        self.strikes.borrow().iter().map(|(fault, strikes)| (format!("{fault:?}"), *strikes)).collect()
    }

    /// Injects faults for the span, and returns once every one has been undone.
    pub async fn run(&self, span: Duration) {
        let end = recorder::now() + span;
        let strike_until_the_end = async |_| {
            while recorder::now() < end {
                // Mostly one fault follows another at once. Now and then the cluster gets time to make progress.
                let longest_calm = pick(&mut self.world.rng(), &[100, 500, 2_500]);
                linger(self.world, 0..longest_calm).await;
                let fault = pick(&mut self.world.rng(), &self.mix);
                let struck = self.inflict_in_turn(fault).await;
                let mut strikes = self.strikes.borrow_mut();
                let strikes = strikes.entry(fault).or_default();
                strikes.tried += 1;
                strikes.struck += u64::from(struck);
            }
        };
        together((0..self.world.plan.faults_at_once).map(strike_until_the_end)).await;
    }

    async fn inflict_in_turn(&self, fault: Fault) -> bool {
        const LONGER_THAN_ANY_FAULT: Duration = Duration::from_secs(600);
        wait_for(LONGER_THAN_ANY_FAULT, || (!self.is_reserved.get()).then_some(())).await;
        if fault.strikes_alone() {
            self.is_reserved.set(true);
            wait_for(LONGER_THAN_ANY_FAULT, || (self.under_way.get() == 0).then_some(())).await;
        }
        self.under_way.update(|count| count + 1);
        let struck = self.inflict(fault).await;
        self.under_way.update(|count| count - 1);
        if fault.strikes_alone() {
            self.is_reserved.set(false);
        }
        struck
    }

    /// Injects one fault, lets it last, and undoes it. Says whether it struck: a kill of a node that is down does not.
    async fn inflict(&self, fault: Fault) -> bool {
        use infrastructure::*;

        let Self { world, operator, mistakes, .. } = self;
        match fault {
            Fault::Kill => crash_one(world, Crash::Process).await,
            Fault::PowerCut => crash_one(world, Crash::Power).await,
            Fault::KillThenPowerCut => kill_then_cut_power(world).await,
            Fault::MajorityPowerCut => cut_power(world, world.plan.nodes / 2 + 1).await,
            Fault::TotalPowerCut => cut_power(world, world.plan.nodes).await,
            Fault::Stop => stop(world).await,
            Fault::Pause => pause(world).await,
            Fault::Isolate => partition(world, Shape::Isolate).await,
            Fault::Split => partition(world, Shape::Split).await,
            Fault::OneWayPartition => partition(world, Shape::OneWay).await,
            Fault::BridgePartition => partition(world, Shape::Bridge).await,
            Fault::Delay => partition(world, Shape::Delay).await,
            Fault::NameEmpties => {
                world.refill_shared_name(victim(world).await);
                true
            }
            Fault::SlowDisk => {
                let longest = Duration::from_millis(pick(&mut world.rng(), &[40, 200, 1_500]));
                harm_disk(world, DiskFault::Slow(longest)).await
            }
            Fault::HungDisk => harm_disk(world, DiskFault::Hung).await,
            Fault::FullDisk => harm_disk(world, DiskFault::Full).await,
            Fault::FailingDisk => harm_disk(world, DiskFault::Failing).await,
            Fault::AllDisksSlowThenPowerCut => slow_all_disks_then_cut_power(world).await,
            Fault::ClockJump => jump_clock(world, self.jumpy),
            Fault::MoveLeader => operator.move_leader().await,
            Fault::Demote => operator.demote().await,
            Fault::Remove => operator.remove().await,
            Fault::Leave => operator.leave().await,
            Fault::ScaleDown => operator.scale_down().await,
            Fault::WipeTheListed => mistakes.wipe_the_listed().await,
            Fault::Wipe => mistakes.wipe().await,
            Fault::PutBackOldDisk => mistakes.put_back().await,
            Fault::CopyMayTakeOver => mistakes.copy_that_may_take_over().await,
            Fault::StartAlone => mistakes.start_alone().await,
            Fault::Copy => mistakes.copy().await,
            Fault::Namesake => mistakes.namesake().await,
            Fault::Visitor => mistakes.visitor().await,
        }
    }
}
