//! One seed's run: faults while clients call, then calm, then the checks.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::cases::Case;
use crate::faults::{Storm, backup_of, mend_outdated_peers};
use crate::plan::Plan;
use crate::process::Handles;
use crate::recorder;
use crate::recovery::recover;
use crate::report::{Failure, Report};
use crate::script::{sleep, together};
use crate::workload::Workload;
use crate::world::{Crash, World};

const STORM: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub log: bool,
    pub case: Option<Case>,
}

impl Options {
    /// Returns the command-line flags that give these options.
    pub fn flags(self) -> Vec<String> {
        let case = self.case.and_then(|case| case.to_possible_value());
        let case = case.map(|case| format!("--case={}", case.get_name()));
        case.into_iter().chain(self.log.then(|| "--log".into())).collect()
    }
}

pub fn run(seed: u64, Options { log, case }: Options) -> Report {
    recorder::install(log);
    let mut rng = StdRng::seed_from_u64(seed);
    let mut plan = Plan::draw(&mut rng);
    if let Some(case) = case {
        plan = case.adjust(plan);
    }
    recorder::narrate(format!("{plan:?}"));
    let workload = Workload::new(&plan);
    let world = World::new(plan, &workload, rng);
    let storm = Storm::new(&world);

    let mut slowest_recovery = Duration::ZERO;
    let playing = std::panic::AssertUnwindSafe(|| {
        world.drive(async {
            let played = async {
                match case {
                    Some(case) => case.play(&world).await?,
                    None => inject_faults(&world, &storm).await?,
                }
                check_in_calm(&world, &workload).await
            };
            match played.await {
                Ok(recovery) => slowest_recovery = recovery,
                Err(why) => recorder::fail(format!("{why:#}")),
            }
        });
        // Calls that are under way are recorded as their processes die.
        for at in 0..world.servers.len() {
            world.crash(at, Crash::Process);
        }
    });
    // The panic hook has recorded the cause.
    let is_whole = std::panic::catch_unwind(playing).is_ok();

    // A wrong answer says more than a cluster that did not come back, so it is looked for either way.
    let verdict = if is_whole { workload.judge() } else { Ok(()) };
    let failure = match verdict {
        Err(violation @ Failure::Violation(_)) => Some(violation),
        other => recorder::failure().or(other.err()),
    };
    let report = Report {
        faults: storm.strikes(),
        reached: recorder::reached(),
        endings: workload.endings(),
        calls: workload.calls(),
        simulated_ms: recorder::now().as_millis() as u64,
        slowest_recovery_ms: slowest_recovery.as_millis() as u64,
        trace: recorder::digest(),
        failure,
    };
    // The process is about to end, and turmoil's sockets cannot be dropped outside a tick.
    drop(storm);
    std::mem::forget(world);
    report
}

async fn inject_faults(world: &World, storm: &Storm<'_>) -> Result<()> {
    if !world.plan.faults_during_founding {
        recover(&world.servers[..world.plan.founders]).await.context("the cluster was not founded")?;
    }
    storm.run(STORM).await;
    Ok(())
}

/// Runs the checks that need a cluster without faults, and says how long the slower of its two recoveries took.
async fn check_in_calm(world: &World, workload: &Workload) -> Result<Duration> {
    recorder::narrate("the faults stop");
    let mut first = recover(world.members()).await;
    if first.is_err() && mend_outdated_peers(world).await {
        first = recover(world.members()).await;
    }
    let first = first.context("the cluster did not recover")?;

    // Whatever was acknowledged must be on the platters, so the last reads come after a power cut.
    recorder::narrate("the power fails everywhere");
    workload.stop();
    for at in world.all() {
        world.crash(at, Crash::Power);
    }
    let second = recover(world.members()).await.context("the cluster did not recover from a power cut")?;

    let listing = workload.clone();
    let listed =
        world.servers[0].ask(async move |Handles { registry, .. }| listing.list_all(&registry).await);
    listed.await.context("n1 stopped")??;
    require_identical_replicas(world).await?;
    Ok(first.max(second))
}

/// The cluster may still write by itself, so the backups are taken until they are of one moment.
async fn require_identical_replicas(world: &World) -> Result<()> {
    for _ in 0..100 {
        let states = together(world.members().iter().map(backup_of)).await;
        if let Some(states) = states.into_iter().collect::<Option<Vec<_>>>()
            && states.windows(2).all(|pair| pair[0].applied == pair[1].applied)
        {
            ensure!(judge::replicas::are_identical(&states), "the replicas' states differ");
            return Ok(());
        }
        sleep(Duration::from_millis(100)).await;
    }
    bail!("the replicas never came to one index")
}
