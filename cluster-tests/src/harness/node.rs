//! One node's process and files.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;

use super::{Api, Process, Program, eventually, until};

/// What `shim.c` can do to a node's disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DiskFault {
    Full,
    NoRoomForSnapshot,
    Hang,
    Slow,
    Sluggish,
    HoldSnapshot,
}

#[derive(Debug)]
pub struct Node {
    pub name: String,
    pub api: Api,
    /// The site of an example app.
    pub site: Api,
    /// Holds its data directory, its log and the shim's switches.
    pub home: PathBuf,
    /// The environment of its next start.
    pub env: BTreeMap<String, String>,
    pub(super) program: Program,
    pub(super) process: Option<Process>,
    /// This is true from when the node was seen ready until it is told to stop. A load calls only such nodes.
    pub(super) up: Arc<AtomicBool>,
}

impl Node {
    /// Sets one of its settings, for its next start.
    pub fn set(&mut self, key: &str, value: impl ToString) -> &mut Self {
        self.env.insert(format!("SEATKEEPER_{}", key.to_uppercase()), value.to_string());
        self
    }

    /// Sets the binary of its next start. Its data and settings stay, as they do in an upgrade.
    pub fn set_binary(&mut self, binary: impl Into<PathBuf>) -> &mut Self {
        self.program = Program::ServeFrom(binary.into());
        self
    }

    pub fn setting(&self, key: &str) -> &str {
        self.env.get(&format!("SEATKEEPER_{}", key.to_uppercase())).map_or("", String::as_str)
    }

    pub fn data_dir(&self) -> PathBuf {
        self.setting("data_dir").into()
    }

    /// Returns its output over all of its starts.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.home.join("log")).unwrap_or_default()).into()
    }

    pub async fn logs(&self, text: &str) -> Result<()> {
        until(&format!("{} logs {text:?}", self.name), || self.log().contains(text)).await
    }

    pub fn is_started(&self) -> bool {
        self.process.is_some()
    }

    pub fn process(&mut self) -> Result<&mut Process> {
        self.process.as_mut().with_context(|| format!("{} is not running", self.name))
    }

    pub fn spawn(&mut self) -> Result<()> {
        ensure!(!self.is_started(), "{} is running already", self.name);
        self.process = Some(Process::spawn(self.program.command().envs(&self.env), &self.home.join("log"))?);
        Ok(())
    }

    pub async fn ready(&self) -> Result<()> {
        eventually(&format!("{} is ready", self.name), || async { self.api.get("/readyz").await?.of(200) })
            .await?;
        self.up.store(true, SeqCst);
        Ok(())
    }

    pub async fn start(&mut self) -> Result<()> {
        self.spawn()?;
        self.ready().await
    }

    pub fn signal(&mut self, signal: Signal) -> Result<()> {
        self.up.store(signal == Signal::CONT, SeqCst);
        let name = self.name.clone();
        self.process()?.signal(signal).with_context(|| format!("cannot signal {name}"))
    }

    /// Waits for it to end by itself.
    pub async fn exited(&mut self) -> Result<ExitStatus> {
        self.up.store(false, SeqCst);
        let status = self.process()?.exited().await?;
        self.process = None;
        Ok(status)
    }

    pub async fn kill(&mut self) -> Result<()> {
        self.signal(Signal::KILL)?;
        self.exited().await.map(drop)
    }

    /// Sends SIGTERM, and fails unless the node then exits with 0.
    pub async fn stop(&mut self) -> Result<()> {
        self.signal(Signal::TERM)?;
        let status = self.exited().await?;
        ensure!(status.success(), "{} answered SIGTERM with {status}", self.name);
        Ok(())
    }

    pub fn wipe(&self) -> Result<()> {
        ensure!(!self.is_started(), "{} is running", self.name);
        Ok(fs::remove_dir_all(self.data_dir())?)
    }

    /// Replaces its disk's fault.
    pub fn disk_fault(&self, fault: Option<DiskFault>) -> Result<()> {
        let switches = [
            (DiskFault::Full, "full"),
            (DiskFault::NoRoomForSnapshot, "no-room"),
            (DiskFault::Hang, "hang"),
            (DiskFault::Slow, "slow"),
            (DiskFault::Sluggish, "sluggish"),
            (DiskFault::HoldSnapshot, "hold-snapshot"),
        ];
        for (_, file) in switches {
            fs::remove_file(self.home.join(file)).ok();
        }
        let Some((_, file)) = switches.iter().find(|(kind, _)| Some(*kind) == fault) else { return Ok(()) };
        fs::remove_file(self.home.join("struck")).ok();
        Ok(fs::write(self.home.join(file), "")?)
    }

    /// Returns whether the last disk fault has met a write.
    pub fn was_struck(&self) -> bool {
        self.home.join("struck").exists()
    }
}
