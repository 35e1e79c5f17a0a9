//! The pages, in headless Chromium.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, eventually};
use seatkeeper::Handle;
use serde_json::json;

use crate::webdriver::Browser;

const MARKUP: &str = "<script>window.ran=1</script>";
const PLAYING: &str = "#player[data-state=playing] .caption";

async fn sign_in(browser: &Browser, site: &Api, device: &str, plan: usize) -> Result<()> {
    sign_in_at(browser, site, device, plan, "Home").await
}

async fn sign_in_at(browser: &Browser, site: &Api, device: &str, plan: usize, home: &str) -> Result<()> {
    browser.visit(&site.url).await?;
    browser.fill("[name=home]", home).await?;
    browser.fill("[name=name]", "alice").await?;
    browser.fill("[name=device]", device).await?;
    browser.click(&format!(".plan:nth-child({plan})")).await?;
    browser.screenshot("screens-welcome").await?;
    browser.click("#start").await
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn screens_stops_one_browser_for_another_through_a_kill_of_the_leader() -> Result<()> {
    let mut cluster = Cluster::of(3).example("screens").start().await?;
    let [leader, a, b] = cluster.by_rank().await?;
    eventually("the plans exist", || async { cluster[a].api.get("/v1/policies/family").await?.of(200) })
        .await?;
    let (tv, phone) = (Browser::open(&mut cluster).await?, Browser::open(&mut cluster).await?);

    sign_in(&tv, &cluster[a].site, MARKUP, 1).await?;
    tv.sees(PLAYING, MARKUP).await?;
    cluster[leader].kill().await?;
    sign_in(&phone, &cluster[b].site, "Phone", 1).await?;
    phone.sees("h1", "Choose a screen to stop").await?;
    phone.sees("li", MARKUP).await?;
    assert_eq!(phone.evaluate("[window.ran, document.scripts.length]").await?, json!([null, 0]));
    phone.screenshot("screens-choose").await?;
    tv.sees(PLAYING, MARKUP).await?;

    phone.click("[name=stop]").await?;
    phone.sees(PLAYING, "Phone").await?;
    phone.screenshot("screens-playing").await?;
    tv.sees(".veil.stopped", "Another device took over this screen").await?;

    sign_in(&tv, &cluster[a].site, "Living room TV", 2).await?;
    tv.sees(PLAYING, "Living room TV").await?;
    phone.click("a[href='/devices']").await?;
    phone.sees("main", "Duo plan: 2 of 2 screens").await?;
    phone.screenshot("screens-devices").await?;
    phone.click("[name=stop]").await?;
    tv.sees(".veil.stopped", "signed out from another device").await?;
    tv.screenshot("screens-stopped").await?;

    sign_in_at(&tv, &cluster[a].site, "Cabin TV", 3, "Cabin").await?;
    tv.sees(PLAYING, "Cabin TV").await?;
    sign_in_at(&phone, &cluster[b].site, "Laptop", 3, "Hotel").await?;
    phone.sees("h1", "Choose a home to sign out").await?;
    phone.screenshot("screens-homes").await?;
    phone.click("[name=leave][value=Cabin]").await?;
    phone.sees(PLAYING, "Laptop").await?;
    tv.sees(".veil.stopped", "Another device took over this screen").await
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn the_ui_asks_for_the_token_shows_the_cluster_live_and_keeps_text_as_text() -> Result<()> {
    const HOSTILE: &str = "<img src=x onerror=window.ran=1>";
    let mut cluster = Cluster::of(3).set("admin_token", "sesame").start().await?;
    let [leader, at, _] = cluster.by_rank().await?;
    let api = cluster[at].api.clone();
    for (principal, id, device) in
        [("alice", "a", "tv"), (HOSTILE, "h1", MARKUP), (HOSTILE, "h2", "phone"), (HOSTILE, "h3", "pc")]
    {
        let attributes = json!({ "note": "<b>x</b>\u{1b}[2J" });
        let login = json!({ "principal": principal, "session_id": id, "device": device, "max_sessions": 3, "attributes": attributes });
        api.post("/v1/sessions", login).await?.of(201)?;
    }
    let browser = Browser::open(&mut cluster).await?;
    browser.visit(&format!("{}/ui", api.url)).await?;
    for (token, selector, text) in
        [("wrong", "#notice", "needs a valid token"), ("sesame", "#health", "Healthy: 1 more may fail")]
    {
        browser.fill("#unlock input", token).await?;
        browser.screenshot("ui-token").await?;
        browser.click("#unlock button").await?;
        browser.sees(selector, text).await?;
    }

    browser.fill("#find input", "<img").await?;
    browser.click("#find button").await?;
    browser.sees("#principal-name", "<img").await?;
    browser.click("#principals button").await?;
    browser.sees("#principal-name", HOSTILE).await?;
    browser.sees("#sessions", MARKUP).await?;
    browser.sees("#sessions", r"note=<b>x</b>\u{1b}[2J").await?;
    assert_eq!(
        browser
            .evaluate("[window.ran, document.querySelectorAll('main :is(img, b, script)').length]")
            .await?,
        json!([null, 0])
    );
    browser.click("#sessions tr:nth-child(2) button").await?;
    browser.sees("#endings", "revoked").await?;
    assert_eq!((api.state("h1").await?, api.state("h2").await?), ("active".into(), "revoked".into()));

    browser.fill("#policy [name=policy]", "family").await?;
    browser.fill("#policy [name=group_limits]", r#"{"tv": 2}"#).await?;
    for (limit, shown) in [("0", "\"unlimited\""), ("4", "Saved")] {
        browser.fill("#policy [name=max_sessions]", limit).await?;
        browser.click("#policy button").await?;
        browser.sees("#notice", shown).await?;
    }
    let policy = api.get("/v1/policies/family").await?.of(200)?;
    assert_eq!((&policy["max_sessions"], &policy["group_limits"]), (&json!(4), &json!({ "tv": 2 })));

    cluster[leader].kill().await?;
    browser.sees("#health", "No voter to spare").await?;
    browser.sees("#members", "unreachable").await?;
    browser.evaluate("scrollTo(0, 0)").await?;
    browser.screenshot("ui").await?;
    browser.click("#revoke-all").await?;
    browser.confirm().await?;
    browser.sees("#notice", "Revoked 2 sessions").await?;
    let foreign =
        "performance.getEntriesByType('resource').filter((one) => !one.name.startsWith(location.origin))";
    assert_eq!(browser.evaluate(foreign).await?, json!([]));
    Ok(())
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn the_ui_follows_the_cluster_and_acts_on_nothing_but_what_was_asked() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let (browser, api) = (Browser::open(&mut cluster).await?, cluster[1].api.clone());
    browser.visit(&format!("{}/ui", cluster[0].api.url)).await?;
    browser.sees("#live", "live").await?;

    // All these changes go through another node than the one that served the page.
    for at in 0..120 {
        api.admit("421", &format!("s{at}")).await?.of(201)?;
    }
    api.post("/v1/sessions/rotate", json!({ "session_id": "s119", "new_session_id": "last" }))
        .await?
        .of(200)?;
    api.call("PUT", "/v1/holders/web-1", json!({ "ttl": "10m" })).await?.of(201)?;
    api.call("PUT", "/v1/overrides?principal=support", json!({ "max_sessions": 50 })).await?.of(200)?;
    for (user, pool, status) in
        [("ann", "acme", 201), ("bob", "acme", 201), ("cy", "acme", 409), ("di", "globex", 201)]
    {
        let pool = json!({ "name": pool, "max_sessions": 2 });
        let login = json!({ "principal": user, "session_id": user, "pool": pool, "holder": "web-1", "device": "laptop" });
        api.post("/v1/sessions", login).await?.of(status)?;
    }
    for (selector, text) in [
        ("#feed", "refused (pool_sessions 2)"),
        ("#total-logins", "123"),
        ("#total-evictions", "119"),
        ("#total-refusals", "1"),
        ("#total-active", "4"),
        ("#pools", "acme"),
        ("#holders", "web-1 10m 3"),
        ("#overrides", "support 50"),
    ] {
        browser.sees(selector, text).await?;
    }
    eventually("the charts are drawn", || async {
        let drawn =
            "[...document.querySelectorAll('path')].every((path) => path.getAttribute('d').includes('L'))";
        anyhow::ensure!(browser.evaluate(drawn).await? == true);
        Ok(())
    })
    .await?;

    for (typed, shown) in [("42", "None.".to_owned()), ("421", Handle::of("last").to_string())] {
        browser.fill("#find input", typed).await?;
        browser.click("#find button").await?;
        browser.sees("#principal-name", typed).await?;
        browser.sees("#sessions", &shown).await?;
        assert_eq!(browser.evaluate("document.getElementById('principal-name').textContent").await?, typed);
    }

    browser.fill("#policy [name=policy]", "default").await?;
    browser.fill("#policy [name=max_sessions]", "7").await?;
    browser.click("#policy button").await?;
    browser.decline().await?;
    assert_eq!(api.get("/v1/policies/default").await?.of(200)?["max_sessions"], 1);
    browser.click("#policy button").await?;
    browser.confirm().await?;
    browser.sees("#policies", "default 7").await?;

    for (name, width) in [("ui-wide", 1180), ("ui-narrow", 375)] {
        browser.resize(width, 2400).await?;
        let fits = "[document.documentElement.scrollWidth <= innerWidth, document.querySelector('select').offsetWidth > 180]";
        assert_eq!(browser.evaluate(fits).await?, json!([true, true]), "{name}");
        browser.screenshot(name).await?;
    }
    Ok(())
}
