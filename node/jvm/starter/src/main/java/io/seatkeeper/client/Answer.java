package io.seatkeeper.client;

import com.grack.nanojson.JsonObject;
import com.grack.nanojson.JsonParser;
import com.grack.nanojson.JsonParserException;
import java.time.Instant;
import java.time.LocalDate;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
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

    /** Whether the call names something that is not there. An earlier release has that code for a route that it lacks. */
    boolean isAbsent() {
        return is("not_found") && !json().getString("detail", "").startsWith("there is no such route");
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

    LastKnown lastKnown() {
        Status status = sessionStatus();
        return new LastKnown(status, status == Status.ACTIVE && json().getBoolean("stale"));
    }

    /** For an answer about an ended session, returns the session that took its place, or null. */
    Handle endedBy() {
        return handle(json().getObject("session", json()), "by");
    }

    /** Reads the answer to a login or an update. */
    Decision decision() {
        if (is("limit_reached")) {
            JsonObject problem = json();
            Admission refused = new Admission.Refused(
                    problem.getString("kind"), problem.getLong("limit"), list(problem, "sessions", Answer::session));
            return new Decision(refused, List.of(), List.of());
        }
        JsonObject json = success();
        Admission admitted =
                new Admission.Admitted(session(object(json, "session")), list(json, "ended", Answer::ending));
        List<Decision.Exceeded> exceeded = json.has("exceeded")
                ? list(
                        json,
                        "exceeded",
                        limit -> new Decision.Exceeded(limit.getString("kind"), limit.getLong("limit")))
                : List.of();
        return new Decision(admitted, exceeded, strings(json, "ignored"));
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
        return new Ending(
                new Handle(json.getString("handle")),
                json.getString("principal"),
                Status.of(json.getString("reason")),
                time(json, "ended_at"),
                handle(json, "by"));
    }

    static SessionDetails sessionDetails(JsonObject json) {
        return new SessionDetails(session(json), strings(json, "tags"), json.getBoolean("roaming"));
    }

    static KnownDevice device(JsonObject json) {
        return new KnownDevice(
                json.getString("device"), handle(json, "handle"), time(json, "last_seen_at"), time(json, "expires_at"));
    }

    static PoolPrincipal poolPrincipal(JsonObject json) {
        return new PoolPrincipal(
                json.getString("principal"),
                json.getLong("sessions"),
                time(json, "last_seen_at"),
                time(json, "expires_at"));
    }

    static PoolStatus pool(JsonObject json) {
        return new PoolStatus(
                json.getString("name"),
                json.getLong("sessions"),
                json.getLong("principals"),
                Limit.read(json.get("max_sessions")),
                Limit.read(json.get("max_principals")),
                json.getString("on_limit"),
                json.getString("principal_timeout"));
    }

    static Usage usage(JsonObject json) {
        SortedMap<Long, Long> held = new TreeMap<>();
        JsonObject counts = json.getObject("principals_by_sessions_held", new JsonObject());
        for (String sessions : counts.keySet()) {
            held.put(Long.valueOf(sessions), counts.getLong(sessions));
        }
        return new Usage(
                list(json, "days", Answer::day),
                date(json, "forgotten_before"),
                Collections.unmodifiableSortedMap(held));
    }

    private static Usage.Day day(JsonObject json) {
        return new Usage.Day(
                date(json, "date"),
                json.getLong("logins"),
                json.getLong("refusals"),
                json.getLong("evictions"),
                json.getLong("exceeded"),
                json.getLong("peak_sessions"),
                json.getLong("peak_principals"));
    }

    /** A list that is empty is left out of the answer. */
    private static List<String> strings(JsonObject json, String field) {
        return json.has(field)
                ? json.getArray(field).stream().map(Object::toString).toList()
                : List.of();
    }

    private static Handle handle(JsonObject json, String field) {
        return json.isString(field) ? new Handle(json.getString(field)) : null;
    }

    private static LocalDate date(JsonObject json, String field) {
        return json.isString(field) ? LocalDate.parse(json.getString(field)) : null;
    }

    static Instant time(JsonObject json, String field) {
        return json.isString(field) ? Instant.parse(json.getString(field)) : null;
    }
}
