package io.seatkeeper.client;

import com.grack.nanojson.JsonObject;
import com.grack.nanojson.JsonParser;
import com.grack.nanojson.JsonParserException;
import java.time.Instant;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** An answer of the HTTP API, and the reading of its JSON. */
record Answer(int status, String text) {
    JsonObject json() {
        try {
            return JsonParser.object().from(text);
        } catch (JsonParserException e) {
            String detail = "Seatkeeper answered " + status + " with no JSON; is that the address of its API?";
            throw new SeatkeeperException("unreadable", detail, e);
        }
    }

    boolean isUnavailable() {
        return status == 502 || status == 503 || status == 504;
    }

    /** Returns the body of a success, and throws for anything else. */
    JsonObject success() {
        if (status / 100 == 2) {
            return json();
        }
        if (isUnavailable()) {
            throw new UnavailableException(
                    text.startsWith("{") ? json().getString("detail") : "Seatkeeper is unavailable", null);
        }
        throw new SeatkeeperException(json().getString("code", "unreadable"), json().getString("detail"), null);
    }

    boolean is(String code) {
        return status / 100 == 4 && code.equals(json().getString("code"));
    }

    /** Reads the answer to a check or a rotation. */
    Status sessionStatus() {
        if (is("session_unknown")) {
            return Status.UNKNOWN;
        }
        if (is("session_ended")) {
            return Status.of(json().getString("reason"));
        }
        return listed(object(success(), "session")) instanceof Ending ending ? ending.reason() : Status.ACTIVE;
    }

    static JsonObject object(JsonObject json, String field) {
        JsonObject object = json.getObject(field);
        if (object == null) {
            throw new SeatkeeperException("unreadable", "Seatkeeper's answer has no `" + field + "`", null);
        }
        return object;
    }

    static <T> List<T> list(JsonObject json, String field, Function<JsonObject, T> read) {
        return json.getArray(field).stream()
                .map(JsonObject.class::cast)
                .map(read)
                .toList();
    }

    static Listed listed(JsonObject json) {
        return "active".equals(json.getString("state")) ? session(json) : ending(json);
    }

    static Session session(JsonObject json) {
        Map<String, String> attributes = new LinkedHashMap<>();
        object(json, "attributes").forEach((key, value) -> attributes.put(key, value.toString()));
        return new Session(
                new Handle(json.getString("handle")),
                json.getString("principal"),
                json.getString("policy"),
                json.getString("group"),
                json.getString("device"),
                json.getString("pool"),
                json.getString("place"),
                json.getString("holder"),
                json.getBoolean("counted"),
                Collections.unmodifiableMap(attributes),
                time(json, "created_at"),
                time(json, "last_seen_at"),
                time(json, "expires_at"));
    }

    static Ending ending(JsonObject json) {
        Handle by = json.isString("by") ? new Handle(json.getString("by")) : null;
        return new Ending(
                new Handle(json.getString("handle")),
                json.getString("principal"),
                Status.of(json.getString("reason")),
                time(json, "ended_at"),
                by);
    }

    private static Instant time(JsonObject json, String field) {
        return json.isString(field) ? Instant.parse(json.getString(field)) : null;
    }
}
