package io.seatkeeper.client;

/** What is known of a session id. Only {@link #ACTIVE} may be let in. */
public enum Status {
    /** It holds its seat. */
    ACTIVE,
    /** It was never admitted, or its ending has been forgotten. */
    UNKNOWN,
    /** A newer login took its seat. */
    EVICTED,
    /** A login named it, or came from the same device. */
    REPLACED,
    /** Its user logged out. */
    LOGGED_OUT,
    /** It was revoked. */
    REVOKED,
    /** It was given a new id. */
    ROTATED,
    /** It went unused for too long. */
    IDLE_TIMEOUT,
    /** It reached its greatest age. */
    MAX_LIFETIME,
    /** Its holder lapsed or was deleted. */
    HOLDER_GONE,
    /** It ended for a reason that only a later release knows. */
    ENDED;

    static Status of(String word) {
        for (Status status : values()) {
            if (status.name().equalsIgnoreCase(word)) {
                return status;
            }
        }
        return ENDED;
    }
}
