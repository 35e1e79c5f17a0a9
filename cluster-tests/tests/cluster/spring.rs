//! The Spring Boot starter, in three real JVMs. Its single-JVM behaviour is tested in `node/jvm/sample`.

use anyhow::{Context, Result, ensure};
use cluster_tests::harness::{
    Cluster, Ports, Process, Sample, SpringApp, SpringApps, eventually, repository,
};
use rustix::process::Signal;
use tokio::sync::Mutex;

use crate::cli::run;
use crate::script::Sandbox;
use crate::tls::{Authority, use_files};

/// More JVMs at once would starve each other of the time in which to renew their holders.
static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());

async fn fill_seats(app: &SpringApp, user: &str) -> Result<String> {
    let mut cookie = None;
    for _ in 0..3 {
        cookie = Some(app.log_in(user).await?.context("a login below the limit was refused")?);
    }
    cookie.context("no login")
}

async fn keeps_one_exact_limit_and_leaves_no_ghost(spring: &mut SpringApps) -> Result<()> {
    for user in ["alice", "alex", "ada"] {
        assert_eq!(spring.race(user).await?.len(), 3);
    }

    let apps = &mut spring.apps;
    fill_seats(&apps[0], "bob").await?;
    let carol = fill_seats(&apps[1], "carol").await?;
    assert_eq!(apps[2].log_in("bob").await?, None);
    apps[0].end_by(Signal::KILL).await?;
    eventually("a killed JVM's seats are freed", || async {
        apps[2].log_in("bob").await?.context("refused")
    })
    .await?;
    assert_eq!((apps[1].greets(&carol).await?, apps[2].log_in("carol").await?), ("carol".into(), None));
    apps[0].spawn()?;
    apps[0].ready().await?;

    for at in 0..3 {
        let (next, user) = ((at + 1) % 3, format!("dave{at}"));
        fill_seats(&apps[at], &user).await?;
        apps[at].end_by(Signal::TERM).await?;
        let cookie =
            fill_seats(&apps[next], &user).await.context("a stopped JVM's seats are free at once")?;
        apps[at].spawn()?;
        apps[at].ready().await?;
        assert_eq!((apps[next].greets(&cookie).await?, apps[at].log_in(&user).await?), (user, None));
    }
    Ok(())
}

fn short_ttl() -> String {
    "seatkeeper.holder-ttl=8s".into()
}

async fn embedded(sample: Sample) -> Result<()> {
    let _turn = ONE_AT_A_TIME.lock().await;
    let mut spring = SpringApps::lay_out(sample, &[short_ttl()])?.embedding_nodes()?.start().await?;
    keeps_one_exact_limit_and_leaves_no_ghost(&mut spring).await?;
    let apps = &mut spring.apps;
    assert!(
        apps[0]
            .log()
            .lines()
            .any(|line| line.contains("io.seatkeeper.node") && line.contains("following a leader"))
    );

    let erin = fill_seats(&apps[0], "erin").await?;
    apps[1..].iter_mut().try_for_each(|app| app.process()?.signal(Signal::STOP))?;
    eventually("an outage gives 503", || async {
        ensure!(apps[0].greets(&erin).await? == "503");
        Ok(())
    })
    .await?;
    apps[1..].iter_mut().try_for_each(|app| app.process()?.signal(Signal::CONT))?;
    apps[0].ready().await?;
    assert_eq!(apps[0].greets(&erin).await?, "erin");
    Ok(())
}

