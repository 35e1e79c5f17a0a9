package io.seatkeeper.client;

import java.util.List;

/**
 * How a login or an update came out, with all that the node said of it.
 *
 * @param admission whether it has a seat
 * @param exceeded the limits that it passed because their action is to allow
 * @param ignored the fields of a login that were not taken because its id was active already, such as {@code holder}
 */
public record Decision(Admission admission, List<Exceeded> exceeded, List<String> ignored) {
    /** A limit that would have refused or evicted. Its fields are those of {@link Admission.Refused}. */
    public record Exceeded(String kind, long limit) {}
}
