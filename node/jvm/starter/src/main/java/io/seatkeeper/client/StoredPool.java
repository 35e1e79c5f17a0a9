package io.seatkeeper.client;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;

/** A pool's limits, which take the place of any that a login gives. Each method sets one field, and returns this. */
public final class StoredPool {
    private final Map<String, Object> fields = new LinkedHashMap<>();

    /** Makes a pool that refuses when it is full, and keeps no seat without a session. */
    public StoredPool(Limit maxSessions, Limit maxPrincipals) {
        fields.put("max_sessions", maxSessions.json());
        fields.put("max_principals", maxPrincipals.json());
    }

    /** Lets a principal keep its seat for this long after its last session. Zero or less is for ever. */
    public StoredPool principalTimeout(Duration timeout) {
        fields.put("principal_timeout", Login.timeout(timeout));
        return this;
    }

    /** Admits every login, and only reports the limits that it exceeds. */
    public StoredPool allow() {
        fields.put("on_limit", "allow");
        return this;
    }

    Map<String, Object> json() {
        return fields;
    }
}
