package io.seatkeeper.spring;

import io.seatkeeper.client.Admission;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Seats;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.springframework.core.annotation.AnnotationUtils;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.Transient;
import org.springframework.security.web.authentication.session.ChangeSessionIdAuthenticationStrategy;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.RegisterSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;

/**
 * Takes the place of Spring's concurrency control and registration: it runs the other strategies, such as fixation
 * protection, and then admits the session under its final id.
 *
 * <p>The starter puts it into every filter chain by itself. An app needs it only where it sets a strategy directly on
 * a filter of its own:
 *
 * <pre>{@code filter.setSessionAuthenticationStrategy(SeatkeeperAuthenticationStrategy.replacing(strategy));}</pre>
 */
public final class SeatkeeperAuthenticationStrategy implements SessionAuthenticationStrategy {
    /** The request attribute in which a failure handler finds the {@link Admission.Refused}. */
    public static final String REFUSAL = "io.seatkeeper.refusal";

    private final SessionAuthenticationStrategy stock;
    private final SpringLimit limit;
    private final List<SessionAuthenticationStrategy> others = new ArrayList<>();

    private SeatkeeperAuthenticationStrategy(SessionAuthenticationStrategy stock, SpringLimit limit) {
        this.stock = stock;
        this.limit = limit;
        for (SessionAuthenticationStrategy step : steps(stock)) {
            if (!(step instanceof ConcurrentSessionControlAuthenticationStrategy
                    || step instanceof RegisterSessionAuthenticationStrategy)) {
                others.add(step);
            }
        }
        // A concurrency strategy that is given by itself displaces fixation protection.
        if (others.isEmpty()) {
            others.add(new ChangeSessionIdAuthenticationStrategy());
        }
    }

    /** Returns a strategy with the limit of this one, which is or contains a concurrency strategy. */
    public static SeatkeeperAuthenticationStrategy replacing(SessionAuthenticationStrategy strategy) {
        return ifLimited(strategy)
                .orElseThrow(() -> new IllegalArgumentException(
                        "the strategy must be, or contain, a ConcurrentSessionControlAuthenticationStrategy"));
    }

    static Optional<SeatkeeperAuthenticationStrategy> ifLimited(SessionAuthenticationStrategy strategy) {
        for (SessionAuthenticationStrategy step : steps(strategy)) {
            if (step instanceof ConcurrentSessionControlAuthenticationStrategy concurrency) {
                return Optional.of(new SeatkeeperAuthenticationStrategy(strategy, new SpringLimit(concurrency)));
            }
        }
        return Optional.empty();
    }

    /** Spring never keeps such a login in a session, so there is no session to count. */
    static boolean isTransient(Authentication authentication) {
        return AnnotationUtils.getAnnotation(authentication.getClass(), Transient.class) != null;
    }

    SpringLimit limit() {
        return limit;
    }

    List<SessionAuthenticationStrategy> others() {
        return others;
    }

    @Override
    public void onAuthentication(
            Authentication authentication, HttpServletRequest request, HttpServletResponse response) {
        Seats seats = OuterFilter.seatsOf(request);
        // The starter is turned off.
        if (seats == null) {
            stock.onAuthentication(authentication, request, response);
            return;
        }
        Seats.whileMigrating(() -> others.forEach(step -> step.onAuthentication(authentication, request, response)));
        if (!isTransient(authentication)) {
            seats.logIn(authentication, limit, request);
        }
    }

    private static List<SessionAuthenticationStrategy> steps(SessionAuthenticationStrategy strategy) {
        if (strategy instanceof CompositeSessionAuthenticationStrategy composite) {
            return Internals.delegates(composite).stream()
                    .flatMap(step -> steps(step).stream())
                    .toList();
        }
        return List.of(strategy);
    }
}
