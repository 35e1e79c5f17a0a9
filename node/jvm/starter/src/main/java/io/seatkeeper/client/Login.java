package io.seatkeeper.client;

import com.grack.nanojson.JsonObject;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** A request for a seat. Each method sets one field of the HTTP API's login, and returns this object. */
public final class Login {
    private final JsonObject fields = new JsonObject();
    private final Map<String, String> attributes = new LinkedHashMap<>();
    private final List<String> replace = new ArrayList<>();
    private final List<String> tags = new ArrayList<>();

    /** Makes a counted login under the policy {@code default}. The session id is the app's secret for it. */
    public Login(String principal, String sessionId) {
        fields.put("principal", principal);
        fields.put("session_id", sessionId);
        fields.put("attributes", attributes);
        fields.put("replace", replace);
    }

    /** Names the policy that gives its limits. */
    public Login policy(String name) {
        return with("policy", name);
    }

    /** Sets a limit in place of the policy's. */
    public Login maxSessions(Limit limit) {
        return with("max_sessions", limit.json());
    }

    /** Sets an action at the limit in place of the policy's. */
    public Login onLimit(OnLimit action) {
        return with("on_limit", action.name());
    }

    /** Admits it whatever its limits, which are only reported. It takes the place of an action. */
    public Login allow() {
        return with("on_limit", "allow");
    }

    /** Names its class of session, such as {@code tv}, which the policy may limit separately. */
    public Login group(String name) {
        return with("group", name);
    }

    /** Names its browser or device. The principal's session on the same one is replaced. */
    public Login device(String name) {
        return with("device", name);
    }

    /** Names its household, network or machine. */
    public Login place(String name) {
        return with("place", name);
    }

    /** Gives its place by the IP address of the client. All addresses of one IPv6 network are one place. */
    public Login address(String address) {
        return with("address", address);
    }

    /** With true it takes a seat and no place, as for a phone. */
    public Login roaming(boolean roaming) {
        return with("roaming", roaming);
    }

    /** Sets a limit on places in place of the policy's. */
    public Login maxPlaces(Limit limit) {
        return with("max_places", limit.json());
    }

    /** Names a stored pool. */
    public Login pool(String name) {
        return with("pool", Map.of("name", name));
    }

    /** Names a pool, and limits how many sessions and how many principals it may have. A stored pool has its own. */
    public Login pool(String name, Limit maxSessions, Limit maxPrincipals) {
        return with("pool", poolWithLimits(name, maxSessions, maxPrincipals));
    }

    /** Names the holder that it ends with. */
    public Login holder(String name) {
        return with("holder", name);
    }

    /** Sets an idle timeout in place of the policy's. Zero or less is never. */
    public Login idleTimeout(Duration timeout) {
        return with("idle_timeout", timeout(timeout));
    }

    /** Sets a lifetime in place of the policy's. Zero or less is never. */
    public Login maxLifetime(Duration lifetime) {
        return with("max_lifetime", timeout(lifetime));
    }

    /** With false it takes no seat, evicts nobody and is never evicted. */
    public Login counted(boolean counted) {
        return with("counted", counted);
    }

    /** Adds a name by which it is found and revoked with other principals' sessions: 8 at most. It is no secret. */
    public Login tag(String tag) {
        tags.add(tag);
        // A node of an earlier release refuses the field, so it is sent only once there is a tag.
        return with("tags", tags);
    }

    /** Adds a note to keep with the session: 16 at most, and 2 KiB together. */
    public Login attribute(String key, String value) {
        attributes.put(key, value);
        return this;
    }

    /** Adds a session of the same principal to end in its favour. */
    public Login replace(Handle handle) {
        replace.add(handle.hex());
        return this;
    }

    /** Sets this limit and action, each unless the login has its own or names a policy. */
    public Login orElse(Limit maxSessions, OnLimit action) {
        if (fields.get("policy") == null) {
            fields.putIfAbsent("max_sessions", maxSessions.json());
            fields.putIfAbsent("on_limit", action.name());
        }
        return this;
    }

    JsonObject json() {
        return fields;
    }

    static Map<String, Object> poolWithLimits(String name, Limit maxSessions, Limit maxPrincipals) {
        return Map.of("name", name, "max_sessions", maxSessions.json(), "max_principals", maxPrincipals.json());
    }

    static String timeout(Duration span) {
        return span.isZero() || span.isNegative() ? "never" : span.toMillis() + "ms";
    }

    private Login with(String field, Object value) {
        fields.put(field, value);
        return this;
    }
}
