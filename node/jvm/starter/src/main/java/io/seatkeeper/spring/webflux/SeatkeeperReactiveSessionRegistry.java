package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.spring.core.ListedIds;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Workers;
import java.io.Serial;
import java.time.Instant;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.ReactiveSecurityContextHolder;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.security.core.session.InMemoryReactiveSessionRegistry;
import org.springframework.security.core.session.ReactiveSessionInformation;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebSession;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/**
 * Spring's view of the whole cluster's sessions, in a WebFlux app.
 *
 * <p>Seatkeeper keeps no session id. So only the caller's own session is listed under its id, and any other as {@code
 * handle:} and its handle. Every method takes either form, and invalidating an entry ends its session on any instance.
 */
public final class SeatkeeperReactiveSessionRegistry extends InMemoryReactiveSessionRegistry {
    private final Seatkeeper client;
    private final Principals principals;
    private final Workers workers;

    SeatkeeperReactiveSessionRegistry(Seatkeeper client, Principals principals, Workers workers) {
        this.client = client;
        this.principals = principals;
        this.workers = workers;
    }

    @Override
    public Flux<ReactiveSessionInformation> getAllSessions(Object principal) {
        return Mono.zip(currentLogin().singleOptional(), ownSessionId().singleOptional())
                .flatMap(own -> workers.call(() ->
                        client
                                .sessions(principals.nameOfPrincipal(
                                        principal, own.getT1().orElse(null)))
                                .stream()
                                .map(seat ->
                                        describe(seat, principal, own.getT2().orElse(null)))
                                .toList()))
                .flatMapIterable(sessions -> sessions);
    }

    /** It does nothing. A session that is logged in by hand takes its seat, under the limit, with its next request. */
    @Override
    public Mono<Void> saveSessionInformation(ReactiveSessionInformation information) {
        return Mono.empty();
    }

    @Override
    public Mono<ReactiveSessionInformation> getSessionInformation(String sessionId) {
        return workers.call(() -> client.session(ListedIds.handleOf(sessionId)).orElse(null) instanceof Session seat
                ? describe(seat, principals.principalNamed(seat.principal()), sessionId)
                : null);
    }

    @Override
    public Mono<ReactiveSessionInformation> removeSessionInformation(String sessionId) {
        return getSessionInformation(sessionId)
                .flatMap(found -> found.invalidate().thenReturn(found));
    }

    @Override
    public Mono<ReactiveSessionInformation> updateLastAccessTime(String sessionId) {
        Mono<Void> use = ListedIds.isHandle(sessionId) ? Mono.empty() : workers.run(() -> client.check(sessionId));
        return use.then(getSessionInformation(sessionId));
    }

    /** The caller's own id may be null. */
    ReactiveSessionInformation describe(Session seat, Object principal, String ownId) {
        Mono<Void> revoke = workers.run(() -> client.revoke(seat.handle()));
        return new Seated(principal, ListedIds.of(seat.handle(), ownId), seat.lastSeenAt(), revoke);
    }

    private static Mono<Authentication> currentLogin() {
        return ReactiveSecurityContextHolder.getContext().mapNotNull(SecurityContext::getAuthentication);
    }

    private static Mono<String> ownSessionId() {
        return Mono.deferContextual(
                        view -> Mono.justOrEmpty(view.<ServerWebExchange>getOrEmpty(ServerWebExchange.class)))
                .flatMap(ServerWebExchange::getSession)
                .map(WebSession::getId);
    }

    /** An active session, which can be ended. */
    private static final class Seated extends ReactiveSessionInformation {
        @Serial
        private static final long serialVersionUID = 1;

        private final transient Mono<Void> revoke;

        Seated(Object principal, String id, Instant lastSeenAt, Mono<Void> revoke) {
            super(principal, id, lastSeenAt);
            this.revoke = revoke;
        }

        @Override
        public Mono<Void> invalidate() {
            if (revoke == null) {
                return Mono.error(
                        new IllegalStateException("A copy cannot end its session. Ask the registry for it again"));
            }
            return revoke.then(super.invalidate());
        }
    }
}
