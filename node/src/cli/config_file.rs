//! The `--config` file. An error gives the line and the key, and never the line's text, which may hold a secret.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use toml::{Spanned, Value};

use super::{Failure, output};
use crate::net::read_text;

const MAX_BYTES: u64 = 1 << 20;

pub(super) struct Entry {
    pub key: String,
    /// As the flag would take it.
    pub value: String,
    /// `file:line`.
    pub location: String,
}

fn as_text(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        Value::Integer(number) => Some(number.to_string()),
        Value::Boolean(switch) => Some(switch.to_string()),
        Value::Array(items) => Some(items.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?.join(",")),
        Value::Float(_) | Value::Datetime(_) | Value::Table(_) => None,
    }
}

/// The entries in the order of their lines. A key may be written with `-` or `_`.
pub(super) fn read(path: &Path, known: &[&str]) -> Result<Vec<Entry>, Failure> {
    let name = path.display();
    let bytes =
        read_text(path, MAX_BYTES).map_err(|why| Failure::usage(format!("cannot read {name}: {why}")))?;
    let text = std::str::from_utf8(&bytes).ok().filter(|text| !text.contains('\0'));
    let text =
        text.ok_or_else(|| Failure::usage(format!("{name} is not UTF-8; save it in that encoding")))?;
    let location = |offset: usize| {
        format!("{name}:{}", text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1)
    };

    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(text).map_err(|why| {
        Failure::usage(format!(
            "{}: not valid TOML: {}",
            location(why.span().map_or(0, |span| span.start)),
            why.message()
        ))
    })?;
    let mut table = Vec::from_iter(table);
    table.sort_by_key(|(key, _)| key.span().start);
    let entry = |(written, value): (Spanned<String>, Value)| {
        let (location, key) = (location(written.span().start), written.get_ref().replace('-', "_"));
        if !known.contains(&key.as_str()) {
            return Err(Failure::usage(format!(
                "{location}: unknown key `{written}`; the keys are the flags of `seatkeeper serve`"
            )));
        }
        let wrong =
            || Failure::usage(format!("{location}: `{key}` has the wrong type of value; write it in quotes"));
        let is_secret = key.ends_with("_token") || key.ends_with("_secret");
        let fits = (key == "peers" || !value.is_array()) && (value.is_str() || !is_secret);
        Ok(Entry { value: as_text(value).filter(|_| fits).ok_or_else(wrong)?, key, location })
    };
    table.into_iter().map(entry).collect()
}

/// A running node keeps its settings, so whoever has edited the file and sent SIGHUP must be told so.
pub(super) fn warn_of_changes(path: &Path, known: &[&str], in_use: &[Entry]) {
    let now = match read(path, known) {
        Ok(entries) => entries,
        Err(Failure { why, .. }) => {
            tracing::warn!("the node goes on, and its next start will fail: {}", output::visible(&why));
            return;
        }
    };
    let pairs = |entries: &[Entry]| -> BTreeSet<(String, String)> {
        entries.iter().map(|entry| (entry.key.clone(), entry.value.clone())).collect()
    };
    let (before, after) = (pairs(in_use), pairs(&now));
    let changed = BTreeSet::from_iter(before.symmetric_difference(&after).map(|(key, _)| key.as_str()));
    if !changed.is_empty() {
        let keys = Vec::from_iter(changed).join(", ");
        tracing::warn!("these have changed in {}, and take effect only at a restart: {keys}", path.display());
    }
}
