//! `scripts/cluster`.

use std::process::Command;

use anyhow::Result;
use cluster_tests::harness::{Api, Ports, Process, bin_dir, repository};
use tempfile::TempDir;

use crate::cli::Ran;

/// A place and ports of its own for the script. Dropping it stops what the script started.
pub struct Sandbox {
    pub dir: TempDir,
    pub ports: Ports,
}

impl Sandbox {
    pub fn new() -> Result<Self> {
        Ok(Self { dir: tempfile::Builder::new().prefix("with space ").tempdir()?, ports: Ports::claim()? })
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.dir.path()).env("CLUSTER_DIR", self.dir.path().join(".cluster"));
        command.env("CLUSTER_BIN_DIR", bin_dir()).env("CLUSTER_BASE_PORT", self.ports.base.to_string());
        command
    }

    fn script(&self, line: &str) -> Command {
        let mut command = self.command(repository().join("scripts/cluster"));
        command.args(line.split(' '));
        command
    }

    pub async fn run(&self, line: &str) -> Result<Ran> {
        Ran::from(self.script(line)).await
    }

    /// `offset` is 100 for the API ports and 300 for the demo's sites, plus the node's number.
    pub fn api(&self, offset: u16) -> Api {
        Api::at(&format!("127.0.0.1:{}", self.ports.base + offset))
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        self.script("down").output().ok();
    }
}

#[tokio::test]
async fn up_twice_kill_start_down_and_reset() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let pids = || {
        ["n1", "n2", "n3"]
            .map(|name| std::fs::read(sandbox.dir.path().join(format!(".cluster/{name}.pid"))).unwrap())
    };
    assert!(sandbox.run("up").await?.ok().contains("curl"));
    let first = pids();
    sandbox.run("up").await?.ok();
    assert_eq!(pids(), first, "a second `up` starts nothing");
    sandbox.api(101).admit("alice", "a").await?.of(201)?;

    sandbox.run("kill n1").await?.ok();
    sandbox.run("kill n1").await?.fails(1, "n1 is not running");
    assert_eq!(sandbox.api(102).state("a").await?, "active");
    assert!(sandbox.run("status").await?.ok().contains("n1  stopped"));
    sandbox.run("start n1").await?.ok();
    sandbox.run("start n4").await?.ok();
    assert_eq!(sandbox.api(104).state("a").await?, "active");

    sandbox.run("down").await?.ok();
    for offset in 101..=104 {
        assert!(sandbox.api(offset).get("/livez").await.is_err());
    }
    assert!(sandbox.run("up --demo").await?.ok().contains("Solo plan"));
    assert_eq!(sandbox.api(103).state("a").await?, "active", "`down` keeps the data");
    assert!(sandbox.api(302).get("/").await?.text.contains("Served by node n2"));
    sandbox.run("reset").await?.ok();
    assert!(!sandbox.dir.path().join(".cluster").exists());
    sandbox.run("sideways").await?.fails(2, "Usage");
    Ok(())
}

#[tokio::test]
async fn a_taken_port_is_named_and_a_stale_pid_file_ends_nobody() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let taken = std::net::TcpListener::bind(("127.0.0.1", sandbox.ports.base + 202))?;
    sandbox.run("up").await?.fails(1, &format!("n2 needs port {}", sandbox.ports.base + 202));
    assert!(sandbox.api(101).get("/livez").await.is_err(), "nothing was started");
    drop(taken);

    let mut bystander = Process::spawn(Command::new("sleep").arg("300"), &sandbox.dir.path().join("sleep"))?;
    let go_stale = || std::fs::write(sandbox.dir.path().join(".cluster/n1.pid"), bystander.id().to_string());
    go_stale()?;
    sandbox.run("kill n1").await?.fails(1, "n1 is not running");
    sandbox.run("down").await?.ok();
    go_stale()?;
    sandbox.run("up").await?.ok();
    sandbox.api(101).admit("alice", "a").await?.of(201)?;
    assert_eq!(bystander.exit_status(), None);
    Ok(())
}
