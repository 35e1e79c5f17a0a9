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

#[test]
fn iso_8601_durations_are_read_unless_their_length_is_not_fixed() {
    let millis = |text| parse_duration(text).map(|span| span.as_millis());
    for (text, expected) in [
        ("PT30M", 1_800_000),
        ("pt720h", 2_592_000_000),
        ("PT1M30.5S", 90_500),
        ("PT0,25S", 250),
        ("P2DT3H", 183_600_000),
        ("P1W", 604_800_000),
    ] {
        assert_eq!(millis(text), Some(expected), "{text}");
    }
    assert_eq!("PT30M".parse(), Ok(Timeout::After(Duration::from_secs(1_800))));
    for text in [
        "P", "PT", "P1DT", "P1M", "P1Y", "PT1D", "P1H", "PT1S1M", "PT-5S", "-PT5S", "PT5", "PT0", "PT5MS",
        "P 1D",
    ] {
        assert_eq!(millis(text), None, "{text}");
    }
}

#[test]
fn a_duration_that_overflows_is_refused() {
    for text in [
        "18446744073709551615s 1000ms",
        "18446744073709551615s 500ms 500000us",
        "1000ms 18446744073709551615s 1000000000ns",
        "18446744073709551615.5s 0.5s",
        "PT18446744073709551615H",
        "P1DT18446744073709551615S",
    ] {
        assert_eq!(parse_duration(text), None, "{text}");
        assert!(text.parse::<Timeout>().is_err() && text.parse::<Ttl>().is_err(), "{text}");
    }
}
