package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.UnavailableException;
import io.seatkeeper.spring.PrincipalMapper;
import jakarta.servlet.http.HttpServletRequest;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.context.annotation.Bean;
import org.springframework.core.NestedExceptionUtils;
import org.springframework.security.config.Customizer;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.core.userdetails.UserDetails;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.session.MapSessionRepository;
import org.springframework.session.config.annotation.web.http.EnableSpringHttpSession;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.servlet.support.RequestContextUtils;

class LifecycleTest {
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theSeatFollowsANewIdANewTimeoutAndAnInvalidation(boolean withSpringSession) {
        try (App app = withSpringSession ? new App(App.ONE_REJECTS, SpringSession.class) : new App(App.ONE_REJECTS)) {
            Browser browser = app.loggedIn("alice");
            Session session = app.client().sessions("alice").get(0);
            assertEquals(withSpringSession, session.holder() == null);
            assertEquals(Duration.ofMinutes(30), Duration.between(session.lastSeenAt(), session.expiresAt()));

            browser.get("/change-id");
            assertEquals("200 alice", browser.me());
            assertNotEquals(session.handle(), browser.handle());
            assertEquals(List.of(browser.handle()), app.seats("alice"));

            browser.get("/timeout?seconds=-1");
            browser.me();
            assertNull(app.client().sessions("alice").get(0).expiresAt());

            browser.get("/invalidate");
            assertEquals(List.of(), app.seats("alice"));
        }
    }

    @Test
    void aContainersTimeoutAndALogoutThatKeepsTheSessionFreeTheSeat() throws InterruptedException {
        try (App app =
                new App(http -> App.ONE_REJECTS.apply(http.logout(logout -> logout.invalidateHttpSession(false))))) {
            Browser browser = app.loggedIn("alice");
            browser.post("/logout", "");
            assertEquals(List.of(), app.seats("alice"));
            assertEquals("302 /", browser.logIn("alice"));
            browser.get("/timeout?seconds=1");
            App.eventually(() -> app.seats("alice").isEmpty());
        }
    }

    @Test
    void theRegistryListsAndExpiresInPlaceOfTheAppsPlainOne() {
        try (App app = new App(
                http -> http.sessionManagement(s -> s.maximumSessions(2).expiredUrl("/expired")),
                PlainRegistry.class)) {
            SessionRegistry registry = app.context.getBean(SessionRegistry.class);
            Browser first = app.loggedIn("alice");
            Browser second = app.loggedIn("alice");
            UserDetails alice = (UserDetails) registry.getAllPrincipals().get(0);
            assertEquals("200 [handle:" + first.handle() + ", " + second.sessionId() + "]", second.get("/sessions"));
            assertFalse(registry.getSessionInformation(first.sessionId()).isExpired());
            assertNull(registry.getSessionInformation("never"));

            SessionInformation listed = registry.getAllSessions(alice, false).get(0);
            listed.expireNow();
            assertTrue(registry.getSessionInformation(listed.getSessionId()).isExpired());
            assertEquals(
                    List.of(1, 2),
                    List.of(
                            registry.getAllSessions(alice, false).size(),
                            registry.getAllSessions("alice", true).size()));
            assertEquals("302 /expired", first.me());

            List.of("a", "b", "c").forEach(id -> registry.registerNewSession(id, "bob"));
            assertEquals(List.of(Handle.of("b"), Handle.of("c")), app.seats("bob"));
            registry.removeSessionInformation("b");
            assertEquals(List.of(Handle.of("c")), app.seats("bob"));
        }
    }

    @Test
    void anOutageGives503AndLogsNobodyOut(@TempDir Path data) throws IOException, InterruptedException {
        String address = "127.0.0.1:" + freePort();
        Map<String, String> settings =
                Map.of("data_dir", data.toString(), "listen", address, "peer_listen", "127.0.0.1:" + freePort());
        Seatkeeper node = Seatkeeper.embedded(settings);
        try (App app = new App(
                http -> App.ONE_REJECTS.apply(http.rememberMe(Customizer.withDefaults())),
                List.of("seatkeeper.endpoints=" + address))) {
            Browser alice = app.loggedIn("alice");
            Browser leaving = app.loggedIn("leaving");
            Browser remembered = app.browser();
            remembered.cookies.put("remember-me", leaving.cookies.get("remember-me"));
            assertTrue(alice.get("/actuator/metrics/seatkeeper.logins?tag=outcome:admitted")
                    .contains("2.0"));
            assertTrue(alice.get("/actuator/metrics/seatkeeper.active.sessions").contains("2.0"));
            node.close();

            for (String answer : List.of(
                    alice.me(),
                    remembered.me(),
                    app.browser().logIn("bob"),
                    app.browser().get("/actuator/health"))) {
                assertTrue(answer.startsWith("503"), answer);
            }
            assertEquals("200 null", app.browser().me());
            assertThrows(UnavailableException.class, () -> app.seats("alice"));
            leaving.post("/logout", "");

            node = Seatkeeper.embedded(settings);
            assertEquals("200 alice", alice.me());
            App.eventually(() -> app.seats("leaving").isEmpty());
            assertEquals("200 leaving", remembered.me());
        } finally {
            node.close();
        }
    }

