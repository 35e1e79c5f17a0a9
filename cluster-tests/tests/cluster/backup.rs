//! Backup, restore and recovery, and the files of each format, which every release must open.

use std::path::Path;

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, Load, eventually, files_below, repository};
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::offline;
use seatkeeper_raft_store::registry::{Day, PolicyName, PoolName, Subject};
use serde_json::{Value, json};

use crate::cli::run;

fn text(path: &Path) -> &str {
    path.to_str().expect("a temporary path is UTF-8")
}

/// Returns everything that the API can tell about the state.
async fn everything(api: &Api, principals: &[&str]) -> Result<Value> {
    let mut all = json!({});
    for path in ["policies", "overrides", "settings", "principals"] {
        all[path] = api.get(&format!("/v1/{path}")).await?.of(200)?;
    }
    for principal in principals {
        all["sessions"][principal] = api.sessions(principal, true).await?.into();
    }
    Ok(all)
}

async fn with_pools(api: &Api, principals: &[&str]) -> Result<Value> {
    let mut all = everything(api, principals).await?;
    for path in ["pools", "holders"] {
        all[path] = api.get(&format!("/v1/{path}")).await?.of(200)?;
    }
    Ok(all)
}

#[tokio::test]
async fn backup_destroy_restore_gives_the_same_sessions_and_policies() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let (busy, file) = (dir.path().join("busy"), dir.path().join("backup"));
    let cluster = Cluster::of(3).start().await?;
    let (api, endpoint) = (&cluster[1].api, cluster[1].setting("listen"));
    api.put_policy("gold", json!({ "max_sessions": 4, "on_limit": "reject", "group_limits": { "tv": 2 } }))
        .await?;
    api.call("PUT", "/v1/overrides?principal=vip", json!({ "max_sessions": 9 })).await?.of(200)?;
    api.put_policy("homes", json!({ "max_sessions": 4, "on_limit": "reject", "max_places": 2 })).await?;
    api.call("PUT", "/v1/holders/app", json!({ "ttl": "1h" })).await?.of(201)?;
    let pool = json!({ "name": "acme", "max_sessions": 5 });
    let tied =
        json!({ "principal": "tied", "session_id": "t", "pool": pool, "place": "home", "holder": "app" });
    api.post("/v1/sessions", tied).await?.of(201)?;
    let load = Load::start(&cluster).await?;
    run(&["backup", text(&busy), "-e", endpoint]).await?.ok();
    let tally = load.finish(&cluster).await?;
    assert_eq!(tally.failures, [""; 0], "calls go on during a backup");
    run(&["backup", text(&file), "-e", endpoint]).await?.ok();
    run(&["backup", text(&file), "-e", endpoint]).await?.fails(1, "nothing is overwritten");
    let (before, old_id) =
        (with_pools(api, &["load-0", "tied"]).await?, api.cluster().await?["cluster_id"].clone());
    drop(cluster);

    let mut cluster = Cluster::of(3).lay_out()?;
    let restored = run(&["restore", text(&file), "--data-dir", cluster[2].setting("data_dir")]).await?;
    assert!(restored.err.contains("will be active again") && restored.err.contains("--end-sessions"));
    restored.ok();
    cluster.start_all().await?;
    cluster.settled(3).await?;
    assert_ne!(cluster[0].api.cluster().await?["cluster_id"], old_id);
    assert_eq!(with_pools(&cluster[0].api, &["load-0", "tied"]).await?, before);
    tally.verify(&cluster[1].api).await?;

    let mut emptied = Cluster::of(1).lay_out()?;
    run(&["restore", text(&busy), "--end-sessions", "--data-dir", emptied[0].setting("data_dir")])
        .await?
        .ok();
    emptied.start_all().await?;
    let after = everything(&emptied[0].api, &[]).await?;
    assert_eq!((&after["policies"], &after["principals"]["principals"]), (&before["policies"], &json!([])));
    Ok(())
}

