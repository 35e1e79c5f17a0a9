//! Seeing a command through the log, in as many steps as it takes.
//!
//! From format 4 on, one log entry ends only a bounded number of a principal's sessions, so that other principals'
//! calls get their turn. Nearly every command needs one step.

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::registry::{
    BacklogId, Command, MAX_STEP, Outcome, Principal, RegistryState, RevocationScope, Time,
};
use seatkeeper_raft_store::state::State;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::Registry;
use crate::consensus::{in_time, in_time_since};
use crate::error::Error;
use crate::session::UtcOffset;

/// A proposal holds hundreds of commands, so the first step of each is small.
const FIRST_STEP: u32 = 100;

pub(super) struct Steps {
    first: u32,
    further: u32,
    /// Further steps are large, so a node sends one at a time.
    turn: Mutex<()>,
}

impl Steps {
    pub fn new(size: Option<u32>) -> Self {
        Self {
            first: size.unwrap_or(FIRST_STEP),
            further: size.unwrap_or(MAX_STEP as u32),
            turn: Mutex::default(),
        }
    }
}

/// A reader has come to a principal whose endings must be recorded first.
pub(super) struct Unsettled(pub Principal);

/// Until its backlog is worked off, a principal is counted in the scope with sessions that have ended.
pub(super) fn require_settled(registry: &RegistryState, scope: &RevocationScope) -> Result<(), Unsettled> {
    match registry.backlog_in(scope) {
        Some(principal) => Err(Unsettled(principal.clone())),
        None => Ok(()),
    }
}

impl Registry {
    pub(super) async fn write(&self, command: Command) -> Result<(Outcome, UtcOffset), Error> {
        let (node, began) = (self.node(), Instant::now());
        let step = |command| self.step(command, self.core.steps.first);
        let first = if node.format() == Format::NEWEST {
            node.write(step(&command)).await?
        } else {
            Box::pin(in_time(async {
                // A login that came before a new cluster's first move would be missing from its usage.
                node.first_move().await?;
                // One entry that a member cannot read would stop that member.
                if command.format() > node.format() {
                    node.require(command.format()).await?;
                }
                node.write(step(&command)).await
            }))
            .await?
        };
        let outcome = match first {
            // The rare path is boxed, so that the future of a common write stays small.
            Outcome::Unfinished | Outcome::Backlogged(..) => {
                Box::pin(in_time_since(began, self.finish(&command, first))).await?
            }
            outcome => outcome,
        };
        Ok((outcome, UtcOffset::of(&node.state())))
    }

    /// Reads linearizably what depends on which of some principals' sessions are active.
    pub(super) async fn read_settled<T>(
        &self,
        mut read: impl FnMut(&State, Time) -> Result<T, Unsettled>,
    ) -> Result<T, Error> {
        in_time(async {
            self.node().barrier().await?;
            let now = self.node().now().ok_or(Error::Unavailable)?;
            loop {
                let result = read(&self.node().state(), now);
                match result {
                    Ok(value) => return Ok(value),
                    Err(Unsettled(principal)) => drop(self.write(Command::Expire(principal)).await?),
                }
            }
        })
        .await
    }

    /// Reads linearizably what one principal holds, once whatever of that has ended is recorded.
    pub(super) async fn read_of<T>(
        &self,
        principal: &Principal,
        read: impl Fn(&State, Time) -> T,
    ) -> Result<T, Error> {
        let mut is_first_try = true;
        self.read_settled(|state, now| {
            let registry = &state.registry;
            // Leaving a session out tells the caller that it has ended. Only the log may decide that, because
            // a use from another node could be on its way.
            let must_expire = is_first_try
                && (registry.has_dead(principal, now) || registry.has_expired_device(principal, now));
            is_first_try = false;
            if must_expire || registry.has_backlog(principal) {
                return Err(Unsettled(principal.clone()));
            }
            Ok(read(state, now))
        })
        .await
    }

    fn step(&self, command: &Command, size: u32) -> Change {
        if self.node().format() >= Format::V4 {
            Change::Step(command.clone(), size)
        } else {
            Change::Registry(command.clone())
        }
    }

    async fn finish(&self, command: &Command, mut outcome: Outcome) -> Result<Outcome, Error> {
        loop {
            outcome = match outcome {
                Outcome::Unfinished => self.further_step(command).await?,
                Outcome::Backlogged(principal, id) => return self.work_off(principal, id).await,
                outcome => return Ok(outcome),
            };
        }
    }

    async fn work_off(&self, principal: Principal, id: BacklogId) -> Result<Outcome, Error> {
        tracing::debug!("working off a backlog of endings");
        loop {
            {
                let registry = &self.node().state().registry;
                if let Some(outcome) = registry.outcome_of(id) {
                    return Ok(outcome.clone());
                }
                if !registry.has_backlog(&principal) {
                    // A snapshot has overtaken this node, and it cannot tell what the command ended.
                    return Err(Error::Unavailable);
                }
            }
            self.further_step(&Command::Expire(principal.clone())).await?;
        }
    }

    async fn further_step(&self, command: &Command) -> Result<Outcome, Error> {
        let _turn = self.core.steps.turn.lock().await;
        self.node().write(self.step(command, self.core.steps.further)).await
    }
}
