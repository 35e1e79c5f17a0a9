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

#[cfg(test)]
mod tests {
    use super::agreed;

    const HOUR: i64 = 3_600_000;

    #[test]
    fn a_minority_of_wrong_clocks_is_outvoted() {
        assert_eq!(agreed(vec![HOUR, 5, 0], 3), Some(5));
        assert_eq!(agreed(vec![-HOUR, 5, 0], 3), Some(0));
        assert_eq!(agreed(vec![HOUR, 7, 0, 9], 5), Some(7));
    }

    #[test]
    fn a_bare_quorum_decides_only_if_it_agrees() {
        assert_eq!(agreed(vec![0, 40], 3), Some(40));
        assert_eq!(agreed(vec![0, HOUR], 3), None);
        assert_eq!(agreed(vec![0], 3), None);
        assert_eq!(agreed(vec![], 0), None);
    }
}
