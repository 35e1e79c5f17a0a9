//! Requiring that nodes serve, once nothing stands in their way.

use std::time::Duration;

use anyhow::{Result, bail};

use crate::plan::name;
use crate::process::Handles;
use crate::recorder::{self, Rare};
use crate::script::{sleep, within};
use crate::world::Server;

/// Once the faults have stopped, every member must serve again within this time.
const RECOVERY: Duration = Duration::from_secs(15);
/// The manual allows this much more when a bare majority's wall clocks disagree after a full stop.
const CLOCK_TIE: Duration = Duration::from_secs(30);

/// Waits until each of these has taken a write and a read, and says how long that took.
pub async fn recover(servers: &[Server]) -> Result<Duration> {
    let began = recorder::now();
    let serve = async |Handles { registry, .. }| {
        registry.revoke_all("nobody", None).await.is_ok() && registry.check("nothing").await.is_ok()
    };
    let serves = async |server: &Server| {
        while server.ask(serve).await != Some(true) {
            sleep(Duration::from_millis(50)).await;
        }
    };
    let mut patience = RECOVERY;
    for server in servers {
        while within(patience.saturating_sub(recorder::now() - began), serves(server)).await.is_none() {
            if patience > RECOVERY || !recorder::has_reached(Rare::ClocksDisagreed) {
                bail!("{} did not serve within {patience:?}", name(server.machine.index));
            }
            patience += CLOCK_TIE;
        }
    }
    Ok(recorder::now() - began)
}
