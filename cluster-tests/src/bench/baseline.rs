//! This tree's binary beside another, so that a change in speed can be told from the machine's noise.

use std::convert::Infallible;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Result, ensure};
use seatkeeper::Consistency::{Linearizable, Local};

use super::Options;
use super::call::Call;
use super::figures::{Target, interleave, judge};
use super::mixed;
use super::throughput::{BUSY, CHECKED, LIMIT, check, filled, login};
use crate::harness::{Cluster, Release};

/// This tree may be worse than the baseline by this share.
pub(super) const TOLERANCE: f64 = 0.05;

/// The binary to compare with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Baseline {
    Release(Release),
    Binary(PathBuf),
}

impl FromStr for Baseline {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        let release = Release::ALL.into_iter().find(|release| release.name() == text);
        Ok(release.map_or_else(|| Self::Binary(text.into()), Self::Release))
    }
}

impl Baseline {
    pub(super) fn binary(&self) -> Result<PathBuf> {
        match self {
            Self::Release(release) => release.binary(),
            Self::Binary(path) => {
                ensure!(
                    path.is_file(),
                    "--baseline names {}, which is not a file. Give the path of a binary, or one of {}",
                    path.display(),
                    Release::ALL.map(Release::name).join(", ")
                );
                // A bare name would be looked for on the PATH, and not where it was just found.
                Ok(std::path::absolute(path)?)
            }
        }
    }
}

/// Both clusters are new and get the same calls, so neither has more history to carry than the other.
pub async fn run(baseline: &Baseline, options: Options) -> Result<()> {
    let binary = baseline.binary()?;
    println!("The baseline is {}.\n", binary.display());
    let (_baseline_nodes, baseline) = filled(Cluster::of(3).binary(binary)).await?;
    let (_current_nodes, current) = filled(Cluster::of(3)).await?;

    let (linearizable, local) = (check(CHECKED, LIMIT, Linearizable), check(CHECKED, LIMIT, Local));
    let busy = check(BUSY, 1, Local);
    // The two turns that make a ratio are next to each other, so that they meet the same noise.
    let entries = [
        ("logins: current", &current, 64, &login as &dyn Fn() -> Call),
        ("logins: baseline", &baseline, 64, &login),
        ("one client's logins: current", &current, 1, &login),
        ("one client's logins: baseline", &baseline, 1, &login),
        ("linearizable checks: current", &current, 64, &linearizable),
        ("linearizable checks: baseline", &baseline, 64, &linearizable),
        ("local checks: current", &current, 64, &local),
        ("local checks: baseline", &baseline, 64, &local),
        ("local checks of busy sessions: current", &current, 64, &busy),
        ("local checks of busy sessions: baseline", &baseline, 64, &busy),
    ];
    let figures = interleave(entries, options).await?;

    println!("\n{:<44}{:<28}median time", "current, over the baseline", "calls/s");
    for ((name, ..), [ours, theirs]) in entries.iter().step_by(2).zip(figures.as_chunks().0) {
        let (rate, time) = (ours.per_second.over(&theirs.per_second), ours.median_ms.over(&theirs.median_ms));
        println!("{:<44}{rate:<28}{time}", name.trim_end_matches(": current"));
    }
    let logins = figures[0].per_second.over(&figures[1].per_second);
    judge("logins, over the baseline's", &logins, Target::AtLeast(1.0 - TOLERANCE));
    println!();
    mixed::interleave([("current", &current), ("baseline", &baseline)], &login, &linearizable, options)
        .await?;
    Ok(())
}
