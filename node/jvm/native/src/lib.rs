//! The native methods of `io.seatkeeper.client.Native`.
//!
//! Only numbers and byte arrays of UTF-8 cross the boundary. A node is named by its number in a table and not
//! by a pointer, so a call after `stop` finds nothing instead of freed memory. `with_env` catches a panic and
//! turns it into an exception.

#![expect(unsafe_code, reason = "the JVM finds these functions by their unmangled names")]

mod embedded;
mod logs;

use jni::EnvUnowned;
use jni::errors::{Error, ThrowRuntimeExAndDefault};
use jni::objects::{JByteArray, JClass};
use jni::sys::jlong;

use crate::embedded::{Answer, NodeNumber};

/// Takes the settings as a JSON object of strings. Answers 200 with the node's number, or 400 with why not.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_start<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    settings: JByteArray<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        logs::install();
        let answer = Answer::of_start(embedded::start(&env.convert_byte_array(&settings)?));
        env.byte_array_from_slice(&answer.into_bytes())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Makes a call of the HTTP API, with no socket. `line` is its method, a space, and its path with any query.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_call<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    line: JByteArray<'local>,
    body: JByteArray<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let (line, body) = (env.convert_byte_array(&line)?, env.convert_byte_array(&body)?);
        env.byte_array_from_slice(&embedded::call(NodeNumber(node), &line, body).into_bytes())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

/// Returns `active`, `unknown`, `unavailable`, or why the session ended.
#[unsafe(no_mangle)]
pub extern "system" fn Java_io_seatkeeper_client_Native_check<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    node: jlong,
    session_id: JByteArray<'local>,
) -> JByteArray<'local> {
    let outcome = env.with_env(|env| {
        let word = embedded::check(NodeNumber(node), &env.convert_byte_array(&session_id)?);
        env.byte_array_from_slice(word.as_bytes())
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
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
