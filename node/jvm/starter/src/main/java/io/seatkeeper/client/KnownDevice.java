package io.seatkeeper.client;

import java.time.Instant;

/**
 * A device that counts toward its principal's limit on devices.
 *
 * @param device what its logins call it
 * @param handle its counted session, or null
 * @param lastSeenAt the last use of that session, or else when its last session ended
 * @param expiresAt when it stops counting. Null while it has a session, and for never
 */
public record KnownDevice(String device, Handle handle, Instant lastSeenAt, Instant expiresAt) {}
