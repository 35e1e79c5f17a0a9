package io.seatkeeper.client;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;

/** A named set of limits, such as one subscription plan. Each method sets one field, and returns this object. */
public final class Policy {
    private final Map<String, Object> fields = new LinkedHashMap<>();
    private final Map<String, Object> groupLimits = new LinkedHashMap<>();

    /** Makes a policy with no limit on groups, and no greatest age. */
    public Policy(Limit maxSessions, OnLimit action) {
        fields.put("max_sessions", maxSessions.json());
        fields.put("on_limit", action.name());
        fields.put("group_limits", groupLimits);
    }

    /** Makes a policy that admits every login, and only reports the limits that it exceeds. */
    public static Policy allowing(Limit maxSessions) {
        Policy policy = new Policy(maxSessions, OnLimit.REJECT);
        policy.fields.put("on_limit", "allow");
        return policy;
    }

    /** Gives a group a limit of its own. */
    public Policy groupLimit(String group, Limit limit) {
        groupLimits.put(group, limit.json());
        return this;
    }

    /** Limits the places that a principal's sessions may be at. Without it, a policy keeps the limit that it had. */
    public Policy maxPlaces(Limit limit) {
        fields.put("max_places", limit.json());
        return this;
    }

    /** Limits a principal's distinct devices. Without it, a policy keeps the limit that it had. */
    public Policy maxDevices(Limit limit) {
        fields.put("max_devices", limit.json());
        return this;
    }

    /** Sets how long a device counts after its last session, which is 30 days at first. Zero or less is for ever. */
    public Policy deviceTimeout(Duration timeout) {
        fields.put("device_timeout", Login.timeout(timeout));
        return this;
    }

    /** Sets how long a session may go unused, if its login does not say. Zero or less is never. */
    public Policy idleTimeout(Duration timeout) {
        fields.put("idle_timeout", Login.timeout(timeout));
        return this;
    }

    /** Sets how long a session may live. Zero or less is for ever. */
    public Policy maxLifetime(Duration lifetime) {
        fields.put("max_lifetime", Login.timeout(lifetime));
        return this;
    }

    Map<String, Object> json() {
        return fields;
    }
}
