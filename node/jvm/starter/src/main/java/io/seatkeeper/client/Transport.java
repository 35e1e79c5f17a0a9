package io.seatkeeper.client;

import com.grack.nanojson.JsonWriter;
import java.util.Map;

/** The way to a node. It is safe for many threads. */
interface Transport extends AutoCloseable {
    /** Whether a call may be sent to another node when its outcome is unknown. */
    enum Repeat {
        SAFE,
        NEVER
    }

    /** Makes a call of the HTTP API. The target is its path and query, and the body may be empty. */
    Answer call(String method, String target, String body, Repeat repeat);

    default Status check(String sessionId) {
        return call("POST", "/v1/sessions/check", JsonWriter.string(Map.of("session_id", sessionId)), Repeat.SAFE)
                .sessionStatus();
    }

    @Override
    void close();
}
