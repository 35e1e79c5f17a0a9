package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Seats;
import java.util.List;
import java.util.Optional;
import org.springframework.context.ApplicationContext;
import org.springframework.security.config.ObjectPostProcessor;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.annotation.web.configurers.AbstractHttpConfigurer;
import org.springframework.security.config.annotation.web.configurers.LogoutConfigurer;
import org.springframework.security.config.annotation.web.configurers.SessionManagementConfigurer;
import org.springframework.security.config.annotation.web.configurers.WebAuthnConfigurer;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.access.ExceptionTranslationFilter;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.security.web.context.SecurityContextHolderFilter;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.util.ReflectionUtils;

/** Puts Seatkeeper into every filter chain. Spring Security finds it in {@code spring.factories}; an app never names it. */
public final class SeatkeeperConfigurer extends AbstractHttpConfigurer<SeatkeeperConfigurer, HttpSecurity> {
    /** Null where the starter's beans are absent, as in a test of one slice. */
    private Seats seats;
    /** Null if this chain has no limit. */
    private SpringLimit limit;

    private CheckFilter check;

    /** For Spring Security. */
    public SeatkeeperConfigurer() {}

    /** Spring's own configurer builds its strategies before our {@code init}, so this is the last moment to step in. */
    @Override
    public void setBuilder(HttpSecurity http) {
        super.setBuilder(http);
        seats = http.getSharedObject(ApplicationContext.class)
                .getBeanProvider(Seats.class)
                .getIfAvailable();
        SessionManagementConfigurer<HttpSecurity> sessions = configurer(http, SessionManagementConfigurer.class);
        if (seats == null || sessions == null) {
            return;
        }
        sessions.addObjectPostProcessor(new ObjectPostProcessor<Object>() {
            @Override
            @SuppressWarnings("unchecked")
            public <O> O postProcess(O built) {
                if (built instanceof CompositeSessionAuthenticationStrategy composite) {
                    replaceStrategies(composite, sessions);
                } else if (built instanceof ConcurrentSessionFilter stock) {
                    check = new CheckFilter(seats, stock);
                    return (O) check;
                }
                return built;
            }
        });
    }

    @Override
    public void init(HttpSecurity http) {
        if (seats == null) {
            return;
        }
        // A logout need not invalidate the session.
        LogoutConfigurer<HttpSecurity> logout = configurer(http, LogoutConfigurer.class);
        if (logout != null) {
            logout.addLogoutHandler((request, response, authentication) -> seats.logOut(request.getSession(false)));
        }
        // Spring gives its filter for passkeys no strategy.
        WebAuthnConfigurer<HttpSecurity> passkeys = configurer(http, WebAuthnConfigurer.class);
        if (passkeys != null && limit != null) {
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
        if (seats == null) {
            return;
        }
        http.addFilterBefore(new OuterFilter(seats), SecurityContextHolderFilter.class);
        // A chain without a limit must not let an ended session in either.
        if (check == null) {
            check = new CheckFilter(seats, stockFilter(http));
            http.addFilter(check);
        }
        if (limit != null) {
            http.addFilterBefore(new AdoptionFilter(seats, limit, check), ExceptionTranslationFilter.class);
        }
    }

    /** The list is changed in place, because Spring adds its CSRF strategy to it later. */
    private void replaceStrategies(
            CompositeSessionAuthenticationStrategy composite, SessionManagementConfigurer<HttpSecurity> sessions) {
        List<SessionAuthenticationStrategy> steps = Internals.delegates(composite);
        Optional<SeatkeeperAuthenticationStrategy> ours = SeatkeeperAuthenticationStrategy.ifLimited(
                new CompositeSessionAuthenticationStrategy(List.copyOf(steps)));
        if (ours.isEmpty()) {
            return;
        }
        steps.clear();
        if (Boolean.TRUE.equals(ReflectionUtils.invokeMethod(Internals.method(sessions, "isStateless"), sessions))) {
            steps.addAll(ours.get().others());
            return;
        }
        steps.add(ours.get());
        limit = ours.get().limit();
        seats.noteLimit(limit);
        // Otherwise a login by a header, such as Basic, would run no strategy.
        sessions.requireExplicitAuthenticationStrategy(false);
    }

    private ConcurrentSessionFilter stockFilter(HttpSecurity http) {
        ConcurrentSessionFilter filter = new ConcurrentSessionFilter(new SessionRegistryImpl());
        filter.setSecurityContextHolderStrategy(getSecurityContextHolderStrategy());
        LogoutConfigurer<HttpSecurity> logout = configurer(http, LogoutConfigurer.class);
        if (logout != null) {
            filter.setLogoutHandlers(logout.getLogoutHandlers());
        }
        return filter;
    }

    @SuppressWarnings({"unchecked", "rawtypes", "TypeParameterUnusedInFormals"})
    private static <C> C configurer(HttpSecurity http, Class type) {
        return (C) http.getConfigurer(type);
    }
}
