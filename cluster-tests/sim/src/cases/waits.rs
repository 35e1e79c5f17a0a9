//! The waits that many cases share.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::recorder::{self, Moment};
use crate::script::wait_for;

/// What has not happened within this time is taken never to happen.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// Long enough for a cluster to settle and take some writes.
pub const GOING_ON: Duration = Duration::from_secs(2);

pub async fn machine_at(moment: Moment) -> Result<usize> {
    wait_for(PATIENCE, || recorder::machine_at(moment))
        .await
        .with_context(|| format!("{moment:?} never came"))
}
