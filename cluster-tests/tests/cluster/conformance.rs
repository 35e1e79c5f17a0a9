//! The OpenAPI document and the metrics, judged by the tools that will read them.

use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use cluster_tests::harness::{Cluster, repository};
use serde_json::json;

use crate::cli::Ran;
use crate::tls::{Authority, PEER_FILES, use_files};

#[tokio::test]
#[ignore = "needs schemathesis"]
async fn schemathesis_finds_no_500_and_no_answer_outside_the_schema() -> Result<()> {
    let cluster = Cluster::of(1).set("admin_token", "t").start().await?;
    let url = &cluster[0].api.url;
    let checks =
        "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";
    let mut command = Command::new("schemathesis");
    command.current_dir(cluster.dir()).env("NO_PROXY", "127.0.0.1");
    command.args([
        "run",
        &format!("{url}/openapi.json"),
        "--url",
        url,
        "--header",
        "X-Seatkeeper-Token: t",
        "--checks",
        checks,
    ]);
    command.args(["--seed", "1", "--max-examples", "40", "--phases", "examples,coverage,fuzzing"]);
    // A stream never ends. And under a small enough bound, a login is rightly answered with 507.
    command.args(["--exclude-operation-id", "follow_events"]);
    std::fs::write(
        cluster.dir().join("schemathesis.toml"),
        "[checks.not_a_server_error]\nexpected-statuses = [\"2xx\", \"4xx\", \"507\"]\n",
    )?;
    assert!(Ran::from(command).await?.ok().contains("passed"));
    Ok(())
}

#[tokio::test]
#[ignore = "needs promtool"]
async fn promtool_accepts_the_metrics_and_the_alerts_name_real_ones() -> Result<()> {
    let (mut cluster, authority) = (Cluster::of(3).lay_out()?, Authority::new("ca")?);
    for node in &mut cluster.nodes {
        authority.issue(&node.home, &authority)?;
        use_files(node, &PEER_FILES);
    }
    cluster.start_all().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    // An unlimited bound has no metric.
    cluster[0].api.call("PATCH", "/v1/settings", json!({ "max_state_bytes": "1GiB" })).await?.of(200)?;
    let (metrics, file) = (cluster[0].api.get("/metrics").await?.text, cluster.dir().join("metrics"));
    std::fs::write(&file, &metrics)?;
    let alerts = repository().join("docs/alerts.yml");
    let mut command = Command::new("sh");
    command
        .args([
            "-c",
            "promtool check metrics <\"$0\" && promtool check rules \"$1\" && promtool test rules \"$2\"",
        ])
        .args([&file, &alerts, &repository().join("cluster-tests/fixtures/alerts.test.yml")]);
    assert!(Ran::from(command).await?.ok().contains("SUCCESS"));

    let alerts = std::fs::read_to_string(alerts)?;
    let words = alerts.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let named = Vec::from_iter(words.filter(|word| word.starts_with("seatkeeper_")));
    assert!(
        !named.is_empty() && named.iter().all(|name| metrics.contains(&format!("\n{name}"))),
        "{named:?}"
    );
    Ok(())
}

#[tokio::test]
#[ignore = "needs Maven, Python, node and `npm ci --prefix .ci`"]
async fn generated_clients_log_in_are_refused_and_check() -> Result<()> {
    let cluster = Cluster::of(1).set("admin_token", "t").start().await?;
    for language in ["java", "python", "typescript"] {
        let (dir, mut tour) =
            (tempfile::tempdir()?, Command::new(repository().join("cluster-tests/clients/run")));
        tour.args([language, &cluster[0].api.url, "t"]).current_dir(&dir).env("NO_COLOR", "1");
        let expected = format!("admitted {language}\nrefused 409 limit_reached\nchecked {language}\n");
        assert_eq!(Ran::within(Duration::from_secs(900), tour).await?.ok(), expected);
    }
    Ok(())
}
