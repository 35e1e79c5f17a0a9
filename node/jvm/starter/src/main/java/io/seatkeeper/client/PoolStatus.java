package io.seatkeeper.client;

/**
 * A stored pool, and how full it is.
 *
 * @param name what its logins call it
 * @param sessions how many counted sessions it has
 * @param principals how many principals have one of those, or keep a named seat
 * @param maxSessions the limit on the first
 * @param maxPrincipals the limit on the second
 * @param onLimit {@code reject} or {@code allow}
 * @param principalTimeout such as {@code 30d} or {@code never}. Null unless its seats are named
 */
public record PoolStatus(
        String name,
        long sessions,
        long principals,
        Limit maxSessions,
        Limit maxPrincipals,
        String onLimit,
        String principalTimeout) {}
