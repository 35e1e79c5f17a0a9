package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.AppSession;
import io.seatkeeper.spring.core.Workers;
import java.time.Duration;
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
        return session.isExpired() ? null : session.getAttribute(name);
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
