//! Values as people write them.

use std::time::Duration;

use seatkeeper_raft_store::registry::*;

#[test]
fn a_handle_is_the_first_half_of_the_sha_256() {
    assert_eq!(Handle::of("abc").to_string(), "ba7816bf8f01cfea414140de5dae2223");
    assert_eq!("BA7816BF8F01CFEA414140DE5DAE2223".parse(), Ok(Handle::of("abc")));
}

#[test]
fn timeouts_are_read_in_every_documented_form() {
    for (text, seconds) in
        [("90s", 90), ("30m", 1_800), ("1h 30m", 5_400), ("7d", 604_800), ("45", 45), ("2H", 7_200)]
    {
        assert_eq!(text.parse(), Ok(Timeout::After(Duration::from_secs(seconds))), "{text}");
    }
    assert_eq!("NEVER".parse(), Ok(Timeout::Never));
    for text in ["0", "999ms", "-1", "", "soon", "30M", "101y", "1.5", "18446744073709551615"] {
        assert!(text.parse::<Timeout>().is_err(), "{text}");
    }
    assert_eq!(Timeout::After(Duration::from_secs(5_400)).to_string(), "1h 30m");
}

#[test]
fn zero_and_minus_one_are_refused_with_the_word_to_use() {
    for text in ["0", "-1"] {
        assert!(text.parse::<Limit>().unwrap_err().to_string().contains("\"unlimited\""));
    }
}

#[test]
fn words_are_read_in_any_case_with_either_separator() {
    assert_eq!("Evict-Least_RECENT".parse(), Ok(OnLimit::EvictLeastRecent));
    assert!("evict".parse::<OnLimit>().unwrap_err().to_string().contains("\"evict_oldest\""));
}
