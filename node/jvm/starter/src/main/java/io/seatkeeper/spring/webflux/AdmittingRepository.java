package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Principals;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.security.web.server.context.ServerSecurityContextRepository;
import org.springframework.web.server.ServerWebExchange;
import reactor.core.publisher.Mono;

/**
 * Admits a login as a filter saves it. That is the one step which every way of logging in takes, whatever success
 * handlers the app has set.
 */
final class AdmittingRepository implements ServerSecurityContextRepository {
    private final ServerSecurityContextRepository stock;
    private final Optional<ReactiveLimit> limit;
    private final ReactiveParts parts;

    AdmittingRepository(ServerSecurityContextRepository stock, Optional<ReactiveLimit> limit, ReactiveParts parts) {
        this.stock = stock;
        this.limit = limit;
        this.parts = parts;
    }

    @Override
    public Mono<SecurityContext> load(ServerWebExchange exchange) {
        return stock.load(exchange);
    }

    @Override
    public Mono<Void> save(ServerWebExchange exchange, SecurityContext context) {
        Authentication authentication = context == null ? null : context.getAuthentication();
        if (!Principals.canHaveSession(authentication)
                || (limit.isEmpty() && parts.providers().tagsOf(authentication).isEmpty())) {
            return stock.save(exchange, context);
        }
        return exchange.getSession()
                .flatMap(session -> Mono.deferContextual(view -> {
                    ReactiveLogins.Attempt attempt =
                            new ReactiveLogins.Attempt(exchange, session, authentication, view);
                    AtomicBoolean isCancelled = new AtomicBoolean();
                    return parts.workers()
                            .run(() -> saveAndAdmit(attempt, context, isCancelled))
                            .doOnCancel(() -> isCancelled.set(true));
                }));
    }

    /** Saving gives the session its final id, so it comes first, and is undone unless a seat follows. */
    private void saveAndAdmit(ReactiveLogins.Attempt attempt, SecurityContext context, AtomicBoolean isCancelled) {
        ServerWebExchange exchange = attempt.exchange();
        SecurityContext previous = attempt.await(stock.load(exchange));
        attempt.await(stock.save(exchange, context));
        try {
            limit.ifPresentOrElse(
                    found -> parts.logins().logIn(attempt, found),
                    () -> parts.logins().logInUncounted(attempt));
        } catch (RuntimeException e) {
            if (!attempt.session().isExpired()) {
                attempt.await(stock.save(exchange, previous));
            }
            throw e;
        }
        // The browser has gone without the session's new id, so nobody could ever use the seat or free it.
        if (isCancelled.get()) {
            parts.seats().logOut(new ReactiveSession(attempt.session()));
            attempt.await(attempt.session().invalidate());
            return;
        }
        exchange.getAttributes().put(Checks.SEAT_ID, attempt.session().getId());
    }
}
