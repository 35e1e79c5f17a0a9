//! What several clocks say together.

/// Clocks this close agree.
pub(in crate::consensus) const AGREEMENT_MS: u64 = 2_000;

/// The median of all voters' values, if those given are enough to know it closely.
pub(in crate::consensus) fn agreed(mut values: Vec<i64>, voters: usize) -> Option<i64> {
    values.sort_unstable();
    if values.len() == voters {
        return values.get(voters / 2).copied();
    }
    let quorum = voters / 2 + 1;
    values
        .windows(quorum)
        .find(|run| run[quorum - 1].abs_diff(run[0]) <= AGREEMENT_MS)
        .map(|run| run[quorum / 2])
}

/// How far the voters put cluster time ahead of this node's uptime.
#[derive(Default)]
pub(in crate::consensus) struct Estimates {
    /// From voters that compare their wall clock with its own earlier reading, so that a steady error cancels
    /// out.
    pub checked: Vec<i64>,
    /// From voters that have never had cluster time. A guess can support a checked estimate, but never
    /// overrule one.
    pub guesses: Vec<i64>,
}

impl Estimates {
    pub fn count(&self) -> usize {
        self.checked.len() + self.guesses.len()
    }

    fn best(&self) -> &[i64] {
        if self.checked.is_empty() { &self.guesses } else { &self.checked }
    }

    pub fn agreed(&self, voters: usize) -> Option<i64> {
        // A majority of guesses must not outvote the checked estimates, so one of those must be near the median.
        let is_backed = |median: &i64| self.best().iter().any(|best| best.abs_diff(*median) <= AGREEMENT_MS);
        agreed([&self.checked[..], &self.guesses].concat(), voters).filter(is_backed)
    }

    /// The latest estimate breaks a tie. It may end a live session early, which costs a login. An earlier one
    /// could let an expired session pass a check.
    pub fn latest(&self) -> Option<i64> {
        self.best().iter().copied().max()
    }
}

#[cfg(test)]
mod tests {
    use super::{Estimates, agreed};

    const HOUR: i64 = 3_600_000;

    #[test]
    fn a_minority_of_wrong_clocks_is_outvoted() {
        assert_eq!(agreed(vec![HOUR, 5, 0], 3), Some(5));
        assert_eq!(agreed(vec![-HOUR, 5, 0], 3), Some(0));
        assert_eq!(agreed(vec![HOUR, 7, 0, 9], 5), Some(7));
    }

    #[test]
    fn a_new_voter_with_a_wrong_clock_ends_no_session() {
        for guesses in [vec![HOUR], vec![HOUR, HOUR]] {
            let estimates = Estimates { checked: vec![0], guesses };
            assert_eq!((estimates.agreed(3), estimates.latest()), (None, Some(0)));
        }
        assert_eq!(Estimates { checked: vec![0], guesses: vec![40] }.agreed(3), Some(40));
        assert_eq!(Estimates { checked: vec![], guesses: vec![0, 5, HOUR] }.agreed(3), Some(5));
    }

    #[test]
    fn a_bare_quorum_decides_only_if_it_agrees() {
        assert_eq!(agreed(vec![0, 40], 3), Some(40));
        assert_eq!(agreed(vec![0, HOUR], 3), None);
        assert_eq!(agreed(vec![0], 3), None);
        assert_eq!(agreed(vec![], 0), None);
    }
}
