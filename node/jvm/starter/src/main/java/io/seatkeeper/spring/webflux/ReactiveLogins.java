package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Ending;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Limit;
import io.seatkeeper.client.OnLimit;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ReactiveBrowser;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Tally;
import io.seatkeeper.spring.core.Terms;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.core.Workers;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.ReactiveSessionInformation;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.security.web.server.authentication.MaximumSessionsContext;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebSession;
import reactor.core.publisher.Mono;
import reactor.util.context.ContextView;

/** Admits the logins of a WebFlux app. Every method blocks, and so runs on a worker. */
final class ReactiveLogins {
    /** Racing logins can take the room that the app's handler has made. */
    private static final int MAX_TRIES = 8;

    /** The attribute of the exchange in which a failure handler finds the refusal, as in a servlet request. */
    private static final String REFUSAL = "io.seatkeeper.refusal";

    /** A login under way. The context is the request's own, for the app's functions. */
    record Attempt(ServerWebExchange exchange, WebSession session, Authentication authentication, ContextView context) {
        <T> T await(Mono<T> step) {
            return Workers.await(step.contextWrite(context));
        }
    }

    private final Seats seats;
    private final SeatkeeperReactiveSessionRegistry registry;
    private final Supplier<List<ReactiveLoginCustomizer>> customizers;
    private final Tally tally;
    private final Warnings warnings;

    ReactiveLogins(
            Seats seats,
            SeatkeeperReactiveSessionRegistry registry,
            Supplier<List<ReactiveLoginCustomizer>> customizers,
            Tally tally,
            Warnings warnings) {
        this.seats = seats;
        this.registry = registry;
        this.customizers = customizers;
        this.tally = tally;
        this.warnings = warnings;
    }

    /**
     * Gives a user who has just logged in a seat.
     *
     * @throws SessionAuthenticationException if the login is refused
     */
    void logIn(Attempt attempt, ReactiveLimit limit) {
        ReactiveSession session = new ReactiveSession(attempt.session());
        Terms terms = termsOf(attempt, limit).orElseThrow(ReactiveLogins::refusal);
        for (int tries = 1; ; tries++) {
            Admission admission = seats.logIn(session, attempt.authentication(), terms);
            if (admission instanceof Admission.Admitted admitted) {
                removeEvicted(attempt, limit, admitted.ended());
                return;
            }
            Admission.Refused refused = (Admission.Refused) admission;
            attempt.exchange().getAttributes().put(REFUSAL, refused);
            if (tries == MAX_TRIES || !makesRoom(attempt, limit, refused)) {
                throw refusal();
            }
        }
    }

    /** For a login under no limit, which its identity provider may end. */
    void logInUncounted(Attempt attempt) {
        seats.logIn(new ReactiveSession(attempt.session()), attempt.authentication(), Terms.UNCOUNTED);
    }

    /** Finds a seat for a session whose login took none. Says whether it now has one. */
    boolean adopt(Attempt attempt, ReactiveLimit limit) {
        return termsOf(attempt, limit)
                .filter(terms -> seats.adopt(new ReactiveSession(attempt.session()), attempt.authentication(), terms))
                .isPresent();
    }

    /** Returns nothing for a user who may have no session at all. */
    private Optional<Terms> termsOf(Attempt attempt, ReactiveLimit limit) {
        Integer count = attempt.await(limit.maximum().apply(attempt.authentication()));
        if (count != null && count < 1) {
            tally.count(Tally.Kind.LOGINS_REFUSED);
            return Optional.empty();
        }
        Authentication owner = Principals.owner(attempt.authentication());
        return Optional.of(Terms.counted(new ReactiveBrowser(attempt.exchange()), login -> {
            for (ReactiveLoginCustomizer customizer : customizers.get()) {
                attempt.await(customizer.customize(login, owner, attempt.exchange()));
            }
            login.orElse(count == null ? Limit.UNLIMITED : Limit.of(count), limit.action());
        }));
    }

    /** Calls the app's handler, which refuses by an error, and says whether it has ended a session instead. */
    private boolean makesRoom(Attempt attempt, ReactiveLimit limit, Admission.Refused refused) {
        // Spring's handlers know only the limit on sessions, and a policy that rejects comes before their eviction.
        if (!refused.kind().equals("sessions") || limit.action() != OnLimit.REJECT) {
            return false;
        }
        Object principal = attempt.authentication().getPrincipal();
        List<ReactiveSessionInformation> inTheWay = refused.sessions().stream()
                .map(seat ->
                        registry.describe(seat, principal, attempt.session().getId()))
                .toList();
        int allowed = (int) Math.min(refused.limit(), inTheWay.size());
        attempt.await(limit.onExceeded()
                .handle(new MaximumSessionsContext(
                        attempt.authentication(), new ArrayList<>(inTheWay), allowed, attempt.session())));
        if (attempt.session().isExpired()) {
            return false;
        }
        if (inTheWay.stream().anyMatch(ReactiveSessionInformation::isExpired)) {
            return true;
        }
        warnings.once(limit.onExceeded().getClass().getName() + " neither refused a login at the limit nor invalidated"
                + " a session, so the login was refused. To admit such logins, set seatkeeper.rules.allow=true");
        return false;
    }

    /** A registry that is not the starter's would go on listing them. */
    private static void removeEvicted(Attempt attempt, ReactiveLimit limit, List<Ending> ended) {
        if (!limit.hasForeignRegistry() || ended.isEmpty()) {
            return;
        }
        Set<Handle> evicted = ended.stream().map(Ending::handle).collect(Collectors.toSet());
        attempt.await(limit.registry()
                .getAllSessions(attempt.authentication().getPrincipal())
                .filter(listed -> evicted.contains(Handle.of(listed.getSessionId())))
                .concatMap(listed ->
                        listed.invalidate().then(limit.registry().removeSessionInformation(listed.getSessionId())))
                .then());
    }

    private static SessionAuthenticationException refusal() {
        return new SessionAuthenticationException("Maximum sessions exceeded");
    }
}
