package io.seatkeeper.client;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * The way to a node. It is safe for many threads.
 *
 * <p>No method waits. Its future completes on a thread of the transport, which nothing may block.
 */
interface Transport extends AutoCloseable {
    /** Whether a call may be sent to another node when its outcome is unknown. */
    enum Repeat {
        SAFE,
        NEVER
    }

    /** Makes a call of the HTTP API. The target is its path and query, and the body may be empty. */
    CompletableFuture<Answer> call(String method, String target, String body, Repeat repeat);

    CompletableFuture<LastKnown> check(String sessionId, WhenUnavailable whenUnavailable);

    /** Keeps a session in use until it ends, or the future is cancelled. */
    CompletableFuture<Status> watch(String sessionId, WhenUnavailable whenUnavailable);

    /** Tells the watches a session's new id, for a transport that needs the id to use a session. */
    default void rotated(String sessionId, String newSessionId) {}

    /** Returns why a node in this JVM has stopped by itself, if it has. */
    default Optional<String> failure() {
        return Optional.empty();
    }

    @Override
    void close();
}
