//! Reading a duration, as people write it or as ISO 8601 does.

use std::time::Duration;

use itertools::Itertools;

/// Reads terms such as `1h 30m`, or an ISO 8601 duration such as `PT1H30M`, in any letter case. None if the text is
/// neither, or the duration does not fit.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim().to_ascii_lowercase();
    match text.strip_prefix('p') {
        Some(designators) => parse_iso_8601(designators),
        None => sum(terms(&text)?),
    }
}

/// Splits the text after each unit. None if it is empty.
fn terms(text: &str) -> Option<Vec<&str>> {
    let mut bounds = vec![0];
    let mut has_unit = false;
    for (at, character) in text.char_indices() {
        if has_unit && character.is_ascii_digit() {
            bounds.push(at);
            has_unit = false;
        }
        has_unit |= character.is_alphabetic();
    }
    bounds.push(text.len());
    let terms = Vec::from_iter(bounds.into_iter().tuple_windows().map(|(start, end)| &text[start..end]));
    // humantime takes a bare "0" for a duration, but only as the whole text.
    let is_whole = terms.len() == 1 || has_unit;
    (is_whole && !text.is_empty()).then_some(terms)
}

/// humantime is given one term at a time, because it panics when a sum overflows by a carry from the nanoseconds.
fn sum<'a>(terms: impl IntoIterator<Item = &'a str>) -> Option<Duration> {
    let mut total = Duration::ZERO;
    for term in terms {
        total = total.checked_add(humantime::parse_duration(term).ok()?)?;
    }
    Some(total)
}

/// Reads what follows the `P`. Years and months are refused, since the standard gives them no fixed length.
fn parse_iso_8601(designators: &str) -> Option<Duration> {
    let designators = designators.replace(',', ".");
    match designators.split_once('t') {
        None => parse_part(&designators, "wd"),
        Some(("", time)) => parse_part(time, "hms"),
        Some((date, time)) => parse_part(date, "wd")?.checked_add(parse_part(time, "hms")?),
    }
}

/// Reads terms that have these units, in this order. humantime uses the same letters for them.
fn parse_part(text: &str, units: &str) -> Option<Duration> {
    let terms = terms(text)?;
    let mut units_left = units.chars();
    for term in &terms {
        let unit = term.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let unit = unit.chars().exactly_one().ok()?;
        units_left.find(|allowed| *allowed == unit)?;
    }
    sum(terms)
}
