package io.seatkeeper.spring;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletSession;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import java.io.IOException;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextHolderStrategy;

/**
 * Checks a session's seat before any filter that acts on who is logged in.
 *
 * <p>It only takes the login out of the request if the seat has ended, and leaves the answer to {@link ExpiryFilter}. So
 * the browser can log in again at once, as in stock Spring, but a second factor inherits nothing from the ended
 * session, and an authorization server grants it nothing.
 */
final class CheckFilter implements Filter {
    private static final String CHECKED = CheckFilter.class.getName() + ".checked";

    /** What the check found. The login is the one that came with the session, or null. */
    record Checked(Status status, Authentication authentication) {}

    private final Seats seats;
    private final SecurityContextHolderStrategy contexts;

    CheckFilter(Seats seats, SecurityContextHolderStrategy contexts) {
        this.seats = seats;
        this.contexts = contexts;
    }

    /** Returns null if the request came with no session. */
    static Checked resultFor(HttpServletRequest request) {
        return (Checked) request.getAttribute(CHECKED);
    }

    /** The session has a new seat, whatever became of its last. */
    static void noteLogin(HttpServletRequest request) {
        request.setAttribute(CHECKED, new Checked(Status.ACTIVE, null));
    }

    /** Its user has been logged out, so a forward or an error page finds nothing more to end. */
    static void forget(HttpServletRequest request) {
        request.removeAttribute(CHECKED);
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        ServletSession session = ServletSession.of(request);
        if (session != null) {
            Checked checked = resultFor(request);
            // Forwards, and error and async dispatches, come through here again.
            if (checked == null) {
                checked =
                        new Checked(seats.check(session), contexts.getContext().getAuthentication());
                request.setAttribute(CHECKED, checked);
            }
            if (checked.status() != Status.ACTIVE) {
                contexts.setContext(contexts.createEmptyContext());
            }
        }
        chain.doFilter(request, response);
    }
}
