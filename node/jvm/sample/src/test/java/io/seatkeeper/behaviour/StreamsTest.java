package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Login;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Connections that outlive the check of their request. */
class StreamsTest {
    private static Setup streaming(Setup.Server server) {
        return server == Setup.Server.NETTY
                ? Setup.reactive(ReactiveSite.ONE_EVICTS).with(ReactiveStreamingSite.class)
                : Setup.servlet(App.ONE_EVICTS).with(StreamingSite.class).on(server);
    }

    static Map<String, Connection> openAll(Browser browser, boolean isReactive) throws Exception {
        Map<String, Connection> connections = new TreeMap<>();
        for (String path : isReactive ? ReactiveStreamingSite.PATHS : StreamingSite.PATHS) {
            connections.put(path, Connection.open(browser, path));
        }
        return connections;
    }

    static void assertClosed(Map<String, Connection> connections, int code) throws Exception {
        for (var entry : connections.entrySet()) {
            assertEquals(
                    entry.getKey().equals("/events") ? Connection.NO_CODE : code,
                    entry.getValue().closeCode(),
                    entry.getKey());
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"TOMCAT", "NETTY"})
    void anEvictionClosesAUsersConnectionsAndAnOutageEveryones(Setup.Server server) throws Exception {
        boolean isReactive = server == Setup.Server.NETTY;
        try (Node node = new Node();
                App app = new App(streaming(server), node.asEndpoint())) {
            Browser alice = app.loggedIn("alice");
            Map<String, Connection> evicted = openAll(alice, isReactive);
            Browser bob = app.browser();
            bob.logIn("bob");
            Map<String, Connection> others = openAll(bob, isReactive);
            alice.get("/change-id");
            assertEquals("200 alice", alice.me());
            assertTrue(evicted.values().stream().allMatch(Connection::isOpen));

            app.loggedIn("alice");
            assertClosed(evicted, 1008);
            assertTrue(others.values().stream().allMatch(Connection::isOpen));
            node.stop();
            assertClosed(others, 1013);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anOpenSocketKeepsItsTokensSeatInUseAndAClosedOneDoesNot(boolean isReactive) throws Exception {
        try (Provider provider = new Provider();
                App app = new App(TokensTest.resourceServer(isReactive, provider.issuer())
                        .with(isReactive ? ReactiveStreamingSite.class : StreamingSite.class)
                        .set("seatkeeper.tokens.idle-timeout=5s"))) {
            Connection socket = Connection.open(
                    app.browser().site, "/socket", "Authorization", "Bearer " + provider.token("alice", "tv"));
            Connection events = Connection.open(
                    app.browser().site, "/events", "Authorization", "Bearer " + provider.token("carol", "tv"));
            app.client().admit(new Login("bob", "idle").idleTimeout(Duration.ofSeconds(7)));
            App.eventually(() -> app.seats("bob").isEmpty());
            assertEquals(
                    List.of(1, 1),
                    List.of(app.seats("alice").size(), app.seats("carol").size()));

            socket.leave();
            App.eventually(() -> app.seats("alice").isEmpty());
            app.client().revokeAll("carol", null);
            assertEquals(Connection.NO_CODE, events.closeCode());
        }
    }
}
