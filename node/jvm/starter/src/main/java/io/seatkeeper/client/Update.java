package io.seatkeeper.client;

import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** A change to an active session. Each method sets one field, and returns this object. The others stay as they are. */
public final class Update {
    private final Map<String, Object> fields = new LinkedHashMap<>();

    /** Makes one that changes nothing yet. */
    public Update(String sessionId) {
        fields.put("session_id", sessionId);
    }

    /** Names the holder that it ends with from now on. */
    public Update holder(String name) {
        return with("holder", name);
    }

    /** Moves it to a stored pool. */
    public Update pool(String name) {
        return with("pool", Map.of("name", name));
    }

    /** Moves it to a pool with these limits, unless that is stored. */
    public Update pool(String name, Limit maxSessions, Limit maxPrincipals) {
        return with("pool", Login.poolWithLimits(name, maxSessions, maxPrincipals));
    }

    /** Moves it to a place. It meets the limit on places, and the action, that hold for its login. */
    public Update place(String name) {
        return with("place", name);
    }

    /** Moves it to the place of an IP address. */
    public Update address(String address) {
        return with("address", address);
    }

    /** While it is true, the session takes no place. */
    public Update roaming(boolean roaming) {
        return with("roaming", roaming);
    }

    /** Sets all its tags, in place of those that it has. */
    public Update tags(Collection<String> tags) {
        return with("tags", List.copyOf(tags));
    }

    /** Sets all its attributes, in place of those that it has. */
    public Update attributes(Map<String, String> attributes) {
        return with("attributes", Map.copyOf(attributes));
    }

    Map<String, Object> json() {
        return fields;
    }

    private Update with(String field, Object value) {
        fields.put(field, value);
        return this;
    }
}
