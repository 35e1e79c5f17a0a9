package io.seatkeeper.spring;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Seats;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import jakarta.servlet.http.HttpSession;
import java.io.IOException;
import java.time.Instant;
import java.util.Date;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextHolderStrategy;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.web.authentication.logout.LogoutHandler;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.SessionInformationExpiredEvent;
import org.springframework.security.web.session.SessionInformationExpiredStrategy;

/** Takes the place of Spring's filter. Unlike that, it treats a session whose seat is unknown as expired. */
final class CheckFilter extends ConcurrentSessionFilter {
    private static final String CHECKED = CheckFilter.class.getName() + ".checked";

    private final Seats seats;
    private final LogoutHandler handlers;
    private final SessionInformationExpiredStrategy onExpired;
    private final SecurityContextHolderStrategy contexts;

    CheckFilter(Seats seats, ConcurrentSessionFilter stock) {
        super(Internals.field(stock, "sessionRegistry", SessionRegistry.class));
        this.seats = seats;
        this.handlers = Internals.field(stock, "handlers", LogoutHandler.class);
        this.onExpired =
                Internals.field(stock, "sessionInformationExpiredStrategy", SessionInformationExpiredStrategy.class);
        this.contexts = Internals.field(stock, "securityContextHolderStrategy", SecurityContextHolderStrategy.class);
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        HttpSession session = request.getSession(false);
        // Forwards, and error and async dispatches, come through here again.
        if (session != null && request.getAttribute(CHECKED) == null) {
            if (seats.check(session) != Status.ACTIVE) {
                expire(session, request, (HttpServletResponse) response, chain);
                return;
            }
            request.setAttribute(CHECKED, true);
        }
        chain.doFilter(request, response);
    }

    Authentication authentication() {
        return contexts.getContext().getAuthentication();
    }

    /** Logs the user out, and answers as the app has told Spring to. */
    void expire(HttpSession session, HttpServletRequest request, HttpServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        Authentication authentication = authentication();
        Object principal =
                authentication == null || authentication.getPrincipal() == null ? "" : authentication.getPrincipal();
        SessionInformation information = new SessionInformation(principal, session.getId(), Date.from(Instant.now()));
        information.expireNow();
        handlers.logout(request, response, authentication);
        onExpired.onExpiredSessionDetected(new SessionInformationExpiredEvent(information, request, response, chain));
    }
}
