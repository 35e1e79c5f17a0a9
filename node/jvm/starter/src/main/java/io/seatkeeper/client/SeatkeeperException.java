package io.seatkeeper.client;

import java.io.Serial;

/** A call failed. A login that is refused at its limit is no failure, but an {@link Admission}. */
public class SeatkeeperException extends RuntimeException {
    @Serial
    private static final long serialVersionUID = 1;

    private final String code;

    SeatkeeperException(String code, String detail, Throwable cause) {
        super(detail, cause);
        this.code = code;
    }

    /** Returns the {@code code} of the HTTP API's error, such as {@code policy_unknown}. */
    public String code() {
        return code;
    }
}