#[tokio::test]
async fn a_damaged_backup_is_refused_and_nothing_is_overwritten() -> Result<()> {
    let mut cluster = Cluster::of(1).start().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    let whole = cluster[0].api.backup().await?.to_vec();
    let (file, target) = (cluster.dir().join("backup"), cluster.dir().join("target"));
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for bytes in
        [&whole[..whole.len() - 1], &whole[..whole.len() - 8], &flipped, b"", b"{\"code\": \"unauthorized\"}"]
    {
        std::fs::write(&file, bytes)?;
        run(&["restore", text(&file), "--data-dir", text(&target)]).await?.fails(1, "not a whole backup");
        assert!(!target.exists());
    }
    std::fs::write(&file, whole)?;
    cluster[0].api.admit("bob", "b").await?.of(201)?;
    cluster[0].stop().await?;
    run(&["restore", text(&file), "--data-dir", cluster[0].setting("data_dir")])
        .await?
        .fails(1, "nothing is overwritten");
    cluster[0].start().await?;
    assert_eq!(cluster[0].api.state("b").await?, "active");
    Ok(())
}

#[tokio::test]
async fn one_surviving_data_directory_recovers_a_lost_quorum() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 30).start().await?;
    let tally = Load::start(&cluster).await?.finish(&cluster).await?;
    let (survivor, recovered) = (cluster[1].data_dir(), cluster.dir().join("recovered"));
    let recover = ["recover", "--from", text(&survivor), "--data-dir", text(&recovered)];
    run(&recover).await?.fails(1, "in use");
    cluster.kill(&[0, 1, 2]).await?;
    cluster[0].wipe()?;
    cluster[2].wipe()?;

    let inspected = run(&["inspect", text(&survivor), "--json"]).await?;
    let held = &serde_json::from_str::<Value>(&inspected.ok())?["directories"][0];
    assert_eq!(held["voters"], json!(["n1", "n2", "n3"]));
    assert!(
        held["last_log_id"]["index"].as_u64() > Some(0) && held["active_sessions"].as_u64() > Some(0),
        "{held}"
    );

    // A copy may well lack the lock file, and none may be made.
    std::fs::remove_file(survivor.join("lock"))?;
    let contents = || Vec::from_iter(files_below(&survivor).iter().map(|file| std::fs::read(file).unwrap()));
    let before = contents();
    assert!(run(&recover).await?.ok().contains("Start this node first"));
    assert_eq!(contents(), before, "the survivor is only read");
    cluster[1].set("data_dir", recovered.display());
    cluster.start_all().await?;
    cluster.settled(3).await?;
    assert!(!cluster[1].log().contains("unstarted"));
    tally.verify(&cluster[0].api).await
}

/// `add_fields` gives the fields that later releases have added the values that they must have for this data.
async fn opens_whole(format: &str, active_id: &str, add_fields: fn(&mut Value)) -> Result<()> {
    let fixtures = repository().join("cluster-tests/fixtures").join(format);
    let expected: Value = serde_json::from_slice(&std::fs::read(fixtures.join("expected.json"))?)?;
    let principals = Vec::from_iter(expected["sessions"].as_object().unwrap().keys().map(String::as_str));
    // A running node forgets endings after a day, so those are read from the files themselves.
    let endings = expected["sessions"].as_object().unwrap().values().flat_map(|all| all.as_array().unwrap());
    let endings = Vec::from_iter(endings.filter(|session| session["state"] == "ended"));
    assert!(!endings.is_empty(), "the fixture has no ending to look for");
    let mut lasting = expected.clone();
    let keep_active = |state: &mut Value| {
        let lists = state["sessions"].as_object_mut().unwrap().values_mut().filter_map(Value::as_array_mut);
        lists.for_each(|sessions| sessions.retain(|session| session["state"] == "active"));
    };
    keep_active(&mut lasting);
    add_fields(&mut lasting);

    for from_backup in [false, true] {
        let mut cluster = Cluster::of(1).lay_out()?;
        let data_dir = cluster[0].data_dir();
        if from_backup {
            run(&["restore", text(&fixtures.join("backup")), "--data-dir", text(&data_dir)]).await?.ok();
        } else {
            for file in files_below(&fixtures.join("data")) {
                let copy = data_dir.join(file.strip_prefix(fixtures.join("data"))?);
                std::fs::create_dir_all(copy.parent().unwrap())?;
                std::fs::copy(file, copy)?;
            }
        }
        let stored = offline::read_survivor(&data_dir)?.registry;
        for ending in &endings {
            let found = stored.lookup(ending["handle"].as_str().unwrap().parse()?);
            let seatkeeper_raft_store::registry::Lookup::Ended(found) = found else {
                panic!("{ending} is {found:?}")
            };
            assert_eq!((&json!(found.reason), &json!(found.by)), (&ending["reason"], &ending["by"]));
        }

        cluster.start_all().await?;
        eventually("it is at the newest format", || async {
            ensure!(cluster[0].api.cluster().await?["format"] == Format::NEWEST.number());
            Ok(())
        })
        .await?;
        let mut opened = with_pools(&cluster[0].api, &principals).await?;
        keep_active(&mut opened);
        assert_eq!(opened, lasting);
        assert_eq!(cluster[0].api.state(active_id).await?, "active");
    }
    Ok(())
}

