//! The admin page and the demo, in headless Chromium.

/// Makes two tests of each function that takes a width: one for a desk, and one for a phone.
macro_rules! at_both_widths {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test]
            #[ignore = "needs chromium and chromedriver"]
            async fn wide() -> anyhow::Result<()> {
                super::$test(1180).await
            }

            #[tokio::test]
            #[ignore = "needs chromium and chromedriver"]
            async fn narrow() -> anyhow::Result<()> {
                super::$test(390).await
            }
        }
    )+};
}

mod admin;
mod admin_activity;
mod admin_limits;
mod admin_users;
mod demo;
mod webdriver;

const MARKUP: &str = "<script>window.ran=1</script>";
