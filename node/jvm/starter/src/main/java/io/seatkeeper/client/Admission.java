package io.seatkeeper.client;

import java.util.List;

/** How a login came out. */
public sealed interface Admission {
    /** It has a seat. {@code ended} lists the first 100 sessions that ended to make room. */
    record Admitted(Session session, List<Ending> ended) implements Admission {}

    /**
     * It met a limit, and nothing changed.
     *
     * @param kind {@code sessions}, {@code group}, {@code places}, {@code devices}, {@code pool_sessions} or {@code pool_principals}
     * @param limit the number of that limit
     * @param sessions the first 100 in the way, and none for a pool's limit
     */
    record Refused(String kind, long limit, List<Session> sessions) implements Admission {}
}
