//! One login per account, across every process of this app.
//!
//! Each process takes its node's settings from `SEATKEEPER_*` variables, and its own address from `ADDRESS`.

use axum::extract::{Path, State};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Router, http::StatusCode};
use seatkeeper::{Admission, Error, Login, Node, Registry, Seat, SeatLayer};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt().with_env_filter("info,openraft=off").with_writer(std::io::stderr).init();
    let node = Node::builder().from_env().start().await?;
    let app = Router::new()
        .route("/me", get(async |seat: Seat| format!("{}\n", seat.principal())))
        .route_layer(SeatLayer::from_cookie(node.registry(), "session"))
        .route("/login/{user}", post(login))
        .with_state(node.registry());
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}

// A real app checks a password first.
async fn login(
    State(registry): State<Registry>,
    Path(user): Path<String>,
) -> Result<impl IntoResponse, Error> {
    let id = format!("{:032x}", rand::random::<u128>());
    Ok(match registry.admit(Login::new(user, &id)).await? {
        Admission::Admitted { .. } => Ok([("set-cookie", format!("session={id}; Path=/; HttpOnly"))]),
        Admission::Refused { .. } => Err((StatusCode::CONFLICT, "Too many devices\n")),
    })
}
