//! Flags, variables, the config file, and the reasons for which a node refuses to start.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Process, seatkeeper};

use crate::cli::{Ran, run};

#[tokio::test]
async fn flags_come_before_variables_and_variables_before_the_file() -> Result<()> {
    let mut cluster = Cluster::of(1).lay_out()?;
    let (config, token) = (cluster.dir().join("node.toml"), cluster.dir().join("token"));
    std::fs::write(&token, "\u{feff}from-a-file\r\n")?;
    let node = &mut cluster[0];
    let file = format!(
        "\u{feff}# A comment\r\nname = \"file\"\r\nlisten = \"127.0.0.1:1\"\r\npeer-listen = {0:?}\r\npeers = [{0:?}]\r\n\
         data_dir = {1:?}\r\nadmin_token_file = {token:?}\r\njoin_only = true\r\nsnapshot_every = 50\r\n",
        node.setting("peer_listen"),
        node.data_dir(),
    );
    std::fs::write(&config, file)?;
    let mut command = seatkeeper();
    command.args(["serve", "--name", "flag", "--join-only=false", "--config"]).arg(&config);
    command.envs([("SEATKEEPER_NAME", "variable"), ("SEATKEEPER_LISTEN", node.setting("listen"))]);
    let _process = Process::spawn(&mut command, &node.home.join("log"))?;
    node.ready().await?;
    node.api.get("/v1/cluster").await?.of(401)?;
    node.api.token = Some("from-a-file".into());
    assert_eq!(node.api.cluster().await?["node"], "flag");
    Ok(())
}

#[tokio::test]
async fn a_wrong_config_file_is_named_with_its_line_and_no_secret_is_shown() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("node.toml");
    for (text, cause) in [
        (&b"name = 'n1'\r\n\r\nadmin_tokn = 'hunter2'\r\n"[..], "node.toml:3: unknown key `admin_tokn`"),
        (b"[node]\nname = 'n1'", "node.toml:1: unknown key `node`"),
        (b"\nadmin_token = hunter2", "node.toml:2: not valid TOML"),
        (b"admin_token = ['hunter2']", "node.toml:1: `admin_token` has the wrong type"),
        (b"admin_token = 'hunter2 two'", "node.toml:1: `admin_token` must be 1 to 1024 visible"),
        (b"app_token = 'hunter2'\napp_token_file = 'x'", "`app_token` is given twice"),
        (b"\n\nheartbeat = 100", "node.toml:3: `heartbeat` must be a duration with its unit"),
        (b"peers = ['http://n1:7200']", "node.toml:1: `peers` must be host:port"),
        (b"log_level = 'loud'", "node.toml:1: `log_level` must be"),
        (b"\xff\xfe\n\0n\0=\x001\0", "node.toml:2: unknown key `n`"),
        (b"name = 'zo\xeb'", "not UTF-8"),
    ] {
        std::fs::write(&path, text)?;
        let ran = run(&["serve", "--config", path.to_str().unwrap()]).await?;
        ran.fails(2, cause);
        assert!(!ran.err.contains("hunter2"), "{ran:?}");
    }
    for command in ["serve", "status"] {
        let mut help = seatkeeper();
        let secrets = ["TOKEN", "APP_TOKEN", "ADMIN_TOKEN", "CLUSTER_SECRET"]
            .map(|name| (format!("SEATKEEPER_{name}"), "hunter2"));
        help.args([command, "--help"]).envs(secrets);
        let help = Ran::from(help).await?.ok();
        assert!(help.contains("token") && !help.contains("hunter2"));
    }
    Ok(())
}

#[tokio::test]
async fn a_node_refuses_to_start_and_says_why() -> Result<()> {
    let mut cluster = Cluster::of(1).start().await?;
    let (in_use, taken) =
        (cluster[0].setting("data_dir").to_owned(), cluster[0].setting("listen").to_owned());
    let unused = cluster.dir().join("unused");
    let serve = async |flags: &str| {
        let mut command = seatkeeper();
        command.envs([("SEATKEEPER_LISTEN", "127.0.0.1:0"), ("SEATKEEPER_PEER_LISTEN", "127.0.0.1:0")]);
        command.env("SEATKEEPER_DATA_DIR", &unused).arg("serve").args(flags.split(' '));
        Ran::from(command).await
    };
    for (flags, code, cause) in [
        ("--listen 0.0.0.0:0", 2, "needs `admin_token` or `app_token`"),
        ("--peer-listen 0.0.0.0:0", 2, "needs `cluster_secret`"),
        ("--advertise 0.0.0.0:7200", 2, "that other nodes can dial"),
        ("--app-token same --admin-token same", 2, "must differ"),
        ("--admin-token ", 2, "must not be empty"),
        ("--token t", 2, "is for commands that call a node"),
        ("--cluster-secret-file /nowhere", 2, "/nowhere"),
        ("--tls-cert cert.pem", 2, "`tls_key` is needed with `tls_cert`"),
        ("--join-only", 2, "`peers` is needed"),
        ("--heartbeat 500ms", 2, "`election_timeout` must be from 2s"),
        ("--name a/b", 2, "`name` must be"),
        (&format!("--listen {taken}"), 1, "cannot listen on"),
        (&format!("--data-dir {in_use}"), 1, "in use by another node"),
    ] {
        serve(flags).await?.fails(code, cause);
    }
    assert!(!unused.exists(), "a refused start leaves nothing behind");
    cluster[0].stop().await?;
    serve(&format!("--data-dir {in_use} --name n2")).await?.fails(1, "belongs to the node n1");
    cluster[0].start().await
}

#[tokio::test]
async fn every_flag_beats_every_variable_and_an_empty_log_setting_is_none() -> Result<()> {
    let mut cluster = Cluster::of(1).lay_out()?;
    let node = &mut cluster[0];
    let mut command = seatkeeper();
    command.args(["serve", "--name", "flag", "--admin-token", "t", "--data-dir"]).arg(node.data_dir());
    command.args(["--listen", node.setting("listen"), "--peer-listen", node.setting("peer_listen")]);
    let empty = ["NAME", "ADMIN_TOKEN_FILE", "TOKEN_FILE", "LOG_LEVEL", "LOG_FORMAT", "PEERS"];
    command.envs(empty.map(|name| (format!("SEATKEEPER_{name}"), "")));
    let _process = Process::spawn(&mut command, &node.home.join("log"))?;
    node.ready().await?;
    node.logs("listening").await?;
    node.logs("`peers` is given, and is empty").await?;

    let mut status = seatkeeper();
    status
        .args(["status", "-e", node.setting("listen"), "--token", "t"])
        .env("SEATKEEPER_TOKEN_FILE", "/nowhere");
    assert!(Ran::from(status).await?.ok().contains("leader flag"));
    Ok(())
}
