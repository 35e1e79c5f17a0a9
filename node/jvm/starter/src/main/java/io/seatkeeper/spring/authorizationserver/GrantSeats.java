package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Status;
import io.seatkeeper.client.UnavailableException;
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
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.springframework.security.core.Authentication;
import org.springframework.security.oauth2.core.AuthorizationGrantType;
import org.springframework.security.oauth2.core.OAuth2AuthenticationException;
import org.springframework.security.oauth2.core.OAuth2Error;
import org.springframework.security.oauth2.core.OAuth2ErrorCodes;
import org.springframework.security.oauth2.core.OAuth2Token;
import org.springframework.security.oauth2.server.authorization.OAuth2Authorization;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;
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

    private final Seatkeeper client;
    private final Admitter admitter;
    private final Checks checks;
    private final Logouts logouts;
    private final Principals principals;
    private final TokenProperties properties;
    private final Supplier<List<LoginCustomizer>> customizers;

    GrantSeats(
            Seatkeeper client,
            Admitter admitter,
            Checks checks,
            Logouts logouts,
            Principals principals,
            TokenProperties properties,
            Supplier<List<LoginCustomizer>> customizers) {
        this.client = client;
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

    /** Returns the id of the grant whose seat an authorization's tokens depend on. */
    static Optional<String> grantOf(OAuth2Authorization authorization) {
        if (needsSeat(authorization)) {
            return Optional.of(authorization.getId());
        }
        return Optional.ofNullable(authorization.getAccessToken())
                .map(OAuth2Authorization.Token::getClaims)
                .map(claims -> (String) claims.get(Grants.CLAIM));
    }

    /** The server saves an authorization before it sends its tokens, so a refusal here sends none. */
    void save(OAuth2Authorization authorization, OAuth2AuthorizationService store) {
        if (authorization.getAccessToken() == null || !needsSeat(authorization)) {
            store.save(authorization);
        } else if (longestLived(authorization).isInvalidated()) {
            store.save(authorization);
            free(authorization);
        } else if (isSeated(authorization)) {
            store.save(authorization);
            retime(authorization);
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
        if (authorization == null || (foundBy != null && foundBy.getValue().equals(ID_TOKEN))) {
            return authorization;
        }
        Optional<String> grant =
                grantOf(authorization).filter(id -> isSeated(authorization) || !needsSeat(authorization));
        if (grant.isEmpty()) {
            return authorization;
        }
        // A check is a use, and would keep the seat of a grant that can never be used again.
        if (lifetimeLeft(authorization).filter(Duration::isNegative).isPresent()) {
            free(authorization);
            return authorization;
        }
        if (checks.check(Grants.seatIdOf(grant.get())) == Status.ACTIVE) {
            return authorization;
        }
        return OAuth2Authorization.from(authorization)
                .invalidate(longestLived(authorization).getToken())
                .build();
    }

    private void admitAndStore(OAuth2Authorization authorization, OAuth2AuthorizationService store) {
        String seatId = Grants.seatIdOf(authorization.getId());
        try {
            if (admit(authorization, seatId) instanceof Admission.Refused) {
                throw invalidGrant("This user has too many sessions. End one of the others");
            }
        } catch (UnavailableException e) {
            // The login may yet take effect. A grant that has tokens already will be tried again, and any other not.
            OAuth2Authorization stored = store.findById(authorization.getId());
            if (stored == null || stored.getAccessToken() == null) {
                logouts.later(seatId);
            }
            throw e;
        } catch (SeatkeeperException e) {
            if (e.code().equals("session_ended")) {
                throw invalidGrant("The session of this grant has ended");
            }
            throw e;
        }
        try {
            store.save(OAuth2Authorization.from(authorization)
                    .attribute(SEATED, "true")
                    .build());
        } catch (RuntimeException e) {
            logouts.now(seatId);
            throw e;
        }
    }

    /** A refresh token that is used again keeps its expiry, so each refresh leaves the grant less time. */
    private void retime(OAuth2Authorization authorization) {
        String seatId = Grants.seatIdOf(authorization.getId());
        try {
            if (client.session(Handle.of(seatId)).orElse(null) instanceof Session seat) {
                client.admit(new Login(seat.principal(), seatId).idleTimeout(idleTimeoutOf(authorization)));
            }
        } catch (SeatkeeperException e) {
            // The seat keeps its earlier timeout, which is long enough.
        }
    }

    private Duration idleTimeoutOf(OAuth2Authorization authorization) {
        Duration left = lifetimeLeft(authorization).orElse(properties.idleTimeout());
        return left.isNegative() ? Duration.ofSeconds(1) : left.plusSeconds(1);
    }

    /** Returns the time until its last token expires, or nothing if one never does. */
    private static Optional<Duration> lifetimeLeft(OAuth2Authorization authorization) {
        Instant access = authorization.getAccessToken().getToken().getExpiresAt();
        Instant longest = longestLived(authorization).getToken().getExpiresAt();
        if (access == null || longest == null) {
            return Optional.empty();
        }
        return Optional.of(Duration.between(Instant.now(), access.isAfter(longest) ? access : longest));
    }

    private Admission admit(OAuth2Authorization authorization, String seatId) {
        Authentication user = authorization.getAttribute(Principal.class.getName());
        Login login = new Login(PRINCIPAL_PREFIX + principals.nameOf(user), seatId);
        Duration lifetime = idleTimeoutOf(authorization);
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
