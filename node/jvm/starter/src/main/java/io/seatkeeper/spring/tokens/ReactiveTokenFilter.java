package io.seatkeeper.spring.tokens;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.ReactiveBrowser;
import io.seatkeeper.spring.core.Terms;
import io.seatkeeper.spring.core.Workers;
import io.seatkeeper.spring.webflux.ReactiveLoginCustomizer;
import java.util.List;
import java.util.function.Supplier;
import org.springframework.http.HttpHeaders;
import org.springframework.http.MediaType;
import org.springframework.http.server.reactive.ServerHttpResponse;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.ReactiveSecurityContextHolder;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilter;
import org.springframework.web.server.WebFilterChain;
import reactor.core.publisher.Mono;
import reactor.util.context.ContextView;

/** Comes after every way of authenticating a token, and lets one pass only if it has a seat. */
record ReactiveTokenFilter(
        TokenSeats tokens, Checks checks, Workers workers, Supplier<List<ReactiveLoginCustomizer>> customizers)
        implements WebFilter {
    @Override
    public Mono<Void> filter(ServerWebExchange exchange, WebFilterChain chain) {
        return ReactiveSecurityContextHolder.getContext()
                .mapNotNull(SecurityContext::getAuthentication)
                .flatMap(authentication -> denialOf(exchange, authentication))
                .singleOptional()
                .flatMap(denial ->
                        denial.isEmpty() ? chain.filter(exchange) : deny(exchange.getResponse(), denial.get()));
    }

    private Mono<Denial> denialOf(ServerWebExchange exchange, Authentication authentication) {
        String authorization = exchange.getRequest().getHeaders().getFirst(HttpHeaders.AUTHORIZATION);
        TokenSeats.Need need = tokens.needOf(authentication, authorization);
        if (need instanceof TokenSeats.Need.Denied denied) {
            return Mono.just(denied.denial());
        }
        if (!(need instanceof TokenSeats.Need.Seat seat)) {
            return Mono.empty();
        }
        exchange.getAttributes().put(Checks.SEAT_ID, seat.id());
        return Workers.resumeAfter(() -> checks.checkAsync(seat.id()))
                .filter(status -> status != Status.ACTIVE)
                .flatMap(status -> Mono.deferContextual(view -> workers.call(
                        () -> tokens.admit(seat, status, authentication, termsOf(authentication, exchange, view))
                                .orElse(null))));
    }

    private Terms termsOf(Authentication authentication, ServerWebExchange exchange, ContextView view) {
        return Terms.counted(new ReactiveBrowser(exchange), login -> {
            for (ReactiveLoginCustomizer customizer : customizers.get()) {
                Workers.await(
                        customizer.customize(login, authentication, exchange).contextWrite(view));
            }
        });
    }

    private static Mono<Void> deny(ServerHttpResponse response, Denial denial) {
        response.setStatusCode(denial.status());
        response.getHeaders().set(HttpHeaders.WWW_AUTHENTICATE, denial.challenge());
        response.getHeaders().set(HttpHeaders.CONTENT_TYPE, MediaType.APPLICATION_JSON_VALUE);
        return response.writeWith(Mono.just(response.bufferFactory().wrap(denial.json())));
    }
}
