//! Clients that were generated from an earlier release's OpenAPI document.

use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use cluster_tests::harness::{Cluster, Release, repository};

use crate::cli::Ran;

/// The Java client is the strict one: it throws on any field that its document lacks.
#[tokio::test]
#[ignore = "builds release 2, and needs Maven"]
async fn a_java_client_generated_from_release_2_reads_the_answers_of_this_tree() -> Result<()> {
    let mut old = Cluster::of(1).lay_out()?;
    old[0].set_binary(&Release::TWO.binary()?).start().await?;
    let new = Cluster::of(1).set("admin_token", "t").start().await?;

    let mut tour = Command::new(repository().join("cluster-tests/clients/run"));
    let document = format!("{}/openapi.json", old[0].api.url);
    tour.args(["java", &new[0].api.url, "t", &document]).current_dir(new.dir()).env("NO_COLOR", "1");
    let printed = Ran::within(Duration::from_secs(900), tour).await?.ok();
    assert_eq!(printed, "admitted java\nrefused 409 limit_reached\nchecked java\n");
    Ok(())
}
