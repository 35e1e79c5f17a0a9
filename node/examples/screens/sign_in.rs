//! What a visitor says to sign in, and the login that it becomes.

use seatkeeper::{Handle, Login, Session};
use serde::Deserialize;

use crate::plans;

pub const MAX_LETTERS: usize = 30;
/// The attribute of a session that holds what the visitor calls the device.
const LABEL: &str = "label";

/// A field that is left out is empty, so that [`SignIn::mistake`] can say what is wrong.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct SignIn {
    pub name: String,
    /// What the visitor calls this device. It is only shown.
    pub device: String,
    pub plan: String,
    pub home: String,
    /// The handles of all the screens that the visitor has chosen to stop so far, with commas between them. A refused
    /// login stops none, so each try must name them all again.
    pub stop: String,
}

/// Seatkeeper compares names byte for byte, so "Gil" and "gil " would each get their own screens. A real site passes the
/// id of an account, and tells a home by [`Login::address`].
fn canonical(typed: &str) -> String {
    Vec::from_iter(typed.split_whitespace()).join(" ").to_lowercase()
}

pub fn label_of(session: &Session) -> &str {
    session.attribute(LABEL).unwrap_or("A device")
}

impl SignIn {
    /// What would sign the same screen in again.
    pub fn like(session: &Session) -> Self {
        Self {
            name: session.principal().into(),
            device: label_of(session).into(),
            plan: session.policy().into(),
            home: session.place().unwrap_or_default().into(),
            stop: String::new(),
        }
    }

    /// What the visitor must correct, if anything.
    pub fn mistake(&self) -> Option<String> {
        if self.name.trim().is_empty() {
            return Some("Please give your name.".into());
        }
        if self.device.trim().is_empty() {
            return Some("Please say what to call this device.".into());
        }
        if [&self.name, &self.device, &self.home].iter().any(|text| text.chars().count() > MAX_LETTERS) {
            return Some(format!("Please use at most {MAX_LETTERS} letters in each field."));
        }
        plans::named(&self.plan).is_none().then(|| "Please choose a plan.".into())
    }

    pub fn chosen_to_stop(&self) -> Vec<Handle> {
        self.stop.split(',').filter_map(|handle| handle.parse().ok()).collect()
    }

    /// `replace` ends only this user's own sessions, so the visitor's handles need no checking.
    pub fn login(&self, session_id: &str, device_id: &str) -> Login {
        let login = Login::new(canonical(&self.name), session_id)
            .policy(&self.plan)
            .device(device_id)
            .attribute(LABEL, self.device.trim())
            .replace(self.chosen_to_stop());
        match canonical(&self.home) {
            home if home.is_empty() => login,
            home => login.place(home),
        }
    }
}
