//! The shipped proxy configurations, in front of an app that knows nothing of Seatkeeper.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use axum::http::HeaderMap;
use cluster_tests::harness::{Answer, Api, Cluster, Process, eventually, repository};

async fn guards_an_app(file: &str, command: impl Fn(&Path, &Path) -> Result<Command>) -> Result<()> {
    let mut cluster =
        Cluster::of(3).set("app_token", "APP-TOKEN").set("admin_token", "admin").start().await?;
    let app = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let front = cluster.ports.address()?;
    let mut config = std::fs::read_to_string(repository().join("docs/proxies").join(file))?;
    config = config
        .replace("127.0.0.1:3000", &app.local_addr()?.to_string())
        .replace(":8080", front.trim_start_matches("127.0.0.1"));
    for (at, node) in cluster.nodes.iter().enumerate() {
        config = config.replace(&format!("127.0.0.1:710{}", at + 1), node.setting("listen"));
    }
    let echo = async |headers: HeaderMap, body: String| {
        let principals = Vec::from_iter(headers.get_all("x-seatkeeper-principal"));
        format!("{principals:?} {:?} {body}", headers.get("x-seatkeeper-token"))
    };
    let serving = tokio::spawn(axum::serve(app, axum::Router::new().fallback(echo)).into_future());
    std::fs::write(cluster.dir().join(file), config)?;
    let _proxy = Process::spawn(
        &mut command(cluster.dir(), &cluster.dir().join(file))?,
        &cluster[0].home.join("log"),
    )?;

    let site = Api::at(&front);
    let visit = |id: &str| {
        let request =
            site.request("POST", "/cart?item=1").header("cookie", format!("session={id}")).body("order");
        // A visitor can choose neither which id is checked nor whom the app takes them for.
        Answer::to(request.header("x-session-id", "new").header("x-seatkeeper-principal", "admin"))
    };
    cluster[0].api.admit("alice", "old").await?.of(201)?;
    cluster[1].api.admit("alice", "new").await?.of(201)?;
    assert_eq!(
        eventually("the proxy is up", || async { Ok(visit("new").await?) }).await?.text,
        "[\"alice\"] None order"
    );
    for (id, reason) in [("old", "evicted"), ("never", "unknown"), ("", "missing")] {
        let answer = visit(id).await?;
        assert_eq!((answer.status, answer.header("x-seatkeeper-reason")), (401, reason));
    }

    cluster[0].kill().await?;
    for _ in 0..6 {
        assert_eq!(visit("new").await?.status, 200, "it fails over");
    }
    cluster[1].kill().await?;
    assert_eq!(visit("new").await?.status, 503);
    serving.abort();
    Ok(())
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn nginx_guards_an_app() -> Result<()> {
    guards_an_app("nginx.conf", |dir, site| {
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};")).concat();
        let main = format!("daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {folders} include {site:?}; }}");
        std::fs::write(dir.join("main.conf"), main)?;
        let mut nginx = Command::new("nginx");
        nginx.args(["-e", "stderr", "-c", "main.conf", "-p"]).arg(dir);
        Ok(nginx)
    })
    .await
}

#[tokio::test]
#[ignore = "needs caddy"]
async fn caddy_guards_an_app() -> Result<()> {
    guards_an_app("Caddyfile", |dir, site| {
        std::fs::write(dir.join("main"), format!("{{\n\tadmin off\n}}\nimport {}\n", site.display()))?;
        let mut caddy = Command::new("caddy");
        caddy.args(["run", "--adapter", "caddyfile", "--config"]).arg(dir.join("main"));
        caddy.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, dir)));
        Ok(caddy)
    })
    .await
}
