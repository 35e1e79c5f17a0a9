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

    /** Sets a limit on places in place of the policy's. */
    public Login maxPlaces(Limit limit) {
        return with("max_places", limit.json());
    }

    /** Names a pool, and limits how many sessions and how many principals it may have. A full pool refuses. */
    public Login pool(String name, Limit maxSessions, Limit maxPrincipals) {
        return with(
                "pool",
                Map.of("name", name, "max_sessions", maxSessions.json(), "max_principals", maxPrincipals.json()));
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

    static String timeout(Duration span) {
        return span.isZero() || span.isNegative() ? "never" : span.toMillis() + "ms";
    }

    private Login with(String field, Object value) {
        fields.put(field, value);
        return this;
    }
}
