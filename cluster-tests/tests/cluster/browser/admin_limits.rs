//! The admin page: pools, holders, tags, policies and usage.

use anyhow::Result;
use serde_json::json;

use super::admin::{agree, open, search, show};

at_both_widths!(
    a_full_pool_is_marked_and_its_seats_are_freed,
    a_stored_pool_is_edited_and_a_named_seat_is_released,
    a_holder_and_a_tag_are_found_and_their_sessions_ended,
    a_policy_form_undoes_no_other_change_and_inherits_nothing,
    usage_shows_peaks_and_whom_a_limit_would_hit,
);

async fn a_full_pool_is_marked_and_its_seats_are_freed(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("pools", width).await?;
    for (pool, limit, users) in [("acme", 2, 2), ("globex", 1_000, 20)] {
        for user in (0..users).map(|at| format!("{pool}{at}")) {
            api.admit_with(&user, &user, json!({ "pool": { "name": pool, "max_sessions": limit } }))
                .await?
                .of(201)?;
        }
    }
    browser.sees("tr[data-key=acme]", "2 of 2 Full").await?;
    browser
        .finds("[...document.querySelectorAll('meter')].map(bar => bar.value / bar.max)", json!([1, 0.02]))
        .await?;
    assert!(!browser.text("tr[data-key=globex]").await?.contains("Full"));
    browser.fits("admin-pools").await?;

    search(&browser, "acm").await?;
    browser.click("#pools tr[data-key=acme] a").await?;
    let uncounted = json!({ "counted": false, "pool": { "name": "acme", "max_sessions": 2 } });
    api.admit_with("acme0", "uncounted", uncounted).await?.of(201)?;
    browser.press("#seats tr[data-key=acme0] button").await?;
    agree(&browser, "Release the seat of acme0, and revoke 2 sessions?").await?;
    browser.sees("#summary", "1 of 2").await?;
    browser.press("#sessions .heading button").await?;
    agree(&browser, "Revoke 1 session in the pool acme?").await?;
    browser.sees("#summary", "No such pool").await?;
    assert_eq!([api.state("acme1").await?, api.state("globex0").await?], ["revoked", "active"]);
    Ok(())
}

async fn a_stored_pool_is_edited_and_a_named_seat_is_released(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("pools", width).await?;
    browser.fill("#new-pool input", "acme ").await?;
    browser.click("#new-pool button").await?;
    browser.fill("[name=max_sessions]", "unlimited").await?;
    browser.fill("[name=max_principals]", "2").await?;
    browser.fill("[name=principal_timeout]", "never").await?;
    browser.press("#limits form button").await?;
    browser.sees("#notice", "Saved the pool acme.").await?;
    let log_in = async |user| api.admit_with(user, user, json!({ "pool": { "name": "acme" } })).await;
    log_in("ann").await?.of(201)?;
    log_in("bob").await?.of(201)?;
    api.post("/v1/sessions/logout", json!({ "session_id": "bob" })).await?.of(200)?;
    log_in("cy").await?.of(409)?;
    browser.sees("#summary", "2 of 2 Full").await?;
    browser.sees("#seats tr[data-key=bob]", "Someone releases it").await?;
    browser.fits("admin-pool").await?;
    browser.fill("[name=from]", "bob").await?;
    browser.press("#seats form button").await?;
    browser.counts("#seats tbody tr", 1).await?;
    browser.click("#seats tr[data-key=bob] a").await?;
    browser.press("#named-seats tr[data-key=acme] button").await?;
    browser.sees("#notice", "Released the seat of bob").await?;
    log_in("cy").await?.of(201)?;

    browser.back().await?;
    browser.fill("[name=max_principals]", "5").await?;
    api.call("PUT", "/v1/pools/acme", json!({ "max_principals": 9 })).await?.of(200)?;
    browser.press("#limits form button").await?;
    browser.sees("#notice", "someone else has changed this pool").await?;
    assert_eq!(api.get("/v1/pools/acme").await?.of(200)?["max_principals"], 9);
    show(&browser, &api, "pool?name=acme").await?;
    browser.finds("document.querySelector('[name=max_principals]').value", json!("9")).await?;
    browser.press("#limits .danger").await?;
    agree(&browser, "Delete the stored limits of acme?").await?;
    browser.sees("#notice", "Deleted").await?;
    api.get("/v1/pools/acme").await?.of(404).map(drop)
}

