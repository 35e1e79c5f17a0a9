//! The admin page: finding a user, and acting on exactly what was meant.

use anyhow::Result;
use cluster_tests::harness::Cluster;
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::json;

use super::MARKUP;
use super::admin::{agree, open, row_of, search, show};
use super::webdriver::Browser;
use crate::look_alikes::SHOWN;

at_both_widths!(
    a_wrong_token_is_explained_and_the_address_outlasts_it,
    a_click_ends_only_the_session_that_it_was_aimed_at,
    a_slow_answer_shows_progress_and_never_appears_under_another_name,
    a_mistyped_name_offers_near_matches_and_nothing_to_revoke,
    names_that_differ_look_different_and_stay_text,
    endings_are_newest_first_with_their_causes,
    a_device_is_released_a_limit_is_set_and_a_user_is_erased,
    lists_keep_up_and_no_row_repeats,
);

async fn a_wrong_token_is_explained_and_the_address_outlasts_it(width: u32) -> Result<()> {
    let mut cluster = Cluster::of(1).set("admin_token", "sesame").set("app_token", "app").start().await?;
    let (api, browser) = (cluster[0].api.clone(), Browser::open(&mut cluster, width).await?);
    api.admit("alice", "a").await?.of(201)?;
    show(&browser, &api, "user?name=alice").await?;
    for (token, selector, text) in [
        ("wrong", "#unlock-error", "That token is not right."),
        ("app", "#unlock-error", "That is the app token."),
        ("sesame", "#sessions", "1 session"),
    ] {
        browser.fill("#unlock input", token).await?;
        browser.fits("admin-token").await?;
        browser.click("#unlock button").await?;
        browser.sees(selector, text).await?;
    }
    browser.click("nav a[href='#/']").await?;
    browser.sees("#events", "Live").await?;
    let foreign =
        "performance.getEntriesByType('resource').filter((one) => !one.name.startsWith(location.origin))";
    assert_eq!(browser.evaluate(foreign).await?, json!([]));
    browser.click("#lock").await?;
    browser.finds("[sessionStorage.length, document.querySelector('main').textContent]", json!([0, ""])).await
}

async fn a_click_ends_only_the_session_that_it_was_aimed_at(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("users", width).await?;
    for id in ["a", "b", "c"] {
        api.admit_with("alice", id, json!({ "max_sessions": 3 })).await?.of(201)?;
    }
    show(&browser, &api, "user?name=alice").await?;
    browser.sees("#sessions", "The policy default allows").await?;
    browser.counts("#sessions td button:enabled", 3).await?;
    browser.fits("admin-three-sessions").await?;
    let (down, up) =
        (json!({ "type": "pointerDown", "button": 0 }), json!({ "type": "pointerUp", "button": 0 }));
    let click_twice = [down.clone(), up.clone(), json!({ "type": "pause", "duration": 200 }), down, up];
    // The observer sees each change of the list before any click can.
    let observe = "new MutationObserver(() => { const buttons = [...document.querySelectorAll('#sessions td button')]; \
        if (buttons.length === 2) window.disabledOnMoving ??= buttons.map(button => button.disabled) })\
        .observe(document.body, {childList: true, subtree: true})";
    browser.evaluate(observe).await?;
    browser.point_at(&format!("{} button", row_of("a")), &click_twice).await?;
    browser.sees("#notice", "Revoked 1 session of alice.").await?;
    browser.counts("#sessions td button:enabled", 2).await?;
    assert_eq!(browser.evaluate("window.disabledOnMoving").await?, json!([true, true]));
    assert_eq!(try_join_all(["a", "b", "c"].map(|id| api.state(id))).await?, ["revoked", "active", "active"]);
    browser.click("#notice button").await?;
    browser.counts("#notice[hidden]", 1).await?;

    browser.press("#sessions .heading button").await?;
    browser.sees("dialog", "Revoke 2 sessions of alice?").await?;
    browser.click("dialog button").await?;
    browser.counts("dialog, [aria-busy]", 0).await?;
    assert_eq!(api.state("b").await?, "active");
    browser.press("#sessions .heading button").await?;
    agree(&browser, "Revoke 2 sessions of alice?").await?;
    browser.sees("#notice", "Revoked 2 sessions").await?;
    assert_eq!(api.state("b").await?, "revoked");
    Ok(())
}

