package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Limit;
import io.seatkeeper.client.OnLimit;
import io.seatkeeper.client.Policy;
import io.seatkeeper.client.Session;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.PrincipalResolver;
import io.seatkeeper.spring.SeatkeeperAuthenticationStrategy;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.authentication.UsernamePasswordAuthenticationFilter;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.RegisterSessionAuthenticationStrategy;
import org.springframework.security.web.context.HttpSessionSecurityContextRepository;

class LimitTest {
    @Test
    void aLoginAtTheLimitIsRefusedUntilALogoutFreesTheSeat() {
        try (App app = new App(App.ONE_REJECTS)) {
            Browser first = app.loggedIn("zoë & co+");
            Browser second = app.browser();
            assertEquals("302 /login?error", second.logIn("zoë & co+"));
            assertEquals("200 null", second.me());
            assertEquals(List.of(first.handle()), app.seats("zoë & co+"));
            first.post("/logout", "");
            assertEquals("302 /", second.logIn("zoë & co+"));
        }
    }

    @Test
    void theLeastRecentlyUsedSessionGoesToTheExpiredUrl() {
        try (App app =
                new App(http -> http.sessionManagement(s -> s.maximumSessions(2).expiredUrl("/expired")))) {
            Browser first = app.loggedIn("alice");
            Browser second = app.loggedIn("alice");
            first.me();
            app.loggedIn("alice");
            assertEquals(
                    List.of("200 alice", "302 /expired", "200 null"), List.of(first.me(), second.me(), second.me()));
        }
    }

    @Test
    void aSessionLimitIsAskedForEachUser() {
        Map<String, Integer> limits = Map.of("admin", -1, "banned", 0, "alice", 1);
        try (App app = new App(http -> http.sessionManagement(s ->
                s.sessionConcurrency(c -> c.maximumSessions(user -> limits.get(user.getName()))
                        .expiredSessionStrategy(event -> event.getResponse().setStatus(418)))))) {
            List.of("admin", "admin", "admin").forEach(app::loggedIn);
            assertEquals(3, app.seats("admin").size());
            assertEquals("302 /login?error", app.browser().logIn("banned"));
            Browser evicted = app.loggedIn("alice");
            app.loggedIn("alice");
            assertEquals("418 ", evicted.me());
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"change", "migrate", "new", "none"})
    void loggingInAgainKeepsOneSeatUnderEachFixationProtection(String protection) {
        try (App app = new App(http -> http.sessionManagement(s -> s.sessionFixation(fixation -> {
                    switch (protection) {
                        case "migrate" -> fixation.migrateSession();
                        case "new" -> fixation.newSession();
                        case "none" -> fixation.none();
                        default -> fixation.changeSessionId();
                    }
                })
                .maximumSessions(1)
                .maxSessionsPreventsLogin(true)))) {
            Browser browser = app.browser();
            String anonymous = browser.sessionId();
            assertEquals("302 /", browser.logIn("alice"));
            assertEquals(protection.equals("none"), anonymous.equals(browser.sessionId()));
            assertEquals("302 /", browser.logIn("alice"));
            assertEquals(List.of(browser.handle()), app.seats("alice"));

            app.loggedIn("carol");
            assertEquals("302 /login?error", browser.logIn("carol"));
            assertEquals("200 alice", browser.me());
            assertEquals(List.of(browser.handle()), app.seats("alice"));

            assertEquals("302 /", browser.logIn("bob"));
            assertEquals(List.of(List.of(), List.of(browser.handle())), List.of(app.seats("alice"), app.seats("bob")));
        }
    }

    @Test
    void aHandBuiltStrategyKeepsItsLimitAndGainsFixationProtection() {
        try (App app = new App(http -> http.sessionManagement(s -> s.sessionAuthenticationStrategy(handBuilt())))) {
            Browser browser = app.browser();
            String anonymous = browser.sessionId();
            assertEquals("302 /", browser.logIn("alice"));
            assertNotEquals(anonymous, browser.sessionId());
            assertEquals("302 /login?error", app.browser().logIn("alice"));
            app.client().revokeAll("alice", null);
            assertTrue(browser.me().contains("This session has been expired"));
        }
    }

    @Test
    void aStrategyOnTheAppsOwnFilterChangesOneLine() {
        UsernamePasswordAuthenticationFilter filter = new UsernamePasswordAuthenticationFilter(
                given -> UsernamePasswordAuthenticationToken.authenticated(given.getName(), null, List.of()));
        filter.setFilterProcessesUrl("/own");
        filter.setSecurityContextRepository(new HttpSessionSecurityContextRepository());
        filter.setAuthenticationFailureHandler(
                (request, response, why) -> response.getWriter().print(why.getMessage()));
        filter.setSessionAuthenticationStrategy(
                SeatkeeperAuthenticationStrategy.replacing(new CompositeSessionAuthenticationStrategy(
                        List.of(handBuilt(), new RegisterSessionAuthenticationStrategy(new SessionRegistryImpl())))));
        try (App app = new App(http -> http.addFilterBefore(filter, UsernamePasswordAuthenticationFilter.class))) {
            assertEquals("302 /", app.browser().post("/own", "username=alice"));
            assertEquals(
                    "200 Maximum sessions of 1 for this principal exceeded",
                    app.browser().post("/own", "username=alice"));
        }
    }

    @Test
    void aBeanChoosesThePolicyPlaceAndPool() {
        try (App app = new App(App.ONE_REJECTS, Choices.class)) {
            app.client().putPolicy("duo", new Policy(Limit.of(2), OnLimit.REJECT));
            app.loggedIn("alice");
            app.loggedIn("ALICE");
            assertEquals("302 /login?error", app.browser().logIn("alice"));
            assertEquals("302 /login?error", app.browser().logIn("bob"), "the pool is full");
            Session session = app.client().poolSessions("acme").get(1);
            assertEquals(
                    List.of("alice", "duo", "127.0.0.1"),
                    List.of(session.principal(), session.policy(), session.place()));
            assertEquals(2, app.client().revokePool("acme"));
        }
    }

    private static ConcurrentSessionControlAuthenticationStrategy handBuilt() {
        ConcurrentSessionControlAuthenticationStrategy strategy =
                new ConcurrentSessionControlAuthenticationStrategy(new SessionRegistryImpl());
        strategy.setExceptionIfMaximumExceeded(true);
        return strategy;
    }

    static class Choices {
        @Bean
        LoginCustomizer customizer() {
            return (login, user, request) ->
                    login.policy("duo").place(request.getRemoteAddr()).pool("acme", Limit.UNLIMITED, Limit.of(1));
        }

        @Bean
        PrincipalResolver resolver() {
            return user -> user.getName().toLowerCase(Locale.ROOT);
        }
    }
}
