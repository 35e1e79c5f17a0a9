package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.grack.nanojson.JsonObject;
import com.nimbusds.jwt.JWTClaimsSet;
import com.nimbusds.jwt.SignedJWT;
import io.seatkeeper.client.Session;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.oauth2.server.authorization.InMemoryOAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.token.JwtEncodingContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenCustomizer;

/** Spring Authorization Server. */
class AuthorizationServerTest {
    private static final Setup SEATS_GRANTS = Setup.servlet(
                    http -> http.oauth2ResourceServer(server -> server.jwt(Customizer.withDefaults())))
            .with(AuthorizationServer.class)
            .set("seatkeeper.tokens.enabled=true", "seatkeeper.tokens.max-sessions=1");

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anIdTokenNamesItsBrowsersSessionAndLogsItOut(boolean hasLimit) throws Exception {
        Setup setup = Setup.servlet(http -> {
            if (hasLimit) {
                App.ONE_REJECTS.apply(http);
            }
        });
        Stock.compare(
                setup.with(
                        AuthorizationServer.class, PrincipalsTest.PlainRegistry.class, ChainsTest.SessionEvents.class),
                app -> {
                    Browser browser = app.loggedIn("alice");
                    String idToken = AuthorizationServer.grant(browser).getString("id_token");
                    JWTClaimsSet claims = SignedJWT.parse(idToken).getJWTClaimsSet();
                    assertEquals(AuthorizationServer.digest(browser.sessionId()), claims.getClaim("sid"));
                    assertNotNull(claims.getClaim("auth_time"));
                    return List.of(
                            browser.get("/connect/logout?id_token_hint=" + idToken),
                            browser.me(),
                            app.browser().logIn("alice"));
                },
                "302 /",
                "200 null",
                "302 /");
    }

    @Test
    void anEvictedBrowserGetsNoCode() {
        try (App app = new App(App.ONE_EVICTS, AuthorizationServer.class)) {
            Browser evicted = app.loggedIn("alice");
            app.loggedIn("alice");
            assertEquals("302 /expired", AuthorizationServer.authorize(evicted));
        }
    }

    @Test
    void aGrantTakesOneSeatAndAnEndedOneCannotRefreshOrBeUsed() {
        try (App app = new App(SEATS_GRANTS.with(OwnClaim.class))) {
            Browser browser = app.loggedIn("alice");
            JsonObject first = AuthorizationServer.refresh(browser, AuthorizationServer.grant(browser));
            assertEquals(200, app.browser().withToken(first.getString("access_token")));
            assertEquals(1, app.seats("grant:alice").size());
            assertEquals("kept", introspect(browser, first).getString("own"));

            JsonObject second = AuthorizationServer.grant(browser);
            assertEquals(401, app.browser().withToken(first.getString("access_token")));
            assertEquals(
                    "invalid_grant", AuthorizationServer.refresh(browser, first).getString("error"));
            assertFalse(introspect(browser, first).getBoolean("active"));
            assertEquals(200, app.browser().withToken(second.getString("access_token")));
            assertEquals("200 alice", browser.me());

            String clientsOwn = AuthorizationServer.call(browser, "token", "grant_type=client_credentials")
                    .getString("access_token");
            assertEquals(200, app.browser().withToken(clientsOwn));
            assertEquals(List.of(), app.warnings());
        }
    }

    @Test
    void aRefusedGrantGetsNoTokenUntilAnotherIsRevokedOrRemoved() {
        try (Node node = new Node();
                App app = new App(
                        SEATS_GRANTS.with(OwnService.class).set("seatkeeper.tokens.on-limit=reject"),
                        node.asEndpoint())) {
            Browser browser = app.loggedIn("alice");
            JsonObject first = AuthorizationServer.grant(browser);
            JsonObject refused = AuthorizationServer.grant(browser);
            assertEquals(
                    List.of("invalid_grant", false), List.of(refused.getString("error"), refused.has("access_token")));

            AuthorizationServer.call(browser, "revoke", "token=" + first.getString("refresh_token"));
            JsonObject second = AuthorizationServer.grant(browser);
            OAuth2AuthorizationService service = app.context.getBean(OAuth2AuthorizationService.class);
            service.remove(service.findByToken(second.getString("access_token"), null));
            JsonObject third = AuthorizationServer.grant(browser);
            assertEquals(200, third.getInt("status"));

            node.stop();
            assertEquals(503, AuthorizationServer.refresh(browser, third).getInt("status"));
        }
    }

    @Test
    void anExchangedTokenEndsWithItsGrantAndARefreshShortensTheSeatsTimeout() {
        try (App app = new App(SEATS_GRANTS)) {
            Browser browser = app.loggedIn("alice");
            JsonObject tokens = AuthorizationServer.grant(browser);
            Duration atFirst = idleTimeoutOfGrant(app);
            JsonObject exchanged = AuthorizationServer.refresh(browser, tokens);
            assertTrue(idleTimeoutOfGrant(app).compareTo(atFirst) < 0);
            for (int times = 0; times < 2; times++) {
                exchanged = AuthorizationServer.call(
                        browser,
                        "token",
                        "grant_type=urn:ietf:params:oauth:grant-type:token-exchange"
                                + "&subject_token_type=urn:ietf:params:oauth:token-type:access_token&subject_token="
                                + exchanged.getString("access_token"));
            }
            assertEquals(200, app.browser().withToken(exchanged.getString("access_token")));
            app.client().revokeAll("grant:alice", null);
            assertEquals(false, introspect(browser, exchanged).get("active"));
        }
    }

    private static Duration idleTimeoutOfGrant(App app) {
        Session seat = app.client().sessions("grant:alice").get(0);
        return Duration.between(seat.lastSeenAt(), seat.expiresAt());
    }

    private static JsonObject introspect(Browser browser, JsonObject tokens) {
        return AuthorizationServer.call(browser, "introspect", "token=" + tokens.getString("access_token"));
    }

    static class OwnClaim {
        @Bean
        OAuth2TokenCustomizer<JwtEncodingContext> ownClaim() {
            return context -> context.getClaims().claim("own", "kept");
        }
    }

    static class OwnService {
        @Bean
        OAuth2AuthorizationService authorizations() {
            return new InMemoryOAuth2AuthorizationService();
        }
    }
}
