package io.seatkeeper.spring;

import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletSession;
import org.springframework.security.web.authentication.logout.LogoutHandler;

/** The parts of the servlet integration, and the filters that are made of them for a chain of any kind. */
record ServletFilters(Seats seats, ServletLogins logins, ProviderSessions providers, LimitedChains limited) {
    OuterFilter outer() {
        return new OuterFilter(seats, logins);
    }

    CheckFilter check(Expiry expiry) {
        return new CheckFilter(seats, expiry.contexts());
    }

    ExpiryFilter expiry(Expiry expiry) {
        return new ExpiryFilter(seats, providers, limited, expiry);
    }

    AdoptionFilter adoption(
            SeatkeeperAuthenticationStrategy strategy, ExpiryFilter expiry, boolean limitsHeaderLogins) {
        return new AdoptionFilter(logins, strategy, expiry, limitsHeaderLogins);
    }

    /** A logout need not invalidate the session. */
    LogoutHandler logoutHandler() {
        return (request, response, authentication) -> seats.logOut(ServletSession.of(request));
    }
}
