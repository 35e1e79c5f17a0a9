//! Closed-loop load: each connection sends its next call when the last is answered.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::try_join_all;
use hdrhistogram::Histogram;

use super::call::{Call, known_id};
use super::system::System;

/// Call times, in microseconds.
#[derive(Debug, Clone)]
pub struct Times(Histogram<u64>);

impl Default for Times {
    fn default() -> Self {
        Self(Histogram::new_with_max(100_000_000, 3).expect("the bounds are constant"))
    }
}

impl Times {
    pub fn record(&mut self, took: Duration) {
        self.0.saturating_record(took.as_micros() as u64);
    }

    pub fn count(&self) -> u64 {
        self.0.len()
    }

    pub fn ms(&self, quantile: f64) -> f64 {
        self.0.value_at_quantile(quantile) as f64 / 1e3
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "median {:.2} ms, p99 {:.2} ms, longest {:.1} ms, of {}",
            self.ms(0.5),
            self.ms(0.99),
            self.ms(1.0),
            self.count()
        )
    }
}

/// Makes calls until `next` has no more. Any wrong or failed answer ends the benchmark.
pub async fn drive(
    system: &System,
    connections: usize,
    next: impl Fn() -> Option<Call>,
    answered: impl Fn(Duration),
) -> Result<()> {
    let client = async |number| -> Result<()> {
        let mut connection = system.connect(number).await?;
        while let Some(call) = next() {
            let began = Instant::now();
            connection.call(call).await?;
            answered(began.elapsed());
        }
        Ok(())
    };
    try_join_all((0..connections).map(client)).await.map(drop)
}

#[derive(Debug)]
pub struct Turn {
    pub per_second: f64,
    pub times: Times,
    /// This counts the servers' CPU time, and not the clients'.
    pub cpu_us_per_call: f64,
}

pub async fn measure(
    system: &System,
    connections: usize,
    span: Duration,
    call: &dyn Fn() -> Call,
) -> Result<Turn> {
    let (times, began, cpu) = (RefCell::new(Times::default()), Instant::now(), system.cpu_seconds()?);
    drive(
        system,
        connections,
        || (began.elapsed() < span).then(call),
        |took| times.borrow_mut().record(took),
    )
    .await?;
    let (times, took) = (times.into_inner(), began.elapsed());
    let calls = times.count() as f64;
    Ok(Turn {
        per_second: calls / took.as_secs_f64(),
        times,
        cpu_us_per_call: (system.cpu_seconds()? - cpu) * 1e6 / calls,
    })
}

/// Runs `work` while each address gets a call every `pace`, on a connection of its own.
pub async fn beside<T>(
    system: &System,
    pace: Duration,
    call: &dyn Fn() -> Call,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let client = async |number| -> Result<Infallible> {
        let (mut connection, mut turns) = (system.connect(number).await?, tokio::time::interval(pace));
        loop {
            turns.tick().await;
            connection.call(call()).await?;
        }
    };
    tokio::select! {
        result = work => result,
        Err(why) = try_join_all((0..system.addresses.len()).map(client)) => Err(why),
    }
}

/// Gives each of the principals this many sessions, with [known](known_id) ids.
pub async fn fill(system: &System, principals: Range<u64>, seats: u64) -> Result<Times> {
    let (made, times, count) =
        (Cell::new(0), RefCell::new(Times::default()), principals.end - principals.start);
    let next = || {
        let number = made.replace(made.get() + 1);
        let (principal, seat) = (principals.start + number % count, number / count);
        (seat < seats).then(|| Call::Login { principal, id: known_id(principal, seat) })
    };
    drive(system, 64, next, |took| times.borrow_mut().record(took)).await?;
    Ok(times.into_inner())
}
