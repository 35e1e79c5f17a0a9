package io.seatkeeper.client;

/** What a check or a watch does when no quorum answers. */
public enum WhenUnavailable {
    /** It fails with {@link UnavailableException}. */
    FAIL,
    /** It goes by what a node last knew. <b>The session may have ended since.</b> */
    LAST_KNOWN
}