    @Test
    void settingsThatWouldHideAMistakeFailTheStart() {
        Map<List<String>, String> causes = Map.of(
                List.of(), "seatkeeper.single-node=true",
                List.of("seatkeeper.peers="), "seatkeeper.single-node=true",
                List.of("seatkeeper.peer=127.0.0.1:1"), "seatkeeper.peer]",
                List.of("seatkeeper.single-node=true", "seatkeeper.endpoints=127.0.0.1:1"), "only one of",
                List.of("seatkeeper.single-node=true", "seatkeeper.heartbeat=5s"), "`heartbeat` must be");
        causes.forEach((properties, cause) -> {
            Throwable thrown = assertThrows(RuntimeException.class, () -> new App(App.ONE_REJECTS, properties).close());
            String why = NestedExceptionUtils.getMostSpecificCause(thrown).getMessage();
            assertTrue(why.contains(cause), why);
        });
    }

    @Test
    @ExtendWith(OutputCaptureExtension.class)
    void aMistakeInTheSettingsIsReportedWithoutStackTraces(CapturedOutput output) {
        assertThrows(RuntimeException.class, () -> new App(App.ONE_REJECTS, List.of()).close());
        String[] parts = output.getAll().split("APPLICATION FAILED TO START", -1);
        assertEquals(2, parts.length, output.getAll());
        assertTrue(parts[1].contains("Seatkeeper needs seatkeeper.peers"), parts[1]);
        assertFalse(parts[1].contains("Caused by"), parts[1]);
    }

    @Test
    void aLogoutThatTheNodeRefusesHoldsUpNoOther() {
        try (App app = new App(App.ONE_REJECTS)) {
            Browser browser = app.loggedIn("alice");
            app.context.getBean(SessionRegistry.class).removeSessionInformation("x".repeat(100_000));
            browser.post("/logout", "");
            assertEquals(List.of(), app.seats("alice"));
        }
    }

    @Test
    void aNodeThatStopsByItselfMakesTheAppNeitherLiveNorReady() throws Exception {
        Setup setup = Setup.servlet(App.ONE_REJECTS)
                .set("management.endpoint.health.probes.enabled=true", "spring.main.lazy-initialization=true");
        try (Node node = new Node();
                App app = new App(setup, node.asPeer())) {
            app.loggedIn("alice");
            Supplier<List<String>> probes = () -> Stream.of("liveness", "readiness")
                    .map(probe -> app.browser().get("/actuator/health/" + probe).substring(0, 3))
                    .toList();
            assertEquals(List.of("200", "200"), probes.get());
            HttpRequest removal = HttpRequest.newBuilder(
                            URI.create("http://" + node.address + "/v1/cluster/members/app"))
                    .DELETE()
                    .build();
            assertEquals(
                    200,
                    Browser.HTTP
                            .send(removal, HttpResponse.BodyHandlers.discarding())
                            .statusCode());
            App.eventually(() -> probes.get().equals(List.of("503", "503")));
            app.assertWarned("must be restarted");
        }
    }

    @Test
    void sessionsThatOutliveTheirSeatsAreWarnedOf() {
        try (App app = new App(App.ONE_REJECTS, List.of("seatkeeper.single-node=true"), SpringSession.class)) {
            app.assertWarned("seatkeeper.data-dir");
        }
    }

    static void assertStartFails(Setup setup, String cure) {
        Throwable thrown = assertThrows(RuntimeException.class, () -> new App(setup).close());
        String why = NestedExceptionUtils.getMostSpecificCause(thrown).getMessage();
        assertTrue(why.contains(cure), why);
    }

    private static int freePort() throws IOException {
        try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return socket.getLocalPort();
        }
    }

    /** This store announces nothing. */
    @EnableSpringHttpSession
    static class SpringSession {
        @Bean
        MapSessionRepository store() {
            return new MapSessionRepository(new ConcurrentHashMap<>());
        }
    }

    @RestController
    static class PlainRegistry {
        @Bean
        SessionRegistry registry() {
            return new SessionRegistryImpl();
        }

        @Bean
        PrincipalMapper mapper(UserDetailsService users) {
            return users::loadUserByUsername;
        }

        @GetMapping("/sessions")
        String sessions(Authentication user, HttpServletRequest request) {
            SessionRegistry registry =
                    RequestContextUtils.findWebApplicationContext(request).getBean(SessionRegistry.class);
            return registry.getAllSessions(user.getPrincipal(), false).stream()
                    .map(SessionInformation::getSessionId)
                    .toList()
                    .toString();
        }
    }
}
