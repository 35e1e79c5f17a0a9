//! Just enough WebDriver to use a page as a person would.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use cluster_tests::harness::{Api, Cluster, Process, bin_dir, eventually};
use serde_json::{Value, json};

/// Headless Chromium with a profile of its own.
pub struct Browser {
    session: Api,
    width: u32,
    _driver: Process,
    _chromium: Process,
}

impl Browser {
    pub async fn open(cluster: &mut Cluster, width: u32) -> Result<Self> {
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
        let browser = Self { session: Api { url, ..api }, width, _driver: driver, _chromium: chromium };
        browser.resize().await?;
        Ok(browser)
    }

    async fn command(&self, path: &str, body: Value) -> Result<Value> {
        let method = if body.is_null() { "GET" } else { "POST" };
        Ok(self.session.call(method, path, body).await?.of(200)?["value"].take())
    }

    async fn find(&self, selector: &str) -> Result<Value> {
        self.command("/element", json!({ "using": "css selector", "value": selector })).await
    }

    async fn on(&self, selector: &str, path: &str, body: Value) -> Result<Value> {
        let found = self.find(selector).await?;
        let id = found.as_object().and_then(|found| found.values().next()?.as_str()).context("no element")?;
        self.command(&format!("/element/{id}/{path}"), body).await
    }

    pub async fn visit(&self, url: &str) -> Result<()> {
        self.command("/url", json!({ "url": url })).await.map(drop)
    }

    pub async fn back(&self) -> Result<()> {
        self.command("/back", json!({})).await.map(drop)
    }

    /// Opens another window of the same profile, and uses that from now on. Unlike a tab, it hides no other.
    pub async fn open_window(&self) -> Result<()> {
        let window = self.command("/window/new", json!({ "type": "window" })).await?;
        self.switch_to(&window["handle"]).await?;
        self.resize().await
    }

    pub async fn window(&self) -> Result<Value> {
        self.command("/window", Value::Null).await
    }

    pub async fn switch_to(&self, window: &Value) -> Result<()> {
        self.command("/window", json!({ "handle": window })).await.map(drop)
    }

    /// Moves the pointer to the element, and then does these things with it.
    pub async fn point_at(&self, selector: &str, then: &[Value]) -> Result<()> {
        let element = eventually(&format!("{selector} exists"), || self.find(selector)).await?;
        self.evaluate(&format!(
            "document.querySelector({}).scrollIntoView({{block: 'center'}})",
            json!(selector)
        ))
        .await?;
        let actions = [&[json!({ "type": "pointerMove", "origin": element, "x": 0, "y": 0 })], then].concat();
        self.command(
            "/actions",
            json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": actions }] }),
        )
        .await
        .map(drop)
    }

    /// Clicks a button that stays on its page, again if it was disabled just then.
    pub async fn press(&self, selector: &str) -> Result<()> {
        let listen = format!(
            "(window.pressed = false, (button => (button.addEventListener('click', () => window.pressed = true), \
             button.scrollIntoView({{block: 'center'}})))(document.querySelector({})))",
            json!(selector)
        );
        eventually(&format!("{selector} is pressed"), || async {
            self.evaluate(&listen).await?;
            self.on(selector, "click", json!({})).await?;
            ensure!(self.evaluate("window.pressed").await? == true, "it is disabled");
            Ok(())
        })
        .await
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

    pub async fn text(&self, selector: &str) -> Result<String> {
        Ok(self.on(selector, "text", Value::Null).await?.as_str().context("no text")?.into())
    }

    /// Waits until the element visibly has this text. Every run of white space counts as one space.
    pub async fn sees(&self, selector: &str, text: &str) -> Result<()> {
        eventually(&format!("{selector} shows {text:?}"), || async {
            let shown = Vec::from_iter(self.text(selector).await?.split_whitespace()).join(" ");
            ensure!(shown.contains(text), "it shows {shown:?}");
            Ok(())
        })
        .await
    }

    pub async fn evaluate(&self, expression: &str) -> Result<Value> {
        self.command("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] })).await
    }

    /// Waits until the expression has this value.
    pub async fn finds(&self, expression: &str, expected: Value) -> Result<()> {
        eventually(&format!("{expression} is {expected}"), || async {
            let value = self.evaluate(expression).await?;
            ensure!(value == expected, "it is {value}");
            Ok(())
        })
        .await
    }

    /// Waits until so many elements match.
    pub async fn counts(&self, selector: &str, count: usize) -> Result<()> {
        self.finds(&format!("document.querySelectorAll({}).length", json!(selector)), json!(count)).await
    }

    async fn resize(&self) -> Result<()> {
        let size = json!({ "width": self.width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
        let command = json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": size });
        self.command("/goog/cdp/execute", command).await.map(drop)
    }

    /// Requires that nothing is off the side of the screen, and saves a picture in `screenshots` beside the programs.
    pub async fn fits(&self, name: &str) -> Result<()> {
        let outside = "[...document.querySelectorAll('button, a, input, select, td, p')]\
            .filter(one => one.getBoundingClientRect().right > innerWidth).map(one => one.outerHTML)";
        ensure!(self.evaluate(outside).await? == json!([]), "{name}: {}", self.evaluate(outside).await?);
        ensure!(
            self.evaluate("document.documentElement.scrollWidth <= innerWidth").await? == true,
            "{name} scrolls"
        );
        let picture = BASE64_STANDARD
            .decode(self.command("/screenshot", Value::Null).await?.as_str().context("no picture")?)?;
        std::fs::create_dir_all(bin_dir().join("screenshots"))?;
        Ok(std::fs::write(bin_dir().join(format!("screenshots/{name}-{}.png", self.width)), picture)?)
    }
}
