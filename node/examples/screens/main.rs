//! Screens: a small streaming site whose plans allow one, two or four screens at once, the four in two homes.
//!
//! `scripts/cluster up --demo` starts three of these. Each embeds a node, and they share nothing else.
//! It has no passwords and no accounts: a visitor says who they are and which plan they have.

mod cookies;
mod pages;
mod plans;
mod routes;
mod sign_in;

use axum::serve::ListenerExt;
use seatkeeper::Node;
use tokio::signal::unix::{SignalKind, signal};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let logs = tracing_subscriber::fmt().with_env_filter("info,openraft=off");
    logs.with_ansi(false).with_writer(std::io::stderr).init();
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    // Otherwise a small event can wait 40 ms for the one before it to be acknowledged.
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    let mut terminate = signal(SignalKind::terminate())?;

    // The site serves at once. The plans are put in place as soon as there is a quorum.
    let node = Node::builder().from_env().start().await?;
    tokio::spawn(plans::install(node.registry()));

    let (drain, draining) = tokio::sync::oneshot::channel::<()>();
    let serving =
        axum::serve(listener, routes::site(&node)).with_graceful_shutdown(async { _ = draining.await });
    let serving = tokio::spawn(serving.into_future());
    tokio::select! {
        stopped = node.stopped() => return Ok(stopped?),
        _ = terminate.recv() => {}
        _ = tokio::signal::ctrl_c() => {}
    }
    // First end the players' streams, or the drain would wait for them for ever.
    node.begin_shutdown().await;
    drop(drain);
    serving.await??;
    Ok(node.shutdown().await?)
}
