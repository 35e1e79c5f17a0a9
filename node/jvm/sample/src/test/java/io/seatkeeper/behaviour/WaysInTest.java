package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import jakarta.servlet.Filter;
import java.lang.reflect.Field;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIf;
import org.springframework.context.annotation.Bean;
import org.springframework.core.annotation.Order;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.http.SessionCreationPolicy;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.switchuser.SwitchUserFilter;

/** No way of logging in escapes the limit. */
class WaysInTest {
    static final String[] BASIC = {"Authorization", "Basic YWxpY2U6cGFzc3dvcmQ="};

    @Test
    void rememberMeTakesASeatAndARefusalCancelsItsCookie() {
        try (App app = new App(http -> App.ONE_REJECTS.apply(http.rememberMe(Customizer.withDefaults())))) {
            Browser first = app.loggedIn("alice");
            String cookie = first.cookies.get("remember-me");
            Browser second = app.browser();
            second.cookies.put("remember-me", cookie);
            assertEquals("200 null", second.me());
            assertNull(second.cookies.get("remember-me"));

            first.post("/logout", "");
            second.cookies.put("remember-me", cookie);
            assertEquals("200 alice", second.me());
            assertEquals(List.of(second.handle()), app.seats("alice"));
        }
    }

    @Test
    void basicTakesASeatAndCannotRideOnAnotherUsersSession() {
        try (App app = new App(http -> http.httpBasic(Customizer.withDefaults())
                .sessionManagement(s -> s.requireExplicitAuthenticationStrategy(false)
                        .sessionConcurrency(c -> c.maximumSessions(1).maxSessionsPreventsLogin(true))))) {
            Browser first = app.browser();
            assertEquals(List.of("200 alice", "200 alice"), List.of(first.get("/me", BASIC), first.get("/me", BASIC)));
            assertTrue(app.browser().get("/me", BASIC).startsWith("401"));
            assertTrue(app.loggedIn("bob").get("/me", BASIC).contains("expired"));
            assertEquals(List.of(first.handle()), app.seats("alice"));
        }
    }

    @Test
    void aStatelessChainTakesNoSeat() {
        try (App app = new App(http -> http.httpBasic(Customizer.withDefaults())
                .sessionManagement(s ->
                        s.sessionCreationPolicy(SessionCreationPolicy.STATELESS).maximumSessions(1)))) {
            assertEquals("200 alice", app.browser().get("/me", BASIC));
            assertEquals(List.of(), app.seats("alice"));
            app.assertWarned("seatkeeper.tokens.enabled");
        }
    }

    @Test
    void aLoginByHandIsAdoptedOrLoggedOutOnItsNextRequest() {
        try (App app = new App(App.ONE_REJECTS)) {
            Browser first = app.browser();
            Browser second = app.browser();
            first.get("/by-hand?name=alice");
            second.get("/by-hand?name=alice");
            assertEquals("200 alice", first.me());
            assertTrue(second.me().contains("expired"));
            assertEquals("200 null", second.me());

            first.get("/by-hand?name=bob");
            assertEquals("200 bob", first.me());
            assertEquals(List.of(List.of(), List.of(first.handle())), List.of(app.seats("alice"), app.seats("bob")));
        }
    }

    @Test
    void switchingUserKeepsTheSwitchersSeat() {
        try (App app = new App(http -> {
            SwitchUserFilter filter = new SwitchUserFilter();
            filter.setUserDetailsService(new App.Site().users());
            filter.setTargetUrl("/");
            filter.afterPropertiesSet();
            App.ONE_REJECTS.apply(http.addFilter(filter));
        })) {
            Browser alice = app.loggedIn("alice");
            Browser admin = app.loggedIn("admin");
            admin.post("/login/impersonate", "username=alice");
            assertEquals(List.of("200 alice", "200 alice"), List.of(admin.me(), alice.me()));
            assertEquals(
                    List.of(List.of(admin.handle()), List.of(alice.handle())),
                    List.of(app.seats("admin"), app.seats("alice")));
        }
    }

    @Test
    void aChainWithoutALimitLetsNoEndedSessionIn() {
        try (App app = new App(App.ONE_EVICTS, OpenChain.class)) {
            Browser evicted = app.loggedIn("alice");
            assertEquals("200 alice", evicted.get("/open/me"));
            app.loggedIn("alice");
            assertEquals("302 /expired", evicted.get("/open/me"));
        }
    }

    /** The filter is given the strategy. No passkey is made here. Spring Security 6 has no place to step in. */
    @Test
    @EnabledIf("hasPasskeys")
    void theFilterForPasskeysGetsTheStrategy() throws ReflectiveOperationException {
        try (App app = new App(http -> App.ONE_REJECTS.apply(
                http.webAuthn(w -> w.rpName("test").rpId("localhost").allowedOrigins("http://localhost"))))) {
            Field strategy = AbstractAuthenticationProcessingFilter.class.getDeclaredField("sessionStrategy");
            strategy.setAccessible(true);
            Filter passkeys = app.context.getBean(SecurityFilterChain.class).getFilters().stream()
                    .filter(filter -> filter.getClass().getSimpleName().equals("WebAuthnAuthenticationFilter"))
                    .findFirst()
                    .orElseThrow();
            assertTrue(strategy.get(passkeys).toString().contains("SeatkeeperAuthenticationStrategy"));
        }
    }

    static boolean hasPasskeys() {
        return !Setup.isBoot3();
    }

    static class OpenChain {
        @Bean
        @Order(1)
        SecurityFilterChain open(HttpSecurity http) throws Exception {
            return http.securityMatcher("/open/**").build();
        }
    }
}
