package io.seatkeeper.spring.core;

import io.seatkeeper.client.Ending;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Status;
import java.time.Duration;
import java.time.Instant;

/**
 * Recognises a request that loaded its session just before another request of the same browser changed the id.
 *
 * <p>With Spring Session each request has a copy, so the first never learns the new id. Its seat has not ended but
 * moved, and expiring the copy would delete the session and clear the browser's new cookie.
 */
final class Successors {
    private static final String PREDECESSOR = "seatkeeper.predecessor";
    /** A copy can be saved back under its old id, so it must not pass for longer than a request takes to begin. */
    private static final Duration GRACE = Duration.ofSeconds(10);

    private Successors() {}

    /** A seat can also be replaced from another browser, so a second login in the same session says that it is one. */
    static void note(Login login, Handle predecessor) {
        login.attribute(PREDECESSOR, predecessor.hex());
    }

    static boolean hasJustMoved(Seatkeeper client, Handle handle) {
        if (!(client.session(handle).orElse(null) instanceof Ending ending)
                || ending.by() == null
                || Duration.between(ending.endedAt(), Instant.now()).abs().compareTo(GRACE) > 0) {
            return false;
        }
        return client.session(ending.by()).orElse(null) instanceof Session successor
                && (ending.reason() == Status.ROTATED
                        || handle.hex().equals(successor.attributes().get(PREDECESSOR)));
    }
}
