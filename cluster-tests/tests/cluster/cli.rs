//! The commands that call a node.

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use cluster_tests::harness::{Api, Cluster, PATIENCE, Process, eventually, seatkeeper, until};
use seatkeeper::Handle;
use serde_json::{Value, json};

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub async fn from(command: Command) -> Result<Self> {
        Self::within(PATIENCE * 5, command).await
    }

    pub async fn within(patience: Duration, command: Command) -> Result<Self> {
        let mut command = tokio::process::Command::from(command);
        let output = tokio::time::timeout(patience, command.kill_on_drop(true).output()).await??;
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Ok(Self { code: output.status.code(), out, err })
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    pub fn fails(&self, code: i32, cause: &str) {
        assert!(
            self.code == Some(code) && self.err.contains(cause),
            "expected {code} with {cause:?}: {self:?}"
        );
    }
}

pub async fn run(arguments: &[&str]) -> Result<Ran> {
    let mut command = seatkeeper();
    command.args(arguments);
    Ran::from(command).await
}

pub async fn run_at(endpoints: &str, line: &str) -> Result<Ran> {
    run(&Vec::from_iter(["--endpoints", endpoints].into_iter().chain(line.split(' ')))).await
}

#[tokio::test]
async fn each_command_does_what_it_says_and_its_exit_code_tells_how_it_went() -> Result<()> {
    let cluster = Cluster::of(1).set("admin_token", "t").set("app_token", "a").start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    let cli = async |line: &str| run_at(endpoint, &format!("{line} --token t")).await;
    let words = |table: String| Vec::from_iter(table.lines().last().unwrap().split_whitespace()).join(" ");

    let put =
        "policies put a/b --max-sessions 3 --on-limit evict-oldest --idle-timeout 90s --group-limit tv=1";
    assert_eq!(words(cli(put).await?.ok()), "a/b 3 evict_oldest 1m 30s never tv=1");
    assert_eq!(cli("policies").await?.ok().lines().count(), 3);
    cli("policies delete a/b").await?.ok();
    cli("overrides put alice --max-sessions unlimited").await?.ok();
    assert_eq!(words(cli("overrides list").await?.ok()), "alice unlimited");
    assert_eq!(words(cli("settings --max-active-sessions 99").await?.ok()), "99 3");

    for id in ["a", "b", "c"] {
        api.admit("alice", id).await?.of(201)?;
    }
    assert_eq!(words(cli("principals --prefix al").await?.ok()), "alice 3");
    cli(&format!("sessions revoke {}", Handle::of("a"))).await?.ok();
    assert_eq!(
        cli(&format!("sessions revoke --principal alice --except {}", Handle::of("c"))).await?.ok(),
        "Sessions revoked: 1\n"
    );
    let listed: Value = serde_json::from_str(&cli("sessions list alice --include-ended --json").await?.ok())?;
    assert_eq!(listed["sessions"], json!(api.sessions("alice", true).await?));

    cli("policies delete default").await?.fails(1, "always exists");
    cli("members remove n1").await?.fails(1, "cost the quorum");
    cli("policies put p --max-sessions -1 --on-limit reject").await?.fails(2, "unlimited");
    cli("settings --voters 2").await?.fails(2, "1, 3 or 5");
    cli("policies get a/b").await?.fails(4, "no policy");
    run_at(endpoint, "status").await?.fails(5, "--token");
    run_at(endpoint, "status --token a").await?.fails(5, "needs the admin token");
    let misplaced = cli("sessions revoke hunter2").await?;
    misplaced.fails(2, "not a session id");
    assert!(!misplaced.err.contains("hunter2"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(run(&["completions", shell]).await?.ok().contains("peer-listen"));
    }
    Ok(())
}

#[tokio::test]
async fn commands_and_event_streams_fail_over() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let endpoints = Vec::from_iter(cluster.nodes.iter().map(|node| node.setting("listen"))).join(",");
    let events = Process::spawn(
        seatkeeper().args(["events", "--json", "-e", &endpoints]),
        &cluster.dir().join("events"),
    )?;
    until("it follows", || events.output().contains("ready")).await?;
    for at in 0..3 {
        cluster[at].kill().await?;
        cluster[(at + 1) % 3].api.admit(&format!("user{at}"), &format!("s{at}")).await?.of(201)?;
        run_at(&endpoints, &format!("overrides put user{at} --max-sessions 2")).await?.ok();
        cluster[at].start().await?;
    }
    until("the last event is printed", || events.output().contains("user2")).await?;
    assert_eq!(events.output().matches("\"event\":\"admitted\"").count(), 3);
    assert!(events.output().contains("resuming"));

    assert!(run_at(&endpoints, "members lead n2").await?.ok().contains("leader n2"));
    cluster.kill(&[1, 2]).await?;
    run_at(&endpoints, "status").await?.fails(3, "no quorum");
    cluster.kill(&[0]).await?;
    run_at(&endpoints, "status").await?.fails(3, "no node could answer");
    Ok(())
}