async fn a_slow_answer_shows_progress_and_never_appears_under_another_name(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("users", width).await?;
    for name in ["ann", "bob"] {
        api.admit_with(name, name, json!({ "device": format!("{name}'s phone") })).await?.of(201)?;
    }
    // The answers about ann arrive when the test says, even though the page has called them off.
    let hold = "(window.held = [], window.real = fetch, window.fetch = (url, request) => url.includes('=ann') \
        ? new Promise(resolve => held.push(async () => resolve(await real(url)))) : real(url, request), null)";
    browser.evaluate(hold).await?;
    browser.click("tr[data-key=ann] a").await?;
    browser.sees("#sessions [aria-busy=true]", "Loading…").await?;
    browser.back().await?;
    browser.click("tr[data-key=bob] a").await?;
    browser.sees("#sessions", "bob's phone").await?;
    browser.evaluate("Promise.all(held.map(answer => answer()))").await?;
    api.admit_with("bob", "second", json!({ "max_sessions": 2 })).await?.of(201)?;
    browser.sees("#sessions", "2 sessions").await?;
    let page = browser.text("main").await?;
    assert!(page.starts_with("User bob") && !page.contains("ann's"), "{page}");
    Ok(())
}

async fn a_mistyped_name_offers_near_matches_and_nothing_to_revoke(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("user?name=Jos%C3%A9+M%C3%BCller+", width).await?;
    api.admit("José Müller", "j").await?.of(201)?;
    browser.sees("main h1", "User \"José Müller \"").await?;
    browser.sees("#unknown", "No such user").await?;
    browser.sees("#unknown table", "José Müller").await?;
    browser.counts("#sessions button", 0).await?;
    browser.fits("admin-no-such-user").await?;

    search(&browser, "jose muller").await?;
    browser.sees("#users", "No such user").await?;
    browser.sees("#users table", "José Müller").await?;
    search(&browser, "José Müller ").await?;
    browser.sees("main h1", "Search for \"José Müller \"").await?;
    browser.counts("#users tbody tr", 1).await?;
    browser.fits("admin-search").await?;
    browser.click("#users tbody a").await?;
    browser.press("#sessions .heading button").await?;
    agree(&browser, "Revoke 1 session of José Müller?").await?;
    browser.sees("#notice", "Revoked 1 session").await?;
    assert_eq!(api.state("j").await?, "revoked");

    search(&browser, "José Müller ").await?;
    browser.sees("#users table", "José Müller 0").await?;
    search(&browser, &Handle::of("j").to_string().to_uppercase()).await?;
    browser.sees("#session", "Why Revoked").await
}

