package io.seatkeeper.spring.core;

import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpSession;

/** A session of the servlet stack. The request is null in an event, where the id cannot be changed. */
public record ServletSession(HttpSession session, HttpServletRequest request) implements AppSession {
    /** Returns null if the request has no session. */
    public static ServletSession of(HttpServletRequest request) {
        HttpSession session = request.getSession(false);
        return session == null ? null : new ServletSession(session, request);
    }

    @Override
    public String id() {
        return session.getId();
    }

    @Override
    public long createdAt() {
        try {
            return session.getCreationTime();
        } catch (IllegalStateException invalidated) {
            return 0;
        }
    }

    @Override
    public int idleSeconds() {
        return session.getMaxInactiveInterval();
    }

    @Override
    public Object attribute(String name) {
        try {
            return session.getAttribute(name);
        } catch (IllegalStateException invalidated) {
            return null;
        }
    }

    @Override
    public void setAttribute(String name, String value) {
        session.setAttribute(name, value);
    }

    @Override
    public void removeAttribute(String name) {
        try {
            session.removeAttribute(name);
        } catch (IllegalStateException invalidated) {
            // Its attributes are gone already.
        }
    }

    @Override
    public void changeId() {
        request.changeSessionId();
    }
}
