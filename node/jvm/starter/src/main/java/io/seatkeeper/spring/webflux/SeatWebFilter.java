package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Outages;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Workers;
import java.util.Optional;
import org.springframework.security.core.AuthenticationException;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.security.web.server.context.ServerSecurityContextRepository;
import org.springframework.security.web.server.util.matcher.ServerWebExchangeMatcher;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilter;
import org.springframework.web.server.WebFilterChain;
import org.springframework.web.server.WebSession;
import reactor.core.publisher.Mono;

/**
 * Checks a session's seat before anything reads its login, and finds a seat for one that has none.
 *
 * <p>Stock Spring removes an evicted session from its store, so the browser finds itself logged out. Here the request
 * goes on with an emptied session, which looks the same.
 */
final class SeatWebFilter implements WebFilter {
    private final ReactiveParts parts;
    private final ServerSecurityContextRepository contexts;
    private final Optional<ReactiveLimit> limit;
    private final ServerWebExchangeMatcher logout;

    SeatWebFilter(
            ReactiveParts parts,
            ServerSecurityContextRepository contexts,
            Optional<ReactiveLimit> limit,
            ServerWebExchangeMatcher logout) {
        this.parts = parts;
        this.contexts = contexts;
        this.limit = limit;
        this.logout = logout;
    }

    @Override
    public Mono<Void> filter(ServerWebExchange exchange, WebFilterChain chain) {
        Settlement settlement = new Settlement(parts, contexts, exchange);
        // This is registered before the session is fetched, so that it runs before the session is saved.
        exchange.getResponse()
                .beforeCommit(() -> settlement.beforeCommit().then(EventLoops.returnTo(exchange.getResponse())));
        return exchange.getSession()
                .flatMap(session -> enforce(exchange, session)
                        .onErrorResume(Outages::isCauseOf, outage -> unlessLoggingOut(exchange, outage))
                        .then(Mono.defer(() -> settlement.begin(session))))
                .then(EventLoops.returnTo(exchange.getResponse()))
                .then(Mono.defer(() -> chain.filter(exchange)))
                .doFinally(signal -> settlement.atEnd());
    }

    private Mono<Void> enforce(ServerWebExchange exchange, WebSession session) {
        ReactiveSession seated = new ReactiveSession(session);
        return Workers.resumeAfter(() -> parts.seats().checkAsync(seated, parts.workers()))
                .flatMap(status -> status == Status.ACTIVE ? adopt(exchange, session) : Mono.just(false))
                .filter(mayPass -> !mayPass)
                // An invalidated session could not hold the login that this very request may bring.
                .doOnNext(ended -> session.getAttributes().clear())
                .then();
    }

    /** Says whether the session has a seat now, or needs none. */
    private Mono<Boolean> adopt(ServerWebExchange exchange, WebSession session) {
        if (limit.isEmpty() || !session.isStarted()) {
            return Mono.just(true);
        }
        return contexts.load(exchange)
                .onErrorComplete(AuthenticationException.class)
                .mapNotNull(SecurityContext::getAuthentication)
                .filter(authentication -> Principals.canHaveSession(authentication)
                        && !parts.seats().isSeated(new ReactiveSession(session), authentication))
                .flatMap(authentication -> Mono.deferContextual(view -> parts.workers()
                        .call(() -> parts.logins()
                                .adopt(
                                        new ReactiveLogins.Attempt(exchange, session, authentication, view),
                                        limit.get()))))
                .defaultIfEmpty(true);
    }

    /** A logout needs no check, and so works in an outage. */
    private Mono<Void> unlessLoggingOut(ServerWebExchange exchange, Throwable outage) {
        return logout.matches(exchange).flatMap(match -> match.isMatch() ? Mono.empty() : Mono.error(outage));
    }
}
