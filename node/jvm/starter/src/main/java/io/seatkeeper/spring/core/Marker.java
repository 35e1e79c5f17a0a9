package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import java.time.Duration;
import java.util.function.Function;

/**
 * What a session remembers of its seat. It is stored as strings, which any session store can serialize. Sessions
 * outlive releases, so the first attribute keeps its form, and anything new gets one of its own.
 *
 * @param sessionId the id that holds the seat, which is the session's own unless that has changed since
 * @param idleSeconds the session's timeout when Seatkeeper was last told it
 * @param principal whose seat it is
 */
public record Marker(String sessionId, int idleSeconds, String principal, boolean counted) {
    /** Spring's fixation protection carries attributes with this prefix over, as it does the login itself. */
    private static final String SEAT = "SPRING_SECURITY_SEATKEEPER_SEAT";

    private static final String UNCOUNTED = "SPRING_SECURITY_SEATKEEPER_UNCOUNTED";

    /** Returns null if the session is null, or has no seat. */
    public static Marker of(AppSession session) {
        return session == null ? null : read(session::attribute);
    }

    /** Reads it from a session's attributes, or returns null. */
    public static Marker read(Function<String, Object> attributes) {
        if (!(attributes.apply(SEAT) instanceof String text)) {
            return null;
        }
        int first = text.indexOf('\n');
        int second = text.indexOf('\n', first + 1);
        return new Marker(
                text.substring(0, first),
                Integer.parseInt(text, first + 1, second, 10),
                text.substring(second + 1),
                attributes.apply(UNCOUNTED) == null);
    }

    static void removeFrom(AppSession session) {
        session.removeAttribute(SEAT);
    }

    void storeIn(AppSession session) {
        if (!counted) {
            session.setAttribute(UNCOUNTED, "true");
        } else if (session.attribute(UNCOUNTED) != null) {
            session.removeAttribute(UNCOUNTED);
        }
        session.setAttribute(SEAT, sessionId + '\n' + idleSeconds + '\n' + principal);
    }

    /** Whether Seatkeeper knows the session's present id and timeout. */
    public boolean matches(AppSession session) {
        return sessionId.equals(session.id()) && idleSeconds == session.idleSeconds();
    }

    Login toLogin() {
        return new Login(principal, sessionId).idleTimeout(Duration.ofSeconds(idleSeconds));
    }

    @Override
    public String toString() {
        return "Marker[" + Handle.of(sessionId) + "]";
    }
}
