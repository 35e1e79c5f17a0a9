package io.seatkeeper.client;

import java.time.Instant;

/** What is remembered of an ended session. {@code by} is the session that took its place, or null. */
public record Ending(Handle handle, String principal, Status reason, Instant endedAt, Handle by) implements Listed {}
