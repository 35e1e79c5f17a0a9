package io.seatkeeper.client;

import java.time.Instant;
import java.util.Map;

/** A session that was active when it was read. What its login did not name is null, and so is an expiry of never. */
public record Session(
        Handle handle,
        String principal,
        String policy,
        String group,
        String device,
        String pool,
        String place,
        String holder,
        boolean counted,
        Map<String, String> attributes,
        Instant createdAt,
        Instant lastSeenAt,
        Instant expiresAt)
        implements Listed {}
