//! The shipped proxy configurations, in front of an app that knows nothing of Seatkeeper.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use anyhow::Result;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use cluster_tests::harness::{Answer, Api, Cluster, Process, eventually, repository};
use serde_json::{Map, json};

/// A file of docs/proxies, and the command that runs it from a folder.
struct Proxy(&'static str, fn(&Path, &Path) -> Result<Command>);

const NGINX: Proxy = Proxy("nginx.conf", |dir, site| {
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let own = format!("access_log off; add_header X-Frame-Options DENY always; {}", folders.concat());
    let main =
        format!("daemon off; master_process off; pid pid; events {{}} http {{ {own} include {site:?}; }}");
    std::fs::write(dir.join("main.conf"), main)?;
    let mut nginx = Command::new("nginx");
    nginx.args(["-e", "stderr", "-c", "main.conf", "-p"]).arg(dir);
    Ok(nginx)
});

const CADDY: Proxy = Proxy("Caddyfile", |dir, site| {
    let site =
        std::fs::read_to_string(site)?.replace("\troute {", "\theader X-Frame-Options DENY\n\troute {");
    std::fs::write(dir.join("main"), format!("{{\n\tadmin off\n}}\n{site}"))?;
    let mut caddy = Command::new("caddy");
    caddy.args(["run", "--adapter", "caddyfile", "--config"]).arg(dir.join("main"));
    caddy.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, dir)));
    Ok(caddy)
});

async fn three_nodes() -> Result<Cluster> {
    Cluster::of(3).set("app_token", "APP-TOKEN").set("admin_token", "admin").start().await
}

fn in_front_of(app: &str, cluster: &mut Cluster, Proxy(file, command): Proxy) -> Result<(Api, Process)> {
    let front = cluster.ports.address()?;
    let mut config = std::fs::read_to_string(repository().join("docs/proxies").join(file))?;
    config = config.replace("127.0.0.1:3000", app).replace(":8080", front.trim_start_matches("127.0.0.1"));
    for (at, node) in cluster.nodes.iter().enumerate() {
        config = config.replace(&format!("127.0.0.1:710{}", at + 1), node.setting("listen"));
    }
    let site = cluster.dir().join(file);
    std::fs::write(&site, config)?;
    Ok((
        Api::at(&front),
        Process::spawn(&mut command(cluster.dir(), &site)?, &cluster.dir().join("proxy.log"))?,
    ))
}

fn echo() -> axum::Router {
    let echo = async |headers: HeaderMap, body: String| {
        let all = |name| {
            Vec::from_iter(headers.get_all(name).iter().map(|value| value.to_str().unwrap())).join(",")
        };
        let headers = Map::from_iter(headers.keys().map(|name| (name.to_string(), all(name).into())));
        axum::Json(json!({ "headers": headers, "body": body }))
    };
    let upgrade = async |headers: HeaderMap| {
        let asked = headers.contains_key("upgrade")
            && headers["connection"].as_bytes().eq_ignore_ascii_case(b"upgrade");
        let status = if asked { StatusCode::SWITCHING_PROTOCOLS } else { StatusCode::UPGRADE_REQUIRED };
        (status, [("connection", "upgrade"), ("upgrade", "websocket")])
    };
    axum::Router::new().route("/socket", get(upgrade)).fallback(echo)
}

