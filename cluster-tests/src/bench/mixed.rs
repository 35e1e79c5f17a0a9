//! Checks and logins at the same time, as an app makes them.

use anyhow::Result;

use super::Options;
use super::call::Call;
use super::driver::measure;
use super::figures::Series;
use super::system::System;

const LOGGING_IN: usize = 16;
const CHECKING: usize = 48;

/// Calls a second, for each round.
#[derive(Debug, Default)]
pub struct Rates {
    pub logins: Series,
    pub checks: Series,
}

pub async fn interleave<const N: usize>(
    systems: [(&str, &System); N],
    login: &dyn Fn() -> Call,
    check: &dyn Fn() -> Call,
    options: Options,
) -> Result<[Rates; N]> {
    let mut figures: [(Rates, [Series; 2]); N] = std::array::from_fn(|_| Default::default());
    for _ in 0..options.rounds {
        for ((_, system), (rates, [login_p99, check_p99])) in systems.iter().zip(&mut figures) {
            let (logins, checks) = tokio::try_join!(
                measure(system, LOGGING_IN, options.turn, login),
                measure(system, CHECKING, options.turn, check)
            )?;
            rates.logins.0.push(logins.per_second);
            rates.checks.0.push(checks.per_second);
            login_p99.0.push(logins.times.ms(0.99));
            check_p99.0.push(checks.times.ms(0.99));
            tokio::time::sleep(options.turn / 8).await;
        }
    }
    let title = format!("{LOGGING_IN} log in, {CHECKING} check");
    println!("{title:<24}{:<26}{:<24}{:<26}p99 ms", "logins/s", "p99 ms", "checks/s");
    for ((name, _), (Rates { logins, checks }, [login_p99, check_p99])) in systems.iter().zip(&figures) {
        println!("{name:<24}{logins:<26}{login_p99:<24}{checks:<26}{check_p99}");
    }
    Ok(figures.map(|(rates, _)| rates))
}
