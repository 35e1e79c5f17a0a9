//! What the answers that come a page at a time have in common.

use super::holders::HolderPage;
use super::listing::{PrincipalPage, SessionPage};
use super::overrides::OverridePage;
use super::pools::PoolPage;
use super::reservations::{DevicePage, PoolPrincipalPage};

/// Names the fields by which a client joins pages.
pub(crate) trait Page {
    const ITEMS: &'static str;
    const NEXT: &'static str = "next";
}

impl Page for SessionPage<'_> {
    const ITEMS: &'static str = "sessions";
}

impl Page for PrincipalPage {
    const ITEMS: &'static str = "principals";
}

impl Page for OverridePage {
    const ITEMS: &'static str = "overrides";
}

impl Page for PoolPage {
    const ITEMS: &'static str = "pools";
}

impl Page for HolderPage {
    const ITEMS: &'static str = "holders";
}

impl Page for DevicePage {
    const ITEMS: &'static str = "devices";
}

impl Page for PoolPrincipalPage {
    const ITEMS: &'static str = "principals";
}
