//! The site's two cookies, each of which holds a random id.

use axum::http::{HeaderMap, HeaderName, header};
use cookie::time::Duration;
use cookie::{Cookie, SameSite};

/// The secret of one sign-in.
pub const SESSION: &str = "session";
/// Tells one browser from another, and outlasts its sign-ins. A typed label could not, since two phones are both "Phone".
pub const DEVICE: &str = "device";

pub fn new_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// None if the cookie is missing, or has a value that this site would not have set.
pub fn read(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    let cookie = lines.flat_map(Cookie::split_parse).flatten().find(|cookie| cookie.name() == name)?;
    let id = cookie.value();
    (id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit())).then(|| id.to_owned())
}

/// A site that is served over HTTPS would also mark it as `Secure`.
pub fn set(name: &str, id: &str) -> (HeaderName, String) {
    let cookie = Cookie::build((name, id)).path("/").http_only(true).same_site(SameSite::Lax);
    (header::SET_COOKIE, cookie.max_age(Duration::days(365)).to_string())
}

pub fn remove(name: &str) -> (HeaderName, String) {
    (header::SET_COOKIE, Cookie::build(name).path("/").removal().to_string())
}
