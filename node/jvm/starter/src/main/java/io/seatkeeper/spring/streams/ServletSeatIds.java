package io.seatkeeper.spring.streams;

import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.ServletSession;
import jakarta.servlet.http.HttpServletRequest;
import java.util.Optional;

/** Finds the seat that a servlet request has passed with. */
final class ServletSeatIds {
    private ServletSeatIds() {}

    /** A token's seat comes before that of any session. */
    static Optional<String> of(HttpServletRequest request) {
        if (request.getAttribute(Checks.SEAT_ID) instanceof String id) {
            return Optional.of(id);
        }
        return Optional.ofNullable(Marker.of(ServletSession.of(request))).map(Marker::sessionId);
    }
}
