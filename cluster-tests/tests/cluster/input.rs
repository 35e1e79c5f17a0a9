//! Input as people send it, and input that is wrong.

use anyhow::Result;
use cluster_tests::harness::{Answer, Cluster};
use serde_json::json;

#[tokio::test]
async fn input_is_read_as_people_send_it() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    for (body, principal) in [
        ("\u{feff}{\"principal\": \"bom\", \"session_id\": \"1\"}\r\n", "bom"),
        (r#"{"principal": 42, "session_id": "2", "max_sessions": "3", "on_limit": "Evict-Oldest"}"#, "42"),
        (
            r#"{"principal": 123456789012345678901234567890, "session_id": "3"}"#,
            "123456789012345678901234567890",
        ),
        (r#"{"principal": "php", "session_id": "6", "attributes": []}"#, "php"),
        (r#"{"principal": " 007", "session_id": "4", "max_sessions": "UNLIMITED"}"#, " 007"),
        (
            r#"{"principal": "n", "session_id": "5", "policy": null, "group": null, "attributes": {"a": null}, "counted": null}"#,
            "n",
        ),
    ] {
        let request =
            api.request("POST", "/v1/sessions").header("content-type", "application/x-www-form-urlencoded");
        assert_eq!(Answer::to(request.body(body)).await?.of(201)?["session"]["principal"], principal);
    }
    api.post("/v1/sessions/check", json!({ "session_id": "1", "consistency": "LOCAL", "touch": false }))
        .await?
        .of(200)?;
    let largest =
        json!({ "principal": "p".repeat(512), "session_id": "s".repeat(4096), "device": "d".repeat(128) });
    api.post("/v1/sessions", largest).await?.of(201).map(drop)
}

#[tokio::test]
async fn bad_input_gets_a_4xx_that_names_the_cause_and_changes_nothing() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.admit("alice", "kept").await?.of(201)?;
    let before = api.backup().await?;

    let login = |more: &str| format!(r#"{{"principal": "alice", "session_id": "s", {more}}}"#).into_bytes();
    let long = |count| "x".repeat(count);
    let many = |count, item: &dyn Fn(usize) -> String| Vec::from_iter((0..count).map(item)).join(",");
    let logins = [
        (b"".to_vec(), "`principal` is required"),
        (br#"{"principal": "alice"}"#.to_vec(), "`session_id` is required"),
        (br#"{"principal": "alice", "session_id": null}"#.to_vec(), "`session_id` must be a string"),
        (br#"{"principal": "alice", "session_id": ""}"#.to_vec(), "`session_id` must not be empty"),
        (br#"{"principal": "", "session_id": "s"}"#.to_vec(), "`principal` must not be empty"),
        (
            br#"{"principal": 4.2, "session_id": "s"}"#.to_vec(),
            "`principal` must be a string, or plain digits",
        ),
        (br#"["alice", "s"]"#.to_vec(), "must be a JSON object"),
        (b"principal=alice&session_id=s".to_vec(), "must be a JSON object"),
        (br#"{"principal": "alice", "#.to_vec(), "not valid JSON"),
        ([login("\"group\": \"g\""), b"{}".to_vec()].concat(), "not valid JSON"),
        (b"{\"principal\": \"zo\xeb\", \"session_id\": \"s\"}".to_vec(), "not UTF-8"),
        ("{}".encode_utf16().flat_map(u16::to_le_bytes).collect(), "not UTF-8"),
        ("\u{feff}{}".encode_utf16().flat_map(u16::to_be_bytes).collect(), "not UTF-8"),
        (login(r#""max_session": 3"#), "`max_session` is not a field of this call"),
        (login(r#""principal": "bob""#), "`principal` is given twice"),
        (login(r#""max_sessions": 0"#), "\"unlimited\""),
        (login(r#""max_sessions": -1"#), "\"unlimited\""),
        (login(r#""max_sessions": 1.5"#), "`max_sessions` must be a whole number"),
        (login(r#""on_limit": "evict""#), "`on_limit` must be one of"),
        (login(r#""group": """#), "`group` must not be empty"),
        (login(r#""pool": "acme""#), "`pool` must be an object"),
        (login(r#""pool": ["acme", 1, 1]"#), "`pool` must be an object"),
        (login(r#""tags": "key""#), "`tags` must be a list"),
        (login(r#""tags": [""]"#), "`tags` has a tag that must not be empty"),
        (login(&format!(r#""tags": [{}]"#, many(9, &|at| format!(r#""{at}""#)))), "the limit is 8"),
        (login(r#""address": "10.0.0.1, 10.0.0.2""#), "`address` must be one IP address"),
        (login(r#""address": "10.0.0.1", "place": "home""#), "`address` cannot be given with `place`"),
        (login(r#""idle_timeout": "18446744073709551615s 1000ms""#), "`idle_timeout` must be a duration"),
        (login(r#""pool": {"max_sessions": 1}"#), "`pool.name` is required"),
        (login(r#""pool": {"name": "", "max_sessions": 1}"#), "`pool.name` must not be empty"),
        (login(r#""pool": {"name": "a", "max_principals": 0}"#), "`pool.max_principals` must be a whole"),
        (login(r#""pool": {"name": "a", "max": 1}"#), "`pool.max` is not a field"),
        (login(r#""place": """#), "`place` must not be empty"),
        (login(r#""holder": """#), "`holder` must not be empty"),
        (login(r#""max_places": 0"#), "`max_places` must be a whole"),
        (login(r#""idle_timeout": 0"#), "`idle_timeout` must be at least"),
        (login(r#""max_lifetime": "soon""#), "`max_lifetime` must be a duration"),
        (login(r#""counted": "no""#), "`counted` must be a boolean"),
        (login(r#""attributes": {"a": 1}"#), "`attributes.a` must be a string"),
        (login(r#""attributes": {"a": "1", "a": "2"}"#), "`attributes` has a key twice"),
        (login(r#""replace": ["s"]"#), "`replace[0]` must be a handle"),
        (login(&format!(r#""device": "{}""#, long(129))), "`device` is 129 bytes long; the limit is 128"),
        (login(&format!(r#""attributes": {{"a": "{}"}}"#, long(2048))), "the limit is 2048"),
        (
            login(&format!(r#""attributes": {{{}}}"#, many(17, &|at| format!(r#""{at}": "v""#)))),
            "the limit is 16",
        ),
        (
            login(&format!(r#""replace": [{}]"#, many(101, &|at| format!(r#""{at:032x}""#)))),
            "the limit is 100",
        ),
        (login(&format!(r#""attributes": {}"#, "[".repeat(60_000))), "`attributes` must be an object"),
        (
            format!(r#"{{"principal": {}{}}}"#, "[".repeat(30_000), "]".repeat(30_000)).into_bytes(),
            "`principal` must be a string",
        ),
        (json!({ "principal": long(513), "session_id": "s" }).to_string().into_bytes(), "the limit is 512"),
        (json!({ "principal": "a", "session_id": long(4097) }).to_string().into_bytes(), "the limit is 4096"),
    ];
    let policy = |more: &str| format!(r#"{{"max_sessions": 1, "on_limit": "reject", {more}}}"#).into_bytes();
    let others = [
        ("POST /v1/sessions", login(&format!(r#""group": "{}""#, long(66_000))), 413, "64 KiB"),
        ("POST /v1/sessions?policy=x", login(r#""group": "g""#), 400, "`policy` is not a query parameter"),
        (
            "POST /v1/sessions/check",
            br#"{"session_id": "s", "consistency": "weak"}"#.to_vec(),
            400,
            "`consistency` must be one of",
        ),
        ("PUT /v1/policies/p", br#"{"max_sessions": 1}"#.to_vec(), 400, "`on_limit` is required"),
        (
            "PUT /v1/policies/p",
            br#"{"max_sessions": 1, "on_limit": null}"#.to_vec(),
            400,
            "`on_limit` is required",
        ),
        ("PUT /v1/policies/p", br#"{"max_sessions": null}"#.to_vec(), 400, "`max_sessions` is required"),
        ("PUT /v1/holders/h", br#"{"ttl": null}"#.to_vec(), 400, "`ttl` is required"),
        ("PUT /v1/policies/p", policy(r#""group_limits": ["tv"]"#), 400, "`group_limits` must be an object"),
        ("GET /v1/policies/gold", vec![], 404, r#"no policy named "gold""#),
        ("PUT /v1/policies/p", policy(r#""idle_timeout": "500ms""#), 400, "at least 1 second"),
        ("PUT /v1/policies/p", policy(r#""max_lifetime": "soon""#), 400, "`max_lifetime` must be a duration"),
        ("PUT /v1/policies/p", policy(r#""group_limits": {"tv": 0}"#), 400, "`group_limits.tv`"),
        ("PUT /v1/policies/p", policy(r#""name": "q""#), 400, "`name` must be the name in the path"),
        ("PUT /v1/policies/%ff", policy(r#""name": null"#), 400, "UTF-8"),
        ("PATCH /v1/settings", br#"{"voters": 2}"#.to_vec(), 400, "`voters` must be 1, 3 or 5"),
        ("PATCH /v1/settings", br#"{"max_active_sessions": 0}"#.to_vec(), 400, "1 or more"),
        ("DELETE /v1/sessions", vec![], 400, "`principal` is required"),
        ("DELETE /v1/sessions?principal=alice&exept=1", vec![], 400, "`exept` is not a query parameter"),
        ("DELETE /v1/sessions?principal=alice&except=", vec![], 400, "`except` must be a handle"),
        (
            "DELETE /v1/sessions?principal=alice",
            br#"{"except": "x"}"#.to_vec(),
            400,
            "`except` is not a field",
        ),
        ("DELETE /v1/sessions?principal=bob&principal=alice", vec![], 400, "given twice"),
        ("DELETE /v1/sessions/kept", vec![], 400, "not a session id"),
        ("GET /v1/sessions?principal=%ff", vec![], 400, "UTF-8"),
        ("GET /v1/sessions?principal=alice&limit=1001", vec![], 400, "`limit` must be from 1 to 1000"),
        ("GET /v1/sessions?principal=alice&after=x", vec![], 400, "`after` must be the `next`"),
        (
            "POST /v1/sessions/update",
            br#"{"session_id": "kept", "device": "d"}"#.to_vec(),
            400,
            "`device` is not a field",
        ),
        (
            "POST /v1/sessions/update",
            br#"{"session_id": "kept", "holder": ""}"#.to_vec(),
            400,
            "`holder` must not be empty",
        ),
        (
            "PATCH /v1/policies/default",
            br#"{"max_devices": 0}"#.to_vec(),
            400,
            "`max_devices` must be a whole",
        ),
        (
            "PATCH /v1/policies/default",
            br#"{"device_timeout": 0}"#.to_vec(),
            400,
            "`device_timeout` must be at least",
        ),
        ("PATCH /v1/policies/gold", br#"{"max_devices": 1}"#.to_vec(), 404, r#"no policy named "gold""#),
        (
            "PUT /v1/pools/acme",
            br#"{"principal_timeout": "1d"}"#.to_vec(),
            400,
            "or `max_principals` is required",
        ),
        (
            "PUT /v1/pools/acme",
            br#"{"max_sessions": 1, "on_limit": "evict_oldest"}"#.to_vec(),
            400,
            "`on_limit` must be one of",
        ),
        ("DELETE /v1/pools/acme/principals", vec![], 400, "`principal` is required"),
        ("DELETE /v1/devices?principal=alice", vec![], 400, "`device` is required"),
        ("DELETE /v1/principals", vec![], 400, "`principal` is required"),
        ("DELETE /v1/principals?principal=", vec![], 400, "`principal` must not be empty"),
        ("DELETE /v1/sessions?tag=", vec![], 400, "`tag` must not be empty"),
        ("GET /v1/usage?pool=a&policy=b", vec![], 400, "`policy` cannot be given with `pool`"),
        ("GET /v1/session", vec![], 404, "no such route"),
        ("GET /v1/sessions/check", vec![], 405, "does not take GET"),
    ];
    let logins = logins.map(|(body, cause)| ("POST /v1/sessions", body, 400, cause));
    for (call, body, status, cause) in logins.into_iter().chain(others) {
        let (method, path) = call.split_once(' ').unwrap();
        let answer = Answer::to(api.request(method, path).body(body)).await?;
        let named = answer.json["detail"].as_str().is_some_and(|detail| detail.contains(cause));
        assert!(
            answer.status == status && named,
            "{call}: expected {status} with {cause:?}, got {}",
            answer.text
        );
        assert_eq!(answer.header("content-type"), "application/problem+json");
    }
    assert_eq!(api.backup().await?, before);
    let unstored = api.admit_with("alice", "s", json!({ "pool": { "name": "acme" } })).await?.of(400)?;
    assert!(unstored["detail"].to_string().contains("`pool` needs `max_sessions`"));
    let unknown = api
        .post("/v1/sessions", json!({ "principal": "alice", "session_id": "s", "policy": "gold" }))
        .await?;
    assert_eq!(unknown.json["detail"], r#"there is no policy named "gold""#);
    assert_eq!(api.delete("/v1/policies/gold").await?.of(404)?["detail"], unknown.json["detail"]);
    assert_eq!((&unknown.of(400)?["code"], &*api.state("kept").await?), (&json!("policy_unknown"), "active"));
    Ok(())
}
