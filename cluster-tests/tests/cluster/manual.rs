//! The manual's own commands and code.
//!
//! A page's `sh` blocks are run in order, in a sandbox and on other ports. A comment that starts with `#>`
//! is text that the output must have next. Building, testing and measuring are left out.

use std::path::Path;

use anyhow::Result;
use cluster_tests::harness::{bin_dir, files_below, repository};

use crate::cli::{Ran, run};
use crate::script::Sandbox;

const RUN_ELSEWHERE: [&str; 10] = [
    "cargo ",
    "mvn ",
    "scripts/sim",
    "scripts/chaos",
    "scripts/bench",
    "scripts/check-packages",
    "scripts/planted-bugs",
    "scripts/test-packages",
    "scripts/release-check",
    ".ci/run",
];

fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join(name)).expect(name)
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

fn pages() -> Vec<String> {
    let mut pages = vec!["README.md".to_owned()];
    for folder in ["docs", "docs/guides"] {
        let files = std::fs::read_dir(repository().join(folder)).unwrap().flatten();
        let names = files.map(|file| format!("{folder}/{}", file.file_name().display()));
        pages.extend(names.filter(|name| name.ends_with(".md")));
    }
    pages
}

pub async fn shell(sandbox: &Sandbox, script: &str) -> Result<String> {
    let mut bash = sandbox.command("bash");
    bash.env("PATH", format!("{}:{}", bin_dir().display(), std::env::var("PATH")?))
        .env("NO_PROXY", "127.0.0.1");
    bash.args([
        "-euo",
        "pipefail",
        "-c",
        &format!("trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n{script}"),
    ]);
    Ok(Ran::from(bash).await?.ok())
}

#[tokio::test]
#[ignore = "needs curl"]
async fn the_commands_of_each_page_give_what_it_says() -> Result<()> {
    let mut checked = 0;
    for name in pages() {
        let (page, sandbox) = (page(&name), Sandbox::new()?);
        std::os::unix::fs::symlink(repository().join("scripts"), sandbox.dir.path().join("scripts"))?;
        let lines = blocks(&page, "sh").into_iter().flat_map(str::lines);
        let mut script =
            Vec::from_iter(lines.filter(|line| !RUN_ELSEWHERE.iter().any(|start| line.starts_with(start))))
                .join("\n");
        for offset in (100..110).chain(200..210).chain(300..310) {
            script =
                script.replace(&format!(":{}", 7000 + offset), &format!(":{}", sandbox.ports.base + offset));
        }
        let output = shell(&sandbox, &script).await?;
        let mut rest = output.as_str();
        for expected in script.lines().filter_map(|line| Some(line.split_once("#> ")?.1)) {
            rest = rest.split_once(expected).unwrap_or_else(|| panic!("{name}: no {expected:?} in {rest}")).1;
            checked += 1;
        }
    }
    let marked: usize = pages().iter().map(|name| page(name).matches("#> ").count()).sum();
    assert!(checked > 0 && checked == marked, "{checked} of {marked} outputs were checked");
    Ok(())
}

#[tokio::test]
#[ignore = "needs curl"]
async fn the_calls_that_up_prints_show_a_limit_of_three() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let printed = sandbox.run("up").await?.ok();
    let output =
        shell(&sandbox, &Vec::from_iter(printed.lines().filter(|line| line.starts_with("  "))).join("\n"))
            .await?;
    assert_eq!(
        [": 201", ": 409", "\"active\""].map(|text| output.matches(text).count()),
        [3, 3, 3],
        "{output}"
    );
    Ok(())
}

#[test]
fn the_embedding_guide_shows_the_minimal_example_as_it_is() {
    let (guide, example) = (page("docs/guides/embedding.md"), page("node/examples/minimal.rs"));
    assert_eq!(blocks(&guide, "rust,no_run")[0], example.split_once("\n\n").unwrap().1);
}

/// The anchor that a Markdown renderer gives each heading.
fn anchors(page: &str) -> Vec<String> {
    let headings =
        page.lines().filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches('#').trim());
    let anchor = |heading: &str| {
        heading
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    headings.map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    for name in pages() {
        let (text, own) = (page(&name), repository().join(&name));
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { own.clone() } else { own.with_file_name(file) };
            assert!(file.exists(), "{name} links to {target}");
            let has_heading = || anchors(&std::fs::read_to_string(&file).unwrap()).contains(&anchor.into());
            assert!(anchor.is_empty() || has_heading(), "{name} links to {target}");
        }
        assert!(
            name == "README.md" || page("README.md").contains(&format!("]({name})")),
            "no link to {name}"
        );
    }
}

#[tokio::test]
async fn every_flag_is_in_the_manual() -> Result<()> {
    let (help, manual) = (run(&["serve", "--help"]).await?.ok(), page("docs/configuration.md"));
    let flags = Vec::from_iter(
        help.lines().filter_map(|line| line.trim_start().strip_prefix("--")?.split([' ', '[']).next()),
    );
    assert!(flags.len() > 25);
    for flag in flags {
        assert!(manual.contains(&format!("`--{flag}`")), "--{flag} is missing");
    }
    Ok(())
}

/// The text of the product's source files, with the strings that go on over several lines joined.
fn source_text(folder: &Path) -> String {
    let mut text = String::new();
    for source in files_below(folder).iter().filter_map(|path| std::fs::read_to_string(path).ok()) {
        text += &Vec::from_iter(source.split_whitespace().filter(|word| *word != "\\")).join(" ");
    }
    text.replace("\" + \"", "").replace("\" \"", "")
}

#[test]
fn every_message_that_troubleshooting_quotes_is_in_the_source() {
    let folders =
        ["node/src", "raft-store/src", "node/jvm/starter/src/main", "node/python/src", "node/js/src"];
    let source = String::from_iter(folders.map(|folder| source_text(&repository().join(folder))));
    let guide = page("docs/guides/troubleshooting.md");
    let quotes =
        Vec::from_iter(guide.lines().filter_map(|line| line.strip_prefix("| `")?.split("` |").next()));
    assert!(quotes.len() > 50, "only {} quotes were found", quotes.len());
    let missing = Vec::from_iter(quotes.into_iter().filter(|quote| !source.contains(quote)));
    assert!(missing.is_empty(), "no source file has {missing:#?}");
}
