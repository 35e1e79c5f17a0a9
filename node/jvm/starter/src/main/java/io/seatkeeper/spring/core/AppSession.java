package io.seatkeeper.spring.core;

/** An HTTP session, in either web stack. */
public interface AppSession {
    String id();

    /** In milliseconds since 1970. Unlike the id, it never changes. */
    long createdAt();

    /** Zero or less is never. */
    int idleSeconds();

    /** Returns null if there is no such attribute, or the session has been invalidated. */
    Object attribute(String name);

    void setAttribute(String name, String value);

    void removeAttribute(String name);

    /** It may block. */
    void changeId();
}
