package io.seatkeeper.spring.tokens;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.ServletBrowser;
import io.seatkeeper.spring.core.Terms;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.springframework.http.HttpHeaders;
import org.springframework.http.MediaType;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextHolderStrategy;

/** Comes after every way of authenticating a token, and lets one pass only if it has a seat. */
record TokenFilter(
        TokenSeats tokens,
        Checks checks,
        SecurityContextHolderStrategy contexts,
        Supplier<List<LoginCustomizer>> customizers)
        implements Filter {
    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse servletResponse, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        HttpServletResponse response = (HttpServletResponse) servletResponse;
        // Forwards, and error and async dispatches, come through here again.
        Optional<Denial> denial =
                request.getAttribute(Checks.SEAT_ID) == null ? denialOf(request, response) : Optional.empty();
        if (denial.isEmpty()) {
            chain.doFilter(request, response);
            return;
        }
        contexts.clearContext();
        response.setStatus(denial.get().status().value());
        response.setHeader(HttpHeaders.WWW_AUTHENTICATE, denial.get().challenge());
        response.setContentType(MediaType.APPLICATION_JSON_VALUE);
        response.getOutputStream().write(denial.get().json());
    }

    private Optional<Denial> denialOf(HttpServletRequest request, HttpServletResponse response) {
        Authentication authentication = contexts.getContext().getAuthentication();
        TokenSeats.Need need = tokens.needOf(authentication, request.getHeader(HttpHeaders.AUTHORIZATION));
        if (need instanceof TokenSeats.Need.Denied denied) {
            return Optional.of(denied.denial());
        }
        if (!(need instanceof TokenSeats.Need.Seat seat)) {
            return Optional.empty();
        }
        Status status = checks.check(seat.id());
        Optional<Denial> denial = status == Status.ACTIVE
                ? Optional.empty()
                : tokens.admit(seat, status, authentication, termsOf(authentication, request, response));
        if (denial.isEmpty()) {
            request.setAttribute(Checks.SEAT_ID, seat.id());
        }
        return denial;
    }

    private Terms termsOf(Authentication authentication, HttpServletRequest request, HttpServletResponse response) {
        return Terms.counted(new ServletBrowser(request, response), login -> {
            for (LoginCustomizer customizer : customizers.get()) {
                customizer.customize(login, authentication, request);
            }
        });
    }
}
