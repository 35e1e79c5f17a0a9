package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class SeatkeeperTest {
    @Test
    void theTypedCallsReachAnEmbeddedNodeAndFailCleanlyOnceItHasStopped() {
        Seatkeeper client = Seatkeeper.temporary(Map.of());
        try (client) {
            client.putPolicy(
                    "a plan/+",
                    new Policy(Limit.of(2), OnLimit.REJECT)
                            .groupLimit("tv", Limit.of(1))
                            .maxPlaces(Limit.of(2)));
            Function<String, Login> login =
                    id -> new Login("zoë 🙂", id).policy("a plan/+").group("tv").attribute("k", "\"v\"");
            Session session = ((Admission.Admitted) client.admit(login.apply("a"))).session();
            assertEquals(List.of("zoë 🙂", Map.of("k", "\"v\"")), List.of(session.principal(), session.attributes()));
            assertEquals(new Admission.Refused("group", 1, List.of(session)), client.admit(login.apply("b")));

            assertEquals(Status.ACTIVE, client.rotate("a", "a2"));
            assertEquals(
                    List.of(Status.ROTATED, Status.ACTIVE, Status.UNKNOWN),
                    Stream.of("a", "a2", "b").map(client::check).toList());
            assertTrue(client.revoke(session.handle()));
            assertEquals(
                    Status.REVOKED, ((Ending) client.session(Handle.of("a2")).orElseThrow()).reason());
            assertTrue(client.deletePolicy("a plan/+"));
            assertEquals(
                    "policy_unknown",
                    assertThrows(SeatkeeperException.class, () -> client.admit(login.apply("c")))
                            .code());

            client.putOverride("many", Limit.UNLIMITED);
            for (int id = 0; id < 1_001; id++) {
                client.admit(new Login("many", "many-" + id));
            }
            assertEquals(1_001, client.sessions("many").size());
            assertEquals(List.of(true, false), List.of(client.deleteOverride("many"), client.deleteOverride("many")));
            assertEquals(1_001, client.revokeEverything());
        }
        assertThrows(UnavailableException.class, () -> client.check("a2"));
        assertThrows(UnavailableException.class, () -> client.logout("a2"));
    }

    @Test
    void aPlatformWithoutALibraryIsToldWhatToDo() {
        String why = assertThrows(IllegalStateException.class, () -> Native.loadFor("Plan 9-mips"))
                .getMessage();
        assertTrue(
                why.contains("Plan 9-mips")
                        && why.contains("mvn -f node/jvm install")
                        && why.contains("seatkeeper.endpoints"),
                why);
    }
}
