package io.seatkeeper.client;

/** What a login does when its principal is at a limit. */
public enum OnLimit {
    /** The login is refused. */
    REJECT,
    /** The session that was used longest ago ends. */
    EVICT_LEAST_RECENT,
    /** The session that was admitted first ends. */
    EVICT_OLDEST
}
