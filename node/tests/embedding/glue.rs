//! The glue, with the real tower-sessions and axum-login.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use axum::extract::{Path, State};
use axum::{Router, routing};
use axum_login::{AuthManagerLayerBuilder, AuthSession, AuthUser, AuthnBackend};
use seatkeeper::{
    Node, OnLimit, Paging, Policy, Registry, Seat, Subscription, axum_login as logins,
    tower_sessions as seats,
};
use tower_sessions::session::{Id, Record};
use tower_sessions::{MemoryStore, Session, SessionManagerLayer, SessionStore, session_store};

use crate::setup::*;

#[derive(Debug, Clone, Default)]
struct Store {
    memory: MemoryStore,
    broken: Arc<AtomicBool>,
}

#[async_trait::async_trait]
impl SessionStore for Store {
    async fn save(&self, record: &Record) -> session_store::Result<()> {
        if self.broken.load(SeqCst) {
            return Err(session_store::Error::Backend("db.internal is down".into()));
        }
        self.memory.save(record).await
    }

    async fn load(&self, id: &Id) -> session_store::Result<Option<Record>> {
        self.memory.load(id).await
    }

    async fn delete(&self, id: &Id) -> session_store::Result<()> {
        self.memory.delete(id).await
    }
}

static CAROL_HAS_A_NEW_PASSWORD: AtomicBool = AtomicBool::new(false);

#[derive(Debug, Clone)]
struct User(String);

impl AuthUser for User {
    type Id = String;

    fn id(&self) -> String {
        self.0.clone()
    }

    fn session_auth_hash(&self) -> &[u8] {
        if self.0 == "carol" && CAROL_HAS_A_NEW_PASSWORD.load(SeqCst) { b"new" } else { b"old" }
    }
}

#[derive(Debug, Clone)]
struct Users;

impl AuthnBackend for Users {
    type User = User;
    type Credentials = ();
    type Error = Infallible;

    async fn authenticate(&self, (): ()) -> std::result::Result<Option<User>, Infallible> {
        Ok(None)
    }

    async fn get_user(&self, id: &String) -> std::result::Result<Option<User>, Infallible> {
        Ok(Some(User(id.clone())))
    }
}

fn with_sessions(registry: &Registry, store: &Store) -> Router {
    let login = async |State(registry): State<Registry>, session: Session, Path(name): Path<String>| {
        seats::admit(&registry, &session, name, |login| login)
            .await
            .map(|admission| admission.is_admitted().to_string())
    };
    Router::new()
        .route("/me", routing::get(async |seat: Seat| seat.principal().to_owned()))
        .route_layer(seats::layer(registry.clone()))
        .route("/login/{name}", routing::get(login))
        .route(
            "/logout",
            routing::get(async |State(registry): State<Registry>, session: Session| {
                seats::logout(&registry, &session).await.map(drop)
            }),
        )
        .layer(SessionManagerLayer::new(store.clone()))
        .with_state(registry.clone())
}

fn with_logins(registry: &Registry, store: &Store) -> Router {
    type Auth = AuthSession<Users>;
    let login =
        async |State(registry): State<Registry>, auth: Auth, session: Session, Path(name): Path<String>| {
            logins::login(&registry, &auth, &session, &User(name), |login| login)
                .await
                .map(|admission| admission.is_admitted().to_string())
        };
    let logout = async |State(registry): State<Registry>, auth: Auth, session: Session| {
        logins::logout(&registry, &auth, &session).await.map(drop)
    };
    Router::new()
        .route("/me", routing::get(async |seat: Seat| seat.principal().to_owned()))
        .route(
            "/user",
            routing::get(async |auth: Auth| auth.user().await.map_or("anonymous".into(), |user| user.0)),
        )
        .route_layer(logins::layer::<Users>(registry.clone()))
        .route("/login/{name}", routing::get(login))
        .route("/logout", routing::get(logout))
        .route(
            "/bypass/{name}",
            routing::get(async |auth: Auth, Path(name): Path<String>| auth.login(&User(name)).await.unwrap()),
        )
        .layer(AuthManagerLayerBuilder::new(Users, SessionManagerLayer::new(store.clone())).build())
        .with_state(registry.clone())
}

#[derive(Default)]
struct Browser {
    cookie: String,
}

impl Browser {
    async fn visit(&mut self, app: &Router, path: &str) -> Result<Reply> {
        let reply = get(app, path, &[("cookie", &self.cookie)]).await?;
        if let Some((cookie, _)) = reply.header("set-cookie").split_once(';') {
            self.cookie = cookie.into();
        }
        Ok(reply)
    }
}

const APPS: [fn(&Registry, &Store) -> Router; 2] = [with_sessions, with_logins];

