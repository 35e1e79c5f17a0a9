package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.Outages;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletSession;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import org.springframework.http.HttpHeaders;

/** Stands around a whole filter chain. It answers an outage with 503, and settles the seat after the request. */
final class OuterFilter implements Filter {
    private static final String LOGINS = OuterFilter.class.getName() + ".logins";

    private final Seats seats;
    private final ServletLogins logins;

    OuterFilter(Seats seats, ServletLogins logins) {
        this.seats = seats;
        this.logins = logins;
    }

    /** Returns null if the request is in no chain of ours. */
    static ServletLogins loginsOf(HttpServletRequest request) {
        return (ServletLogins) request.getAttribute(LOGINS);
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        request.setAttribute(LOGINS, logins);
        Marker before = Marker.of(ServletSession.of(request));
        try {
            chain.doFilter(request, response);
        } catch (ServletException | RuntimeException e) {
            if (!Outages.isCauseOf(e) || response.isCommitted()) {
                seats.settle(before, ServletSession.of(request));
                throw e;
            }
            answerUnavailable((HttpServletResponse) response);
            return;
        }
        seats.settle(before, ServletSession.of(request));
    }

    /** Not by {@code sendError}, whose error page would be made for a user who has not been checked. */
    private static void answerUnavailable(HttpServletResponse response) throws IOException {
        response.resetBuffer();
        response.setStatus(HttpServletResponse.SC_SERVICE_UNAVAILABLE);
        response.setHeader(HttpHeaders.RETRY_AFTER, Outages.RETRY_AFTER_SECONDS);
        response.setContentType(Outages.CONTENT_TYPE);
        response.getWriter().print(Outages.TEXT);
    }
}
