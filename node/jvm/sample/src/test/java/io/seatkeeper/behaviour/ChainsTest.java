package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;

import com.grack.nanojson.JsonParser;
import com.grack.nanojson.JsonParserException;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.ImportResource;
import org.springframework.core.annotation.Order;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.http.SessionCreationPolicy;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextImpl;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.UsernamePasswordAuthenticationFilter;
import org.springframework.security.web.authentication.session.ChangeSessionIdAuthenticationStrategy;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.RegisterSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.security.web.context.HttpSessionSecurityContextRepository;
import org.springframework.security.web.context.RequestAttributeSecurityContextRepository;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.HttpSessionEventPublisher;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RestController;

/** However an app has put its filter chains together, a browser sees what it sees with stock Spring. */
class ChainsTest {
    private static List<String> evicts(App app) {
        Browser first = app.loggedIn("alice");
        Browser second = app.loggedIn("alice");
        return List.of(first.me(), first.me(), second.me());
    }

    private static List<String> rejectsUntilLogout(App app) {
        Browser first = app.loggedIn("alice");
        Browser second = app.browser();
        return List.of(second.logIn("alice"), second.me(), first.post("/logout", ""), second.logIn("alice"));
    }

    @ParameterizedTest
    @EnumSource(names = {"TOMCAT", "JETTY"})
    void eachContainerEvictsAndLetsTheEvictedLogInAgainAtOnce(Setup.Server server) throws Exception {
        Stock.compare(
                Setup.servlet(App.ONE_EVICTS).with(SessionEvents.class).on(server),
                app -> {
                    Browser first = app.loggedIn("alice");
                    Browser second = app.loggedIn("alice");
                    return List.of(
                            first.logIn("alice"),
                            first.me(),
                            second.me(),
                            second.me(),
                            first.post("/logout", ""),
                            first.me());
                },
                "302 /",
                "200 alice",
                "302 /expired",
                "200 null",
                "302 /login?logout",
                "200 null");
    }

    @Test
    void aStatelessChainWhoseRepositoryIsTheSessionKeepsItsLimit() throws Exception {
        Setup setup = Setup.servlet(http -> http.securityContext(
                        c -> c.securityContextRepository(new HttpSessionSecurityContextRepository()))
                .sessionManagement(s -> s.sessionCreationPolicy(SessionCreationPolicy.STATELESS)
                        .maximumSessions(1)
                        .expiredUrl("/expired")));
        Stock.compare(setup, ChainsTest::evicts, "302 /expired", "200 null", "200 alice");
    }

    @ParameterizedTest
    @ValueSource(classes = {WaysInTest.OpenChain.class, OtherLimitedChain.class})
    void aBrowserThatIsRememberedStaysOutWhicheverChainExpiresIt(Class<?> otherChain) throws Exception {
        Stock.compare(
                Setup.servlet(http -> App.ONE_EVICTS.apply(http.rememberMe(Customizer.withDefaults())))
                        .with(otherChain),
                app -> {
                    Browser evicted = app.loggedIn("alice");
                    Browser newer = app.loggedIn("alice");
                    // Stock Spring lets this request in, and expires the next.
                    evicted.get("/open/me");
                    evicted.me();
                    return List.of(evicted.me(), newer.me());
                },
                "200 null",
                "200 alice");
    }

    @Test
    void basicTakesNoSeatUnlessSpringWouldCountIt() throws Exception {
        Setup setup = Setup.servlet(http -> http.httpBasic(Customizer.withDefaults())
                .sessionManagement(
                        s -> s.sessionConcurrency(c -> c.maximumSessions(1).maxSessionsPreventsLogin(true))));
        Stock.compare(
                setup,
                app -> {
                    Browser withSession = app.browser();
                    withSession.sessionId();
                    if (app.hasStarter()) {
                        app.assertWarned("requireExplicitAuthenticationStrategy(false)");
                    }
                    return List.of(
                            app.browser().get("/me", WaysInTest.BASIC),
                            withSession.get("/me", WaysInTest.BASIC),
                            app.browser().logIn("alice"));
                },
                "200 alice",
                "200 alice",
                "302 /");
    }

    @Test
    void anAppInXmlEvictsRejectsAndLogsOut() throws Exception {
        Setup xml = Setup.servletWithOwnChain(Xml.class, SessionEvents.class);
        Stock.compare(
                xml.set("spring.profiles.active=evicts"), ChainsTest::evicts, "302 /expired", "200 null", "200 alice");
        Stock.compare(
                xml.set("spring.profiles.active=rejects"),
                ChainsTest::rejectsUntilLogout,
                "302 /login?error",
                "200 null",
                "302 /login?logout",
                "302 /");
    }

    @Test
    void anAppInXmlIsExactUnderRacesAndLetsNoUnseatedSessionIn() throws Exception {
        try (App app = new App(Setup.servletWithOwnChain(Xml.class).set("spring.profiles.active=rejects"))) {
            for (String name : List.of("alice", "bob", "carol")) {
                assertEquals(1, Race.logins(app, name));
            }
            Browser byHand = app.browser();
            byHand.get("/by-hand?name=alice");
            assertEquals("302 /expired", byHand.me());
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"/json", "/controller"})
    void aHandBuiltStrategyOnAJsonFilterOrInAControllerIsExact(String path) throws Exception {
        Stock.compare(
                Setup.servletWithOwnChain(HandBuilt.class),
                app -> {
                    if (app.hasStarter()) {
                        assertEquals(
                                1,
                                Race.winners(
                                        20,
                                        at -> app.browser()
                                                .postJson(path, "{\"name\": \"bob\"}")
                                                .equals("200 in")));
                    }
                    Browser first = app.browser();
                    String login = "{\"name\": \"alice\"}";
                    List<String> seen = new ArrayList<>(
                            List.of(first.postJson(path, login), app.browser().postJson(path, login), first.me()));
                    app.context
                            .getBean(SessionRegistry.class)
                            .getAllSessions("alice", false)
                            .forEach(SessionInformation::expireNow);
                    seen.add(first.me());
                    return seen;
                },
                "200 in",
                "200 out",
                "200 alice",
                "410 ");
    }

