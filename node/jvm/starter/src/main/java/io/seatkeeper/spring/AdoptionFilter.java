package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Seats;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import jakarta.servlet.http.HttpSession;
import java.io.IOException;
import org.springframework.security.authentication.AuthenticationTrustResolver;
import org.springframework.security.authentication.AuthenticationTrustResolverImpl;
import org.springframework.security.core.Authentication;

/** Comes after every way of logging in, and finds a seat for a session that has none, or logs it out. */
final class AdoptionFilter implements Filter {
    private final AuthenticationTrustResolver trust = new AuthenticationTrustResolverImpl();
    private final Seats seats;
    private final SpringLimit limit;
    private final CheckFilter check;

    AdoptionFilter(Seats seats, SpringLimit limit, CheckFilter check) {
        this.seats = seats;
        this.limit = limit;
        this.check = check;
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        HttpSession session = request.getSession(false);
        if (session != null && !response.isCommitted()) {
            Authentication authentication = check.authentication();
            if (trust.isAuthenticated(authentication)
                    && !SeatkeeperAuthenticationStrategy.isTransient(authentication)
                    && !seats.adopt(authentication, limit, request, session)) {
                check.expire(session, request, (HttpServletResponse) response, chain);
                return;
            }
        }
        chain.doFilter(request, response);
    }
}
