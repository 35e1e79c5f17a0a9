//! The library as an app uses it, with the nodes inside the test's own process.

#[cfg(feature = "axum-login")]
mod glue;
mod holders;
mod layer;
mod lifecycle;
mod listing;
mod setup;
mod watching;
