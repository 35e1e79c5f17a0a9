package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.tokens.Grants;
import java.util.Date;
import java.util.Map;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.oauth2.server.authorization.OAuth2Authorization;
import org.springframework.security.oauth2.server.authorization.OAuth2TokenType;
import org.springframework.security.oauth2.server.authorization.token.DelegatingOAuth2TokenGenerator;
import org.springframework.security.oauth2.server.authorization.token.JwtEncodingContext;
import org.springframework.security.oauth2.server.authorization.token.JwtGenerator;
import org.springframework.security.oauth2.server.authorization.token.OAuth2AccessTokenGenerator;
import org.springframework.security.oauth2.server.authorization.token.OAuth2RefreshTokenGenerator;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenClaimsContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenCustomizer;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenGenerator;

/** Adds the starter's claims to the server's tokens, before the app's own customizer sees them. */
record Claims<C extends OAuth2TokenContext>(OAuth2TokenCustomizer<C> apps, boolean seatsGrants)
        implements OAuth2TokenCustomizer<C> {
    /** The server takes only one customizer bean, and none at all beside a generator of the app's own. */
    static void addTo(OAuth2TokenGenerator<?> generator, boolean seatsGrants, Warnings warnings) {
        if (generator instanceof DelegatingOAuth2TokenGenerator) {
            for (OAuth2TokenGenerator<?> each : Internals.<OAuth2TokenGenerator<?>>list(generator, "tokenGenerators")) {
                addTo(each, seatsGrants, warnings);
            }
        } else if (generator instanceof JwtGenerator) {
            wrap(generator, "jwtCustomizer", seatsGrants);
        } else if (generator instanceof OAuth2AccessTokenGenerator) {
            wrap(generator, "accessTokenCustomizer", seatsGrants);
        } else if (!(generator instanceof OAuth2RefreshTokenGenerator)) {
            warnings.once("Seatkeeper cannot add claims to the tokens of "
                    + generator.getClass().getName() + ". If it makes"
                    + " ID tokens, their logout fails, and if access tokens, they do not name their seat. Use Spring's"
                    + " generators with a customizer");
        }
    }

    @SuppressWarnings("unchecked")
    private static void wrap(Object generator, String field, boolean seatsGrants) {
        OAuth2TokenCustomizer<OAuth2TokenContext> apps = Internals.field(generator, field, OAuth2TokenCustomizer.class);
        if (!(apps instanceof Claims)) {
            Internals.setField(generator, field, new Claims<>(apps, seatsGrants));
        }
    }

    @Override
    public void customize(C context) {
        OAuth2Authorization authorization = context.getAuthorization();
        if (authorization != null && OAuth2TokenType.ACCESS_TOKEN.equals(context.getTokenType())) {
            if (seatsGrants) {
                GrantSeats.grantOf(authorization).ifPresent(grant -> claim(context, Grants.CLAIM, grant));
            }
        } else if (authorization != null && context instanceof JwtEncodingContext idToken) {
            SessionRecorder.sidOf(authorization).ifPresent(sid -> claim(context, "sid", sid));
            idToken.getClaims().claims(claims -> {
                if (lacksLoginTime(claims, context.get(SessionInformation.class))) {
                    SessionRecorder.loginTimeOf(authorization)
                            .ifPresent(time -> claims.put("auth_time", Date.from(time)));
                }
            });
        }
        if (apps != null) {
            apps.customize(context);
        }
    }

    /** The server may have taken the time from the registry, where it is the last use of the user's latest session. */
    private static boolean lacksLoginTime(Map<String, Object> claims, SessionInformation listed) {
        Object time = claims.get("auth_time");
        return time == null
                || (listed != null
                        && time instanceof Date date
                        && date.toInstant().equals(listed.getLastRequest().toInstant()));
    }

    private static void claim(OAuth2TokenContext context, String name, String value) {
        if (context instanceof JwtEncodingContext jwt) {
            jwt.getClaims().claim(name, value);
        } else if (context instanceof OAuth2TokenClaimsContext opaque) {
            opaque.getClaims().claim(name, value);
        }
    }
}
