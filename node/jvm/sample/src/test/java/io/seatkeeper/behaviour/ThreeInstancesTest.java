package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Seatkeeper;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Every integration on three JVMs, before and after a kill -9 of the leader. */
@Tag("instances")
class ThreeInstancesTest {
    private final Provider provider = new Provider();

    @AfterEach
    void stop() {
        provider.close();
    }

    @ParameterizedTest(name = "reactive: {0}, embedded: {1}")
    @CsvSource({"false,true", "false,false", "true,true", "true,false"})
    void limitsAreExactAndEndingsReachEveryInstance(boolean isReactive, boolean isEmbedded, @TempDir Path home)
            throws Exception {
        try (Deployment site = new Deployment(home, provider.issuer(), isReactive, isEmbedded);
                Seatkeeper admin = site.admin()) {
            site.start();
            race(site, List.of(0, 1, 2), "before", isReactive);

            int leader = site.leader();
            int own = (leader + 1) % 3;
            int other = (leader + 2) % 3;
            Browser viewer = site.browser(own);
            assertEquals("302 /", provider.logIn(viewer, "viewer", "at-provider"));
            Map<String, Connection> connections = StreamsTest.openAll(viewer, isReactive);
            Browser revoked = site.browser(own);
            assertEquals("302 /", revoked.logIn("revoked"));
            Map<String, Connection> revokedConnections = StreamsTest.openAll(revoked, isReactive);
            String token = provider.token("reader", "phone");
            assertEquals(200, site.browser(leader).withToken(token));

            site.kill(leader);
            race(site, List.of(own, other), "after", isReactive);
            assertEquals(403, site.browser(other).withToken(provider.token("token-before", "one-more")));
            assertEquals(200, site.browser(own).withToken(token));
            admin.revokeAll("reader", null);
            assertEquals(401, site.browser(other).withToken(token));

            assertTrue(revokedConnections.values().stream().allMatch(Connection::isOpen));
            admin.revokeAll("revoked", null);
            long revokedAt = System.nanoTime();
            StreamsTest.assertClosed(revokedConnections, 1008);
            System.out.println("The connections closed after " + (System.nanoTime() - revokedAt) / 1_000_000 + " ms");

            site.restartApp(leader);
            assertEquals("200 viewer", viewer.me());
            assertTrue(connections.values().stream().allMatch(Connection::isOpen));
            assertEquals("200 ", provider.logOut(site.browser(leader), Map.of("sid", "at-provider")));
            StreamsTest.assertClosed(connections, 1008);
            assertEquals("200 null", viewer.me());
        }
    }

    private void race(Deployment site, List<Integer> instances, String round, boolean isReactive) throws Exception {
        IntFunction<Browser> browser = at -> site.browser(instances.get(at % instances.size()));
        assertEquals(3, Race.winners(30, at -> {
            Browser racer = browser.apply(at);
            return racer.logIn("form-" + round).equals("302 /") && racer.me().equals("200 form-" + round);
        }));
        assertEquals(
                3,
                Race.winners(
                        12,
                        at -> provider.logIn(browser.apply(at), "oidc-" + round, round + at)
                                .equals("302 /")));
        assertEquals(
                3,
                Race.winners(
                        30, at -> browser.apply(at).withToken(provider.token("token-" + round, "sid" + at)) == 200));
        if (isReactive) {
            return;
        }
        List<Browser> users =
                IntStream.range(0, instances.size()).mapToObj(browser).toList();
        users.forEach(user -> assertEquals("302 /", user.logIn("granting-" + round)));
        assertEquals(
                3,
                Race.winners(
                        12,
                        at -> AuthorizationServer.grant(
                                        users.get(at % users.size()).copy())
                                .has("access_token")));
    }
}
