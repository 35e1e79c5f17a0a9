package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class LiveSiteTest {
    private final Seatkeeper client = Seatkeeper.temporary(Map.of());

    @AfterEach
    void close() {
        client.close();
    }

    @Test
    void aLimitIsMeasuredAndThenEnforced() {
        client.putPolicy("default", Policy.allowing(Limit.of(1)));
        client.admit(new Login("alice", "a"));
        assertEquals(
                List.of(new Decision.Exceeded("sessions", 1)),
                client.admitWithDetails(new Login("alice", "b")).exceeded());
        client.changePolicy("default", new PolicyChange().onLimit(OnLimit.REJECT));
        assertTrue(client.admit(new Login("alice", "c")) instanceof Admission.Refused);
        assertTrue(client.admit(new Login("alice", "c").allow()) instanceof Admission.Admitted);

        assertEquals(Map.of(3L, 1L), client.usage().principalsBySessionsHeld());
        List<Usage.Day> days = client.policyUsage("default").days();
        assertEquals(2, days.stream().mapToLong(Usage.Day::exceeded).sum());
        assertEquals(1, days.stream().mapToLong(Usage.Day::refusals).sum());
        assertEquals(3, days.get(days.size() - 1).peakSessions());
    }

    @Test
    void aDeviceAndANamedSeatCountUntilTheyAreReleased() {
        client.putPolicy(
                "default",
                new Policy(Limit.of(1), OnLimit.EVICT_OLDEST)
                        .maxDevices(Limit.of(1))
                        .deviceTimeout(Duration.ofDays(1)));
        client.putPool("a/b", new StoredPool(Limit.UNLIMITED, Limit.of(1)).principalTimeout(Duration.ZERO));
        client.admit(new Login("alice", "a").device("tv & co").pool("a/b"));
        client.logout("a");
        assertEquals(
                new Admission.Refused("devices", 1, List.of()), client.admit(new Login("alice", "b").device("phone")));
        assertNotNull(client.devices("alice").get(0).expiresAt());
        assertEquals(
                Optional.of(new PoolStatus("a/b", 0, 1, Limit.UNLIMITED, Limit.of(1), "reject", "never")),
                client.pool("a/b"));
        assertEquals("alice", client.poolPrincipals("a/b").get(0).principal());

        assertTrue(client.releaseDevice("alice", "tv & co") && client.releaseSeat("a/b", "alice"));
        assertFalse(client.releaseDevice("alice", "tv & co") || client.releaseSeat("a/b", "alice"));
        assertTrue(client.deletePool("a/b") && client.pool("a/b").isEmpty());
        assertEquals(
                1,
                client.poolUsage("a/b").days().stream()
                        .mapToLong(Usage.Day::logins)
                        .sum());
    }

    @Test
    void aSessionIsUpdatedFoundByItsTagAndErased() {
        client.admit(new Login("alice", "a").tag("old").address("2001:db8::1"));
        assertEquals(
                List.of("tags"),
                client.admitWithDetails(new Login("alice", "a").tag("new")).ignored());
        client.update(new Update("a").tags(List.of("new")).attributes(Map.of("k", "v")));
        SessionDetails details = client.sessionDetails(Handle.of("a")).orElseThrow();
        assertEquals(
                List.of(List.of("new"), "2001:db8::/64"),
                List.of(details.tags(), details.session().place()));
        assertEquals(List.of(details.session()), client.taggedSessions("new"));
        assertEquals(0, client.revokeTagged("old"));
        assertFalse(client.revokeOwn("mallory", Handle.of("a")));

        assertEquals(1, client.erase("alice"));
        assertEquals(List.of(), client.sessionsIncludingEnded("alice"));
        assertEquals(
                "session_ended",
                assertThrows(SeatkeeperException.class, () -> client.update(new Update("a")))
                        .code());
        assertEquals(
                List.of(Optional.empty(), Optional.of(Instant.EPOCH)),
                List.of(client.rememberedSince("a"), client.rememberedSince("never")));
    }
}
