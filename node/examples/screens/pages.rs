//! What the site shows. maud escapes every value, so a device named `<script>` stays text.

use maud::{DOCTYPE, Markup, html};
use seatkeeper::{Handle, LimitKind, OnLimit, Reason, Seat, Session};

use crate::plans::{self, PLANS};
use crate::sign_in::{MAX_LETTERS, SignIn, label_of};

const FAREWELLS: [(Reason, &str); 6] = [
    (Reason::Replaced, "Another device took over this screen."),
    (Reason::Evicted, "You signed in on another device."),
    (Reason::Revoked, "This screen was signed out from another device."),
    (Reason::LoggedOut, "You have signed out."),
    (Reason::IdleTimeout, "You were away for a while, so we signed you out."),
    (Reason::MaxLifetime, "It is time to sign in again."),
];

pub fn farewell(why: Reason) -> Option<&'static str> {
    FAREWELLS.iter().find(|(reason, _)| *reason == why).map(|(_, text)| *text)
}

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
                script src="/site.js" {}
            }
            body {
                header {
                    a.brand href="/watch" { "Screens" }
                    @if let Some(seat) = seat {
                        nav {
                            a href="/watch" { "Watch" }
                            a href="/devices" { "Your devices" }
                            span.quiet { (seat.principal()) }
                            form method="post" action="/logout" { button #logout { "Sign out" } }
                        }
                    }
                }
                main { (content) }
                @if let Some(node) = node { footer { "Served by node " (node) } }
            }
        }
    }
}

pub fn welcome(node: &str, form: &SignIn, notice: Option<&str>) -> Markup {
    let chosen = plans::named(&form.plan).unwrap_or(&PLANS[0]);
    let content = html! {
        // A browser would otherwise fill in the last user's name again when the next one presses Back.
        form.card method="post" action="/login" autocomplete="off" {
            h1 { "Who is watching?" }
            @if let Some(notice) = notice { p.notice role="alert" { (notice) } }
            label { "Your name" input name="name" value=(form.name) required maxlength=(MAX_LETTERS) placeholder="alice"; }
            label {
                "This device"
                input name="device" value=(form.device) required maxlength=(MAX_LETTERS) placeholder="Living room TV";
            }
            label { "Where you are" input name="home" value=(form.home) required maxlength=(MAX_LETTERS); }
            .plans {
                @for plan in &PLANS {
                    label.plan {
                        input type="radio" name="plan" value=(plan.policy) checked[plan.policy == chosen.policy];
                        strong { (plan.title) }
                        span { (screens(plan.screens)) @if let Some(homes) = plan.homes { ", " (homes) " homes" } }
                        span.quiet { @if plan.on_limit == OnLimit::Reject { "You pick one to stop" } @else { "The newest wins" } }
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
                strong { (label_of(session)) }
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

/// Asks what to stop. It is shown again until enough has been chosen, and each button carries the earlier choices too.
pub fn chooser(node: &str, form: &SignIn, kind: LimitKind, limit: u32, in_the_way: &[Session]) -> Markup {
    let chosen = form.chosen_to_stop();
    let is_about_homes = kind == LimitKind::Places;
    let choice = |session: &Session| {
        let home = session.place().filter(|_| is_about_homes);
        let goes_too = |other: &&Session| {
            other.handle() == session.handle() || (home.is_some() && other.place() == home)
        };
        let handles = in_the_way.iter().filter(goes_too).map(Session::handle).chain(chosen.iter().copied());
        let value = Vec::from_iter(handles.map(|handle: Handle| handle.to_string())).join(",");
        html! {
            button.primary name="stop" value=(value) {
                @if home.is_some() { "Sign out this home" } @else { "Stop this screen" }
            }
        }
    };
    let content = html! {
        form.card method="post" action="/login" {
            @if is_about_homes {
                h1 { "Choose a home to sign out" }
                p.quiet { "Your plan has " (limit) " homes. Sign one out to watch at " strong { (form.home) } "." }
            } @else {
                h1 { "Choose a screen to stop" }
                p.quiet { "Your plan has " (screens(limit)) ". Stop one to watch on " strong { (form.device) } "." }
            }
            @if !chosen.is_empty() { p.notice { "That is not enough yet. Choose one more." } }
            (carried_over(form))
            ul {
                @for session in in_the_way.iter().filter(|session| !chosen.contains(&session.handle())) {
                    (screen(session, choice(session)))
                }
            }
            a href="/" { "Not now" }
        }
    };
    layout(Some(node), None, content)
}

pub fn devices(node: &str, seat: &Seat, sessions: &[Session]) -> Markup {
    let content = html! {
        form.card method="post" {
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
                            button formaction={ "/devices/" (session.handle()) } { "Sign out" }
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
        #player data-state="waiting" data-session=(seat.handle()) {
            .sun {} .ridge.far {} .ridge.near {}
            .caption { h1 { "Evening over the ridge" } span { "Playing on " (label_of(seat)) } }
            .veil.waiting { h2 { "Playback paused" } p { "Connecting…" } }
            .veil.elsewhere { h2 { "Paused for another tab" } button.primary #resume { "Watch here" } }
            .veil.stopped {
                h2 { "Playback stopped" }
                @for (reason, text) in FAREWELLS { p data-why=(reason) hidden { (text) } }
                // This site has no passwords. One that has would ask for it again here.
                form method="post" action="/login" {
                    (carried_over(&SignIn::like(seat)))
                    button.primary #again { "Watch here again" }
                }
            }
            .veil.signed-out { h2 { "You were signed out" } a.primary href="/" { "Sign in" } }
        }
        script src="/player.js" {}
    };
    layout(Some(node), Some(seat), content)
}

/// What failed, so that "Try again" does that and nothing else.
pub enum Retry<'a> {
    Visit(&'a str),
    SignIn(&'a SignIn),
    /// By posting to this path.
    SignOut(&'a str),
}

pub fn trouble(retry: Retry<'_>) -> Markup {
    let content = html! {
        .card {
            h1 { "That did not work" }
            p { "We cannot count your screens just now. Try again in a moment." }
            @match retry {
                Retry::Visit(path) => a.primary #retry href=(path) { "Try again" },
                Retry::SignIn(form) => form method="post" action="/login" {
                    (carried_over(form))
                    button.primary #retry name="stop" value=(form.stop) { "Try again" }
                },
                Retry::SignOut(path) => form method="post" action=(path) {
                    p.notice { "The screen is not signed out yet." }
                    button.primary #retry { "Try again" }
                },
            }
        }
    };
    layout(None, None, content)
}
