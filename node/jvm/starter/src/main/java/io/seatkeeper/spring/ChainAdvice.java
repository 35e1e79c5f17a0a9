package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.NameAdvice;
import io.seatkeeper.spring.core.Warnings;
import jakarta.servlet.Filter;
import java.util.List;
import org.springframework.security.web.authentication.www.BasicAuthenticationFilter;
import org.springframework.security.web.session.SessionManagementFilter;

/** Warns at start-up of ways into a chain with a limit that the limit may not cover. */
record ChainAdvice(NameAdvice names, Warnings warnings) {
    void forLimited(List<Filter> filters) {
        if (Filters.has(filters, BasicAuthenticationFilter.class)
                && !Filters.has(filters, SessionManagementFilter.class)) {
            warnings.once("A filter chain has a session limit and Basic logins. Those take no seat, as in stock Spring."
                    + " To count them, call requireExplicitAuthenticationStrategy(false) in sessionManagement");
        }
        if (Filters.has(filters, "OAuth2LoginAuthenticationFilter")) {
            names.forOAuth2();
        }
        if (Filters.has(filters, "Saml2WebSsoAuthenticationFilter")) {
            names.forSaml();
        }
    }
}
