package io.seatkeeper.spring;

import io.seatkeeper.client.Admission;
import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletBrowser;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.springframework.security.core.Authentication;
import org.springframework.security.web.authentication.session.ChangeSessionIdAuthenticationStrategy;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.NullAuthenticatedSessionStrategy;
import org.springframework.security.web.authentication.session.RegisterSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;

/**
 * Takes the place of Spring's concurrency control and registration: it runs the other strategies, such as fixation
 * protection, and then admits the session under its final id.
 *
 * <p>The starter puts it into every filter chain, and into the fields of filters and beans, by itself. An app needs it
 * only for a strategy that it keeps elsewhere:
 *
 * <pre>{@code SeatkeeperAuthenticationStrategy.replacing(strategy).onAuthentication(user, request, response);}</pre>
 */
public final class SeatkeeperAuthenticationStrategy implements SessionAuthenticationStrategy {
    /** The request attribute in which a failure handler finds the {@link Admission.Refused}. */
    public static final String REFUSAL = "io.seatkeeper.refusal";

    private final SessionAuthenticationStrategy stock;
    private final SpringLimit limit;
    private final List<SessionAuthenticationStrategy> others = new ArrayList<>();
    /** These tell a registry that is not the starter's of a login, once it has been admitted. */
    private final List<SessionAuthenticationStrategy> registrations = new ArrayList<>();
    /** Null until the starter has found this strategy. The request then says whether the starter is on. */
    private volatile ServletLogins logins;

    private SeatkeeperAuthenticationStrategy(SessionAuthenticationStrategy stock, SpringLimit limit) {
        this.stock = stock;
        this.limit = limit;
    }

    /** Returns a strategy with the limit of this one, which is or contains a concurrency strategy. */
    public static SeatkeeperAuthenticationStrategy replacing(SessionAuthenticationStrategy strategy) {
        return ifLimited(strategy)
                .orElseThrow(() -> new IllegalArgumentException(
                        "the strategy must be, or contain, a ConcurrentSessionControlAuthenticationStrategy"));
    }

    static Optional<SeatkeeperAuthenticationStrategy> ifLimited(SessionAuthenticationStrategy strategy) {
        List<SessionAuthenticationStrategy> steps = Strategies.steps(strategy);
        Optional<SeatkeeperAuthenticationStrategy> ours = Filters.first(
                        steps, ConcurrentSessionControlAuthenticationStrategy.class)
                .map(concurrency -> new SeatkeeperAuthenticationStrategy(strategy, new SpringLimit(concurrency)));
        ours.ifPresent(found -> found.keep(steps));
        return ours;
    }

    /** Returns a strategy with this one's limit that does nothing but admit, for a filter that had no strategy. */
    SeatkeeperAuthenticationStrategy onlyAdmitting() {
        SeatkeeperAuthenticationStrategy bare =
                new SeatkeeperAuthenticationStrategy(new NullAuthenticatedSessionStrategy(), limit);
        bare.registrations.addAll(registrations);
        return bare;
    }

    SpringLimit limit() {
        return limit;
    }

    void use(ServletLogins logins) {
        this.logins = logins;
    }

    @Override
    public void onAuthentication(
            Authentication authentication, HttpServletRequest request, HttpServletResponse response) {
        ServletLogins found = logins == null ? OuterFilter.loginsOf(request) : logins;
        // The starter is turned off.
        if (found == null) {
            stock.onAuthentication(authentication, request, response);
            return;
        }
        runOthers(authentication, request, response);
        if (!Principals.canHaveSession(authentication)) {
            return;
        }
        found.logIn(authentication, limit, new ServletBrowser(request, response));
        for (SessionAuthenticationStrategy registration : registrations) {
            registration.onAuthentication(authentication, request, response);
        }
    }

    void runOthers(Authentication authentication, HttpServletRequest request, HttpServletResponse response) {
        Seats.whileMigrating(() -> {
            for (SessionAuthenticationStrategy step : others) {
                step.onAuthentication(authentication, request, response);
            }
        });
    }

    private void keep(List<SessionAuthenticationStrategy> steps) {
        for (SessionAuthenticationStrategy step : steps) {
            if (step instanceof RegisterSessionAuthenticationStrategy) {
                if (ForeignRegistry.of(step).isPresent()) {
                    registrations.add(step);
                }
            } else if (!(step instanceof ConcurrentSessionControlAuthenticationStrategy)) {
                others.add(step);
            }
        }
        // A concurrency strategy that is given by itself displaces fixation protection.
        if (others.isEmpty()) {
            others.add(new ChangeSessionIdAuthenticationStrategy());
        }
    }
}
