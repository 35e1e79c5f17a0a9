//! Showing the usage of each day, as tables or as CSV.

use super::Failure;
use super::client::{Call, Client};
use super::output::{self, Column, cell, line, note, table};
use crate::wire::usage::{DayJson, UsageJson, UsageQuery};

const DAY: &[Column<DayJson>] = &[
    ("date", |day| Some(cell(&day.date))),
    ("logins", |day| Some(cell(&day.logins))),
    ("refusals", |day| Some(cell(&day.refusals))),
    ("evictions", |day| Some(cell(&day.evictions))),
    ("exceeded", |day| Some(cell(&day.exceeded))),
    ("peak_sessions", |day| Some(cell(&day.peak_sessions))),
    ("peak_principals", |day| Some(cell(&day.peak_principals))),
];

/// The principals that hold one number of sessions.
struct Holding {
    sessions: usize,
    principals: usize,
    /// Those whom a limit of this number would hit.
    with_more: usize,
}

const HOLDING: &[Column<Holding>] = &[
    ("sessions_held", |row| Some(cell(&row.sessions))),
    ("principals", |row| Some(cell(&row.principals))),
    ("principals_with_more", |row| Some(cell(&row.with_more))),
];

pub(super) async fn show(client: &Client, query: UsageQuery, as_csv: bool) -> Result<(), Failure> {
    if as_csv && client.json {
        return Err(Failure::usage("give one of --csv and --json"));
    }
    let answer = client.call::<UsageJson>(Call::get(&["usage"]).query(&query)).await?;
    if client.json {
        return output::json(&answer.json);
    }
    let usage = answer.read()?;
    if let Some(date) = &usage.forgotten_before {
        note(format!("The days before {} have been forgotten for want of room.", cell(date)));
    }
    if as_csv {
        return print_csv(&usage.days, query);
    }
    table(&usage.days, DAY)?;
    let mut with_more: usize =
        usage.principals_by_sessions_held.iter().flatten().map(|(_, count)| count).sum();
    let mut rows = Vec::new();
    for (sessions, principals) in usage.principals_by_sessions_held.into_iter().flatten() {
        with_more -= principals;
        rows.push(Holding { sessions, principals, with_more });
    }
    if rows.is_empty() {
        return Ok(());
    }
    line("")?;
    table(&rows, HOLDING)
}

/// Each row ends with its pool or policy, so that the files of several can be joined.
fn print_csv(days: &[DayJson], UsageQuery { pool, policy }: UsageQuery) -> Result<(), Failure> {
    let (heading, name) = pool.map(|name| ("pool", name)).or(policy.map(|name| ("policy", name))).unzip();
    line(Vec::from_iter(DAY.iter().map(|(heading, _)| *heading).chain(heading)).join(","))?;
    for day in days {
        let cells = DAY.iter().filter_map(|(_, of)| of(day)).chain(name.as_deref().map(output::visible));
        line(Vec::from_iter(cells.map(|text| csv_field(&text))).join(","))?;
    }
    Ok(())
}

/// A spreadsheet runs a cell that begins like a formula, even in quotes. An apostrophe makes it text.
fn csv_field(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let text = if is_formula { format!("'{text}") } else { text.to_owned() };
    // Some spreadsheets split at semicolons.
    if text.contains([',', ';', '"', ' ']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
