//! The recorded calls of one principal or team, and whether some order of them explains every answer.

use std::fmt::{self, Write};
use std::hash::Hash;
use std::marker::PhantomData;
use std::time::Duration;

use porcupine_rs::{CheckResult, Model, Operation, check_operations_timeout};

const CHECKER_PATIENCE: Duration = Duration::from_secs(60);

/// What the calls of one history must answer, when they are made one at a time.
pub trait Specification: fmt::Debug + Clone + Default + Eq + Hash + Send + Sync + 'static {
    type Call: fmt::Debug + Copy + Send + Sync;
    type Reply: fmt::Debug + Clone + PartialEq + Send + Sync;

    fn step(&mut self, call: Self::Call) -> Self::Reply;

    /// A read that got no answer changed nothing, and can be left out of a history.
    fn is_read(call: Self::Call) -> bool;
}

#[derive(Debug, Clone)]
pub struct Record<S: Specification> {
    pub node: usize,
    pub call: S::Call,
    pub began: Duration,
    /// None for a write whose outcome is unknown. It may take effect at any later time, or never.
    pub answered: Option<(Duration, S::Reply)>,
}

/// Histories, each with the name of its principal or team.
pub type Histories<S> = Vec<(String, Vec<Record<S>>)>;

/// Why histories did not pass.
#[derive(Debug)]
pub struct Violation {
    summary: String,
    /// The calls that show it, one a line.
    pub history: String,
    /// The checker ran out of time, so the history may be legal after all.
    pub is_undecided: bool,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary)
    }
}

/// Checks the history of each named principal or team, and says how many there were.
pub fn judge<S: Specification>(histories: Histories<S>) -> Result<usize, Violation> {
    let (count, mut illegal) = (histories.len(), Vec::new());
    for (principal, history) in histories {
        match check(&history) {
            CheckResult::Ok => {}
            CheckResult::Illegal => illegal.push((principal, history)),
            CheckResult::Unknown => {
                let summary = format!("the checker timed out on the history of {principal}");
                return Err(Violation { summary, history: describe(&history), is_undecided: true });
            }
        }
    }
    let shrunk = illegal.iter().take(20).map(|(principal, history)| (principal, shrink(history)));
    let Some((principal, smallest)) = shrunk.min_by_key(|(_, history)| history.len()) else {
        return Ok(count);
    };
    let summary = format!(
        "{} histories are not linearizable; that of {principal} shows it in {} calls",
        illegal.len(),
        smallest.len()
    );
    Err(Violation { summary, history: describe(&smallest), is_undecided: false })
}

#[derive(Clone)]
struct Sequential<S>(PhantomData<S>);

impl<S: Specification> Model for Sequential<S> {
    type State = S;
    type Op = (S::Call, Option<S::Reply>);
    type Metadata = ();

    fn init() -> S {
        S::default()
    }

    fn step(state: &S, (call, seen): &Self::Op) -> (bool, S) {
        let mut state = state.clone();
        let expected = state.step(*call);
        (seen.as_ref().is_none_or(|seen| *seen == expected), state)
    }
}

fn check<S: Specification>(history: &[Record<S>]) -> CheckResult {
    let operations = history.iter().map(|record| Operation::<Sequential<S>> {
        client_id: None,
        call_time: record.began.as_nanos() as i64,
        return_time: record.answered.as_ref().map_or(i64::MAX, |(at, _)| at.as_nanos() as i64),
        op: (record.call, record.answered.as_ref().map(|(_, reply)| reply.clone())),
        metadata: None,
    });
    check_operations_timeout(&Vec::from_iter(operations), CHECKER_PATIENCE)
}

/// The history as it stood at a moment: calls that were under way then have no outcome yet.
fn as_of<S: Specification>(history: &[Record<S>], moment: Duration) -> Vec<Record<S>> {
    let begun = history.iter().filter(|record| record.began <= moment);
    begun
        .map(|record| Record {
            answered: record.answered.clone().filter(|(at, _)| *at <= moment),
            ..record.clone()
        })
        .collect()
}

/// The shortest prefix that is still illegal, without the reads that it does not need. Leaving out a
/// write could make a violation where there was none, so all of those stay.
fn shrink<S: Specification>(history: &[Record<S>]) -> Vec<Record<S>> {
    let is_illegal = |history: &[Record<S>]| check(history) == CheckResult::Illegal;
    let mut moments = Vec::from_iter(history.iter().filter_map(|record| Some(record.answered.as_ref()?.0)));
    moments.sort_unstable();
    let first_bad = moments.partition_point(|moment| !is_illegal(&as_of(history, *moment)));
    let mut smallest =
        moments.get(first_bad).map_or_else(|| history.to_vec(), |moment| as_of(history, *moment));
    smallest.sort_by_key(|record| record.began);
    for at in (0..smallest.len()).rev() {
        let without = [&smallest[..at], &smallest[at + 1..]].concat();
        if S::is_read(smallest[at].call) && is_illegal(&without) {
            smallest = without;
        }
    }
    smallest
}

fn describe<S: Specification>(history: &[Record<S>]) -> String {
    history.iter().fold(String::new(), |mut text, Record { node, call, began, answered }| {
        let outcome = answered
            .as_ref()
            .map_or("unknown".into(), |(at, reply)| format!("{reply:?} at {:.6}", at.as_secs_f64()));
        writeln!(text, "{:.6} n{} {call:?} -> {outcome}", began.as_secs_f64(), node + 1).ok();
        text
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Call, Reply, Seats};

    fn admit(id: u16) -> Call {
        Call::Admit { id, limit: 1, evict: false, replace: None }
    }

    fn record(from: u64, call: Call, answered: Option<(u64, Reply)>) -> Record<Seats> {
        let answered = answered.map(|(to, reply)| (Duration::from_secs(to), reply));
        Record { node: 0, call, began: Duration::from_secs(from), answered }
    }

    #[test]
    fn two_logins_within_a_limit_of_one_are_illegal_even_at_once() {
        let admitted = |id| record(0, admit(id), Some((5, Reply::Admitted(vec![]))));
        assert_eq!(check(&[admitted(1), admitted(2)]), CheckResult::Illegal);
    }

    #[test]
    fn a_rotation_to_an_id_that_a_login_took_first_must_be_refused() {
        let history = |reply| {
            let admitted = |at, id| {
                let call = Call::Admit { id, limit: 2, evict: false, replace: None };
                record(at, call, Some((at + 1, Reply::Admitted(vec![]))))
            };
            [admitted(0, 1), admitted(2, 2), record(4, Call::Rotate { old: 1, new: 2 }, Some((5, reply)))]
        };
        assert_eq!(check(&history(Reply::InUse)), CheckResult::Ok);
        assert_eq!(check(&history(Reply::Active)), CheckResult::Illegal);
    }

    #[test]
    fn a_write_of_unknown_outcome_may_happen_late_but_not_be_undone() {
        let seen = |at, reply| record(at, Call::Check(1), Some((at + 1, reply)));
        let mut history = vec![record(0, admit(1), None), seen(2, Reply::Unknown), seen(4, Reply::Active)];
        assert_eq!(check(&history), CheckResult::Ok);
        history.extend([seen(6, Reply::Unknown), seen(8, Reply::Active)]);
        assert_eq!(check(&history), CheckResult::Illegal);
        assert_eq!(Vec::from_iter(shrink(&history).iter().map(|record| record.began.as_secs())), [0, 4, 6]);
    }
}
