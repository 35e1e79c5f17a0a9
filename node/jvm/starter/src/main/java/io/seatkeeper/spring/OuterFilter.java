package io.seatkeeper.spring;

import io.seatkeeper.client.UnavailableException;
import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.Seats;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Stands around a whole filter chain. It answers an outage with 503, and settles the seat after the request. */
final class OuterFilter implements Filter {
    private static final Log LOG = LogFactory.getLog(OuterFilter.class);
    private static final String SEATS = OuterFilter.class.getName() + ".seats";
    /** An exception's causes can form a circle. */
    private static final int MAX_CAUSES = 16;

    private final Seats seats;

    OuterFilter(Seats seats) {
        this.seats = seats;
    }

    /** Returns null if the request is in no chain of ours. */
    static Seats seatsOf(HttpServletRequest request) {
        return (Seats) request.getAttribute(SEATS);
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        request.setAttribute(SEATS, seats);
        Marker before = Marker.of(request.getSession(false));
        try {
            chain.doFilter(request, response);
        } catch (ServletException | RuntimeException e) {
            if (!isOutage(e) || response.isCommitted()) {
                seats.settle(before, request.getSession(false));
                throw e;
            }
            answerUnavailable((HttpServletResponse) response);
            return;
        }
        seats.settle(before, request.getSession(false));
    }

    private static boolean isOutage(Throwable thrown) {
        Throwable cause = thrown;
        for (int depth = 0; cause != null && depth < MAX_CAUSES; depth++, cause = cause.getCause()) {
            if (cause instanceof UnavailableException) {
                LOG.debug("Answering 503: " + cause.getMessage());
                return true;
            }
        }
        return false;
    }

    /** Not by {@code sendError}, whose error page would be made for a user who has not been checked. */
    private static void answerUnavailable(HttpServletResponse response) throws IOException {
        response.resetBuffer();
        response.setStatus(HttpServletResponse.SC_SERVICE_UNAVAILABLE);
        response.setHeader("Retry-After", "1");
        response.setContentType("text/plain;charset=UTF-8");
        response.getWriter().println("Sessions cannot be checked just now. Try again in a moment.");
    }
}
