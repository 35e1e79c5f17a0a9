package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Limit;
import io.seatkeeper.client.OnLimit;
import io.seatkeeper.client.Policy;
import io.seatkeeper.client.PolicyChange;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Usage;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The properties under {@code seatkeeper.rules}, in each stack. */
class RulesTest {
    private static Setup oneRejects(boolean isReactive) {
        return isReactive ? Setup.reactive(ReactiveSite.ONE_REJECTS) : Setup.servlet(App.ONE_REJECTS);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void allowMeasuresTheLimitAndEachLoginHasItsPlaceAndTags(boolean isReactive) {
        try (App app = new App(oneRejects(isReactive)
                .set("seatkeeper.rules.allow=true", "seatkeeper.rules.address=true", "seatkeeper.rules.tags=shop"))) {
            Browser first = app.loggedIn("alice");
            app.loggedIn("alice");
            assertEquals("200 alice", first.me());
            assertEquals(
                    1,
                    app.client().usage().days().stream()
                            .mapToLong(Usage.Day::exceeded)
                            .sum());
            assertEquals(
                    List.of("127.0.0.1", "127.0.0.1"),
                    app.client().taggedSessions("shop").stream()
                            .map(Session::place)
                            .toList());
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCookieMakesEachBrowserADeviceOfThePolicy(boolean isReactive) {
        try (App app = new App(oneRejects(isReactive)
                .set(
                        "seatkeeper.rules.policy=one-device",
                        "seatkeeper.rules.device-cookie=device",
                        "seatkeeper.rules.roaming=true"))) {
            app.client().putPolicy("one-device", new Policy(Limit.UNLIMITED, OnLimit.REJECT));
            app.client().changePolicy("one-device", new PolicyChange().maxDevices(Limit.of(1)));
            Browser known = app.loggedIn("alice");
            assertTrue(app.client().sessionDetails(known.handle()).orElseThrow().roaming());
            assertNotEquals(
                    known.cookies.get("device"),
                    app.client().devices("alice").get(0).device());
            known.post("/logout", "");
            assertEquals("302 /login?error", app.browser().logIn("alice"));
            assertEquals("302 /", known.logIn("alice"));
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theLastKnownAnswerKeepsOnlyActiveSessionsInDuringAnOutage(boolean isReactive) {
        try (Node node = new Node();
                App app = new App(
                        oneRejects(isReactive).set("seatkeeper.rules.when-unavailable=last-known"), node.asPeer())) {
            app.client().sessions("alice");
            Browser alice = app.loggedIn("alice");
            Browser revoked = app.loggedIn("bob");
            app.client().revokeAll("bob", null);
            node.stop();
            assertTrue(app.browser().logIn("carol").startsWith("503"));
            assertEquals(
                    List.of("200 alice", isReactive ? "200 null" : Stock.EXPIRED), List.of(alice.me(), revoked.me()));
        }
    }
}
