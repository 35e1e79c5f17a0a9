//! An axum-login app that allows two sessions per user.
//!
//! ```text
//! cargo run --example axum-login --features axum-login
//! curl -c jar -d 'name=alice&password=open-sesame' 127.0.0.1:3000/login
//! curl -b jar 127.0.0.1:3000/me
//! ```
//!
//! Its sessions are in a `MemoryStore`, so each process knows only its own. An app with several
//! processes uses a shared store or sticky routing; the limit holds across them either way.

use std::convert::Infallible;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Form, Router};
use axum_login::{AuthManagerLayerBuilder, AuthUser, AuthnBackend, login_required};
use seatkeeper::{Node, Registry, Seat, axum_login as seats};
use tower_sessions::{MemoryStore, Session, SessionManagerLayer};

#[derive(Debug, Clone)]
struct User(String);

impl AuthUser for User {
    type Id = String;

    fn id(&self) -> String {
        self.0.clone()
    }

    fn session_auth_hash(&self) -> &[u8] {
        b"a real app returns the hash of the password"
    }
}

#[derive(serde::Deserialize)]
struct Credentials {
    name: String,
    password: String,
}

/// Stands in for the app's user database.
#[derive(Debug, Clone)]
struct Users;

impl AuthnBackend for Users {
    type User = User;
    type Credentials = Credentials;
    type Error = Infallible;

    async fn authenticate(&self, given: Credentials) -> Result<Option<User>, Infallible> {
        Ok((given.password == "open-sesame").then_some(User(given.name)))
    }

    async fn get_user(&self, id: &String) -> Result<Option<User>, Infallible> {
        Ok(Some(User(id.clone())))
    }
}

type AuthSession = axum_login::AuthSession<Users>;

async fn login(
    State(registry): State<Registry>,
    auth: AuthSession,
    session: Session,
    Form(credentials): Form<Credentials>,
) -> Result<StatusCode, seats::Error> {
    let Ok(Some(user)) = auth.authenticate(credentials).await else { return Ok(StatusCode::UNAUTHORIZED) };
    let admission = seats::login(&registry, &auth, &session, &user, |login| login.max_sessions(2)).await?;
    Ok(if admission.is_admitted() { StatusCode::OK } else { StatusCode::CONFLICT })
}

async fn logout(
    State(registry): State<Registry>,
    auth: AuthSession,
    session: Session,
) -> Result<(), seats::Error> {
    seats::logout(&registry, &auth, &session).await.map(drop)
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt().with_env_filter("info,openraft=off").with_writer(std::io::stderr).init();
    let node = Node::builder().from_env().start().await?;
    let sessions = SessionManagerLayer::new(MemoryStore::default()).with_secure(false);
    let app = Router::new()
        .route("/me", get(async |seat: Seat| format!("{}\n", seat.principal())))
        .route_layer(login_required!(Users))
        .route_layer(seats::layer::<Users>(node.registry()))
        .route("/login", post(login))
        .route("/logout", post(logout))
        .layer(AuthManagerLayerBuilder::new(Users, sessions).build())
        .with_state(node.registry());
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
