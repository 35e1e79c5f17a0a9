//! A short seeded chaos run. `scripts/chaos` makes longer ones.

use std::time::Duration;

use anyhow::Result;
use cluster_tests::chaos::{Options, Report, run};
use cluster_tests::harness::repository;

#[tokio::test]
async fn every_answer_is_linearizable_through_random_faults() -> Result<()> {
    let keep_in = repository().join("chaos-failures");
    let options = Options { seed: 1, duration: Duration::from_secs(25), sizes: vec![3], keep_in };
    let mut report = Report::default();
    let verdict = run(&options, &mut report).await;
    println!("seed {}\n{report}", options.seed);
    verdict
}
