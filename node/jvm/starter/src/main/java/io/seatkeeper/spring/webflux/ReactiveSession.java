package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.AppSession;
import io.seatkeeper.spring.core.Workers;
import java.time.Duration;
import java.time.Instant;
import org.springframework.web.server.WebSession;

/** A session of the reactive stack. */
record ReactiveSession(WebSession session) implements AppSession {
    @Override
    public String id() {
        return session.getId();
    }

    @Override
    public long createdAt() {
        return session.getCreationTime().toEpochMilli();
    }

    @Override
    public int idleSeconds() {
        Duration idle = session.getMaxIdleTime();
        return idle.isNegative() ? -1 : (int) Math.min(Math.max(idle.toSeconds(), 1), Integer.MAX_VALUE);
    }

    /** Spring Session leaves an invalidated session its attributes. */
    @Override
    public Object attribute(String name) {
        return isInvalidated() ? null : session.getAttribute(name);
    }

    /** A request's copy of a session also expires by age, as under a long stream, while the stored one is in use. */
    private boolean isInvalidated() {
        if (!session.isExpired()) {
            return false;
        }
        Duration idle = session.getMaxIdleTime();
        return idle.isNegative()
                || Duration.between(session.getLastAccessTime(), Instant.now()).compareTo(idle) < 0;
    }

    @Override
    public void setAttribute(String name, String value) {
        session.getAttributes().put(name, value);
    }

    @Override
    public void removeAttribute(String name) {
        session.getAttributes().remove(name);
    }

    @Override
    public void changeId() {
        Workers.await(session.changeSessionId());
    }
}
