//! Just enough WebDriver to use a page as a person would.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use cluster_tests::harness::{Api, Cluster, Process, bin_dir, eventually};
use serde_json::{Value, json};

/// Headless Chromium with a profile of its own.
pub struct Browser {
    session: Api,
    _driver: Process,
    _chromium: Process,
}

impl Browser {
    pub async fn open(cluster: &mut Cluster) -> Result<Self> {
        let [debugging, port] = [cluster.ports.take()?, cluster.ports.take()?];
        let home = cluster.dir().join(format!("browser-{port}"));
        // Chromium is started here and not by the driver, so that it ends with the test whatever happens.
        let mut chromium = Command::new("chromium");
        chromium.args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--window-size=1180,900",
        ]);
        chromium.args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--no-proxy-server",
        ]);
        chromium
            .args(["--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]);
        chromium.args([
            format!("--user-data-dir={}", home.display()),
            format!("--remote-debugging-port={debugging}"),
        ]);
        chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox")).arg("about:blank");
        let chromium = Process::spawn(&mut chromium, &home.with_extension("log"))?;
        let driver = Process::spawn(
            Command::new("chromedriver").arg(format!("--port={port}")),
            &home.with_extension("log"),
        )?;

        let (api, debugger) = (Api::at(&format!("127.0.0.1:{port}")), format!("127.0.0.1:{debugging}"));
        eventually("Chromium starts", || async { Api::at(&debugger).get("/json/version").await?.of(200) })
            .await?;
        let wanted = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "debuggerAddress": debugger } } } });
        let made =
            eventually("the driver starts", || async { api.post("/session", wanted.clone()).await?.of(200) })
                .await?;
        let url =
            format!("{}/session/{}", api.url, made["value"]["sessionId"].as_str().context("no session")?);
        Ok(Self { session: Api { url, ..api }, _driver: driver, _chromium: chromium })
    }

    async fn command(&self, path: &str, body: Value) -> Result<Value> {
        let method = if body.is_null() { "GET" } else { "POST" };
        Ok(self.session.call(method, path, body).await?.of(200)?["value"].take())
    }

    async fn on(&self, selector: &str, path: &str, body: Value) -> Result<Value> {
        let found = self.command("/element", json!({ "using": "css selector", "value": selector })).await?;
        let id = found.as_object().and_then(|found| found.values().next()?.as_str()).context("no element")?;
        self.command(&format!("/element/{id}/{path}"), body).await
    }

    pub async fn visit(&self, url: &str) -> Result<()> {
        self.command("/url", json!({ "url": url })).await.map(drop)
    }

    pub async fn click(&self, selector: &str) -> Result<()> {
        eventually(&format!("{selector} is clicked"), || self.on(selector, "click", json!({})))
            .await
            .map(drop)
    }

    pub async fn fill(&self, selector: &str, text: &str) -> Result<()> {
        eventually(&format!("{selector} is cleared"), || self.on(selector, "clear", json!({}))).await?;
        self.on(selector, "value", json!({ "text": text })).await.map(drop)
    }

    /// Waits until the element visibly has this text.
    pub async fn sees(&self, selector: &str, text: &str) -> Result<()> {
        eventually(&format!("{selector} shows {text:?}"), || async {
            let shown = self.on(selector, "text", Value::Null).await?;
            ensure!(shown.as_str().is_some_and(|shown| shown.contains(text)), "it shows {shown}");
            Ok(())
        })
        .await
    }

    pub async fn evaluate(&self, expression: &str) -> Result<Value> {
        self.command("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] })).await
    }

    pub async fn confirm(&self) -> Result<()> {
        eventually("it asks", || self.command("/alert/accept", json!({}))).await.map(drop)
    }

    pub async fn decline(&self) -> Result<()> {
        eventually("it asks", || self.command("/alert/dismiss", json!({}))).await.map(drop)
    }

    pub async fn resize(&self, width: u32, height: u32) -> Result<()> {
        let size = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        let command = json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": size });
        self.command("/goog/cdp/execute", command).await.map(drop)
    }

    /// Saves a picture of the page in `screenshots` beside the programs.
    pub async fn screenshot(&self, name: &str) -> Result<()> {
        let picture = BASE64_STANDARD
            .decode(self.command("/screenshot", Value::Null).await?.as_str().context("no picture")?)?;
        std::fs::create_dir_all(bin_dir().join("screenshots"))?;
        Ok(std::fs::write(bin_dir().join(format!("screenshots/{name}.png")), picture)?)
    }
}
