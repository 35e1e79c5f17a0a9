//! Instances of the Spring sample app, each a JVM started from its fat jar.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use rustix::process::Signal;
use tempfile::TempDir;

use super::api::{Answer, Api};
use super::ports::Ports;
use super::process::Process;
use super::programs::{forget_package, repository, without_settings};

/// Several JVMs that start at once on few cores are slow.
const START_WITHIN: Duration = Duration::from_secs(180);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sample {
    Boot3,
    Boot4,
    /// On Boot 3.
    WebFlux,
}

/// With `CLUSTER_BIN_DIR`, the jars are taken to be built already too.
fn sample_jar(sample: Sample) -> PathBuf {
    static BUILT: Once = Once::new();
    let project = repository().join("node/jvm");
    BUILT.call_once(|| {
        if std::env::var_os("CLUSTER_BIN_DIR").is_some() {
            return;
        }
        let mut maven = Command::new("mvn");
        maven.current_dir(&project).args(["--quiet", "--batch-mode", "-DskipTests", "package"]);
        forget_package(maven.args(cfg!(debug_assertions).then_some("-Pdebug")));
        assert!(maven.status().expect("Maven runs").success(), "the sample does not build");
    });
    project.join(match sample {
        Sample::Boot3 => "sample/target/sample.jar",
        Sample::Boot4 => "sample-boot4/target/sample.jar",
        Sample::WebFlux => "sample-webflux/target/sample.jar",
    })
}

#[derive(Debug)]
pub struct SpringApp {
    pub site: Api,
    pub address: String,
    /// Its next start gets these properties, each written as `name=value`.
    pub properties: Vec<String>,
    jar: PathBuf,
    log: PathBuf,
    process: Option<Process>,
}

impl SpringApp {
    pub fn spawn(&mut self) -> Result<()> {
        let mut java = without_settings(Path::new("java"));
        // A test gains nothing from the optimising compiler.
        java.args(cfg!(debug_assertions).then_some("-XX:TieredStopAtLevel=1")).args(["-Xmx512m", "-jar"]);
        java.arg(&self.jar).args(self.properties.iter().map(|property| format!("--{property}")));
        self.process = Some(Process::spawn(&mut java, &self.log)?);
        Ok(())
    }

    pub async fn ready(&mut self) -> Result<()> {
        let began = Instant::now();
        while !self.site.get("/actuator/health").await.is_ok_and(|answer| answer.status == 200) {
            let is_running = self.process()?.exit_status().is_none();
            ensure!(is_running && began.elapsed() < START_WITHIN, "it did not start:\n{}", self.log());
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        Ok(())
    }

    pub async fn end_by(&mut self, signal: Signal) -> Result<()> {
        self.process()?.signal(signal)?;
        self.process()?.exited().await.map(drop)
    }

    pub fn process(&mut self) -> Result<&mut Process> {
        self.process.as_mut().context("it has not been started")
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    /// Returns the session's cookie, or None if the login was refused.
    pub async fn log_in(&self, user: &str) -> Result<Option<String>> {
        let form =
            self.site.request("POST", "/login").header("content-type", "application/x-www-form-urlencoded");
        let answer = Answer::to(form.body(format!("username={user}&password=password"))).await?;
        ensure!(answer.status == 302, "a login got {}: {}", answer.status, answer.text);
        let cookie = answer.header("set-cookie").split(';').next().map(str::to_owned);
        Ok(cookie.filter(|_| !answer.header("location").ends_with("?error")))
    }

    /// Returns the name that the app greets, or the status if it greets nobody.
    pub async fn greets(&self, cookie: &str) -> Result<String> {
        let answer = Answer::to(self.site.request("GET", "/").header("cookie", cookie)).await?;
        Ok(answer.text.trim().strip_prefix("Hello, ").map_or(answer.status.to_string(), str::to_owned))
    }
}

/// Three instances. Dropping this kills them and deletes their files.
#[derive(Debug)]
pub struct SpringApps {
    pub apps: Vec<SpringApp>,
    ports: Ports,
    dir: TempDir,
}

impl SpringApps {
    pub fn lay_out(sample: Sample, properties: &[String]) -> Result<Self> {
        let (mut ports, dir, mut apps) = (Ports::claim()?, tempfile::tempdir()?, Vec::new());
        for number in 1..=3 {
            let port = ports.take()?;
            let address = format!("127.0.0.1:{port}");
            apps.push(SpringApp {
                site: Api::at(&address),
                address,
                properties: [properties, &[format!("server.port={port}")]].concat(),
                jar: sample_jar(sample),
                log: dir.path().join(format!("{number}.log")),
                process: None,
            });
        }
        Ok(Self { apps, ports, dir })
    }

    /// Gives each instance a node of one cluster.
    pub fn embedding_nodes(mut self) -> Result<Self> {
        let peers = [self.ports.address()?, self.ports.address()?, self.ports.address()?];
        for (at, app) in self.apps.iter_mut().enumerate() {
            app.properties.extend([
                format!("seatkeeper.name=n{}", at + 1),
                format!("seatkeeper.data-dir={}", self.dir.path().join(at.to_string()).display()),
                format!("seatkeeper.peer-listen={}", peers[at]),
                format!("seatkeeper.peers={}", peers.join(",")),
            ]);
        }
        Ok(self)
    }

    pub async fn start(mut self) -> Result<Self> {
        self.apps.iter_mut().try_for_each(SpringApp::spawn)?;
        try_join_all(self.apps.iter_mut().map(SpringApp::ready)).await?;
        Ok(self)
    }

    /// Sends thirty logins of one user at once, over all instances. Returns the instance and the cookie of each
    /// session that then works.
    pub async fn race(&self, user: &str) -> Result<Vec<(usize, String)>> {
        let cookies = try_join_all((0..30).map(|at| self.apps[at % 3].log_in(user))).await?;
        let mut working = Vec::new();
        for (at, cookie) in cookies.into_iter().enumerate() {
            if let Some(cookie) = cookie
                && self.apps[at % 3].greets(&cookie).await? == user
            {
                working.push((at % 3, cookie));
            }
        }
        Ok(working)
    }
}
