//! The guards against operators' mistakes.

pub(super) mod rollback;
