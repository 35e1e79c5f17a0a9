//! Why a command failed, and the exit code that says so.

use std::io;

use crate::error::NodeError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    /// Whoever read the output has seen enough, as with `| head`.
    OutputClosed = 0,
    Failed = 1,
    Usage = 2,
    Unavailable = 3,
    NotFound = 4,
    Denied = 5,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub exit: Exit,
    pub why: String,
}

impl Failure {
    pub fn new(exit: Exit, why: impl ToString) -> Self {
        Self { exit, why: why.to_string() }
    }

    pub fn usage(why: impl ToString) -> Self {
        Self::new(Exit::Usage, why)
    }

    pub fn other(why: impl ToString) -> Self {
        Self::new(Exit::Failed, why)
    }

    pub fn writing(why: io::Error) -> Self {
        let exit = if why.kind() == io::ErrorKind::BrokenPipe { Exit::OutputClosed } else { Exit::Failed };
        Self::new(exit, format!("cannot write the output: {why}"))
    }
}

impl From<NodeError> for Failure {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::Config { .. } => Self::usage(error),
            _ => Self::other(error),
        }
    }
}
