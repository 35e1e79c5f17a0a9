package io.seatkeeper.behaviour;

import java.security.Principal;
import java.time.Duration;
import java.util.List;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.web.server.ServerHttpSecurity;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextImpl;
import org.springframework.security.core.session.InMemoryReactiveSessionRegistry;
import org.springframework.security.core.session.ReactiveSessionRegistry;
import org.springframework.security.core.userdetails.ReactiveUserDetailsService;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.web.server.SecurityWebFilterChain;
import org.springframework.security.web.server.authentication.PreventLoginServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.authentication.ServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.authentication.SessionLimit;
import org.springframework.security.web.server.context.WebSessionServerSecurityContextRepository;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebSession;
import org.springframework.web.server.session.DefaultWebSessionManager;
import org.springframework.web.server.session.WebSessionStore;
import reactor.core.publisher.Mono;

/** The WebFlux counterpart of {@link App.Site}, with the same paths. */
@EnableAutoConfiguration
@RestController
class ReactiveSite {
    interface Security {
        void apply(ServerHttpSecurity http);
    }

    static final Security ONE_EVICTS =
            http -> http.sessionManagement(s -> s.concurrentSessions(c -> c.maximumSessions(SessionLimit.of(1))));
    static final Security ONE_REJECTS = atMost(1, new PreventLoginServerMaximumSessionsExceededHandler());

    static Security atMost(int sessions, ServerMaximumSessionsExceededHandler handler) {
        return http -> http.sessionManagement(s -> s.concurrentSessions(
                c -> c.maximumSessions(SessionLimit.of(sessions)).maximumSessionsExceededHandler(handler)));
    }

    @Bean
    SecurityWebFilterChain chain(ServerHttpSecurity http, Security security) {
        http.csrf(csrf -> csrf.disable()).formLogin(Customizer.withDefaults());
        security.apply(http);
        return http.build();
    }

    @Bean
    ReactiveSessionRegistry registry() {
        return new InMemoryReactiveSessionRegistry();
    }

    @Bean
    ReactiveUserDetailsService users() {
        return name -> Mono.just(
                User.withUsername(name).password("{noop}password").roles("USER").build());
    }

    @GetMapping("/me")
    Mono<String> me(ServerWebExchange exchange) {
        return exchange.getPrincipal().map(Principal::getName).defaultIfEmpty("null");
    }

    @GetMapping("/id")
    String id(WebSession session) {
        session.start();
        return session.getId();
    }

    @GetMapping("/change-id")
    Mono<Void> changeId(WebSession session) {
        return session.changeSessionId();
    }

    @GetMapping("/invalidate")
    Mono<Void> invalidate(WebSession session) {
        return session.invalidate();
    }

    @GetMapping("/timeout")
    void timeout(WebSession session, @RequestParam int seconds) {
        session.setMaxIdleTime(Duration.ofSeconds(seconds));
    }

    @GetMapping("/by-hand")
    Mono<Void> logInByHand(ServerWebExchange exchange, @RequestParam String name) {
        return new WebSessionServerSecurityContextRepository()
                .save(
                        exchange,
                        new SecurityContextImpl(
                                UsernamePasswordAuthenticationToken.authenticated(name, null, List.of())));
    }

    /** This is the recipe of Spring's manual. */
    @GetMapping("/end-others")
    Mono<Void> endOthers(Authentication user, WebSession own, ServerWebExchange exchange) {
        ApplicationContext beans = exchange.getApplicationContext();
        WebSessionStore store = beans.getBean(DefaultWebSessionManager.class).getSessionStore();
        return beans.getBean(ReactiveSessionRegistry.class)
                .getAllSessions(user.getPrincipal())
                .filter(listed -> !listed.getSessionId().equals(own.getId()))
                .flatMap(listed -> listed.invalidate().then(store.removeSession(listed.getSessionId())))
                .then();
    }
}