#[tokio::test]
async fn the_data_directory_and_the_backup_of_format_1_open_whole() -> Result<()> {
    opens_whole("format-1", "in-log-tv", |lasting| {
        for sessions in
            lasting["sessions"].as_object_mut().unwrap().values_mut().filter_map(Value::as_array_mut)
        {
            for session in sessions {
                (session["pool"], session["place"], session["holder"]) = Default::default();
            }
        }
        for policy in lasting["policies"]["policies"].as_array_mut().unwrap() {
            policy["max_places"] = "unlimited".into();
        }
        lasting["pools"] = json!({ "pools": [], "next": null });
        lasting["holders"] = json!({ "holders": [], "next": null });
    })
    .await
}

#[tokio::test]
async fn the_data_directory_and_the_backup_of_format_2_open_whole() -> Result<()> {
    opens_whole("format-2", "in-log-rotated", |_| {}).await
}

#[tokio::test]
async fn the_data_directory_and_the_backup_of_format_3_open_whole() -> Result<()> {
    opens_whole("format-3", "in-log-rotated", |_| {}).await
}

#[tokio::test]
async fn the_data_directory_and_the_backup_of_format_4_open_whole() -> Result<()> {
    opens_whole("format-4", "in-steps-2", |_| {}).await
}

#[tokio::test]
async fn the_data_directory_and_the_backup_of_format_5_open_whole() -> Result<()> {
    opens_whole("format-5", "in-log-phone", |_| {}).await?;

    // A running node forgets usage after 400 days, so what is left to see is read from the files themselves.
    let fixtures = repository().join("cluster-tests/fixtures/format-5");
    for state in
        [offline::read_survivor(&fixtures.join("data"))?, offline::read_backup(&fixtures.join("backup"))?]
    {
        let stored = state.registry;
        for (subject, expected) in [
            (Subject::Cluster, [18, 2, 2, 2, 7, 5]),
            (Subject::Pool(PoolName::new("in-snapshot")?), [3, 1, 1, 0, 2, 2]),
            (Subject::Policy(PolicyName::new("in-log-devices")?), [2, 1, 1, 0, 1, 1]),
        ] {
            let [day] = stored.usage(&subject, stored.now()).unwrap().days[..] else { panic!("{subject:?}") };
            let Day { logins, refusals, evictions, exceeded, peak, .. } = day;
            assert_eq!([logins, refusals, evictions, exceeded, peak.sessions, peak.principals], expected);
        }
        assert_eq!((stored.reservation_counts(), stored.latest_erasure().unwrap().number), ((2, 2), 1));
        assert!(stored.forgotten_through().is_some());
    }
    Ok(())
}

#[tokio::test]
async fn backups_into_a_directory_keep_the_newest_and_delete_no_other_file() -> Result<()> {
    let (mut cluster, dir) = (Cluster::of(1).start().await?, tempfile::tempdir()?);
    let others = ["seatkeeper-0-by-hand.backup", "notes"];
    others.iter().try_for_each(|name| std::fs::write(dir.path().join(name), ""))?;
    let (endpoint, line) =
        (cluster[0].setting("listen").to_owned(), format!("backup {} --keep 2", dir.path().display()));
    let mut printed = Vec::new();
    for _ in 0..3 {
        printed.push(crate::cli::run_at(&endpoint, &line).await?.ok());
    }
    cluster[0].kill().await?;
    crate::cli::run_at(&endpoint, &line).await?.fails(3, "no node could answer");

    let files = cluster_tests::harness::files_below(dir.path());
    let is_kept = |said: &String| files.iter().any(|file| said.contains(file.to_str().unwrap()));
    assert_eq!((files.len(), Vec::from_iter(printed.iter().map(is_kept))), (4, vec![false, true, true]));
    Ok(())
}
