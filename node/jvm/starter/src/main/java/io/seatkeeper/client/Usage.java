package io.seatkeeper.client;

import java.time.LocalDate;
import java.util.List;
import java.util.SortedMap;

/**
 * The usage of the cluster, of a policy or of a pool.
 *
 * @param days every UTC day from when the cluster began to measure until today, oldest first, and 400 at most
 * @param forgottenBefore null, unless the days before this have been forgotten for want of room
 * @param principalsBySessionsHeld for each number of counted sessions, how many principals hold just so many now. Empty for a policy or a pool
 */
public record Usage(List<Day> days, LocalDate forgottenBefore, SortedMap<Long, Long> principalsBySessionsHeld) {
    /** One UTC day. {@code exceeded} counts logins, and a pool's {@code peakPrincipals} includes its named seats. */
    public record Day(
            LocalDate date,
            long logins,
            long refusals,
            long evictions,
            long exceeded,
            long peakSessions,
            long peakPrincipals) {}
}
