//! Changing secrets while nodes run, and the signals that tools send for that.

use std::path::Path;

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, EventStream, Load, eventually, until};
use rustix::process::Signal;

use crate::cli::{run, run_at};

fn with_token(api: &Api, token: &str) -> Api {
    Api { token: Some(token.into()), ..api.clone() }
}

async fn answers(api: &Api, token: &str, status: u16) -> Result<()> {
    let api = with_token(api, token);
    eventually(token, || async { api.get("/v1/policies").await?.of(status) }).await.map(drop)
}

/// As Kubernetes does: the path is a link, which is swapped.
fn swap_in(path: &Path, text: &str) -> Result<()> {
    let (file, link) = (path.with_extension(rand::random::<u64>().to_string()), path.with_extension("link"));
    std::fs::write(&file, text)?;
    std::os::unix::fs::symlink(file, &link)?;
    Ok(std::fs::rename(link, path)?)
}

#[tokio::test]
async fn tokens_follow_their_file_and_a_bad_file_keeps_the_old_ones() -> Result<()> {
    let mut cluster = Cluster::of(1).set("app_token", "app").lay_out()?;
    let file = cluster.dir().join("admin");
    swap_in(&file, "old\n")?;
    cluster[0].set("admin_token_file", file.display()).start().await?;
    let node = &cluster[0];
    let mut events = EventStream::open(with_token(&node.api, "old").request("GET", "/v1/events")).await?;
    events.expect("ready").await?;

    swap_in(&file, "new\r\nold\r\n")?;
    answers(&node.api, "new", 200).await?;
    with_token(&node.api, "old").admit("alice", "a").await?.of(201)?;
    events.expect("admitted").await?;

    for (text, why) in
        [("", "the file is empty"), ("new\ntwo words", "line 2 is not"), ("app", "must differ from")]
    {
        swap_in(&file, text)?;
        node.logs(why).await?;
        answers(&node.api, "old", 200).await?;
        answers(&node.api, "app", 403).await?;
    }
    std::fs::remove_file(&file)?;
    node.logs("keeping the old secrets: `admin_token` cannot be read").await?;
    assert_eq!(node.api.metric(r#"warning{reason="file_unusable"}"#).await?, 1.0);
    assert!(!node.log().contains("two words"));

    swap_in(&file, "new\nspare")?;
    answers(&node.api, "old", 401).await?;
    assert_eq!(events.next().await?, None, "a stream ends with its token");
    let status =
        run_at(node.setting("listen"), &format!("status --token-file {}", file.display())).await?.ok();
    assert!(!status.contains("warns"), "{status}");
    Ok(())
}

#[tokio::test]
async fn the_cluster_secret_changes_with_no_failed_call_and_the_old_one_then_opens_nothing() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    let left_behind = cluster.add("n4")?;
    for node in &mut cluster.nodes {
        let file = node.home.join("secret");
        swap_in(&file, "old")?;
        node.set("cluster_secret_file", file.display());
    }
    cluster.start_all().await?;
    let load = Load::start(&cluster).await?;
    for (step, text) in ["old\nnew", "new\nold", "new"].into_iter().enumerate() {
        for node in &cluster.nodes {
            swap_in(&node.home.join("secret"), text)?;
            let reloads = || node.log().matches("reloaded `cluster_secret`").count();
            until("the secret is taken up", || reloads() > step).await?;
            load.progresses().await?;
        }
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);

    // Its connections are open already, and must not outlast the secret that opened them.
    for text in ["new\nnewer", "newer\nnew", "newer"] {
        for at in 0..3 {
            let reloads = || cluster[at].log().matches("reloaded `cluster_secret`").count();
            let before = reloads();
            swap_in(&cluster[at].home.join("secret"), text)?;
            until("the secret is taken up", || reloads() > before).await?;
        }
    }
    eventually("n4 is shut out", || async { cluster[left_behind].api.get("/readyz").await?.of(503) }).await?;
    cluster[0].ready().await
}

#[tokio::test]
async fn the_signals_of_log_rotation_make_a_node_read_its_files_and_go_on() -> Result<()> {
    let mut cluster = Cluster::of(1).lay_out()?;
    let config = cluster.dir().join("node.toml");
    std::fs::write(&config, "heartbeat = '90ms'")?;
    cluster[0].set("config", config.display()).start().await?;
    std::fs::write(&config, "heartbeat = '80ms'")?;
    for (signal, name) in [(Signal::HUP, "SIGHUP"), (Signal::USR1, "SIGUSR1"), (Signal::USR2, "SIGUSR2")] {
        cluster[0].signal(signal)?;
        cluster[0].logs(&format!("{name}: reading the files again")).await?;
        cluster[0].api.admit("alice", name).await?.of(201)?;
    }
    cluster[0].logs("take effect only at a restart: heartbeat").await?;
    cluster[0].stop().await
}

#[tokio::test]
async fn secrets_are_generated_once() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let [a, b] = ["a", "b"].map(|name| dir.path().join(name).display().to_string());
    run(&["generate-secrets", &a]).await?.ok();
    let first = std::fs::read_to_string(&a)?;
    assert!(run(&["generate-secrets", &a, &b]).await?.ok().starts_with("Kept"));
    assert_eq!((std::fs::read_to_string(&a)?, first.trim().len()), (first.clone(), 64));
    assert_ne!(std::fs::read_to_string(&b)?, first);
    run(&["generate-secrets", &format!("{a}/below")]).await?.fails(1, "cannot write");
    Ok(())
}
