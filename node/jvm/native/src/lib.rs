//! The native methods of `io.seatkeeper.client.Native`.
//!
//! Only numbers and byte arrays of UTF-8 cross the boundary. A node is named by its number in a table and not
//! by a pointer, so a call after `stop` finds nothing instead of freed memory. `with_env` catches a panic and
//! turns it into an exception.
//!
//! A method that takes a ticket does not wait. It returns its answer if there is one at once. Otherwise it returns
//! nothing, and `nextAnswer` brings the answer later.

#![expect(unsafe_code, reason = "the JVM finds these functions by their unmangled names")]

mod answer;
mod completions;
mod embedded;
mod logs;

use jni::EnvUnowned;
use jni::errors::{Error, ThrowRuntimeExAndDefault};
use jni::objects::{JByteArray, JClass};
use jni::sys::{jboolean, jlong};
use seatkeeper::{Check, WhenUnavailable};

use crate::answer::Answer;
use crate::completions::Ticket;
use crate::embedded::NodeNumber;

fn bytes(at_once: Option<Answer>) -> Vec<u8> {
    at_once.map(Answer::into_bytes).unwrap_or_default()
}

/// Takes the settings as a JSON object of strings. Answers 200 with the node's number, or 400 with why not.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_start<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    settings: JByteArray<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        logs::install();
        let answer = match embedded::start(&env.convert_byte_array(&settings)?) {
            Ok(NodeNumber(number)) => Answer::ok(number.to_string()),
            Err(why) => Answer::bad_request(why),
        };
        env.byte_array_from_slice(&answer.into_bytes())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Begins a call of the HTTP API, with no socket. `line` is its method, a space, and its path with any query.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_call<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    ticket: jlong,
    line: JByteArray<'local>,
    body: JByteArray<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let (line, body) = (env.convert_byte_array(&line)?, env.convert_byte_array(&body)?);
        env.byte_array_from_slice(&bytes(embedded::call(NodeNumber(node), Ticket(ticket), &line, body)))
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Begins a check, whose answer is `active`, `stale`, `unknown`, or why the session ended.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_check<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    ticket: jlong,
    session_id: JByteArray<'local>,
    or_last_known: jboolean,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let when_unavailable = if or_last_known { WhenUnavailable::LastKnown } else { WhenUnavailable::Fail };
        let check = Check::default().when_unavailable(when_unavailable);
        let session_id = env.convert_byte_array(&session_id)?;
        env.byte_array_from_slice(&bytes(embedded::check(
            NodeNumber(node),
            Ticket(ticket),
            session_id,
            check,
        )))
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Begins to keep a session in use. The answer is `unknown`, or why the session ended.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_watch<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    ticket: jlong,
    session_id: JByteArray<'local>,
    outlast_outage: jboolean,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let session_id = env.convert_byte_array(&session_id)?;
        let answer = embedded::watch(NodeNumber(node), Ticket(ticket), &session_id, outlast_outage);
        env.byte_array_from_slice(&bytes(answer))
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Begins to wait for the node to stop by itself. The answer is the cause.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_failure<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    ticket: jlong,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        env.byte_array_from_slice(&bytes(embedded::failure(NodeNumber(node), Ticket(ticket))))
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Waits a moment for an answer, and returns it after the eight bytes of its ticket. Empty if there is none.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_nextAnswer<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let next = embedded::next(NodeNumber(node));
        let next =
            next.map(|(Ticket(ticket), answer)| [&ticket.to_be_bytes()[..], &answer.into_bytes()].concat());
        env.byte_array_from_slice(&next.unwrap_or_default())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Drops a call that is under way. Its answer may still come.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_cancel<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    ticket: jlong,
) {
    let outcome = env.with_env(|_| -> Result<(), Error> {
        embedded::cancel(NodeNumber(node), Ticket(ticket));
        Ok(())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>();
}

/// Returns once the node has released its ports and its data directory.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_stop<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
) {
    let outcome = env.with_env(|_| -> Result<(), Error> {
        embedded::stop(NodeNumber(node));
        Ok(())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>();
}

/// Waits a moment for a line of the log: its level, its target and its text, with a space after each of the first
/// two. Empty if there is none.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_nextLogLine<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| env.byte_array_from_slice(logs::next().unwrap_or_default().as_bytes()));
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}
