//! What the tests of the admin page share.

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster};
use seatkeeper::Handle;

use super::webdriver::Browser;

/// A cluster of one, and a browser that shows a view of its page.
pub async fn open(view: &str, width: u32) -> Result<(Cluster, Api, Browser)> {
    let mut cluster = Cluster::of(1).start().await?;
    let (api, browser) = (cluster[0].api.clone(), Browser::open(&mut cluster, width).await?);
    show(&browser, &api, view).await?;
    Ok((cluster, api, browser))
}

pub async fn show(browser: &Browser, api: &Api, view: &str) -> Result<()> {
    browser.visit(&format!("{}/ui#/{view}", api.url)).await
}

pub async fn search(browser: &Browser, text: &str) -> Result<()> {
    browser.fill("#find input", text).await?;
    browser.click("#find button").await
}

pub async fn agree(browser: &Browser, question: &str) -> Result<()> {
    browser.sees("dialog", question).await?;
    browser.fits("admin-question").await?;
    browser.click("dialog .danger").await
}

pub fn row_of(session_id: &str) -> String {
    format!("tr[data-key='{}']", Handle::of(session_id))
}
