//! Names that differ look different, in the CLI and in logs. The tests of the admin page use the same examples.

use anyhow::Result;
use cluster_tests::harness::Cluster;
use serde_json::json;

use crate::cli::{run, run_at};

/// Each name, and how it is shown.
pub const SHOWN: [(&str, &str); 26] = [
    ("kim", "kim"),
    ("kim ", r#""kim ""#),
    (" kim", r#"" kim""#),
    ("k  im", r#""k  im""#),
    ("kim\u{a0}", r#""kim\u{a0}""#),
    ("ki\u{200b}m", r#""ki\u{200b}m""#),
    ("kim\u{3164}", r#""kim\u{3164}""#),
    ("kim\u{2800}", r#""kim\u{2800}""#),
    ("kim\u{e0041}", r#""kim\u{e0041}""#),
    ("\u{202e}mik", r#""\u{202e}mik""#),
    ("kim\n", r#""kim\n""#),
    (r"kim\n", r"kim\n"),
    (r#""kim ""#, r#""\"kim \"""#),
    ("k\u{456}m", r#""k\u{456}m""#),
    ("\u{212a}im", r#""\u{212a}im""#),
    ("\u{430}.smith", r#""\u{430}.smith""#),
    ("\u{430}\u{440}\u{435}", r#""\u{430}\u{440}\u{435}""#),
    ("k\u{585}m", r#""k\u{585}m""#),
    ("ann\u{2010}lee", r#""ann\u{2010}lee""#),
    ("-", r#""-""#),
    ("José Müller", "José Müller"),
    ("Jose\u{301}", r#""Jose\u{301}""#),
    ("иван@example.com", "иван@example.com"),
    ("हिन्दी", "हिन्दी"),
    ("田中さん", "田中さん"),
    ("O'Brien", "O'Brien"),
];

#[tokio::test]
async fn the_cli_and_the_log_tell_each_name_from_its_look_alikes() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    let mut examples = SHOWN.to_vec();
    examples.sort_unstable();
    for (name, shown) in &examples {
        api.admit(name, name).await?.of(201)?;
        run(&["--endpoints", endpoint, "overrides", "put", "--max-sessions", "2", "--", name]).await?.ok();
        let in_log = if shown.starts_with('"') {
            shown.to_string()
        } else {
            format!("\"{}\"", shown.replace('\\', r"\\"))
        };
        cluster[0].logs(&format!("put override {in_log}: 2")).await?;
    }
    let table = run_at(endpoint, "principals").await?.ok();
    let listed = table.lines().skip(1).map(|line| line.trim_end_matches('1').trim_end());
    assert_eq!(Vec::from_iter(listed), Vec::from_iter(examples.iter().map(|(_, shown)| *shown)));

    api.put_policy("kim%20", json!({ "max_sessions": 1, "on_limit": "reject" })).await?;
    assert!(run_at(endpoint, "policies").await?.ok().contains("\n\"kim \" "));
    api.admit_with("tagged", "t", json!({ "tags": ["a\u{200b}"] })).await?.of(201)?;
    assert!(run_at(endpoint, "sessions list tagged").await?.ok().contains(r#"["a\u{200b}"]"#));
    Ok(())
}
