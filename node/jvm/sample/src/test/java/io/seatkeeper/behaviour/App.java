package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.read.ListAppender;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Usage;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import jakarta.servlet.http.HttpSession;
import java.time.Instant;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.slf4j.LoggerFactory;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.context.HttpSessionSecurityContextRepository;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;

/** A real server in the test's own JVM, with the security that the test gives it. */
final class App implements AutoCloseable {
    interface Security {
        void apply(HttpSecurity http) throws Exception;
    }

    static final Security ONE_REJECTS =
            http -> http.sessionManagement(s -> s.maximumSessions(1).maxSessionsPreventsLogin(true));
    static final Security ONE_EVICTS =
            http -> http.sessionManagement(s -> s.maximumSessions(1).expiredUrl("/expired"));

    final ConfigurableApplicationContext context;
    private final ListAppender<ILoggingEvent> log = new ListAppender<>();

    App(Security security, Class<?>... beans) {
        this(security, List.of("seatkeeper.temporary=true"), beans);
    }

    App(Security security, List<String> properties, Class<?>... beans) {
        this(Setup.servlet(security).with(beans), properties);
    }

    App(Setup setup) {
        this(setup, List.of("seatkeeper.temporary=true"));
    }

    App(Setup setup, List<String> properties) {
        context = setup.builder()
                .initializers(app -> {
                    log.start();
                    ((Logger) LoggerFactory.getLogger("io.seatkeeper.spring")).addAppender(log);
                })
                .run(setup.arguments(properties));
    }

    Browser browser() {
        return new Browser("http://127.0.0.1:" + context.getEnvironment().getProperty("local.server.port"));
    }

    boolean hasStarter() {
        return context.containsBean("seatkeeper");
    }

    List<String> warnings() {
        synchronized (log) {
            return log.list.stream().map(ILoggingEvent::getFormattedMessage).toList();
        }
    }

    void assertWarned(String cure) {
        assertTrue(
                warnings().stream().anyMatch(line -> line.contains(cure)),
                warnings().toString());
    }

    long loginsSeen() {
        return client().usage().days().stream().mapToLong(Usage.Day::logins).sum();
    }

    Browser loggedIn(String name) {
        Browser browser = browser();
        assertEquals("302 /", browser.logIn(name));
        return browser;
    }

    Seatkeeper client() {
        return context.getBean(Seatkeeper.class);
    }

    List<Handle> seats(String name) {
        return client().sessions(name).stream().map(Session::handle).toList();
    }

    static void eventually(BooleanSupplier condition) throws InterruptedException {
        Instant deadline = Instant.now().plusSeconds(40);
        while (!condition.getAsBoolean()) {
            assertTrue(Instant.now().isBefore(deadline), "it never came true");
            Thread.sleep(20);
        }
    }

    @Override
    public void close() {
        context.close();
        ((Logger) LoggerFactory.getLogger("io.seatkeeper.spring")).detachAppender(log);
    }

    static class Chain {
        @Bean
        SecurityFilterChain chain(HttpSecurity http, Security security) throws Exception {
            http.csrf(csrf -> csrf.ignoringRequestMatchers("/**")).formLogin(form -> form.defaultSuccessUrl("/", true));
            security.apply(http);
            return http.build();
        }
    }

    @EnableAutoConfiguration
    @RestController
    static class Site {
        @Bean
        UserDetailsService users() {
            return name -> User.withUsername(name)
                    .password("{noop}password")
                    .roles("USER")
                    .build();
        }

        @GetMapping({"/me", "/open/me"})
        String me(HttpServletRequest request) {
            return String.valueOf(request.getRemoteUser());
        }

        @GetMapping("/id")
        String id(HttpSession session) {
            return session.getId();
        }

        @GetMapping("/change-id")
        String changeId(HttpServletRequest request) {
            return request.changeSessionId();
        }

        @GetMapping("/invalidate")
        void invalidate(HttpSession session) {
            session.invalidate();
        }

        @GetMapping("/timeout")
        void timeout(HttpSession session, @RequestParam int seconds) {
            session.setMaxInactiveInterval(seconds);
        }

        @GetMapping("/by-hand")
        void logInByHand(HttpServletRequest request, HttpServletResponse response, @RequestParam String name) {
            SecurityContext context = SecurityContextHolder.createEmptyContext();
            context.setAuthentication(UsernamePasswordAuthenticationToken.authenticated(name, null, List.of()));
            new HttpSessionSecurityContextRepository().saveContext(context, request, response);
        }
    }
}
