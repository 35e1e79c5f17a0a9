package io.seatkeeper.client;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;

/** A change to a policy. Each method sets one field, and returns this object. The others stay as they are. */
public final class PolicyChange {
    private final Map<String, Object> fields = new LinkedHashMap<>();

    /** Makes one that changes nothing yet. */
    public PolicyChange() {}

    /** Sets how many counted sessions a principal may hold. */
    public PolicyChange maxSessions(Limit limit) {
        return with("max_sessions", limit.json());
    }

    /** Sets what a login does at a limit. */
    public PolicyChange onLimit(OnLimit action) {
        return with("on_limit", action.name());
    }

    /** Admits every login, and only reports the limits that it exceeds. */
    public PolicyChange allow() {
        return with("on_limit", "allow");
    }

    /** Sets how long a session may go unused. Zero or less is never. */
    public PolicyChange idleTimeout(Duration timeout) {
        return with("idle_timeout", Login.timeout(timeout));
    }

    /** Sets how long a session may live. Zero or less is for ever. */
    public PolicyChange maxLifetime(Duration lifetime) {
        return with("max_lifetime", Login.timeout(lifetime));
    }

    /** Limits the places that a principal's sessions may be at. */
    public PolicyChange maxPlaces(Limit limit) {
        return with("max_places", limit.json());
    }

    /** Limits a principal's distinct devices. */
    public PolicyChange maxDevices(Limit limit) {
        return with("max_devices", limit.json());
    }

    /** Sets how long a device counts after its last session. Zero or less is for ever. */
    public PolicyChange deviceTimeout(Duration timeout) {
        return with("device_timeout", Login.timeout(timeout));
    }

    /** Sets the limits of all groups, in place of those that it has. */
    public PolicyChange groupLimits(Map<String, Limit> limits) {
        Map<String, Object> json = new LinkedHashMap<>();
        limits.forEach((group, limit) -> json.put(group, limit.json()));
        return with("group_limits", json);
    }

    Map<String, Object> json() {
        return fields;
    }

    private PolicyChange with(String field, Object value) {
        fields.put(field, value);
        return this;
    }
}
