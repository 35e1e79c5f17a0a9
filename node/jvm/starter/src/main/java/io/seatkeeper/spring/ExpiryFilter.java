package io.seatkeeper.spring;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletSession;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.time.Instant;
import java.util.Date;
import java.util.LinkedHashSet;
import java.util.Set;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContext;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.authentication.logout.LogoutHandler;
import org.springframework.security.web.authentication.logout.LogoutSuccessEventPublishingLogoutHandler;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.SessionInformationExpiredEvent;

/** Takes the place of Spring's filter. Unlike that, it treats a session whose seat is unknown as expired. */
final class ExpiryFilter extends ConcurrentSessionFilter {
    private final Seats seats;
    private final ProviderSessions providers;
    private final LimitedChains limited;
    private final Expiry own;

    ExpiryFilter(Seats seats, ProviderSessions providers, LimitedChains limited, Expiry own) {
        super(new SessionRegistryImpl());
        this.seats = seats;
        this.providers = providers;
        this.limited = limited;
        this.own = own;
    }

    Expiry expiry() {
        return own;
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse servletResponse, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        HttpServletResponse response = (HttpServletResponse) servletResponse;
        ServletSession session = ServletSession.of(request);
        CheckFilter.Checked checked = CheckFilter.resultFor(request);
        if (session == null || checked == null) {
            chain.doFilter(request, response);
        } else if (checked.status() == Status.REVOKED && wasLoggedOutByProvider(checked.authentication())) {
            logOut(checked.authentication(), request, response);
            chain.doFilter(request, response);
        } else if (checked.status() != Status.ACTIVE) {
            expire(checked.authentication(), session, response, chain);
        } else if (own.foreignRegistry()
                .filter(registry -> registry.hasExpired(session.id()))
                .isPresent()) {
            seats.logOut(session);
            expire(own.contexts().getContext().getAuthentication(), session, response, chain);
        } else {
            chain.doFilter(request, response);
        }
    }

    /** Logs the user out, and answers as the app has told Spring to. The login may be null. */
    void expire(Authentication authentication, ServletSession session, HttpServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        Object principal =
                authentication == null || authentication.getPrincipal() == null ? "" : authentication.getPrincipal();
        SessionInformation information = new SessionInformation(principal, session.id(), Date.from(Instant.now()));
        information.expireNow();
        logOut(authentication, session.request(), response);
        answering()
                .onExpired()
                .onExpiredSessionDetected(
                        new SessionInformationExpiredEvent(information, session.request(), response, chain));
    }

    private boolean wasLoggedOutByProvider(Authentication authentication) {
        return authentication != null && providers.wasLoggedOut(authentication);
    }

    /** A chain with no limit was told nothing about expired sessions, so it answers as the first one with a limit does. */
    private Expiry answering() {
        Set<Expiry> expiries = limited.expiries();
        return expiries.isEmpty() || expiries.contains(own)
                ? own
                : expiries.iterator().next();
    }

    /**
     * Any chain with a limit may have admitted the session, and only its handlers cancel its remember-me cookie. If that
     * survived, the browser would come back and evict the session that had evicted it.
     */
    private void logOut(Authentication authentication, HttpServletRequest request, HttpServletResponse response) {
        if (authentication != null) {
            SecurityContext context = own.contexts().createEmptyContext();
            context.setAuthentication(authentication);
            own.contexts().setContext(context);
        }
        Set<LogoutHandler> handlers = new LinkedHashSet<>(answering().eachHandler());
        for (Expiry other : limited.expiries()) {
            for (LogoutHandler handler : other.eachHandler()) {
                // One logout is one event.
                if (!(handler instanceof LogoutSuccessEventPublishingLogoutHandler)) {
                    handlers.add(handler);
                }
            }
        }
        for (LogoutHandler handler : handlers) {
            handler.logout(request, response, authentication);
        }
        own.contexts().clearContext();
        CheckFilter.forget(request);
    }
}
