package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.spring.core.Internals;
import java.util.Map;
import org.springframework.context.ApplicationContext;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.annotation.web.configurers.AbstractHttpConfigurer;

/**
 * Finds the filter chains that are authorization servers. Spring Security loads it from {@code spring.factories} in every
 * servlet app, so it names no type of the server's.
 */
public final class AuthorizationServerConfigurer
        extends AbstractHttpConfigurer<AuthorizationServerConfigurer, HttpSecurity> {
    /** Null unless this chain is one, and the starter is on. */
    private AuthorizationServers servers;

    /** For Spring Security. */
    public AuthorizationServerConfigurer() {}

    @Override
    public void init(HttpSecurity http) {
        Map<?, ?> configurers = Internals.field(http, "configurers", Map.class);
        // The server's configurer is in another package in each generation.
        if (configurers.keySet().stream()
                .noneMatch(type -> ((Class<?>) type).getSimpleName().equals("OAuth2AuthorizationServerConfigurer"))) {
            return;
        }
        servers = http.getSharedObject(ApplicationContext.class)
                .getBeanProvider(AuthorizationServers.class)
                .getIfAvailable();
        if (servers != null) {
            servers.wrapService(http);
        }
    }

    @Override
    public void configure(HttpSecurity http) {
        if (servers != null) {
            servers.addClaims(http);
        }
    }
}
