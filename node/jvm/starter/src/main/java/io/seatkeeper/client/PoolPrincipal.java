package io.seatkeeper.client;

import java.time.Instant;

/**
 * A principal that has a seat in a pool.
 *
 * @param principal who it is
 * @param sessions how many counted sessions it has in the pool
 * @param lastSeenAt the last use of one of those, or else when the last of them ended
 * @param expiresAt when the seat is freed. Null while it has a session, and for never
 */
public record PoolPrincipal(String principal, long sessions, Instant lastSeenAt, Instant expiresAt) {}
