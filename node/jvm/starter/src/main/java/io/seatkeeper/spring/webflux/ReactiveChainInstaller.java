package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.NameAdvice;
import io.seatkeeper.spring.core.ReactiveChains;
import io.seatkeeper.spring.core.SetupException;
import io.seatkeeper.spring.core.Warnings;
import java.util.List;
import java.util.Optional;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.security.web.server.authentication.AuthenticationWebFilter;
import org.springframework.security.web.server.authentication.ServerHttpBasicAuthenticationConverter;
import org.springframework.security.web.server.authentication.logout.LogoutWebFilter;
import org.springframework.security.web.server.context.NoOpServerSecurityContextRepository;
import org.springframework.security.web.server.context.ReactorContextWebFilter;
import org.springframework.security.web.server.context.ServerSecurityContextRepository;
import org.springframework.security.web.server.util.matcher.ServerWebExchangeMatcher;
import org.springframework.web.server.WebFilter;

/** Once all beans are made, puts Seatkeeper into every filter chain of a WebFlux app. */
record ReactiveChainInstaller(
        ListableBeanFactory beans,
        StockLimits stock,
        ReactiveParts parts,
        Enforcement enforcement,
        NameAdvice names,
        Warnings warnings)
        implements SmartInitializingSingleton {
    @Override
    public void afterSingletonsInstantiated() {
        for (List<WebFilter> filters : ReactiveChains.of(beans, warnings)) {
            install(filters);
        }
        if (beans.getBeanNamesForType(LoginCustomizer.class).length > 0) {
            throw new SetupException("A LoginCustomizer takes a servlet request, so a WebFlux app would never call"
                    + " it. Make it a ReactiveLoginCustomizer");
        }
    }

    private void install(List<WebFilter> filters) {
        Optional<ReactiveLimit> limit = stock.takeFrom(filters);
        for (WebFilter filter : filters) {
            if (filter instanceof AuthenticationWebFilter login) {
                seatLoginsOf(login, limit);
            }
        }
        if (limit.isPresent()) {
            enforcement.found();
            if (Filters.has(filters, "OAuth2LoginAuthenticationWebFilter")) {
                names.forOAuth2();
            }
        }
        // Spring's first filter puts the exchange into the context, where the app's functions look for it.
        int front = Filters.has(filters, "ServerWebExchangeReactorContextWebFilter") ? 1 : 0;
        Filters.first(filters, ReactorContextWebFilter.class)
                .map(loading -> Internals.field(loading, "repository", ServerSecurityContextRepository.class))
                .filter(ReactiveChainInstaller::keepsLogins)
                .ifPresent(
                        contexts -> filters.add(front, new SeatWebFilter(parts, contexts, limit, logoutOf(filters))));
        filters.add(front, new OutageWebFilter());
    }

    private void seatLoginsOf(AuthenticationWebFilter login, Optional<ReactiveLimit> limit) {
        ServerSecurityContextRepository contexts =
                Internals.field(login, "securityContextRepository", ServerSecurityContextRepository.class);
        if (keepsLogins(contexts)) {
            login.setSecurityContextRepository(new AdmittingRepository(contexts, limit, parts));
        } else if (limit.isPresent()
                && Internals.field(login, "authenticationConverter", Object.class)
                        instanceof ServerHttpBasicAuthenticationConverter) {
            warnings.once(
                    "A filter chain has a session limit and Basic logins. Those are kept in no session, so they take"
                            + " no seat. To count them, give httpBasic a WebSessionServerSecurityContextRepository");
        }
    }

    private static boolean keepsLogins(ServerSecurityContextRepository contexts) {
        return !(contexts instanceof NoOpServerSecurityContextRepository);
    }

    private static ServerWebExchangeMatcher logoutOf(List<WebFilter> filters) {
        return Filters.first(filters, LogoutWebFilter.class)
                .map(logout -> Internals.field(logout, "requiresLogout", ServerWebExchangeMatcher.class))
                .orElse(exchange -> ServerWebExchangeMatcher.MatchResult.notMatch());
    }
}
