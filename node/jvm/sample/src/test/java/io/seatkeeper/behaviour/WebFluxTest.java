package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Session;
import io.seatkeeper.spring.webflux.ReactiveLoginCustomizer;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.core.annotation.Order;
import org.springframework.security.config.web.server.ServerHttpSecurity;
import org.springframework.security.core.session.ReactiveSessionInformation;
import org.springframework.security.web.server.SecurityWebFilterChain;
import org.springframework.security.web.server.authentication.RedirectServerAuthenticationSuccessHandler;
import org.springframework.security.web.server.authentication.ServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.context.WebSessionServerSecurityContextRepository;
import org.springframework.security.web.server.util.matcher.ServerWebExchangeMatchers;
import org.springframework.session.ReactiveMapSessionRepository;
import org.springframework.session.config.annotation.web.server.EnableSpringWebSession;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilter;
import org.springframework.web.server.WebFilterChain;
import org.springframework.web.server.WebSession;
import org.springframework.web.server.session.DefaultWebSessionManager;
import org.springframework.web.server.session.WebSessionStore;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** The limit of {@code concurrentSessions}. */
class WebFluxTest {
    @Test
    void anEvictedBrowserIsLoggedOutAndCanLogInAgainAtOnce() throws Exception {
        Stock.compare(
                Setup.reactive(ReactiveSite.ONE_EVICTS),
                app -> {
                    Browser first = app.loggedIn("alice");
                    Browser second = app.loggedIn("alice");
                    return List.of(
                            first.me(),
                            second.me(),
                            first.logIn("alice"),
                            second.logIn("alice"),
                            first.me(),
                            second.me());
                },
                "200 null",
                "200 alice",
                "302 /",
                "302 /",
                "200 null",
                "200 alice");
    }

    @Test
    void aRefusedLoginLeavesNobodyLoggedInUntilTheSeatIsFreed() throws Exception {
        Stock.compare(
                Setup.reactive(ReactiveSite.ONE_REJECTS),
                app -> {
                    Browser first = app.loggedIn("alice");
                    Browser second = app.browser();
                    return List.of(
                            second.logIn("alice"),
                            second.me(),
                            first.logIn("alice"),
                            first.get("/invalidate"),
                            second.logIn("alice"));
                },
                "302 /login?error",
                "200 null",
                "302 /",
                "200 ",
                "302 /");
    }

    @Test
    void aHandlerOfTheAppsOwnChoosesWhatEndsAndTheRegistryEndsOthers() throws Exception {
        AtomicReference<App> running = new AtomicReference<>();
        ServerMaximumSessionsExceededHandler endsNewest = exceeded -> {
            ReactiveSessionInformation newest =
                    exceeded.getSessions().get(exceeded.getSessions().size() - 1);
            WebSessionStore store = running.get()
                    .context
                    .getBean(DefaultWebSessionManager.class)
                    .getSessionStore();
            return newest.invalidate().then(store.removeSession(newest.getSessionId()));
        };
        Stock.compare(
                Setup.reactive(ReactiveSite.atMost(2, endsNewest)),
                app -> {
                    running.set(app);
                    List<Browser> all = List.of(app.loggedIn("alice"), app.loggedIn("alice"), app.loggedIn("alice"));
                    List<String> seen =
                            new ArrayList<>(all.stream().map(Browser::me).toList());
                    all.get(0).get("/end-others");
                    seen.addAll(all.stream().map(Browser::me).toList());
                    return seen;
                },
                "200 alice",
                "200 null",
                "200 alice",
                "200 alice",
                "200 null",
                "200 null");
    }

    @Test
    void aHandlerThatMakesNoRoomRefusesAloudAndTheBrowserKeepsItsLogin() {
        try (App app = new App(Setup.reactive(ReactiveSite.atMost(1, exceeded -> Mono.empty())))) {
            app.loggedIn("alice");
            Browser bob = app.loggedIn("bob");
            assertEquals(List.of("302 /login?error", "200 bob"), List.of(bob.logIn("alice"), bob.me()));
            assertEquals(List.of(bob.handle()), app.seats("bob"));
            app.assertWarned("seatkeeper.rules.allow");
        }
    }

