//! The admin page: the overview says what the cluster is doing, or that it does not know.

use anyhow::Result;
use cluster_tests::harness::Cluster;
use serde_json::json;

use super::admin::{open, show};
use super::webdriver::Browser;

at_both_widths!(
    the_page_admits_that_its_node_is_down_and_catches_up_afterwards,
    events_that_cannot_be_caught_up_are_shown_as_a_gap,
    many_windows_all_stay_healthy_and_live,
    events_stand_still_only_while_the_list_says_so,
);

async fn the_page_admits_that_its_node_is_down_and_catches_up_afterwards(width: u32) -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [leader, own, other] = cluster.by_rank().await?;
    let (browser, api) = (Browser::open(&mut cluster, width).await?, cluster[other].api.clone());
    show(&browser, &cluster[own].api, "").await?;
    browser.sees("#health", "Healthy: can lose 1 node").await?;
    browser.sees("#events", "Live").await?;
    let pool = json!({ "name": "acme", "max_sessions": 2 });
    for (user, id, status) in [("ann", "a", 201), ("ann", "b", 201), ("bob", "c", 201), ("cy", "d", 409)] {
        api.admit_with(user, id, json!({ "pool": pool, "device": format!("laptop {id}") }))
            .await?
            .of(status)?;
    }
    api.post("/v1/sessions/rotate", json!({ "session_id": "c", "new_session_id": "e" })).await?.of(200)?;
    browser.sees("#events", "Refused at the limit on sessions in the pool (2)").await?;
    browser.sees("#totals", "Today, since 00:00 UTC 3 Logins 1 Refusals 1 Evictions").await?;
    browser.fits("admin-overview").await?;

    cluster[own].kill().await?;
    for part in ["#health", "#members", "#totals"] {
        browser.sees(part, "This node does not answer.").await?;
    }
    browser.sees("#events", "Connecting").await?;
    browser.counts("#members tr", 0).await?;
    api.admit("meanwhile", "m").await?.of(201)?;
    cluster[own].start().await?;
    browser.sees("#events", "Logged in meanwhile").await?;
    browser.sees("#events", "Connected again, and caught up").await?;
    browser.sees("#totals", "4 Logins").await?;
    let charted = "[...document.querySelectorAll('#rates title')]\
        .reduce((sum, tip) => sum + Number(/Logins: (\\d+)/.exec(tip.textContent)?.[1] ?? 0), 0)";
    browser.finds(charted, json!(4)).await?;

    cluster[leader].kill().await?;
    browser.sees("#health", "No node to spare").await?;
    browser.sees("#members", "unreachable").await?;
    cluster[other].kill().await?;
    browser.sees("#health", "No quorum").await?;
    browser.sees("#totals", "The cluster is unavailable").await
}

async fn events_that_cannot_be_caught_up_are_shown_as_a_gap(width: u32) -> Result<()> {
    let (mut cluster, api, browser) = open("", width).await?;
    browser.sees("#events", "Live").await?;
    api.admit("ann", "a").await?.of(201)?;
    browser.sees("#events", "ann").await?;
    cluster[0].kill().await?;
    cluster[0].wipe()?;
    cluster[0].start().await?;
    browser.sees("#events", "A gap: events since").await?;
    assert!(!browser.text("#events").await?.contains("caught up"));
    Ok(())
}

async fn many_windows_all_stay_healthy_and_live(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("", width).await?;
    let mut windows = vec![browser.window().await?];
    for _ in 0..6 {
        browser.open_window().await?;
        show(&browser, &api, "").await?;
        browser.sees("#events", "Live").await?;
        windows.push(browser.window().await?);
    }
    api.admit("ann", "a").await?.of(201)?;
    for window in &windows {
        browser.switch_to(window).await?;
        browser.sees("#events", "Logged in ann").await?;
        browser.sees("#totals", "1 Logins").await?;
        browser.sees("#health", "No node to spare").await?;
    }
    Ok(())
}

async fn events_stand_still_only_while_the_list_says_so(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("", width).await?;
    browser.sees("#events", "Live").await?;
    api.admit("ann", "a").await?.of(201)?;
    browser.point_at("#events tbody td", &[]).await?;
    api.admit("bob", "b").await?.of(201)?;
    browser.sees("#events", "bob").await?;
    browser.press("#events button").await?;
    browser.sees("#events", "Paused").await?;
    api.admit("cyril", "c").await?.of(201)?;
    browser.sees("#totals", "3 Logins").await?;
    assert!(!browser.text("#events").await?.contains("cyril"));
    browser.press("#events button").await?;
    browser.sees("#events", "Live Pause").await?;
    browser.sees("#events", "cyril").await
}
