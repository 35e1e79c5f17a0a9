//! The example `screens`.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, eventually};
use rustix::process::Signal;
use serde_json::json;

use super::MARKUP;
use super::webdriver::Browser;

at_both_widths!(
    on_solo_a_new_sign_in_stops_the_old_player_through_a_kill_of_the_leader,
    the_chooser_remembers_its_picks_and_watching_again_remembers_the_plan,
    a_browser_is_one_device_whatever_it_is_called,
    the_form_keeps_what_was_typed_and_back_shows_nothing_of_who_signed_out,
    a_player_stops_when_its_process_hangs_and_trying_again_signs_out,
    only_one_tab_plays_and_none_plays_on_under_an_old_name,
);

const PLAYING: &str = "#player[data-state=playing] .caption";

async fn start(size: usize) -> Result<Cluster> {
    let cluster = Cluster::of(size).example("screens").start().await?;
    eventually("the plans exist", || async { cluster[0].api.get("/v1/policies/family").await?.of(200) })
        .await?;
    Ok(cluster)
}

async fn sign_in(browser: &Browser, site: &Api, [name, device, plan, home]: [&str; 4]) -> Result<()> {
    browser.visit(&site.url).await?;
    for (field, text) in [("name", name), ("device", device), ("home", home)] {
        browser.fill(&format!("[name={field}]"), text).await?;
    }
    browser.click(&format!(".plan:has([value={plan}])")).await?;
    browser.fits("screens-welcome").await?;
    browser.click("#start").await
}

/// Signs in from a browser that the test does not look at.
async fn sign_in_elsewhere(site: &Api, form: &'static str) -> Result<()> {
    let request = site.request("POST", "/login").header("content-type", "application/x-www-form-urlencoded");
    anyhow::ensure!(request.body(form).send().await?.status() == 303);
    Ok(())
}

async fn on_solo_a_new_sign_in_stops_the_old_player_through_a_kill_of_the_leader(width: u32) -> Result<()> {
    let mut cluster = start(3).await?;
    let [leader, a, b] = cluster.by_rank().await?;
    let (tv, phone) = (Browser::open(&mut cluster, width).await?, Browser::open(&mut cluster, width).await?);
    sign_in(&tv, &cluster[a].site, ["Gil", "Phone", "duo", "Home"]).await?;
    tv.sees(PLAYING, "Playing on Phone").await?;
    sign_in(&phone, &cluster[b].site, ["gil ", "Phone", "duo", "home"]).await?;
    phone.sees(PLAYING, "Playing on Phone").await?;
    phone.fits("screens-playing").await?;
    let sessions = cluster[a].api.sessions("gil", false).await?;
    assert_eq!(Vec::from_iter(sessions.iter().map(|session| &session["place"])), ["home", "home"]);

    cluster[leader].kill().await?;
    sign_in(&phone, &cluster[b].site, ["gil", "Phone", "solo", "Home"]).await?;
    phone.sees(PLAYING, "Phone").await?;
    tv.sees(".veil.stopped", "You signed in on another device.").await?;
    assert!(!tv.text("main").await?.contains("Playing"));
    tv.fits("screens-stopped").await?;

    let stopped = tv.window().await?;
    tv.open_window().await?;
    sign_in(&tv, &cluster[a].site, ["bob", "TV", "solo", "Home"]).await?;
    tv.sees(PLAYING, "TV").await?;
    tv.switch_to(&stopped).await?;
    tv.sees("#player", "You were signed out").await
}

async fn the_chooser_remembers_its_picks_and_watching_again_remembers_the_plan(width: u32) -> Result<()> {
    let mut cluster = start(1).await?;
    let site = cluster[0].site.clone();
    let (tv, phone) = (Browser::open(&mut cluster, width).await?, Browser::open(&mut cluster, width).await?);
    sign_in(&tv, &site, ["alice", MARKUP, "family", "Home"]).await?;
    tv.sees(PLAYING, MARKUP).await?;
    sign_in_elsewhere(&site, "name=alice&device=Kitchen&plan=family&home=Cabin").await?;
    sign_in_elsewhere(&site, "name=alice&device=Attic&plan=family&home=CABIN").await?;

    sign_in(&phone, &site, ["alice", "Phone", "duo", "Cabin"]).await?;
    phone.sees("h1", "Choose a screen to stop").await?;
    phone.sees("li", MARKUP).await?;
    assert_eq!(phone.evaluate("window.ran").await?, json!(null));
    phone.fits("screens-choose").await?;
    assert_eq!(phone.evaluate("document.querySelector('.what').offsetWidth > 150").await?, true);
    phone.click("[name=stop]").await?;
    phone.sees(".notice", "Choose one more.").await?;
    phone.counts("li", 2).await?;
    tv.sees(PLAYING, MARKUP).await?;
    phone.click("[name=stop]").await?;
    phone.sees(PLAYING, "Phone").await?;
    tv.sees(".veil.stopped", "Another device took over this screen.").await?;

    tv.click("#again").await?;
    tv.sees(PLAYING, MARKUP).await?;
    phone.click("a[href='/devices']").await?;
    phone.sees("main", "Family plan: 3 of 4 screens").await?;
    phone.fits("screens-devices").await?;
    phone.click("li:last-child button").await?;
    tv.sees(".veil.stopped", "signed out from another device").await?;

    sign_in_elsewhere(&site, "name=alice&device=Hall&plan=family&home=Home").await?;
    sign_in(&tv, &site, ["alice", "Laptop", "family", "Hotel"]).await?;
    tv.sees("h1", "Choose a home to sign out").await?;
    tv.fits("screens-homes").await?;
    tv.click("[name=stop]").await?;
    tv.sees(PLAYING, "Laptop").await?;
    let sessions = cluster[0].api.sessions("alice", false).await?;
    assert_eq!(Vec::from_iter(sessions.iter().map(|session| &session["place"])), ["home", "hotel"]);
    Ok(())
}