    @Test
    void racingLoginsAreExactThoughTheAppHasSetItsOwnSuccessHandler() throws Exception {
        Setup setup = Setup.reactive(http -> ReactiveSite.ONE_REJECTS.apply(http.formLogin(
                form -> form.authenticationSuccessHandler(new RedirectServerAuthenticationSuccessHandler("/")))));
        try (App app = new App(setup)) {
            assertEquals(1, Race.logins(app, "alice"));
            assertEquals(List.of(), app.warnings());
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theSeatFollowsANewIdANewTimeoutALogoutAndALoginByHand(boolean withSpringSession) {
        Setup setup = Setup.reactive(ReactiveSite.ONE_REJECTS).with(Choices.class);
        try (App app = new App(withSpringSession ? setup.with(SpringSession.class) : setup)) {
            Browser browser = app.loggedIn("alice");
            Session seat = app.client().sessions("alice").get(0);
            assertEquals(
                    List.of(withSpringSession, "/login"),
                    List.of(seat.holder() == null, seat.attributes().get("path")));
            browser.get("/change-id");
            assertNotEquals(seat.handle(), browser.handle());
            assertEquals(List.of(browser.handle()), app.seats("alice"));
            browser.get("/timeout?seconds=-1");
            assertNull(app.client().sessions("alice").get(0).expiresAt());

            Browser byHand = app.browser();
            byHand.get("/by-hand?name=alice");
            assertEquals("200 null", byHand.me());
            browser.post("/logout", "");
            assertEquals(List.of(), app.seats("alice"));
            byHand.get("/by-hand?name=alice");
            assertEquals("200 alice", byHand.me());
            assertEquals(List.of(byHand.handle()), app.seats("alice"));

            if (withSpringSession) {
                app.context
                        .getBean(ReactiveMapSessionRepository.class)
                        .deleteById(byHand.sessionId())
                        .block();
                assertEquals(List.of(), app.seats("alice"));
            }
        }
    }

    static class CommitThreads implements WebFilter {
        final List<String> names = new CopyOnWriteArrayList<>();

        @Override
        public Mono<Void> filter(ServerWebExchange exchange, WebFilterChain chain) {
            exchange.getResponse()
                    .beforeCommit(() -> Mono.fromRunnable(
                            () -> names.add(Thread.currentThread().getName())));
            return chain.filter(exchange);
        }
    }

    @Test
    void aResponseThatWaitedForANodeIsWrittenOnItsEventLoop() throws Exception {
        try (Node node = new Node();
                App app = new App(
                        Setup.reactive(ReactiveSite.ONE_REJECTS).with(CommitThreads.class), node.asEndpoint())) {
            Browser browser = app.loggedIn("alice");
            app.context.getBean(CommitThreads.class).names.clear();
            assertEquals("200 alice", browser.me());
            browser.get("/change-id");
            assertEquals(
                    List.of("reactor-http"),
                    app.context.getBean(CommitThreads.class).names.stream()
                            .map(name -> name.replaceFirst("-[a-z_]+-\\d+$", ""))
                            .distinct()
                            .toList());
        }
    }

    @Test
    void requestsThatWaitForANodeHoldUpNoOther() throws Exception {
        try (Node node = new Node();
                App app = new App(Setup.reactive(ReactiveSite.ONE_REJECTS), node.asEndpoint())) {
            Browser alice = app.loggedIn("alice");
            Browser leaving = app.loggedIn("leaving");
            node.stop();
            int port = Integer.parseInt(node.address.substring("127.0.0.1:".length()));
            ServerSocket silent = new ServerSocket(port, 100, InetAddress.getLoopbackAddress());
            try {
                silent.setSoTimeout(40_000);
                ExecutorService threads = Executors.newCachedThreadPool();
                List<Future<String>> waiting = new ArrayList<>();
                List<Socket> held = new ArrayList<>();
                // These are more than there are event loops. Each is accepted only if no earlier one holds its loop.
                for (int at = 0; at < 4 * Runtime.getRuntime().availableProcessors() + 8; at++) {
                    waiting.add(threads.submit(
                            at % 2 == 0
                                    ? () -> alice.copy().me()
                                    : () -> app.browser().logIn("bob")));
                    held.add(silent.accept());
                }
                assertEquals("200 null", app.browser().me());
                assertTrue(waiting.stream().noneMatch(Future::isDone));
                silent.close();
                for (Socket socket : held) {
                    socket.close();
                }
                for (Future<String> answer : waiting) {
                    assertTrue(answer.get().startsWith("503"), answer.get());
                }
                threads.shutdown();
            } finally {
                silent.close();
            }
            assertEquals("302 /login?logout", leaving.post("/logout", ""));
            node.start();
            assertEquals("200 alice", alice.me());
            App.eventually(() -> app.seats("leaving").isEmpty());
        }
    }

    @Test
    void aChainThatKeepsItsLoginsElsewhereFreesNoSeat() {
        try (App app = new App(Setup.reactive(ReactiveSite.ONE_REJECTS).with(OtherChain.class))) {
            Browser browser = app.loggedIn("alice");
            browser.get("/other/page");
            assertEquals(1, app.seats("alice").size());
            assertEquals("200 alice", browser.me());
        }
    }

    @Test
    void aRequestThatOutlastsItsCopyOfTheSessionFreesNoSeat() throws Exception {
        try (App app = new App(Setup.reactive(ReactiveSite.ONE_REJECTS).with(SpringSession.class, Slow.class))) {
            Browser browser = app.loggedIn("alice");
            browser.get("/timeout?seconds=4");
            CompletableFuture<String> slow =
                    CompletableFuture.supplyAsync(() -> browser.copy().get("/slow"));
            App.eventually(() -> browser.me().equals("200 alice") && slow.isDone());
            assertEquals(1, app.seats("alice").size());
        }
    }

    @Test
    void aCustomizerForServletsFailsTheStart() {
        Setup setup = Setup.reactive(ReactiveSite.ONE_REJECTS).with(SpringSessionTest.OneDevice.class);
        assertTrue(assertThrows(IllegalStateException.class, () -> new App(setup).close())
                .getMessage()
                .contains("ReactiveLoginCustomizer"));
    }

    static class OtherChain {
        @Bean
        @Order(0)
        SecurityWebFilterChain other(ServerHttpSecurity http) {
            WebSessionServerSecurityContextRepository own = new WebSessionServerSecurityContextRepository();
            own.setSpringSecurityContextAttrName("OTHER");
            return http.securityMatcher(ServerWebExchangeMatchers.pathMatchers("/other/**"))
                    .securityContextRepository(own)
                    .build();
        }
    }

    @RestController
    static class Slow {
        /** The response begins at once, so the session is not saved again at its end. */
        @GetMapping(path = "/slow", produces = "text/event-stream")
        Flux<String> untilItsCopyHasExpired(WebSession session) {
            return Flux.interval(Duration.ofMillis(100))
                    .takeUntil(tick -> session.isExpired())
                    .map(Object::toString);
        }
    }

    static class Choices {
        @Bean
        ReactiveLoginCustomizer path() {
            return (login, user, exchange) -> Mono.delay(Duration.ofMillis(1))
                    .doOnNext(tick -> login.attribute(
                            "path", exchange.getRequest().getPath().value()))
                    .then();
        }
    }

    @EnableSpringWebSession
    static class SpringSession {
        @Bean
        ReactiveMapSessionRepository store() {
            return new ReactiveMapSessionRepository(new ConcurrentHashMap<>());
        }
    }
}