    @Test
    void aJsonFilterWithNoStrategyIsRefusedAtItsLoginAndNotAfterIt() {
        try (App app = new App(http -> App.ONE_REJECTS.apply(
                http.addFilterBefore(new JsonLogin(), UsernamePasswordAuthenticationFilter.class)))) {
            assertEquals("200 in", app.browser().postJson("/json", "{\"name\": \"alice\"}"));
            assertEquals("200 out", app.browser().postJson("/json", "{\"name\": \"alice\"}"));
        }
    }

    @Test
    void aLoginThatIsKeptInNoSessionDoesNotReviveAnEvictedOne() {
        JsonLogin json = new JsonLogin();
        json.setSecurityContextRepository(new RequestAttributeSecurityContextRepository());
        try (App app = new App(
                http -> App.ONE_EVICTS.apply(http.addFilterBefore(json, UsernamePasswordAuthenticationFilter.class)),
                WaysInTest.OpenChain.class)) {
            Browser evicted = app.loggedIn("alice");
            app.loggedIn("alice");
            assertEquals("200 in", evicted.postJson("/json", "{\"name\": \"bob\"}"));
            assertEquals("302 /expired", evicted.get("/open/me"));
        }
    }

    @Test
    void anAppWithNoLimitIsToldSoAndOneWithALimitHearsNothing() {
        try (App app = new App(http -> {})) {
            app.assertWarned("no filter chain has a session limit");
        }
        try (App app = new App(App.ONE_REJECTS)) {
            app.loggedIn("alice").me();
            assertEquals(List.of(), app.warnings());
        }
    }

    static class SessionEvents {
        @Bean
        HttpSessionEventPublisher sessionEvents() {
            return new HttpSessionEventPublisher();
        }
    }

    @ImportResource("classpath:security.xml")
    static class Xml {}

    static class OtherLimitedChain {
        @Bean
        @Order(1)
        SecurityFilterChain other(HttpSecurity http) throws Exception {
            return http.securityMatcher("/open/**")
                    .sessionManagement(s -> s.maximumSessions(5))
                    .build();
        }
    }

    private static Authentication userIn(HttpServletRequest request) throws IOException {
        try {
            String name = JsonParser.object().from(request.getReader()).getString("name");
            return UsernamePasswordAuthenticationToken.authenticated(name, null, List.of());
        } catch (JsonParserException e) {
            throw new IOException(e);
        }
    }

    private static final class JsonLogin extends AbstractAuthenticationProcessingFilter {
        JsonLogin() {
            super("/json");
            setSecurityContextRepository(new HttpSessionSecurityContextRepository());
            setAuthenticationSuccessHandler(
                    (request, response, user) -> response.getWriter().print("in"));
            setAuthenticationFailureHandler(
                    (request, response, why) -> response.getWriter().print("out"));
        }

        @Override
        public Authentication attemptAuthentication(HttpServletRequest request, HttpServletResponse response)
                throws IOException {
            return userIn(request);
        }
    }

    /** No limit is given to {@code sessionManagement}. */
    @Import(PrincipalsTest.PlainRegistry.class)
    @RestController
    static class HandBuilt {
        private final SessionAuthenticationStrategy strategy;

        HandBuilt(SessionRegistry registry) {
            this.strategy = oneSession(registry);
        }

        private static SessionAuthenticationStrategy oneSession(SessionRegistry registry) {
            ConcurrentSessionControlAuthenticationStrategy limit =
                    new ConcurrentSessionControlAuthenticationStrategy(registry);
            limit.setExceptionIfMaximumExceeded(true);
            return new CompositeSessionAuthenticationStrategy(List.of(
                    limit,
                    new ChangeSessionIdAuthenticationStrategy(),
                    new RegisterSessionAuthenticationStrategy(registry)));
        }

        @Bean
        SecurityFilterChain chain(HttpSecurity http, SessionRegistry registry) throws Exception {
            JsonLogin json = new JsonLogin();
            json.setSessionAuthenticationStrategy(oneSession(registry));
            return http.csrf(csrf -> csrf.disable())
                    .addFilterBefore(json, UsernamePasswordAuthenticationFilter.class)
                    .addFilter(new ConcurrentSessionFilter(
                            registry, event -> event.getResponse().setStatus(410)))
                    .build();
        }

        @PostMapping("/controller")
        String logIn(HttpServletRequest request, HttpServletResponse response) throws IOException {
            Authentication user = userIn(request);
            try {
                strategy.onAuthentication(user, request, response);
            } catch (SessionAuthenticationException refused) {
                return "out";
            }
            new HttpSessionSecurityContextRepository().saveContext(new SecurityContextImpl(user), request, response);
            return "in";
        }
    }
}
