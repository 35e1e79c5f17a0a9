//! Checks and logins at the same time, as an app makes them.

use anyhow::Result;

use super::Options;
use super::call::Call;
use super::driver::measure;
use super::figures::Series;
use super::system::System;

const LOGGING_IN: usize = 16;
const CHECKING: usize = 48;

pub async fn interleave<const N: usize>(
    systems: [(&str, &System); N],
    login: &dyn Fn() -> Call,
    check: &dyn Fn() -> Call,
    options: Options,
) -> Result<()> {
    let mut figures: [[Series; 4]; N] = std::array::from_fn(|_| Default::default());
    for _ in 0..options.rounds {
        for ((_, system), figures) in systems.iter().zip(&mut figures) {
            let (logins, checks) = tokio::try_join!(
                measure(system, LOGGING_IN, options.turn, login),
                measure(system, CHECKING, options.turn, check)
            )?;
            let measured = [logins.per_second, logins.times.ms(0.5), checks.per_second, checks.times.ms(0.5)];
            for (series, value) in figures.iter_mut().zip(measured) {
                series.0.push(value);
            }
            tokio::time::sleep(options.turn / 8).await;
        }
    }
    let title = format!("{LOGGING_IN} log in, {CHECKING} check");
    println!("{title:<24}{:<26}{:<24}{:<26}median ms", "logins/s", "median ms", "checks/s");
    for ((name, _), [logins, login_ms, checks, check_ms]) in systems.iter().zip(figures) {
        println!("{name:<24}{logins:<26}{login_ms:<24}{checks:<26}{check_ms}");
    }
    Ok(())
}