#[tokio::test]
async fn an_evicted_session_is_logged_out_even_if_a_late_save_brings_it_back() -> Result {
    for make in APPS {
        let (registry, store) = (Node::temporary().await?.registry(), Store::default());
        let (app, mut laptop, mut phone) = (make(&registry, &store), Browser::default(), Browser::default());
        laptop.visit(&app, "/login/alice").await?;
        assert_eq!(laptop.visit(&app, "/me").await?.gist(), (200, "alice"));
        let cookie = laptop.cookie.clone();
        let record = store.load(&cookie.trim_start_matches("id=").parse()?).await?.unwrap();

        phone.visit(&app, "/login/alice").await?;
        for _ in 0..2 {
            assert_eq!(Browser { cookie: cookie.clone() }.visit(&app, "/me").await?.gist(), (401, "evicted"));
            assert_eq!(store.load(&record.id).await?, None);
            store.save(&record).await?;
        }
        assert_eq!(phone.visit(&app, "/me").await?.gist(), (200, "alice"));
    }
    Ok(())
}

#[tokio::test]
async fn a_second_login_takes_over_its_own_seat_and_a_refused_one_is_not_signed_in() -> Result {
    for make in APPS {
        let registry = Node::temporary().await?.registry();
        registry.put_policy("default", Policy::new(1, OnLimit::Reject)).await?;
        let (app, mut laptop, mut phone) =
            (make(&registry, &Store::default()), Browser::default(), Browser::default());
        laptop.visit(&app, "/login/alice").await?;
        let first_cookie = laptop.cookie.clone();
        assert_eq!(laptop.visit(&app, "/login/alice").await?.text, "true");
        assert_ne!(laptop.cookie, first_cookie);
        assert_eq!(phone.visit(&app, "/login/alice").await?.text, "false");
        assert_eq!(phone.visit(&app, "/me").await?.gist(), (401, "missing"));

        let alices = registry.sessions("alice", Paging::default()).await?.items[0].handle();
        laptop.visit(&app, "/login/bob").await?;
        assert_eq!(soon(registry.ended(alices)).await.as_str(), "logged_out");
        assert_eq!(laptop.visit(&app, "/me").await?.gist(), (200, "bob"));
        laptop.visit(&app, "/logout").await?;
        assert_eq!(phone.visit(&app, "/login/bob").await?.text, "true");
    }
    Ok(())
}

#[tokio::test]
async fn a_failing_store_is_a_500_that_says_so_and_leaves_no_seat_taken() -> Result {
    for make in APPS {
        let (registry, store) = (Node::temporary().await?.registry(), Store::default());
        let mut events = registry.events(Subscription::default()).await?;
        store.broken.store(true, SeqCst);
        let reply = Browser::default().visit(&make(&registry, &store), "/login/alice").await?;
        assert_eq!(reply.gist(), (500, "the session store failed"));
        soon(events.recv()).await?;
        soon(events.recv()).await?;
        assert_eq!(registry.sessions("alice", Paging::default()).await?.items, []);
    }
    Ok(())
}

#[tokio::test]
async fn a_user_without_a_seat_of_their_own_is_logged_out() -> Result {
    let app = with_logins(&Node::temporary().await?.registry(), &Store::default());
    for seated_as in [None, Some("/login/alice")] {
        let mut browser = Browser::default();
        if let Some(login) = seated_as {
            browser.visit(&app, login).await?;
        }
        browser.visit(&app, "/bypass/bob").await?;
        assert_eq!(browser.visit(&app, "/user").await?.gist(), (401, "unknown"));
        assert_eq!(browser.visit(&app, "/user").await?.gist(), (200, "anonymous"));
    }
    Ok(())
}

#[tokio::test]
async fn seats_from_before_a_change_of_password_keep_nobody_out() -> Result {
    let registry = Node::temporary().await?.registry();
    registry.put_policy("default", Policy::new(2, OnLimit::Reject)).await?;
    let app = with_logins(&registry, &Store::default());
    let [mut laptop, mut stolen, mut phone, mut tv] = [(); 4].map(|()| Browser::default());
    laptop.visit(&app, "/login/carol").await?;
    stolen.visit(&app, "/login/carol").await?;

    CAROL_HAS_A_NEW_PASSWORD.store(true, SeqCst);
    assert_eq!(laptop.visit(&app, "/user").await?.text, "anonymous");
    assert_eq!(laptop.visit(&app, "/login/carol").await?.text, "true");
    assert_eq!(registry.sessions("carol", Paging::default()).await?.items.len(), 1);
    assert_eq!(phone.visit(&app, "/login/carol").await?.text, "true");
    assert_eq!(tv.visit(&app, "/login/carol").await?.text, "false");
    assert_eq!(laptop.visit(&app, "/me").await?.gist(), (200, "carol"));
    Ok(())
}
