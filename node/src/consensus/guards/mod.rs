//! The guards against operators' mistakes.

pub(super) mod joiners;
pub(in crate::consensus) mod rollback;
pub(super) mod split_brain;
