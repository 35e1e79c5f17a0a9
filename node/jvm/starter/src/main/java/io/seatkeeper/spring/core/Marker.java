package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import jakarta.servlet.http.HttpSession;

/**
 * What a session remembers of its seat. It is stored as one string, which any session store can serialize.
 *
 * @param sessionId the id that holds the seat, which is the session's own unless that has changed since
 * @param idleSeconds the session's timeout when Seatkeeper was last told it
 * @param principal whose seat it is
 */
public record Marker(String sessionId, int idleSeconds, String principal) {
    /** Spring's fixation protection carries attributes with this prefix over, as it does the login itself. */
    private static final String ATTRIBUTE = "SPRING_SECURITY_SEATKEEPER_SEAT";

    /** Returns null if there is no session, or it has no seat. */
    public static Marker of(HttpSession session) {
        Object stored;
        try {
            stored = session == null ? null : session.getAttribute(ATTRIBUTE);
        } catch (IllegalStateException invalidated) {
            return null;
        }
        if (!(stored instanceof String text)) {
            return null;
        }
        int first = text.indexOf('\n');
        int second = text.indexOf('\n', first + 1);
        return new Marker(
                text.substring(0, first), Integer.parseInt(text, first + 1, second, 10), text.substring(second + 1));
    }

    public static void removeFrom(HttpSession session) {
        try {
            session.removeAttribute(ATTRIBUTE);
        } catch (IllegalStateException invalidated) {
            // Its attributes are gone already.
        }
    }

    public void storeIn(HttpSession session) {
        session.setAttribute(ATTRIBUTE, sessionId + '\n' + idleSeconds + '\n' + principal);
    }

    @Override
    public String toString() {
        return "Marker[" + Handle.of(sessionId) + "]";
    }
}