async fn beside(sample: Sample) -> Result<()> {
    let _turn = ONE_AT_A_TIME.lock().await;
    let authority = Authority::new("test")?;
    let mut cluster = Cluster::of(3).set("app_token", "app").set("admin_token", "admin").lay_out()?;
    for node in &mut cluster.nodes {
        authority.issue(&node.home, &authority)?;
        use_files(node, &["tls_cert", "tls_key"]);
        node.api = authority.client_of(node);
    }
    cluster.start_all().await?;
    let endpoints = Vec::from_iter(cluster.nodes.iter().map(|node| node.setting("listen"))).join(",");
    let properties = [
        short_ttl(),
        format!("seatkeeper.endpoints={endpoints}"),
        format!("seatkeeper.ca-cert={}", cluster[0].home.join("ca.pem").display()),
        "seatkeeper.token=app".into(),
    ];
    let mut spring = SpringApps::lay_out(sample, &properties)?.start().await?;
    keeps_one_exact_limit_and_leaves_no_ghost(&mut spring).await?;

    let erin = fill_seats(&spring.apps[0], "erin").await?;
    for at in 0..3 {
        cluster[at].kill().await?;
        assert_eq!(spring.apps[0].greets(&erin).await?, "erin", "it fails over");
        cluster[at].start().await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs a JDK and Maven"]
async fn boot_3_keeps_the_limit_with_embedded_nodes() -> Result<()> {
    embedded(Sample::Boot3).await
}

#[tokio::test]
#[ignore = "needs a JDK and Maven"]
async fn boot_3_keeps_the_limit_with_nodes_beside_it() -> Result<()> {
    beside(Sample::Boot3).await
}

#[tokio::test]
#[ignore = "needs a JDK and Maven"]
async fn boot_4_keeps_the_limit_with_embedded_nodes() -> Result<()> {
    embedded(Sample::Boot4).await
}

#[tokio::test]
#[ignore = "needs a JDK and Maven"]
async fn boot_4_keeps_the_limit_with_nodes_beside_it() -> Result<()> {
    beside(Sample::Boot4).await
}

#[tokio::test]
#[ignore = "needs a JDK, Maven and Redis"]
async fn with_spring_session_seats_outlive_their_jvm() -> Result<()> {
    let _turn = ONE_AT_A_TIME.lock().await;
    let (dir, mut ports) = (tempfile::tempdir()?, Ports::claim()?);
    let port = ports.take()?.to_string();
    let mut redis = std::process::Command::new("redis-server");
    redis.current_dir(&dir).args(["--bind", "127.0.0.1", "--port", &port, "--save", ""]);
    let _redis = Process::spawn(&mut redis, &dir.path().join("log"))?;
    let properties = ["spring.profiles.active=redis".into(), format!("sample.redis-port={port}")];
    let mut spring = SpringApps::lay_out(Sample::Boot4, &properties)?.embedding_nodes()?.start().await?;
    assert_eq!(spring.race("alice").await?.len(), 3);

    let apps = &mut spring.apps;
    let bob = fill_seats(&apps[0], "bob").await?;
    apps[0].end_by(Signal::TERM).await?;
    assert_eq!((apps[1].greets(&bob).await?, apps[2].log_in("bob").await?), ("bob".into(), None));
    Ok(())
}

#[tokio::test]
#[ignore = "needs a JDK, Maven and curl"]
async fn the_script_starts_three_instances_whose_calls_show_a_limit_of_three() -> Result<()> {
    let _turn = ONE_AT_A_TIME.lock().await;
    // This builds the jars.
    SpringApps::lay_out(Sample::Boot3, &[])?;
    let sandbox = Sandbox::new()?;
    let printed = sandbox.run("up --spring").await?.ok();
    let calls = Vec::from_iter(printed.lines().filter(|line| line.starts_with("  "))).join("\n");
    let output = crate::manual::shell(&sandbox, &calls).await?;
    assert_eq!((output.lines().count(), output.matches("?error").count()), (6, 3), "{output}");
    assert!(sandbox.run("status").await?.ok().contains("failure tolerance 1"));
    Ok(())
}

#[tokio::test]
async fn every_flag_of_the_node_is_a_property_and_the_versions_agree() -> Result<()> {
    const OF_THE_PROCESS: [&str; 4] = ["config", "log-format", "log-level", "threads"];
    let project = repository().join("node/jvm");
    let record = project.join("starter/src/main/java/io/seatkeeper/spring/SeatkeeperProperties.java");
    let record = std::fs::read_to_string(record)?.to_lowercase();
    let help = run(&["serve", "--help"]).await?.ok();
    let flags =
        help.lines().filter_map(|line| line.trim_start().strip_prefix("--")?.split([' ', '[']).next());
    let flags = Vec::from_iter(flags.filter(|flag| !OF_THE_PROCESS.contains(flag)));
    assert!(flags.len() > 25);
    for flag in flags {
        assert!(record.contains(&format!("@param {} ", flag.replace('-', ""))), "--{flag} is no property");
    }
    let version = format!("<version>{}</version>", env!("CARGO_PKG_VERSION"));
    for file in [project.join("pom.xml"), repository().join("docs/guides/spring-security.md")] {
        assert!(std::fs::read_to_string(file)?.contains(&version));
    }
    let packages = [("node/python/pyproject.toml", "version = "), ("node/js/package.json", "\"version\": ")];
    for (file, key) in packages {
        let version = format!("{key}\"{}\"", env!("CARGO_PKG_VERSION"));
        assert!(std::fs::read_to_string(repository().join(file))?.contains(&version), "{file}");
    }
    Ok(())
}
