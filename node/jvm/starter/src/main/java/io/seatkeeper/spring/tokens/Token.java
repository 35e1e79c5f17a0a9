package io.seatkeeper.spring.tokens;

import java.time.Instant;
import java.util.Arrays;
import java.util.Collection;
import java.util.Date;
import java.util.Map;
import java.util.Optional;
import org.springframework.security.core.Authentication;
import org.springframework.security.oauth2.core.ClaimAccessor;
import org.springframework.security.oauth2.core.OAuth2Token;
import org.springframework.security.oauth2.core.oidc.OidcIdToken;
import org.springframework.security.oauth2.server.resource.authentication.AbstractOAuth2TokenAuthenticationToken;
import org.springframework.util.StringUtils;

/** A bearer token that Spring has verified. */
record Token(OAuth2Token token, Map<String, Object> claims) {
    /** An app's own converter may keep the token as the credentials or as the principal. */
    static Optional<Token> of(Authentication authentication) {
        if (authentication instanceof AbstractOAuth2TokenAuthenticationToken<?> known) {
            return Optional.of(new Token(known.getToken(), known.getTokenAttributes()));
        }
        for (Object part : Arrays.asList(authentication.getCredentials(), authentication.getPrincipal())) {
            // An ID token belongs to a browser's login, which has a session.
            if (part instanceof OAuth2Token token
                    && part instanceof ClaimAccessor jwt
                    && !(part instanceof OidcIdToken)) {
                return Optional.of(new Token(token, jwt.getClaims()));
            }
        }
        return Optional.empty();
    }

    boolean isOpaque() {
        return !(token instanceof ClaimAccessor);
    }

    /** Whether a client has it in its own name. No user is logged in then, so there is nothing to limit. */
    boolean isClientsOwn() {
        Object subject = claims.get("sub");
        if (subject == null) {
            return claims.containsKey("client_id");
        }
        return subject.equals(claims.get("client_id"))
                || subject.equals(claims.get("azp"))
                || (claims.get("aud") instanceof Collection<?> audiences && audiences.contains(subject));
    }

    Optional<String> text(String claim) {
        return Optional.ofNullable(claims.get(claim)).map(Object::toString).filter(StringUtils::hasText);
    }

    /** Spring converts only the claims that it knows. */
    Optional<Instant> time(String claim) {
        Object value = claims.get(claim);
        if (value instanceof Instant instant) {
            return Optional.of(instant);
        }
        if (value instanceof Date date) {
            return Optional.of(date.toInstant());
        }
        if (value instanceof Number seconds
                && seconds.longValue() >= 0
                && seconds.longValue() <= Instant.MAX.getEpochSecond()) {
            return Optional.of(Instant.ofEpochSecond(seconds.longValue()));
        }
        return Optional.empty();
    }

    @Override
    public String toString() {
        return "Token";
    }
}
