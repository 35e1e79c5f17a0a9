package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Marker;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.security.core.AuthenticationException;
import org.springframework.security.web.server.context.ServerSecurityContextRepository;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebSession;
import reactor.core.publisher.Mono;

/** Tells Seatkeeper what one request has done to its session. WebFlux announces no logout, invalidation or new id. */
final class Settlement {
    private static final Log LOG = LogFactory.getLog(Settlement.class);

    private final ReactiveParts parts;
    private final ServerSecurityContextRepository contexts;
    private final ServerWebExchange exchange;
    /** Null until the check has passed. */
    private volatile ReactiveSession session;
    /** Null while the session has no seat. */
    private volatile Marker before;
    /** A chain may keep its logins elsewhere, and then finds none in a session that another chain has seated. */
    private volatile boolean wasLoggedIn;

    Settlement(ReactiveParts parts, ServerSecurityContextRepository contexts, ServerWebExchange exchange) {
        this.parts = parts;
        this.contexts = contexts;
        this.exchange = exchange;
    }

    Mono<Void> begin(WebSession checked) {
        session = new ReactiveSession(checked);
        before = Marker.of(session);
        if (before == null) {
            return Mono.empty();
        }
        exchange.getAttributes().put(Checks.SEAT_ID, before.sessionId());
        return isLoggedIn().doOnNext(found -> wasLoggedIn = found).then();
    }

    /** The response waits, so that a seat is free by the time that the browser hears of its logout. */
    Mono<Void> beforeCommit() {
        Marker after = Marker.of(session);
        if (after == null) {
            return before == null ? Mono.empty() : settle(() -> parts.seats().settle(before, session));
        }
        // Spring's logout only removes the login from the session.
        return isLoggedIn().flatMap(isLoggedIn -> {
            if (wasLoggedIn && !isLoggedIn) {
                return settle(() -> parts.seats().logOut(session));
            }
            return after.matches(session)
                    ? Mono.empty()
                    : settle(() -> parts.seats().settle(before, session));
        });
    }

    /** A session can also be invalidated after the response has begun, or in a request that never gets one. */
    void atEnd() {
        if (before != null && Marker.of(session) == null) {
            settle(() -> parts.seats().settle(before, session)).subscribe();
        }
    }

    /** A repository of the app's own may fail on bad credentials, which is for Spring's filters to answer. */
    private Mono<Boolean> isLoggedIn() {
        return contexts.load(exchange).hasElement().onErrorReturn(AuthenticationException.class, false);
    }

    private Mono<Void> settle(Runnable work) {
        return parts.workers()
                .run(() -> {
                    work.run();
                    before = Marker.of(session);
                })
                .onErrorResume(thrown -> {
                    LOG.warn("A seat may stay until its timeout, since its session's change was not reported: "
                            + thrown);
                    return Mono.empty();
                });
    }
}
