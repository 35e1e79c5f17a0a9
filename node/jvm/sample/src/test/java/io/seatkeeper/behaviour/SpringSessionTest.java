package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.spring.LoginCustomizer;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpSession;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.springframework.context.annotation.Bean;
import org.springframework.core.annotation.Order;
import org.springframework.jdbc.datasource.DataSourceTransactionManager;
import org.springframework.jdbc.datasource.embedded.EmbeddedDatabase;
import org.springframework.jdbc.datasource.embedded.EmbeddedDatabaseBuilder;
import org.springframework.jdbc.datasource.embedded.EmbeddedDatabaseType;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.session.jdbc.JdbcIndexedSessionRepository;
import org.springframework.session.jdbc.config.annotation.web.http.EnableJdbcHttpSession;
import org.springframework.session.security.SpringSessionBackedSessionRegistry;
import org.springframework.transaction.PlatformTransactionManager;

/** Sessions in a database, which announces nothing, and of which each request has a copy. */
class SpringSessionTest {
    @Test
    void expiringASessionInSpringSessionsOwnRegistryEndsItAndFreesItsSeat() throws Exception {
        Stock.compare(
                Setup.servlet(App.ONE_REJECTS).with(Jdbc.class),
                app -> {
                    Browser first = app.loggedIn("alice");
                    registry(app).getAllSessions("alice", false).forEach(SessionInformation::expireNow);
                    Browser second = app.browser();
                    List<String> seen = new ArrayList<>(List.of(second.logIn("alice"), first.me()));
                    registry(app).getAllSessions("alice", false).forEach(SessionInformation::expireNow);
                    seen.addAll(List.of(second.me(), second.me(), app.browser().logIn("alice")));
                    return seen;
                },
                "302 /",
                Stock.EXPIRED,
                Stock.EXPIRED,
                "200 null",
                "302 /");
    }

    @Test
    void thatRegistryShowsAnEvictedSessionAsExpired() throws Exception {
        Stock.compare(
                Setup.servlet(App.ONE_EVICTS).with(Jdbc.class),
                app -> {
                    Browser first = app.loggedIn("alice");
                    app.loggedIn("alice");
                    return List.of(
                            "" + registry(app).getAllSessions("alice", false).size(), first.me());
                },
                "1",
                "302 /expired");
    }

    @Test
    void deletingASessionFromTheRepositoryLetsItsUserLogInAgain() throws Exception {
        Stock.compare(
                Setup.servlet(App.ONE_REJECTS).with(Jdbc.class),
                app -> {
                    Browser first = app.loggedIn("alice");
                    app.context.getBean(JdbcIndexedSessionRepository.class).deleteById(first.sessionId());
                    return List.of(app.browser().logIn("alice"), first.me());
                },
                "302 /",
                "200 null");
    }

    @Test
    void aRequestThatLoadedItsSessionBeforeASecondLoginPassesAndClearsNoCookie() throws Exception {
        Stock.compare(
                Setup.servlet(App.ONE_REJECTS).with(Jdbc.class, Pause.class),
                app -> {
                    Browser browser = app.loggedIn("alice");
                    Browser tab = browser.copy();
                    Pause pause = app.context.getBean(Pause.class);
                    CompletableFuture<String> slow = CompletableFuture.supplyAsync(() -> tab.get("/me?pause"));
                    assertTrue(pause.loaded.await(40, TimeUnit.SECONDS));
                    browser.logIn("alice");
                    pause.resumed.countDown();
                    return List.of(
                            slow.get(),
                            tab.last.headers().allValues("Set-Cookie").stream()
                                            .filter(line -> line.startsWith("SESSION=;"))
                                            .count()
                                    + " cleared");
                },
                "200 alice",
                "0 cleared");
    }

    @Test
    void aSessionThatAnotherBrowserOnItsDeviceReplacedGetsNoSuchGrace() {
        try (App app = new App(App.ONE_EVICTS, Jdbc.class, OneDevice.class)) {
            Browser first = app.loggedIn("alice");
            app.loggedIn("alice").logIn("alice");
            assertEquals("302 /expired", first.me());
        }
    }

    private static SessionRegistry registry(App app) {
        return app.context.getBean(SessionRegistry.class);
    }

    @EnableJdbcHttpSession
    static class Jdbc {
        @Bean
        EmbeddedDatabase dataSource() {
            return new EmbeddedDatabaseBuilder()
                    .setType(EmbeddedDatabaseType.H2)
                    .generateUniqueName(true)
                    .addScript("org/springframework/session/jdbc/schema-h2.sql")
                    .build();
        }

        @Bean
        PlatformTransactionManager transactionManager(EmbeddedDatabase database) {
            return new DataSourceTransactionManager(database);
        }

        @Bean
        SessionRegistry registry(JdbcIndexedSessionRepository sessions) {
            return new SpringSessionBackedSessionRegistry<>(sessions);
        }
    }

    static class OneDevice {
        @Bean
        LoginCustomizer device() {
            return (login, user, request) -> login.device("shared");
        }
    }

    /** Holds a request after it has loaded its session, and before Spring Security sees it. */
    @Order(-1_000)
    static class Pause implements Filter {
        final CountDownLatch loaded = new CountDownLatch(1);
        final CountDownLatch resumed = new CountDownLatch(1);

        @Override
        public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
                throws IOException, ServletException {
            if (request.getParameter("pause") != null) {
                HttpSession session = ((HttpServletRequest) request).getSession();
                Collections.list(session.getAttributeNames()).forEach(session::getAttribute);
                loaded.countDown();
                try {
                    assertTrue(resumed.await(40, TimeUnit.SECONDS));
                } catch (InterruptedException e) {
                    throw new ServletException(e);
                }
            }
            chain.doFilter(request, response);
        }
    }
}
