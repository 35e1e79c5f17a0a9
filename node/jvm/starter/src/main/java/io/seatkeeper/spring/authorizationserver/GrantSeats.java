package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Logouts;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Terms;
import io.seatkeeper.spring.tokens.Grants;
import io.seatkeeper.spring.tokens.TokenProperties;
import java.security.Principal;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.springframework.security.core.Authentication;
import org.springframework.security.oauth2.core.AuthorizationGrantType;
import org.springframework.security.oauth2.core.OAuth2AuthenticationException;
import org.springframework.security.oauth2.core.OAuth2Error;
import org.springframework.security.oauth2.core.OAuth2ErrorCodes;
import org.springframework.security.oauth2.core.OAuth2Token;
import org.springframework.security.oauth2.server.authorization.OAuth2Authorization;
import org.springframework.security.oauth2.server.authorization.OAuth2TokenType;
import org.springframework.web.context.request.RequestContextHolder;
import org.springframework.web.context.request.ServletRequestAttributes;

/** Gives each grant of a user a seat, which all the tokens that are refreshed from it share. */
final class GrantSeats {
    /** A login at the server has a seat of its own, under the user's plain name. */
    private static final String PRINCIPAL_PREFIX = "grant:";
    /** The attribute of an authorization that has been admitted. One from before the starter lacks it. */
    private static final String SEATED = "io.seatkeeper.seated";

    private static final String ID_TOKEN = "id_token";

    private final Admitter admitter;
    private final Checks checks;
    private final Logouts logouts;
    private final Principals principals;
    private final TokenProperties properties;
    private final Supplier<List<LoginCustomizer>> customizers;

    GrantSeats(
            Admitter admitter,
            Checks checks,
            Logouts logouts,
            Principals principals,
            TokenProperties properties,
            Supplier<List<LoginCustomizer>> customizers) {
        this.admitter = admitter;
        this.checks = checks;
        this.logouts = logouts;
        this.principals = principals;
        this.properties = properties;
        this.customizers = customizers;
    }

    /** An exchanged token is derived from another grant, and has that one's seat. */
    static boolean needsSeat(OAuth2Authorization authorization) {
        AuthorizationGrantType type = authorization.getAuthorizationGrantType();
        return authorization.getAttribute(Principal.class.getName()) instanceof Authentication
                && !type.equals(AuthorizationGrantType.CLIENT_CREDENTIALS)
                && !type.equals(AuthorizationGrantType.TOKEN_EXCHANGE);
    }

    /** The server saves an authorization before it sends its tokens, so a refusal here sends none. */
    void save(OAuth2Authorization authorization, Consumer<OAuth2Authorization> store) {
        if (authorization.getAccessToken() == null || !needsSeat(authorization)) {
            store.accept(authorization);
        } else if (longestLived(authorization).isInvalidated()) {
            store.accept(authorization);
            free(authorization);
        } else if (isSeated(authorization)) {
            store.accept(authorization);
        } else {
            admitAndStore(authorization, store);
        }
    }

    void free(OAuth2Authorization authorization) {
        if (isSeated(authorization)) {
            logouts.now(Grants.seatIdOf(authorization.getId()));
        }
    }

    /** Returns it with its tokens invalidated if its seat has ended, which stops a refresh and fails an introspection. */
    OAuth2Authorization checked(OAuth2Authorization authorization, OAuth2TokenType foundBy) {
        // An ID token is only shown to log out, which must work in an outage and after an ending.
        if (authorization == null
                || !isSeated(authorization)
                || (foundBy != null && foundBy.getValue().equals(ID_TOKEN))
                || checks.check(Grants.seatIdOf(authorization.getId())) == Status.ACTIVE) {
            return authorization;
        }
        return OAuth2Authorization.from(authorization)
                .invalidate(longestLived(authorization).getToken())
                .build();
    }

    private void admitAndStore(OAuth2Authorization authorization, Consumer<OAuth2Authorization> store) {
        String seatId = Grants.seatIdOf(authorization.getId());
        try {
            if (admit(authorization, seatId) instanceof Admission.Refused) {
                throw invalidGrant("This user has too many sessions. End one of the others");
            }
        } catch (SeatkeeperException e) {
            if (e.code().equals("session_ended")) {
                throw invalidGrant("The session of this grant has ended");
            }
            throw e;
        }
        try {
            store.accept(OAuth2Authorization.from(authorization)
                    .attribute(SEATED, "true")
                    .build());
        } catch (RuntimeException e) {
            logouts.now(seatId);
            throw e;
        }
    }

    private Admission admit(OAuth2Authorization authorization, String seatId) {
        Authentication user = authorization.getAttribute(Principal.class.getName());
        Login login = new Login(PRINCIPAL_PREFIX + principals.nameOf(user), seatId);
        OAuth2Token token = longestLived(authorization).getToken();
        Duration lifetime = token.getIssuedAt() == null || token.getExpiresAt() == null
                ? properties.idleTimeout()
                : Duration.between(token.getIssuedAt(), token.getExpiresAt());
        login.idleTimeout(lifetime);
        if (authorization.getRefreshToken() == null) {
            login.maxLifetime(lifetime);
        }
        // The request comes from the client, which is often a server, so its address is no place of the user's.
        return admitter.admitToken(login, Terms.counted(null, same -> {
            if (RequestContextHolder.getRequestAttributes() instanceof ServletRequestAttributes current) {
                for (LoginCustomizer customizer : customizers.get()) {
                    customizer.customize(same, user, current.getRequest());
                }
            }
            properties.limit(same);
        }));
    }

    private static boolean isSeated(OAuth2Authorization authorization) {
        return authorization.getAttribute(SEATED) != null;
    }

    private static OAuth2Authorization.Token<? extends OAuth2Token> longestLived(OAuth2Authorization authorization) {
        return authorization.getRefreshToken() == null
                ? authorization.getAccessToken()
                : authorization.getRefreshToken();
    }

    private static OAuth2AuthenticationException invalidGrant(String description) {
        return new OAuth2AuthenticationException(new OAuth2Error(OAuth2ErrorCodes.INVALID_GRANT, description, null));
    }
}
