package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Session;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.oauth2.client.registration.ClientRegistrationRepository;
import org.springframework.security.oauth2.client.registration.InMemoryClientRegistrationRepository;
import org.springframework.security.web.server.authentication.PreventLoginServerMaximumSessionsExceededHandler;

/** Logins through an OpenID provider, and its back-channel logout. */
class OidcTest {
    private final Provider provider = new Provider();

    @AfterEach
    void stop() {
        provider.close();
    }

    private Setup client(boolean isReactive, boolean hasLimit) {
        Setup setup = isReactive
                ? Setup.reactive(http -> {
                            http.oauth2Login(Customizer.withDefaults())
                                    .oidcLogout(out -> out.backChannel(Customizer.withDefaults()));
                            if (hasLimit) {
                                ReactiveSite.atMost(3, new PreventLoginServerMaximumSessionsExceededHandler())
                                        .apply(http);
                            }
                        })
                        .with(Provider.ReactiveClient.class)
                : Setup.servlet(http -> {
                            http.oauth2Login(Customizer.withDefaults())
                                    .oidcLogout(out -> out.backChannel(Customizer.withDefaults()));
                            if (hasLimit) {
                                http.sessionManagement(s -> s.maximumSessions(3).maxSessionsPreventsLogin(true));
                            }
                        })
                        .with(Provider.Client.class);
        return setup.set("issuer=" + provider.issuer());
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void onOneInstanceALoginAndItsLogoutLookAsInStock(boolean isReactive) throws Exception {
        Stock.compare(
                client(isReactive, true),
                app -> {
                    Browser browser = app.browser();
                    return List.of(
                            provider.logIn(browser, "alice", "one"),
                            browser.me(),
                            provider.logOut(app.browser(), Map.of("sub", "alice", "sid", "one")),
                            browser.me());
                },
                "302 /",
                "200 alice",
                "200 ",
                "200 null");
    }

    /** Stock Spring compares all of a user's claims, which differ from login to login, and so limits nothing. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theLimitHoldsThoughEachLoginHasOtherClaims(boolean isReactive) {
        try (App app = new App(client(isReactive, true))) {
            for (String sid : List.of("one", "two", "three")) {
                assertEquals("302 /", provider.logIn(app.browser(), "alice", sid));
            }
            Browser fourth = app.browser();
            assertEquals(
                    List.of("302 /login?error", "200 null"),
                    List.of(provider.logIn(fourth, "alice", "four"), fourth.me()));
        }
    }

    @ParameterizedTest
    @CsvSource({"false,true", "false,false", "true,true", "true,false"})
    void anotherInstanceEndsExactlyTheSessionsThatALogoutNames(boolean isReactive, boolean hasLimit) {
        try (Node node = new Node();
                App home = new App(client(isReactive, hasLimit), node.asEndpoint());
                App other = new App(client(isReactive, hasLimit), node.asEndpoint())) {
            List<Browser> browsers = List.of(home.browser(), home.browser(), home.browser());
            provider.logIn(browsers.get(0), "alice", "one");
            provider.logIn(browsers.get(1), "alice", "two");
            provider.logIn(browsers.get(2), "bob", "three");
            assertEquals(hasLimit, home.client().sessions("bob").get(0).counted());
            Supplier<List<String>> seen =
                    () -> browsers.stream().map(Browser::me).toList();

            assertEquals("200 ", provider.logOut(other.browser(), Map.of("sub", "alice", "sid", "one")));
            assertEquals(List.of("200 null", "200 alice", "200 bob"), seen.get());
            assertTrue(provider.logOut(other.browser(), Map.of("sub", "bob", "aud", "another-client"))
                    .startsWith("400"));
            assertEquals("200 ", provider.logOut(other.browser(), Map.of("sub", "alice")));
            assertEquals(List.of("200 null", "200 null", "200 bob"), seen.get());

            node.stop();
            assertTrue(provider.logOut(other.browser(), Map.of("sub", "bob")).startsWith("503"));
        }
    }

    @Test
    void anUncountedSeatBeginsToCountInAChainWithALimit() {
        try (App app = new App(client(false, false).with(ChainsTest.OtherLimitedChain.class))) {
            Browser browser = app.browser();
            provider.logIn(browser, "alice", "one");
            assertEquals("200 alice", browser.get("/open/me"));
            assertEquals(
                    List.of(true),
                    app.client().sessions("alice").stream()
                            .map(Session::counted)
                            .toList());
            app.client().revokeAll("alice", null);
            assertEquals(Stock.EXPIRED, browser.me(), "an admin's revocation is no logout");
        }
    }

    @Test
    void severalProvidersNeedAResolver() {
        Setup setup = Setup.servlet(http -> App.ONE_REJECTS.apply(http.oauth2Login(Customizer.withDefaults())));
        try (App app = new App(setup.with(TwoProviders.class))) {
            app.assertWarned("PrincipalResolver");
        }
    }

    static class TwoProviders {
        @Bean
        ClientRegistrationRepository registrations() {
            return new InMemoryClientRegistrationRepository(
                    Provider.registration("http://127.0.0.1:1", "one"),
                    Provider.registration("http://127.0.0.1:2", "two"));
        }
    }
}
