//! The example apps, as three processes that each embed a node.

use anyhow::Result;
use cluster_tests::harness::{Answer, Api, Cluster, EventStream, eventually};
use seatkeeper::Handle;

async fn with_cookie(site: &Api, method: &str, path: &str, cookie: &str, form: &str) -> Result<Answer> {
    let request = site
        .request(method, path)
        .header("cookie", cookie)
        .header("content-type", "application/x-www-form-urlencoded");
    Ok(Answer::to(request.body(form.to_owned())).await?)
}

/// Returns the cookie. A site's port opens a moment after its node's.
async fn log_in(site: &Api, path: &str, form: &str) -> Result<String> {
    let attempt = || async {
        let answer = with_cookie(site, "POST", path, "", form).await?;
        anyhow::ensure!(answer.status < 400, "{}", answer.text);
        Ok(answer.header("set-cookie").split(';').next().unwrap().to_owned())
    };
    eventually("a login succeeds", attempt).await
}

#[tokio::test]
async fn minimal_allows_one_login_across_its_processes() -> Result<()> {
    let cluster = Cluster::of(3).example("minimal").start().await?;
    let first = log_in(&cluster[0].site, "/login/alice", "").await?;
    assert_eq!(with_cookie(&cluster[1].site, "GET", "/me", &first, "").await?.text, "alice\n");
    log_in(&cluster[2].site, "/login/alice", "").await?;
    assert_eq!(with_cookie(&cluster[0].site, "GET", "/me", &first, "").await?.of(401)?["reason"], "evicted");
    Ok(())
}

#[tokio::test]
async fn axum_login_allows_two_logins_across_its_processes() -> Result<()> {
    let cluster = Cluster::of(3).example("axum-login").start().await?;
    let mut cookies = Vec::new();
    for node in &cluster.nodes {
        cookies.push(log_in(&node.site, "/login", "name=alice&password=open-sesame").await?);
    }
    assert_eq!(
        with_cookie(&cluster[0].site, "GET", "/me", &cookies[0], "").await?.of(401)?["reason"],
        "evicted"
    );
    assert_eq!(with_cookie(&cluster[1].site, "GET", "/me", &cookies[1], "").await?.text, "alice\n");
    with_cookie(&cluster[1].site, "POST", "/logout", &cookies[1], "").await?.of(200)?;
    assert_eq!(cluster[0].api.sessions("alice", false).await?.len(), 1);
    Ok(())
}

async fn play(site: &Api, cookie: &str) -> Result<EventStream> {
    let path = format!("/stream?session={}", Handle::of(cookie.trim_start_matches("session=")));
    let mut stream = EventStream::open(site.request("GET", &path).header("cookie", cookie)).await?;
    stream.expect("playing").await?;
    Ok(stream)
}

#[tokio::test]
async fn a_login_on_one_process_stops_the_open_stream_on_another() -> Result<()> {
    let mut cluster = Cluster::of(3).example("screens").proxied().start().await?;
    let tv = log_in(&cluster[0].site, "/login", "name=alice&device=tv&plan=duo").await?;
    log_in(&cluster[0].site, "/login", "name=alice&device=pc&plan=duo").await?;
    let mut stream = play(&cluster[0].site, &tv).await?;
    let refusal =
        with_cookie(&cluster[1].site, "POST", "/login", "", "name=alice&device=phone&plan=duo").await?;
    let handle = cluster[2].api.sessions("alice", false).await?[0]["handle"].as_str().unwrap().to_owned();
    assert!(refusal.status == 409 && refusal.text.contains(&handle));

    let mallory = log_in(&cluster[2].site, "/login", "name=mallory&device=pc&plan=solo").await?;
    with_cookie(&cluster[2].site, "POST", &format!("/devices/{handle}"), &mallory, "").await?.of(303)?;
    let phone =
        log_in(&cluster[1].site, "/login", &format!("name=alice&device=phone&plan=duo&stop={handle}"))
            .await?;
    assert_eq!(stream.skip_to("stopped").await?, "replaced", "and not revoked by another user");
    assert_eq!(
        with_cookie(&cluster[2].site, "GET", "/watch", &tv, "").await?.header("location"),
        "/?why=replaced"
    );

    let (mut cut_off, mut stopping) =
        (play(&cluster[0].site, &phone).await?, play(&cluster[1].site, &phone).await?);
    cluster.network.separate(&[0], &[1, 2]);
    assert_eq!(cut_off.skip_to("stopped").await?, "unavailable");
    cluster[1].stop().await?;
    assert_eq!(stopping.skip_to("stopped").await?, "unavailable");
    Ok(())
}