#[tokio::test]
async fn terminal_escapes_stay_text() -> Result<()> {
    const HOSTILE: &str = "<b>\u{1b}[2J\u{9b}31m\n\u{202e}x";
    let cluster = Cluster::of(1).start().await?;
    let endpoint = cluster[0].setting("listen");
    let events =
        Process::spawn(seatkeeper().args(["events", "-e", endpoint]), &cluster.dir().join("events"))?;
    until("it follows", || events.output().contains("Following")).await?;
    let login = json!({ "principal": HOSTILE, "session_id": "a", "device": HOSTILE, "attributes": { HOSTILE: HOSTILE } });
    cluster[0].api.post("/v1/sessions", login).await?.of(201)?;
    until("the event is printed", || events.output().contains("admitted")).await?;

    let mut shown = vec![events.output()];
    for command in [
        &["principals"][..],
        &["sessions", "list", HOSTILE],
        &["overrides", "put", HOSTILE, "--max-sessions", "2"],
    ] {
        shown.push(run(&[command, &["-e", endpoint]].concat()).await?.ok());
    }
    shown.push(cluster[0].log());
    for text in shown {
        assert!(
            text.contains(r"<b>\u{1b}[2J\u{9b}31m\n\u{202e}x")
                && !text.contains(['\u{1b}', '\u{9b}', '\u{202e}']),
            "{text:?}"
        );
    }
    let as_json = run_at(endpoint, "principals --json").await?.ok();
    assert!(as_json.is_ascii());
    assert_eq!(serde_json::from_str::<Value>(&as_json)?["principals"][0]["principal"], HOSTILE);
    Ok(())
}

#[tokio::test]
async fn a_name_reaches_the_node_as_it_was_typed() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    for name in ["default\r", "def\tault", "\ndefault", "%64efault", "%2e%2e", "a\\b?c#d"] {
        let put = format!("policies put {name} --max-sessions 9 --on-limit reject --json");
        assert_eq!(serde_json::from_str::<Value>(&run_at(endpoint, &put).await?.ok())?["name"], name);
    }
    assert_eq!(api.get("/v1/policies/default").await?.of(200)?["max_sessions"], 1);
    Ok(())
}

#[tokio::test]
async fn a_temporary_node_prints_its_address_ignores_a_real_clusters_variables_and_leaves_nothing()
-> Result<()> {
    let (home, logs) = (tempfile::tempdir()?, tempfile::tempdir()?);
    let mut command = seatkeeper();
    command.args(["serve", "--temporary", "--log-level=error"]).current_dir(&home).env("TMPDIR", home.path());
    command.env("SEATKEEPER_PEERS", "127.0.0.1:1").env("SEATKEEPER_DATA_DIR", "real");
    let mut node = Process::spawn(&mut command, &logs.path().join("output"))?;
    let address = eventually("it prints its address", || async {
        node.output().strip_suffix('\n').map(str::to_owned).context("nothing yet")
    })
    .await?;
    Api::at(&address).admit("alice", "a").await?.of(201)?;
    assert_eq!(std::fs::read_dir(&home)?.count(), 1);

    node.signal(rustix::process::Signal::TERM)?;
    assert!(node.exited().await?.success());
    assert_eq!(std::fs::read_dir(&home)?.count(), 0);
    assert_eq!(run(&["serve", "--temporary", "--data-dir", "real"]).await?.code, Some(2));
    Ok(())
}
