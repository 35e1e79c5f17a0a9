package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;

/** The starter's rule as a test: a browser sees what it sees with stock Spring. */
final class Stock {
    static final String EXPIRED = "200 This session has been expired (possibly due to multiple concurrent logins being"
            + " attempted as the same user).";

    /** Uses an app, and returns what its browsers saw. */
    interface Visit {
        List<String> run(App app) throws Exception;
    }

    private Stock() {}

    /** Runs the visit with the starter off and on. What is expected is spelt out, so that both cannot fail alike. */
    static void compare(Setup setup, Visit visit, String... expected) throws Exception {
        try (App stock = new App(setup, List.of("seatkeeper.enabled=false"))) {
            assertFalse(stock.hasStarter());
            assertEquals(List.of(expected), visit.run(stock), "with stock Spring");
        }
        try (App app = new App(setup)) {
            assertEquals(List.of(expected), visit.run(app), "with the starter");
            assertTrue(app.loginsSeen() > 0, "the node saw no login");
        }
    }
}