async fn a_browser_is_one_device_whatever_it_is_called(width: u32) -> Result<()> {
    let mut cluster = start(1).await?;
    let browser = Browser::open(&mut cluster, width).await?;
    for (name, device) in [("bob", "Old"), ("alice", "Phone"), ("alice", "Tablet")] {
        sign_in(&browser, &cluster[0].site, [name, device, "duo", "Home"]).await?;
        browser.sees(PLAYING, device).await?;
    }
    browser.click("#logout").await?;
    browser.sees("h1", "Who is watching?").await?;
    assert_eq!(cluster[0].api.get("/v1/principals").await?.of(200)?["principals"], json!([]));
    Ok(())
}

async fn the_form_keeps_what_was_typed_and_back_shows_nothing_of_who_signed_out(width: u32) -> Result<()> {
    let mut cluster = start(1).await?;
    let (site, browser) = (cluster[0].site.clone(), Browser::open(&mut cluster, width).await?);
    browser.visit(&format!("{}/login", site.url)).await?;
    browser.sees("h1", "Who is watching?").await?;
    sign_in(&browser, &site, ["  ", "Attic TV", "duo", "Cabin"]).await?;
    browser.sees(".notice", "Please give your name.").await?;
    let form = "[...new FormData(document.forms[0]).values()]";
    assert_eq!(browser.evaluate(form).await?, json!(["  ", "Attic TV", "Cabin", "duo"]));
    browser.fill("[name=name]", "marguerite").await?;
    browser.click("#start").await?;
    browser.sees(PLAYING, "Attic TV").await?;
    browser.click("a[href='/devices']").await?;
    browser.sees("h1", "Your devices").await?;
    browser.click("#logout").await?;
    browser.sees("h1", "Who is watching?").await?;
    for _ in 0..3 {
        browser.back().await?;
        browser.sees("h1", "Who is watching?").await?;
        browser.finds(form, json!(["", "", "Home", "solo"])).await?;
    }
    Ok(())
}

async fn a_player_stops_when_its_process_hangs_and_trying_again_signs_out(width: u32) -> Result<()> {
    let mut cluster = start(3).await?;
    let [leader, own, other] = cluster.by_rank().await?;
    let browser = Browser::open(&mut cluster, width).await?;
    sign_in(&browser, &cluster[own].site, ["alice", "TV", "solo", "Home"]).await?;
    browser.sees(PLAYING, "TV").await?;
    cluster[own].signal(Signal::STOP)?;
    sign_in_elsewhere(&cluster[leader].site, "name=alice&device=Phone&plan=solo").await?;
    browser.sees(".veil.waiting", "Playback paused").await?;
    cluster[own].signal(Signal::CONT)?;
    browser.click("#again").await?;
    browser.sees(PLAYING, "TV").await?;

    cluster.kill(&[leader, other]).await?;
    browser.sees(".veil.waiting", "Playback paused").await?;
    browser.click("#logout").await?;
    browser.sees(".notice", "not signed out yet").await?;
    browser.fits("screens-trouble").await?;
    cluster[leader].start().await?;
    cluster[own].ready().await?;
    browser.click("#retry").await?;
    browser.sees("h1", "Who is watching?").await?;
    assert!(cluster[own].api.sessions("alice", false).await?.is_empty());
    Ok(())
}

async fn only_one_tab_plays_and_none_plays_on_under_an_old_name(width: u32) -> Result<()> {
    let mut cluster = start(3).await?;
    let [_, own, other] = cluster.by_rank().await?;
    let browser = Browser::open(&mut cluster, width).await?;
    sign_in(&browser, &cluster[own].site, ["alice", "TV", "solo", "Home"]).await?;
    browser.sees(PLAYING, "TV").await?;
    let first = browser.window().await?;
    cluster[own].kill().await?;
    browser.open_window().await?;
    sign_in(&browser, &cluster[other].site, ["bob", "PC", "solo", "Home"]).await?;
    browser.sees(PLAYING, "PC").await?;
    let second = browser.window().await?;
    cluster[own].start().await?;
    browser.switch_to(&first).await?;
    browser.sees("#player", "You were signed out").await?;
    assert!(!browser.text("body").await?.contains("alice"));

    for _ in 0..6 {
        browser.open_window().await?;
        browser.visit(&format!("{}/watch", cluster[other].site.url)).await?;
        browser.sees(PLAYING, "PC").await?;
    }
    let last = browser.window().await?;
    browser.switch_to(&second).await?;
    browser.sees("#player", "Paused for another tab").await?;
    browser.click("#resume").await?;
    browser.sees(PLAYING, "PC").await?;
    browser.click("#logout").await?;
    browser.sees("h1", "Who is watching?").await?;
    browser.switch_to(&last).await?;
    browser.sees("#player", "You were signed out").await
}
