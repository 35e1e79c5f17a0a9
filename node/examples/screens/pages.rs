//! What the site shows. maud escapes every value, so a device named `<script>` stays text.

use maud::{DOCTYPE, Markup, html};
use seatkeeper::{Error, Handle, Reason, Seat, Session};
use serde::Deserialize;

use crate::plans::{self, PLANS};

#[derive(Deserialize)]
pub struct SignIn {
    pub name: String,
    pub device: String,
    pub plan: String,
    /// The screen that the visitor chose to stop.
    pub stop: Option<Handle>,
    #[serde(default)]
    pub home: String,
    /// The home whose screens the visitor chose to stop.
    pub leave: Option<String>,
}

const FAREWELLS: [(Reason, &str); 6] = [
    (Reason::Replaced, "Another device took over this screen."),
    (Reason::Evicted, "You signed in on another device."),
    (Reason::Revoked, "This screen was signed out from another device."),
    (Reason::LoggedOut, "You have signed out."),
    (Reason::IdleTimeout, "You were away for a while, so we signed you out."),
    (Reason::MaxLifetime, "It is time to sign in again."),
];

fn screens(count: u32) -> String {
    format!("{count} screen{}", if count == 1 { "" } else { "s" })
}

fn layout(node: Option<&str>, seat: Option<&Seat>, content: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Screens" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href="/site.css";
            }
            body {
                header {
                    a.brand href="/watch" { "Screens" }
                    @if let Some(seat) = seat {
                        a href="/watch" { "Watch" }
                        a href="/devices" { "Your devices" }
                        span.quiet { (seat.principal()) }
                        form method="post" action="/logout" { button #logout { "Sign out" } }
                    }
                }
                main { (content) }
                @if let Some(node) = node { footer { "Served by node " (node) } }
            }
        }
    }
}

pub fn welcome(node: &str, why: Option<Reason>) -> Markup {
    let content = html! {
        form.card method="post" action="/login" {
            h1 { "Who is watching?" }
            @if let Some((_, text)) = FAREWELLS.iter().find(|(reason, _)| Some(*reason) == why) { p.notice { (text) } }
            label { "Your name" input name="name" required maxlength="40" placeholder="alice"; }
            label { "This device" input name="device" required maxlength="40" placeholder="Living room TV"; }
            label { "Where you are" input name="home" required maxlength="40" value="Home"; }
            .plans {
                @for (at, plan) in PLANS.iter().enumerate() {
                    label.plan {
                        input type="radio" name="plan" value=(plan.policy) checked[at == 0];
                        strong { (plan.title) }
                        span.quiet { (screens(plan.screens)) @if let Some(homes) = plan.homes { ", " (homes) " homes" } }
                    }
                }
            }
            button.primary #start { "Start watching" }
        }
    };
    layout(Some(node), None, content)
}

fn screen(session: &Session, action: Markup) -> Markup {
    let minutes = session.created_at().elapsed().unwrap_or_default().as_secs() / 60;
    html! {
        li {
            span.glyph {}
            span.what {
                strong { (session.device().unwrap_or("A device")) }
                span.quiet {
                    "Signed in " @if minutes == 0 { "just now" } @else { (minutes) " min ago" }
                    @if let Some(home) = session.place() { ", at " (home) }
                }
            }
            (action)
        }
    }
}

fn carried_over(form: &SignIn) -> Markup {
    html! {
        @for (name, value) in [("name", &form.name), ("device", &form.device), ("plan", &form.plan), ("home", &form.home)] {
            input type="hidden" name=(name) value=(value);
        }
    }
}

pub fn choose_home(node: &str, form: &SignIn, limit: u32, sessions: &[Session]) -> Markup {
    let content = html! {
        form.card method="post" action="/login" {
            h1 { "Choose a home to sign out" }
            p.quiet { "Your plan has " (limit) " homes. Sign one out to watch at " strong { (form.home) } "." }
            (carried_over(form))
            ul {
                @for session in sessions {
                    (screen(session, html! {
                        @match session.place() {
                            Some(home) => button.primary name="leave" value=(home) { "Sign out " (home) },
                            None => button.primary name="stop" value=(session.handle()) { "Stop and watch here" },
                        }
                    }))
                }
            }
            a href="/" { "Not now" }
        }
    };
    layout(Some(node), None, content)
}

pub fn choose(node: &str, form: &SignIn, limit: u32, sessions: &[Session]) -> Markup {
    let content = html! {
        form.card method="post" action="/login" {
            h1 { "Choose a screen to stop" }
            p.quiet { "Your plan has " (screens(limit)) ". Stop one to watch on " strong { (form.device) } "." }
            (carried_over(form))
            ul {
                @for session in sessions {
                    (screen(session, html! { button.primary name="stop" value=(session.handle()) { "Stop and watch here" } }))
                }
            }
            a href="/" { "Not now" }
        }
    };
    layout(Some(node), None, content)
}

pub fn devices(node: &str, seat: &Seat, sessions: &[Session]) -> Markup {
    let content = html! {
        form.card method="post" action="/devices" {
            h1 { "Your devices" }
            // The account's plan is the one chosen at its latest sign-in.
            @if let Some(plan) = sessions.last().and_then(|latest| plans::named(latest.policy())) {
                p.quiet { (plan.title) " plan: " (sessions.len()) " of " (screens(plan.screens)) " in use." }
            }
            ul {
                @for session in sessions {
                    (screen(session, html! {
                        @if session.handle() == seat.handle() {
                            span.quiet { "This device" }
                        } @else {
                            button name="stop" value=(session.handle()) { "Sign out" }
                        }
                    }))
                }
            }
        }
    };
    layout(Some(node), Some(seat), content)
}

pub fn player(node: &str, seat: &Seat) -> Markup {
    let content = html! {
        #player data-state="waiting" {
            .sun {} .ridge.far {} .ridge.near {}
            .caption { h1 { "Evening over the ridge" } span { "Playing on " (seat.device().unwrap_or("this device")) } }
            .veil.waiting { h2 { "Connecting…" } }
            .veil.stopped {
                h2 { "Playback stopped" }
                @for (reason, text) in FAREWELLS { p data-why=(reason) hidden { (text) } }
                a.primary href="/" { "Watch here again" }
            }
        }
        script src="/player.js" {}
    };
    layout(Some(node), Some(seat), content)
}

pub fn trouble(error: &Error) -> Markup {
    let content = html! {
        .card {
            h1 { "That did not work" }
            @match error {
                Error::Unavailable | Error::Overloaded => p { "We cannot count your screens just now. Try again in a moment." },
                other => p { (other) },
            }
            a href="/watch" { "Try again" }
        }
    };
    layout(None, None, content)
}
