package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.Login;
import org.springframework.security.core.Authentication;
import org.springframework.web.server.ServerWebExchange;
import reactor.core.publisher.Mono;

/** In a WebFlux app, a bean of this type chooses a login's policy, device, place, pool, tags and attributes. */
@FunctionalInterface
public interface ReactiveLoginCustomizer {
    /**
     * Changes a login before it is sent, which waits for the result. If the login then names a policy, that policy's limit
     * and action count, and not those of {@code maximumSessions}.
     */
    Mono<Void> customize(Login login, Authentication authentication, ServerWebExchange exchange);
}
