package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Handle;
import java.net.URI;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;

/** A resource server, in each stack. */
class TokensTest {
    private final Provider provider = new Provider();

    @AfterEach
    void stop() {
        provider.close();
    }

    static Setup resourceServer(boolean isReactive, String issuer) {
        Setup setup = isReactive
                ? Setup.reactive(
                        http -> http.oauth2ResourceServer(server -> server.jwt(jwt -> jwt.jwkSetUri(issuer + "/jwks"))))
                : Setup.servlet(http ->
                        http.oauth2ResourceServer(server -> server.jwt(jwt -> jwt.jwkSetUri(issuer + "/jwks"))));
        return setup.set("seatkeeper.tokens.enabled=true", "seatkeeper.tokens.max-sessions=1");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aRefreshKeepsItsSeatAndAnEvictedFamilyNeverComesBack(boolean isReactive) {
        try (App app = new App(resourceServer(isReactive, provider.issuer()))) {
            Browser client = app.browser();
            String first = provider.token("alice", "phone");
            assertEquals(
                    List.of(200, 200, 200),
                    List.of(
                            client.withToken(first),
                            client.withToken(provider.token("alice", "phone")),
                            client.withToken(first)));
            assertEquals(1, app.loginsSeen());
            assertNull(app.client().sessions("alice").get(0).holder());

            String second = provider.token("alice", "laptop");
            assertEquals(
                    List.of(200, 401, 401),
                    List.of(
                            client.withToken(second),
                            client.withToken(first),
                            client.withToken(provider.token("alice", "phone"))));
            assertTrue(client.last
                    .headers()
                    .firstValue("WWW-Authenticate")
                    .orElseThrow()
                    .contains("invalid_token"));
            assertEquals(200, client.withToken(second));
            assertEquals(Map.of(), client.cookies);
            assertEquals(List.of(), app.warnings());
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aRefusalIs403AndAnOutage503(boolean isReactive) throws Exception {
        try (Node node = new Node();
                App app = new App(
                        resourceServer(isReactive, provider.issuer()).set("seatkeeper.tokens.on-limit=reject"),
                        node.asEndpoint())) {
            String seated = provider.token("alice", "phone");
            assertEquals(20, Race.winners(20, at -> app.browser().withToken(seated) == 200));
            assertEquals(403, app.browser().withToken(provider.token("alice", "laptop")));
            node.stop();
            assertEquals(503, app.browser().withToken(seated));
        }
    }

    /** At its bound in bytes a cluster forgets endings early, as it otherwise does after a day. */
    @Test
    void aTokenWhoseEndingIsForgottenIsNotAdmittedAgain() throws Exception {
        try (Node node = new Node();
                App app = new App(resourceServer(false, provider.issuer()), node.asEndpoint())) {
            Map<String, Object> claims = Map.of(
                    "sub", "alice", "sid", "phone", "auth_time", Instant.now().getEpochSecond() - 5);
            assertEquals(200, app.browser().withToken(provider.sign(claims)));
            Handle seat = app.seats("alice").get(0);
            node.client.revoke(seat);
            HttpRequest bound = HttpRequest.newBuilder(URI.create("http://" + node.address + "/v1/settings"))
                    .method("PATCH", HttpRequest.BodyPublishers.ofString("{\"max_state_bytes\": \"1MiB\"}"))
                    .build();
            assertEquals(
                    200,
                    Browser.HTTP
                            .send(bound, HttpResponse.BodyHandlers.discarding())
                            .statusCode());
            AtomicInteger ids = new AtomicInteger();
            while (node.client.session(seat).isPresent()) {
                assertTrue(ids.get() < 100_000, "the ending was never forgotten");
                Race.winners(32, at -> {
                    IntStream.range(0, 20).forEach(each -> node.client.logout("filler-" + ids.incrementAndGet()));
                    return true;
                });
            }
            assertEquals(401, app.browser().withToken(provider.sign(claims)));
            assertEquals(
                    200,
                    app.browser()
                            .withToken(provider.sign(Map.of(
                                    "sub",
                                    "alice",
                                    "sid",
                                    "new",
                                    "auth_time",
                                    Instant.now().getEpochSecond() + 5))));
        }
    }

    @Test
    void aUsersTokenWithNoIdIsRefusedAloudAndAClientsOwnPasses() {
        try (App app = new App(resourceServer(false, provider.issuer()))) {
            assertEquals(200, app.browser().withToken(provider.sign(Map.of("sub", "robot", "client_id", "robot"))));
            assertEquals(401, app.browser().withToken(provider.sign(Map.of("sub", "alice"))));
            app.assertWarned("seatkeeper.tokens.allow-without-id");
            assertEquals(0, app.loginsSeen());
        }
    }

    @Test
    void tokensThatAreNamedByJtiAreReplacedOnTheirDevice() {
        Setup setup = resourceServer(false, provider.issuer())
                .set("seatkeeper.tokens.id-claim=jti", "seatkeeper.tokens.on-limit=reject");
        try (App app = new App(setup.set("seatkeeper.tokens.device-claim=sid"))) {
            String first = provider.token("alice", "phone");
            Browser client = app.browser();
            assertEquals(
                    List.of(200, 200, 401, 403),
                    List.of(
                            client.withToken(first),
                            client.withToken(provider.token("alice", "phone")),
                            client.withToken(first),
                            client.withToken(provider.token("alice", "tv"))));
        }
        LifecycleTest.assertStartFails(setup, "seatkeeper.tokens.device-claim");
    }

    @Test
    void aTokenThatIsItsOwnPrincipalIsCountedByItsSubject() {
        Setup setup = Setup.servlet(http ->
                http.oauth2ResourceServer(server -> server.jwt(jwt -> jwt.jwkSetUri(provider.issuer() + "/jwks")
                        .jwtAuthenticationConverter(
                                token -> UsernamePasswordAuthenticationToken.authenticated(token, null, List.of())))));
        try (App app = new App(setup.set("seatkeeper.tokens.enabled=true", "seatkeeper.tokens.max-sessions=1"))) {
            String first = provider.token("alice", "phone");
            Browser client = app.browser();
            assertEquals(
                    List.of(200, 200, 401),
                    List.of(
                            client.withToken(first),
                            client.withToken(provider.token("alice", "tv")),
                            client.withToken(first)));
        }
    }

    @Test
    void anOpaqueTokenIsItsOwnSeat() {
        Setup setup = Setup.servlet(http -> http.oauth2ResourceServer(
                server -> server.opaqueToken(opaque -> opaque.introspectionUri(provider.issuer() + "/introspect")
                        .introspectionClientCredentials("app", "secret"))));
        try (App app = new App(setup.set("seatkeeper.tokens.enabled=true", "seatkeeper.tokens.max-sessions=1"))) {
            Browser client = app.browser();
            assertEquals(
                    List.of(200, 200, 401),
                    List.of(client.withToken("alice-1"), client.withToken("alice-2"), client.withToken("alice-1")));
        }
    }

    @Test
    void settingsForTokensThatWouldDoNothingFailTheStart() {
        LifecycleTest.assertStartFails(
                Setup.servlet(App.ONE_REJECTS).set("seatkeeper.tokens.enabled=true"), "oauth2ResourceServer");
        LifecycleTest.assertStartFails(
                Setup.servlet(App.ONE_REJECTS).set("seatkeeper.tokens.max-sessions=1"), "seatkeeper.tokens.enabled");
        LifecycleTest.assertStartFails(
                Setup.servlet(App.ONE_REJECTS).set("seatkeeper.tokens.enable=true"), "seatkeeper.tokens.enable]");
    }
}
