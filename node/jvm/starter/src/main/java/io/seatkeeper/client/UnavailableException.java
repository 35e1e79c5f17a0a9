package io.seatkeeper.client;

import java.io.Serial;

/** No quorum answered in time, or the node is overloaded. A write may or may not have happened. */
public final class UnavailableException extends SeatkeeperException {
    @Serial
    private static final long serialVersionUID = 1;

    UnavailableException(String detail, Throwable cause) {
        super("unavailable", detail, cause);
    }
}
