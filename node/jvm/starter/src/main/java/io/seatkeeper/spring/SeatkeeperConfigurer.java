package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Warnings;
import java.util.Optional;
import org.springframework.context.ApplicationContext;
import org.springframework.security.config.ObjectPostProcessor;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.annotation.web.configurers.AbstractHttpConfigurer;
import org.springframework.security.config.annotation.web.configurers.LogoutConfigurer;
import org.springframework.security.config.annotation.web.configurers.SessionManagementConfigurer;
import org.springframework.security.config.annotation.web.configurers.WebAuthnConfigurer;
import org.springframework.security.web.access.ExceptionTranslationFilter;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.logout.CompositeLogoutHandler;
import org.springframework.security.web.authentication.logout.LogoutFilter;
import org.springframework.security.web.authentication.logout.LogoutHandler;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.security.web.context.SecurityContextHolderFilter;
import org.springframework.security.web.context.SecurityContextRepository;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.SessionManagementFilter;

/**
 * Puts Seatkeeper into every filter chain that {@code HttpSecurity} builds. Spring Security finds it in {@code
 * spring.factories}; an app never names it.
 */
public final class SeatkeeperConfigurer extends AbstractHttpConfigurer<SeatkeeperConfigurer, HttpSecurity> {
    /** Null where the starter's beans are absent, as in a test of one slice. */
    private ServletFilters filters;
    /** Null if this chain has no limit. */
    private SeatkeeperAuthenticationStrategy strategy;

    private ExpiryFilter expiry;
    private boolean limitsHeaderLogins;

    /** For Spring Security. */
    public SeatkeeperConfigurer() {}

    /** Spring's own configurer builds its strategies before our {@code init}, so this is the last moment to step in. */
    @Override
    public void setBuilder(HttpSecurity http) {
        super.setBuilder(http);
        ApplicationContext context = http.getSharedObject(ApplicationContext.class);
        filters = context.getBeanProvider(ServletFilters.class).getIfAvailable();
        SessionManagementConfigurer<HttpSecurity> sessions = configurer(http, SessionManagementConfigurer.class);
        if (filters == null || sessions == null) {
            return;
        }
        sessions.addObjectPostProcessor(new ObjectPostProcessor<Object>() {
            @Override
            @SuppressWarnings("unchecked")
            public <O> O postProcess(O built) {
                if (built instanceof CompositeSessionAuthenticationStrategy composite) {
                    strategy = context.getBean(Strategies.class)
                            .replaceIn(composite)
                            .orElse(null);
                } else if (built instanceof SessionManagementFilter filter && strategy != null) {
                    limitsHeaderLogins = keepsLogins(http);
                    if (!limitsHeaderLogins) {
                        takeNoSeatIn(filter, context.getBean(Warnings.class));
                    }
                } else if (built instanceof ConcurrentSessionFilter stock) {
                    expiry = filters.expiry(Expiry.of(stock));
                    return (O) expiry;
                }
                return built;
            }
        });
    }

    @Override
    public void init(HttpSecurity http) {
        if (filters == null) {
            return;
        }
        LogoutConfigurer<HttpSecurity> logout = configurer(http, LogoutConfigurer.class);
        if (logout != null) {
            logout.addLogoutHandler(filters.logoutHandler());
        }
        // Spring gives its filter for passkeys no strategy.
        WebAuthnConfigurer<HttpSecurity> passkeys = configurer(http, WebAuthnConfigurer.class);
        if (passkeys != null && strategy != null) {
            passkeys.addObjectPostProcessor(new ObjectPostProcessor<AbstractAuthenticationProcessingFilter>() {
                @Override
                public <O extends AbstractAuthenticationProcessingFilter> O postProcess(O filter) {
                    filter.setSessionAuthenticationStrategy(http.getSharedObject(SessionAuthenticationStrategy.class));
                    return filter;
                }
            });
        }
    }

    @Override
    public void configure(HttpSecurity http) {
        if (filters == null) {
            return;
        }
        // A chain without a limit must not let an ended session in either.
        if (expiry == null) {
            expiry = filters.expiry(Expiry.withDefaultAnswer(logoutHandlers(http), getSecurityContextHolderStrategy()));
            http.addFilter(expiry);
        }
        http.addFilterBefore(filters.outer(), SecurityContextHolderFilter.class);
        // A logout needs no check, and so works in an outage.
        http.addFilterAfter(filters.check(expiry.expiry()), LogoutFilter.class);
        if (strategy == null) {
            return;
        }
        filters.limited().add(expiry.expiry());
        if (keepsLogins(http)) {
            http.addFilterBefore(
                    filters.adoption(strategy, expiry, limitsHeaderLogins), ExceptionTranslationFilter.class);
        }
    }

    /** In a chain that keeps no login, this filter would take every request for a new one. */
    private void takeNoSeatIn(SessionManagementFilter filter, Warnings warnings) {
        SessionAuthenticationStrategy all =
                Internals.field(filter, "sessionAuthenticationStrategy", SessionAuthenticationStrategy.class);
        SessionAuthenticationStrategy withoutSeat = (authentication, request, response) -> {
            for (SessionAuthenticationStrategy step : Strategies.steps(all)) {
                if (step instanceof SeatkeeperAuthenticationStrategy ours) {
                    ours.runOthers(authentication, request, response);
                } else {
                    step.onAuthentication(authentication, request, response);
                }
            }
        };
        Internals.setField(filter, "sessionAuthenticationStrategy", withoutSeat);
        warnings.once(
                "A stateless filter chain has a session limit. Requests that bring their own credentials have no"
                        + " session to count, so they take no seat. To limit bearer tokens, set seatkeeper.tokens.enabled=true");
    }

    private static boolean keepsLogins(HttpSecurity http) {
        return ContextRepositories.keepsLogins(http.getSharedObject(SecurityContextRepository.class));
    }

    private static Optional<LogoutHandler> logoutHandlers(HttpSecurity http) {
        LogoutConfigurer<HttpSecurity> logout = configurer(http, LogoutConfigurer.class);
        return Optional.ofNullable(logout).map(found -> new CompositeLogoutHandler(found.getLogoutHandlers()));
    }

    @SuppressWarnings({"unchecked", "rawtypes", "TypeParameterUnusedInFormals"})
    private static <C> C configurer(HttpSecurity http, Class type) {
        return (C) http.getConfigurer(type);
    }
}
