//! Interleaving measurements, and printing them.

use std::fmt;

use anyhow::Result;

use super::Options;
use super::call::Call;
use super::driver::{Turn, measure};
use super::system::System;

/// One value for each round.
#[derive(Debug, Clone, Default)]
pub struct Series(pub Vec<f64>);

impl Series {
    fn sorted(&self) -> Vec<f64> {
        let mut values = self.0.clone();
        values.sort_by(f64::total_cmp);
        values
    }

    pub fn median(&self) -> f64 {
        self.sorted()[self.0.len() / 2]
    }

    /// Takes the greater of the two values in each round.
    pub fn or_better(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a.max(*b)).collect())
    }

    /// Divides round by round, so that a noisy moment weighs on both sides.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a / b).collect())
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (values, median) = (self.sorted(), self.median());
        let digits = if median < 10.0 { 2 } else { usize::from(median < 100.0) };
        f.pad(&format!("{median:.digits$} ({:.digits$} to {:.digits$})", values[0], values[values.len() - 1]))
    }
}

pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

pub fn judge(what: &str, series: &Series, target: Target) {
    let (met, words, bound) = match target {
        Target::AtLeast(bound) => (series.median() >= bound, "at least", bound),
        Target::AtMost(bound) => (series.median() <= bound, "at most", bound),
    };
    println!("{what:<66}{series:<26}{words} {bound}: {}", if met { "met" } else { "MISSED" });
}

/// A name, a system, a number of connections, and the calls.
pub type Entry<'a> = (&'a str, &'a System, usize, &'a dyn Fn() -> Call);

#[derive(Debug)]
pub struct Figures {
    pub per_second: Series,
    pub median_ms: Series,
}

/// Measures every entry once in each round. A lone connection goes to each node in turn.
pub async fn interleave<const N: usize>(entries: [Entry<'_>; N], options: Options) -> Result<[Figures; N]> {
    let mut turns: [Vec<Turn>; N] = std::array::from_fn(|_| Vec::new());
    for round in 0..options.rounds {
        for ((_, system, connections, call), turns) in entries.iter().zip(&mut turns) {
            let system = if *connections == 1 { &system.only(round) } else { *system };
            turns.push(measure(system, *connections, options.turn, call).await?);
            // What a system does in the background after its turn must not fall into the next.
            tokio::time::sleep(options.turn / 8).await;
        }
    }
    println!("{:<44}{:<28}{:<24}{:<10}server CPU us/call", "", "calls/s", "median ms", "p99 ms");
    Ok(std::array::from_fn(|at| {
        let series = |of: fn(&Turn) -> f64| Series(turns[at].iter().map(of).collect());
        let (per_second, median_ms) = (series(|turn| turn.per_second), series(|turn| turn.times.ms(0.5)));
        let (p99, cpu) =
            (series(|turn| turn.times.ms(0.99)).median(), series(|turn| turn.cpu_us_per_call).median());
        println!("{:<44}{per_second:<28}{median_ms:<24}{p99:<10.2}{cpu:.1}", entries[at].0);
        Figures { per_second, median_ms }
    }))
}
