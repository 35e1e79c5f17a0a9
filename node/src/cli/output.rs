//! Printing. Users' text is escaped on its way to a terminal, in tables and in JSON alike.

use std::io::{self, Write};

use comfy_table::{Table, presets};
use serde::Serialize;
use serde_json::{Value, json};

use super::Failure;
use crate::names::{quoted, shown};

/// Stands in a cell that has no value.
const NO_VALUE: &str = "-";

/// Terminal controls, and the characters that reorder text.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, escape: impl Fn(char) -> String) -> String {
    text.chars().map(|c| if is_unsafe(c) { escape(c) } else { c.into() }).collect()
}

/// Makes a message or a path safe to print. A name goes through [`cell`], which also tells it from its look-alikes.
pub(super) fn visible(text: &str) -> String {
    escaped(text, |c| c.escape_default().collect())
}

pub(super) fn line(text: impl AsRef<str>) -> Result<(), Failure> {
    writeln!(io::stdout(), "{}", text.as_ref()).map_err(Failure::writing)
}

/// Writes to standard error, so that a remark for the operator does not end up in a pipe.
pub(super) fn note(text: impl AsRef<str>) {
    writeln!(io::stderr(), "{}", text.as_ref()).ok();
}

/// Prints JSON on one line, with the characters that could control a terminal escaped.
pub(super) fn json(value: &Value) -> Result<(), Failure> {
    line(escaped(&value.to_string(), |c| format!("\\u{:04x}", u32::from(c))))
}

/// A value as the API writes it, made fit for people.
pub(super) fn cell(value: &impl Serialize) -> String {
    match json!(value) {
        Value::Null => NO_VALUE.into(),
        Value::Bool(yes) => if yes { "yes" } else { "no" }.into(),
        Value::String(text) => shown(&text),
        Value::Array(items) => {
            let item = |item: &Value| item.as_str().map_or_else(|| cell(item), quoted);
            format!("[{}]", Vec::from_iter(items.iter().map(item)).join(","))
        }
        Value::Object(entries) if entries.is_empty() => NO_VALUE.into(),
        Value::Object(entries) => {
            Vec::from_iter(entries.iter().map(|(key, value)| format!("{}={}", shown(key), cell(value))))
                .join(", ")
        }
        Value::Number(number) => number.to_string(),
    }
}

/// A heading, and what a row has under it. None if that kind of row has no such field.
pub(super) type Column<T> = (&'static str, fn(&T) -> Option<String>);

/// Shows those of the columns that some row has.
pub(super) fn table<T>(rows: &[T], columns: &[Column<T>]) -> Result<(), Failure> {
    if rows.is_empty() {
        note("None.");
        return Ok(());
    }
    let columns = Vec::from_iter(columns.iter().filter(|(_, of)| rows.iter().any(|row| of(row).is_some())));
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(columns.iter().map(|(heading, _)| heading.to_uppercase()));
    for row in rows {
        table.add_row(columns.iter().map(|(_, of)| of(row).unwrap_or_else(|| NO_VALUE.into())));
    }
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    line(table.trim_fmt())
}