async fn names_that_differ_look_different_and_stay_text(width: u32) -> Result<()> {
    const HOSTILE: &str = "<img src=x onerror=window.ran=1>&name=#?%";
    let (_cluster, api, browser) = open("users", width).await?;
    let mut examples = SHOWN.to_vec();
    examples.sort_unstable();
    for (name, _) in &examples {
        api.admit(name, name).await?.of(201)?;
    }
    let names = |list| {
        format!("[...document.querySelectorAll('{list} td:first-child')].map(cell => cell.textContent)")
    };
    browser.finds(&names("#users"), json!(Vec::from_iter(examples.iter().map(|(_, shown)| shown)))).await?;
    search(&browser, r#""ki\u{200b}m""#).await?;
    browser.finds("document.querySelector('#users tbody tr')?.dataset.key", json!("ki\u{200b}m")).await?;
    for name in ["kim", "kim%20"] {
        api.put_policy(name, json!({ "max_sessions": 1, "on_limit": "reject" })).await?;
    }
    show(&browser, &api, "policies").await?;
    browser.finds(&names("#policies"), json!(["default", "kim", "\"kim \""])).await?;

    let fields =
        json!({ "device": MARKUP, "tags": ["x".repeat(128)], "attributes": { "note": "<b>x</b>\u{1b}[2J" } });
    api.admit_with(HOSTILE, "h", fields).await?.of(201)?;
    search(&browser, "<img").await?;
    browser.click("#users tbody a").await?;
    browser.sees("main h1", HOSTILE).await?;
    browser.sees("#sessions", MARKUP).await?;
    browser.sees("#sessions", r#"note = "<b>x</b>\u{1b}[2J""#).await?;
    let markup = "[window.ran, document.querySelectorAll('main :is(img, b, script)').length]";
    assert_eq!(browser.evaluate(markup).await?, json!([null, 0]));
    browser.fits("admin-hostile").await
}

async fn endings_are_newest_first_with_their_causes(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("user?name=alice", width).await?;
    // The session that was admitted first ends last.
    api.admit_with("alice", "first", json!({ "counted": false })).await?.of(201)?;
    for at in 0..30 {
        let fields = json!({ "device": format!("phone {at}"), "place": "home" });
        api.admit_with("alice", &format!("s{at}"), fields).await?.of(201)?;
    }
    browser.counts("#endings tbody tr", 29).await?;
    api.post("/v1/sessions/logout", json!({ "session_id": "first" })).await?.of(200)?;
    browser.counts("#endings tbody tr", 30).await?;
    let handles = ["first".to_owned()].into_iter().chain((0..29).rev().map(|at| format!("s{at}")));
    let handles = Vec::from_iter(handles.map(|id| Handle::of(id).to_string()));
    browser
        .finds(
            "[...document.querySelectorAll('#endings tbody tr')].map(row => row.dataset.key)",
            json!(handles),
        )
        .await?;
    let cause = &Handle::of("s29").to_string()[..8];
    browser.sees(&row_of("s28"), &format!("Evicted at the limit {cause} on phone 29 at home")).await?;
    browser.fits("admin-user").await?;
    browser.click(&format!("{} td:last-child a", row_of("s28"))).await?;
    browser.sees("#session", "State Active Device phone 29").await?;
    browser.fits("admin-session").await
}

async fn a_device_is_released_a_limit_is_set_and_a_user_is_erased(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("", width).await?;
    browser.sees("#events", "Live").await?;
    api.put_policy("default", json!({ "max_sessions": 5, "on_limit": "reject", "max_devices": 2 })).await?;
    let log_in = async |device| api.admit_with("alice", device, json!({ "device": device })).await;
    log_in("tv").await?.of(201)?;
    log_in("phone").await?.of(201)?;
    api.post("/v1/sessions/logout", json!({ "session_id": "tv" })).await?.of(200)?;
    log_in("laptop").await?.of(409)?;
    browser.sees("#events", "Refused at the limit on devices (2)").await?;
    browser.click("#events tbody a").await?;
    browser.sees("#sessions", "The policy default allows 5 sessions, 2 devices").await?;
    browser.press("#devices tr[data-key=tv] button").await?;
    browser.sees("#notice", "Released the device tv").await?;
    log_in("laptop").await?.of(201)?;

    browser.fill("#override input", "7").await?;
    browser.press("#override form button").await?;
    browser.sees("#override", "Sessions allowed: 7").await?;
    browser.press("#override .danger").await?;
    browser.sees("#override", "None.").await?;
    api.get("/v1/overrides?principal=alice").await?.of(404)?;

    browser.press("main > .heading button").await?;
    agree(&browser, "Erase alice? This revokes 2 sessions").await?;
    browser.sees("#unknown", "No such user").await?;
    assert_eq!(api.state("phone").await?, "revoked");
    show(&browser, &api, "").await?;
    browser.sees("#events", "Revoked").await?;
    assert!(!browser.text("main").await?.contains("alice"));
    Ok(())
}

async fn lists_keep_up_and_no_row_repeats(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("users", width).await?;
    browser.sees("#users", "Nobody is signed in.").await?;
    let names = Vec::from_iter((100..220).map(|at| format!("user{at}")));
    try_join_all(names.iter().map(|name| api.admit(name, name))).await?;
    let rows = "[...document.querySelectorAll('#users tbody tr')].map(row => row.dataset.key)";
    browser.finds(rows, json!(names[..50])).await?;
    api.post("/v1/sessions/logout", json!({ "session_id": "user100" })).await?.of(200)?;
    browser.finds(rows, json!(names[1..51])).await?;
    browser.evaluate("(next => (next.click(), next.click()))(document.querySelector('.pager a'))").await?;
    browser.finds(rows, json!(names[51..101])).await
}
