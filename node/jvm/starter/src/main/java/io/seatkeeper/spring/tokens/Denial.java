package io.seatkeeper.spring.tokens;

import com.grack.nanojson.JsonWriter;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.TreeMap;
import org.springframework.http.HttpStatus;

/** Why a valid token is turned away, and what its client is told. */
enum Denial {
    ENDED(HttpStatus.UNAUTHORIZED, "invalid_token", "The session of this token has ended. Log in again"),
    TOO_OLD(
            HttpStatus.UNAUTHORIZED,
            "invalid_token",
            "The login of this token is too old to be given a seat. Log in again"),
    NO_ID(HttpStatus.UNAUTHORIZED, "invalid_token", "This token does not name its session"),
    REFUSED(HttpStatus.FORBIDDEN, "limit_reached", "This user has too many sessions. End one of the others");

    private final HttpStatus status;
    private final String error;
    private final String description;

    Denial(HttpStatus status, String error, String description) {
        this.status = status;
        this.error = error;
        this.description = description;
    }

    HttpStatus status() {
        return status;
    }

    String challenge() {
        return "Bearer error=\"" + error + "\", error_description=\"" + description + "\"";
    }

    byte[] json() {
        String json = JsonWriter.string(new TreeMap<>(Map.of("error", error, "error_description", description)));
        return json.getBytes(StandardCharsets.UTF_8);
    }
}
