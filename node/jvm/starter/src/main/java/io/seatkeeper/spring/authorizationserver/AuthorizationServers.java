package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.Warnings;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.oauth2.server.authorization.InMemoryOAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenGenerator;

/** Steps into a filter chain that is an authorization server. */
record AuthorizationServers(
        Seatkeeper client,
        ObjectProvider<OAuth2AuthorizationService> services,
        ObjectProvider<GrantSeats> grants,
        Warnings warnings) {
    /** This runs before the server looks for its service, in the same places. */
    void wrapService(HttpSecurity http) {
        OAuth2AuthorizationService service = http.getSharedObject(OAuth2AuthorizationService.class);
        if (service == null) {
            service = services.getIfUnique(InMemoryOAuth2AuthorizationService::new);
        }
        GrantSeats seats = grants.getIfAvailable();
        if (seats != null) {
            service = GrantInterceptor.around(service, () -> seats);
        }
        http.setSharedObject(OAuth2AuthorizationService.class, new SessionRecorder(service, client));
    }

    /** This runs after the server has made its generator. */
    void addClaims(HttpSecurity http) {
        Claims.addTo(http.getSharedObject(OAuth2TokenGenerator.class), grants.getIfAvailable() != null, warnings);
    }
}
