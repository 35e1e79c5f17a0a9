package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.SetupException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.security.config.web.server.ServerHttpSecurity;
import org.springframework.security.web.server.authentication.AuthenticationWebFilter;
import org.springframework.security.web.server.authentication.ConcurrentSessionControlServerAuthenticationSuccessHandler;
import org.springframework.security.web.server.authentication.DelegatingServerAuthenticationSuccessHandler;
import org.springframework.security.web.server.authentication.ServerAuthenticationSuccessHandler;
import org.springframework.web.server.WebFilter;

/** Finds the limit of a chain, and takes Spring's own enforcement of it out. */
final class StockLimits implements BeanPostProcessor {
    /** Spring gives a login filter no limit if the app has set its success handler, so the builders are asked too. */
    private final List<ServerHttpSecurity> builders = new CopyOnWriteArrayList<>();

    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        if (bean instanceof ServerHttpSecurity builder) {
            builders.add(builder);
        }
        return bean;
    }

    Optional<ReactiveLimit> takeFrom(List<WebFilter> filters) {
        List<ReactiveLimit> found = new ArrayList<>();
        Optional<WebFilter> registering = filters.stream()
                .filter(filter -> Internals.isA(filter, "SessionRegistryWebFilter"))
                .findFirst();
        registering.flatMap(this::configuredBeside).ifPresent(found::add);
        for (WebFilter filter : filters) {
            if (filter instanceof AuthenticationWebFilter login) {
                ServerAuthenticationSuccessHandler handler = Internals.field(
                        login, "authenticationSuccessHandler", ServerAuthenticationSuccessHandler.class);
                if (handler instanceof DelegatingServerAuthenticationSuccessHandler delegating) {
                    takeFrom(delegating, found);
                }
            }
        }
        if (registering.isPresent() && found.isEmpty()) {
            throw new SetupException("Seatkeeper cannot find the limit of a chain that has concurrentSessions."
                    + " Build the chain from the ServerHttpSecurity bean");
        }
        // That filter reports each change of id as a removal, which would end the seat.
        if (registering.isPresent() && !found.get(0).hasForeignRegistry()) {
            filters.remove(registering.get());
        }
        return found.stream().findFirst();
    }

    /** A chain's filters can share a handler, so the first of them finds the limit for all. */
    private static void takeFrom(DelegatingServerAuthenticationSuccessHandler handler, List<ReactiveLimit> found) {
        List<ServerAuthenticationSuccessHandler> kept = new ArrayList<>();
        for (ServerAuthenticationSuccessHandler step :
                Internals.<ServerAuthenticationSuccessHandler>list(handler, "delegates")) {
            if (step instanceof ConcurrentSessionControlServerAuthenticationSuccessHandler) {
                found.add(ReactiveLimit.of(step));
                continue;
            }
            if (step instanceof DelegatingServerAuthenticationSuccessHandler nested) {
                takeFrom(nested, found);
            }
            kept.add(step);
        }
        Internals.setField(handler, "delegates", kept);
    }

    private Optional<ReactiveLimit> configuredBeside(WebFilter registering) {
        return builders.stream()
                .filter(builder -> Internals.<WebFilter>list(builder, "webFilters").stream()
                        .anyMatch(filter -> Internals.isA(filter, "OrderedWebFilter")
                                && registering.equals(Internals.field(filter, "webFilter", WebFilter.class))))
                .map(builder -> ReactiveLimit.of(Internals.field(builder, "sessionManagement", Object.class)))
                .findFirst();
    }
}