async fn guards_an_app(proxy: Proxy) -> Result<()> {
    let mut cluster = three_nodes().await?;
    let app = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let (site, _proxy) = in_front_of(&app.local_addr()?.to_string(), &mut cluster, proxy)?;
    let serving = tokio::spawn(axum::serve(app, echo()).into_future());

    let visit_at = |path: &str, id: &str| {
        let request = site.request("POST", path).header("cookie", format!("session={id}")).body("order");
        // A visitor can choose neither which id is checked nor whom the app takes them for.
        let forged = ["x-seatkeeper-principal", "x_seatkeeper_principal", "x-seatkeeper_handle"];
        Answer::to(
            forged
                .iter()
                .fold(request.header("x-session-id", "new"), |request, name| request.header(*name, "admin")),
        )
    };
    let visit = |id: &str| visit_at("/cart?item=1", id);
    cluster[0].api.admit("alice", "old").await?.of(201)?;
    cluster[1].api.admit("alice", "new").await?.of(201)?;
    let seen = eventually("the proxy is up", || async { visit("new").await?.of(200) }).await?;
    assert_eq!(
        (&seen["body"], &seen["headers"]["x-seatkeeper-principal"]),
        (&json!("order"), &json!("alice"))
    );
    for seen in [seen, visit_at("/login", "").await?.of(200)?] {
        assert!(!seen.to_string().contains("admin") && !seen.to_string().contains("APP-TOKEN"), "{seen}");
        let host = site.url.trim_start_matches("http://");
        for (name, value) in [
            ("host", host),
            ("x-forwarded-host", host),
            ("x-forwarded-for", "127.0.0.1"),
            ("x-forwarded-proto", "http"),
        ] {
            assert_eq!(seen["headers"][name], value, "{seen}");
        }
    }
    for (id, status, reason) in
        [("new", 200, ""), ("old", 401, "evicted"), ("never", 401, "unknown"), ("", 401, "missing")]
    {
        let answer = visit(id).await?;
        assert_eq!((answer.status, answer.header("x-seatkeeper-reason")), (status, reason));
        assert_eq!(answer.header("x-frame-options"), "DENY", "the site's own headers are kept");
        assert_eq!(answer.header("www-authenticate").is_empty(), status == 200);
    }
    let socket = site.request("GET", "/socket").header("cookie", "session=new");
    assert_eq!(
        socket.header("connection", "upgrade").header("upgrade", "websocket").send().await?.status(),
        101
    );

    let restarted = AtomicBool::new(false);
    let visitor = async || {
        for _ in 0..100_000 {
            if restarted.load(SeqCst) {
                break;
            }
            visit("new").await?.of(200)?;
        }
        anyhow::Ok(())
    };
    let rolling_restart = async {
        for at in [0, 1, 2, 0, 1, 2] {
            cluster[at].stop().await?;
            cluster[at].start().await?;
        }
        restarted.store(true, SeqCst);
        Ok(())
    };
    tokio::try_join!(visitor(), visitor(), visitor(), visitor(), rolling_restart)?;

    cluster[0].kill().await?;
    for _ in 0..6 {
        assert_eq!(visit("new").await?.status, 200, "it fails over");
    }
    cluster[1].kill().await?;
    eventually("without a quorum it is unavailable", || async { visit("new").await?.of(503) }).await?;
    serving.abort();
    Ok(())
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn nginx_guards_an_app() -> Result<()> {
    guards_an_app(NGINX).await
}

#[tokio::test]
#[ignore = "needs caddy"]
async fn caddy_guards_an_app() -> Result<()> {
    guards_an_app(CADDY).await
}

#[tokio::test]
#[ignore = "needs nginx, node and `npm ci --prefix .ci`"]
async fn the_express_app_holds_one_seat_for_each_session() -> Result<()> {
    let mut cluster = three_nodes().await?;
    let port = cluster.ports.take()?.to_string();
    let mut node = Command::new("node");
    node.arg(repository().join("docs/proxies/express.cjs"))
        .env("NODE_PATH", repository().join(".ci/node_modules"));
    node.envs([("SEATKEEPER_URL", &*cluster[0].api.url), ("SEATKEEPER_APP_TOKEN", "APP-TOKEN")]);
    let _app =
        Process::spawn(node.envs([("COOKIE_SECRET", "s"), ("PORT", &port)]), &cluster.dir().join("app.log"))?;
    let (site, _proxy) = in_front_of(&format!("127.0.0.1:{port}"), &mut cluster, NGINX)?;

    let log_in = async || {
        let request = site.request("POST", "/login").header("content-type", "application/json");
        let answer = request.body(r#"{"user": "alice"}"#).send().await?.error_for_status()?;
        let cookies = answer.headers().get_all("set-cookie").iter();
        let cookies = cookies.map(|cookie| cookie.to_str().unwrap().split(';').next().unwrap().to_owned());
        anyhow::Ok(<[String; 2]>::try_from(Vec::from_iter(cookies)).unwrap())
    };
    let visit = |method, path, cookies: [&str; 2]| {
        Answer::to(site.request(method, path).header("cookie", cookies.join("; ")))
    };
    let [old_seat, old_session] = eventually("the app is up", log_in).await?;
    assert_eq!(visit("GET", "/me", [&old_seat, &old_session]).await?.text, "alice");
    let [seat, session] = log_in().await?;
    assert_eq!(
        visit("GET", "/me", [&old_seat, &old_session]).await?.header("x-seatkeeper-reason"),
        "evicted"
    );
    assert_eq!(
        visit("GET", "/me", [&seat, &old_session]).await?.status,
        401,
        "a seat vouches for no other session"
    );
    assert_eq!(visit("POST", "/logout", [&seat, &session]).await?.status, 204);
    assert!(cluster[0].api.sessions("alice", false).await?.is_empty());
    Ok(())
}