async fn a_holder_and_a_tag_are_found_and_their_sessions_ended(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("holders", width).await?;
    api.call("PUT", "/v1/holders/web-1", json!({ "ttl": "10m" })).await?.of(201)?;
    for (user, tag) in [("ann", "key-1"), ("bob", "key-1"), ("cy", "key-2")] {
        api.admit_with(user, user, json!({ "holder": "web-1", "tags": [tag] })).await?.of(201)?;
    }
    browser.sees("#holders", "web-1 3 10m").await?;
    search(&browser, " key-1").await?;
    browser.click("#tags a").await?;
    browser.press("#sessions .heading button").await?;
    agree(&browser, "Revoke 2 sessions with the tag key-1?").await?;
    browser.sees("#sessions", "No session is active.").await?;

    search(&browser, "web").await?;
    browser.click("#holders a").await?;
    browser.sees("#sessions", "cy").await?;
    browser.fits("admin-holder").await?;
    browser.press("#sessions .heading button").await?;
    agree(&browser, "End the holder web-1, and with it 1 session?").await?;
    browser.sees("#sessions", "No such holder").await?;
    assert_eq!([api.state("ann").await?, api.state("cy").await?], ["revoked", "holder_gone"]);
    Ok(())
}

async fn a_policy_form_undoes_no_other_change_and_inherits_nothing(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("policy", width).await?;
    let stored = async |name| api.get(&format!("/v1/policies/{name}")).await?.of(200);
    for (field, text) in
        [("policy", "family"), ("max_devices", "6"), ("new-group", "tv"), ("new-group-limit", "2")]
    {
        browser.fill(&format!("[name={field}]"), text).await?;
    }
    browser.fits("admin-policy").await?;
    for (limit, shown) in [("0", "“Sessions for each user” must"), ("4", "Saved the policy family.")] {
        browser.fill("[name=max_sessions]", limit).await?;
        browser.press("#policy form button").await?;
        browser.sees("#notice", shown).await?;
    }
    browser.sees("tr[data-key=family]", "Devices 6").await?;
    browser.fits("admin-policies").await?;

    browser.click("a[href='#/policy']").await?;
    for (name, shown) in [("family", "a policy has that name already"), ("solo", "Saved the policy solo.")] {
        browser.fill("[name=policy]", name).await?;
        browser.press("#policy form button").await?;
        browser.sees("#notice", shown).await?;
    }
    let mut default = stored("default").await?;
    default["name"] = "solo".into();
    assert_eq!(stored("solo").await?, default);

    browser.click("tr[data-key=family] a").await?;
    browser.fill("[name=max_sessions]", "5").await?;
    api.call("PATCH", "/v1/policies/family", json!({ "max_places": 2 })).await?.of(200)?;
    for action in ["#policy form button", "#policy .danger"] {
        browser.press(action).await?;
        if action.ends_with("danger") {
            agree(&browser, "Delete the policy family?").await?;
        }
        browser.sees("#notice", "someone else has changed this policy").await?;
    }
    browser.back().await?;
    browser.click("tr[data-key=family] a").await?;
    browser.fill("[name=max_sessions]", "5").await?;
    browser.press("#policy form button").await?;
    browser.sees("#notice", "Saved").await?;
    let family = stored("family").await?;
    let kept = ["max_sessions", "max_places", "max_devices", "group_limits"].map(|field| &family[field]);
    assert_eq!(json!(kept), json!([5, 2, 6, { "tv": 2 }]));
    Ok(())
}

async fn usage_shows_peaks_and_whom_a_limit_would_hit(width: u32) -> Result<()> {
    let (_cluster, api, browser) = open("usage", width).await?;
    api.limit(2, "allow").await?;
    for (user, sessions) in [("ann", 1), ("bob", 2), ("cy", 4)] {
        for at in 0..sessions {
            let fields = json!({ "pool": { "name": user, "max_sessions": 9 } });
            api.admit_with(user, &format!("{user}{at}"), fields).await?.of(201)?;
        }
    }
    browser.sees("#impact", "A limit of 1 would hit 2 of 3 users now.").await?;
    browser.fill("[name=limit]", "2").await?;
    browser.click("#impact button").await?;
    browser.sees("#impact", "A limit of 2 would hit 1 of 3 users now.").await?;
    browser
        .finds("[...document.querySelectorAll('#impact a')].map(link => link.text)", json!(["cy"]))
        .await?;
    assert_eq!(browser.evaluate("location.hash").await?, "#/usage?limit=2");
    let today = "document.querySelector('#days rect:last-child title').textContent.split('\\n').slice(1)";
    browser.finds(today, json!(["Peak sessions: 7", "Peak users: 3"])).await?;
    browser.counts("#days path[d^=M]", 6).await?;
    browser.fits("admin-usage").await?;
    show(&browser, &api, "pool?name=bob").await?;
    browser.click("main > .heading a").await?;
    browser.finds(today, json!(["Peak sessions: 2", "Peak users: 1"])).await
}
