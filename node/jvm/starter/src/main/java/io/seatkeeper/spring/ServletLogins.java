package io.seatkeeper.spring;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Limit;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletBrowser;
import io.seatkeeper.spring.core.ServletSession;
import io.seatkeeper.spring.core.Tally;
import io.seatkeeper.spring.core.Terms;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpSession;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.springframework.security.core.Authentication;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.security.web.context.HttpSessionSecurityContextRepository;

/** Admits the logins of a servlet app under Spring's limit, and refuses them as Spring does. */
final class ServletLogins {
    private static final String ADMITTED = ServletLogins.class.getName() + ".admitted";

    private final Seatkeeper client;
    private final Seats seats;
    private final Admitter admitter;
    private final Principals principals;
    private final ProviderSessions providers;
    private final Supplier<List<LoginCustomizer>> customizers;
    private final Tally tally;

    ServletLogins(
            Seatkeeper client,
            Seats seats,
            Admitter admitter,
            Principals principals,
            ProviderSessions providers,
            Supplier<List<LoginCustomizer>> customizers,
            Tally tally) {
        this.client = client;
        this.seats = seats;
        this.admitter = admitter;
        this.principals = principals;
        this.providers = providers;
        this.customizers = customizers;
        this.tally = tally;
    }

    /**
     * Gives a user who has just logged in a seat.
     *
     * @throws SessionAuthenticationException if the login is refused
     */
    void logIn(Authentication authentication, SpringLimit limit, ServletBrowser browser) {
        Terms terms = termsOf(authentication, limit, browser);
        Object principal = authentication.getPrincipal();
        Optional<ForeignRegistry> foreign = limit.foreignRegistry();
        foreign.ifPresent(registry -> registry.revokeExpired(principal, client, principals.nameOf(authentication)));
        withSession(browser.request(), session -> {
            Admission.Admitted admitted = require(seats.logIn(session, authentication, terms), limit, browser);
            foreign.ifPresent(registry -> registry.expireEvicted(principal, admitted.ended()));
        });
        browser.request().setAttribute(ADMITTED, true);
    }

    static boolean hasAdmitted(HttpServletRequest request) {
        return request.getAttribute(ADMITTED) != null;
    }

    /** A login under no limit still needs an uncounted seat if its identity provider may end it. */
    void logInWithoutLimit(Authentication authentication, HttpServletRequest request, boolean isKeptInSession) {
        if (!providers.tagsOf(authentication).isEmpty()) {
            withSession(request, session -> seats.logIn(session, authentication, Terms.UNCOUNTED));
            return;
        }
        // The user has proved who they are again, so the seat that had ended must not expire this login too.
        CheckFilter.Checked checked = CheckFilter.resultFor(request);
        if (isKeptInSession && checked != null && checked.status() != Status.ACTIVE) {
            // Without its marker the old login would pass, if the new one were saved elsewhere after all.
            request.getSession().removeAttribute(HttpSessionSecurityContextRepository.SPRING_SECURITY_CONTEXT_KEY);
            seats.logOut(ServletSession.of(request));
            CheckFilter.noteLogin(request);
        }
    }

    /** Finds a seat for a session whose login skipped the strategy, if it has none. Says whether it now has one. */
    boolean adopt(ServletSession session, Authentication authentication, SpringLimit limit, ServletBrowser browser) {
        try {
            return seats.isSeated(session, authentication)
                    || seats.adopt(session, authentication, termsOf(authentication, limit, browser));
        } catch (SessionAuthenticationException refused) {
            return false;
        }
    }

    /** Admits an id that is not the present request's. No customizer is asked, since each takes a request. */
    void register(String name, String sessionId, Authentication authentication, SpringLimit limit) {
        Terms terms = termsOf(authentication, limit, null);
        require(admitter.admitSession(() -> new Login(name, sessionId), terms, Optional.empty()), limit, null);
    }

    private void withSession(HttpServletRequest request, Consumer<ServletSession> logIn) {
        boolean hadSession = request.getSession(false) != null;
        HttpSession session = request.getSession();
        try {
            logIn.accept(new ServletSession(session, request));
        } catch (SessionAuthenticationException | SeatkeeperException e) {
            if (!hadSession) {
                session.invalidate();
            }
            throw e;
        }
        CheckFilter.noteLogin(request);
    }

    private Terms termsOf(Authentication authentication, SpringLimit limit, ServletBrowser browser) {
        Authentication owner = Principals.owner(authentication);
        Optional<Limit> maxSessions = limit.of(owner);
        if (maxSessions.isEmpty()) {
            tally.count(Tally.Kind.LOGINS_REFUSED);
            throw limit.refusal(0);
        }
        return Terms.counted(browser, login -> {
            if (browser != null) {
                for (LoginCustomizer customizer : customizers.get()) {
                    customizer.customize(login, owner, browser.request());
                }
            }
            login.orElse(maxSessions.get(), limit.action());
        });
    }

    private static Admission.Admitted require(Admission admission, SpringLimit limit, ServletBrowser browser) {
        if (admission instanceof Admission.Refused refused) {
            if (browser != null) {
                browser.request().setAttribute(SeatkeeperAuthenticationStrategy.REFUSAL, refused);
            }
            throw limit.refusal(refused.limit());
        }
        return (Admission.Admitted) admission;
    }
}
