package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ServletBrowser;
import io.seatkeeper.spring.core.ServletSession;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.Objects;
import org.springframework.security.core.Authentication;

/** Comes after every way of logging in, and finds a seat for a session that has none, or logs it out. */
final class AdoptionFilter implements Filter {
    /** MockMvc sets this for a request whose user is made up. Each such request has a session of its own. */
    private static final String MOCK_USER = "org.springframework.security.test.web.servlet.request"
            + ".SecurityMockMvcRequestPostProcessors$SecurityContextRequestPostProcessorSupport"
            + "$TestSecurityContextRepository.REPO";

    private final ServletLogins logins;
    private final SeatkeeperAuthenticationStrategy strategy;
    private final ExpiryFilter expiry;
    private final boolean limitsHeaderLogins;

    /** Spring limits a login by a header, such as Basic, only in a chain that has its {@code SessionManagementFilter}. */
    AdoptionFilter(
            ServletLogins logins,
            SeatkeeperAuthenticationStrategy strategy,
            ExpiryFilter expiry,
            boolean limitsHeaderLogins) {
        this.logins = logins;
        this.strategy = strategy;
        this.expiry = expiry;
        this.limitsHeaderLogins = limitsHeaderLogins;
    }

    SeatkeeperAuthenticationStrategy strategy() {
        return strategy;
    }

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse servletResponse, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        HttpServletResponse response = (HttpServletResponse) servletResponse;
        ServletSession session = ServletSession.of(request);
        if (session != null && !response.isCommitted() && request.getAttribute(MOCK_USER) == null) {
            Authentication authentication = loginToSeat(request);
            if (Principals.canHaveSession(authentication)
                    && !logins.adopt(
                            session, authentication, strategy.limit(), new ServletBrowser(request, response))) {
                expiry.expire(authentication, session, response, chain);
                return;
            }
        }
        chain.doFilter(request, response);
    }

    /** Returns null if the request has no login that the limit covers. */
    private Authentication loginToSeat(HttpServletRequest request) {
        Authentication current = expiry.expiry().contexts().getContext().getAuthentication();
        CheckFilter.Checked checked = CheckFilter.resultFor(request);
        boolean cameWithSession = checked != null && Objects.equals(checked.authentication(), current);
        return limitsHeaderLogins || cameWithSession ? current : null;
    }
}
