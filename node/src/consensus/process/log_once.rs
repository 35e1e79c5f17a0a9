//! Keeping a lasting trouble from filling the log.

/// Remembers the last trouble, so that it is logged once however often it is met.
#[derive(Default)]
pub(in crate::consensus) struct LogOnce(Option<String>);

impl LogOnce {
    /// Remembers the trouble, and says whether it differs from the last.
    pub fn is_new(&mut self, trouble: &str) -> bool {
        let last = self.0.replace(trouble.to_owned());
        last.as_deref() != Some(trouble)
    }

    /// Forgets the trouble, and says whether there was one.
    pub fn clear(&mut self) -> bool {
        self.0.take().is_some()
    }
}
