package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import jakarta.servlet.http.HttpSession;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Instant;
import java.util.Base64;
import java.util.Optional;
import org.springframework.security.oauth2.server.authorization.OAuth2Authorization;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationCode;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;
import org.springframework.security.oauth2.server.authorization.OAuth2TokenType;
import org.springframework.web.context.request.RequestContextHolder;
import org.springframework.web.context.request.ServletRequestAttributes;

/**
 * Notes in an authorization which browser session asked for it.
 *
 * <p>The server makes an ID token's {@code sid} from the id that the session registry lists, and compares it with the
 * real id at logout. The starter's registry has no ids, so the claim is set from this note instead.
 */
record SessionRecorder(OAuth2AuthorizationService service, Seatkeeper client) implements OAuth2AuthorizationService {
    private static final String SID = "io.seatkeeper.sid";
    private static final String LOGGED_IN_AT = "io.seatkeeper.loggedInAt";

    static Optional<String> sidOf(OAuth2Authorization authorization) {
        return Optional.ofNullable(authorization.getAttribute(SID));
    }

    static Optional<Instant> loginTimeOf(OAuth2Authorization authorization) {
        return Optional.ofNullable(authorization.<String>getAttribute(LOGGED_IN_AT))
                .map(Instant::parse);
    }

    @Override
    public void save(OAuth2Authorization authorization) {
        boolean isNewCode = authorization.getToken(OAuth2AuthorizationCode.class) != null
                && authorization.getAccessToken() == null
                && authorization.getAuthorizedScopes().contains("openid")
                && sidOf(authorization).isEmpty();
        HttpSession session = RequestContextHolder.getRequestAttributes() instanceof ServletRequestAttributes current
                ? current.getRequest().getSession(false)
                : null;
        if (!isNewCode || session == null) {
            service.save(authorization);
            return;
        }
        // The attributes are strings, which any store of authorizations can write.
        service.save(OAuth2Authorization.from(authorization)
                .attribute(SID, digest(session.getId()))
                .attribute(LOGGED_IN_AT, loginTimeOf(session).toString())
                .build());
    }

    @Override
    public void remove(OAuth2Authorization authorization) {
        service.remove(authorization);
    }

    @Override
    public OAuth2Authorization findById(String id) {
        return service.findById(id);
    }

    @Override
    public OAuth2Authorization findByToken(String token, OAuth2TokenType type) {
        return service.findByToken(token, type);
    }

    /** A session under no limit has no seat yet, and the server itself then takes the present as its login. */
    private Instant loginTimeOf(HttpSession session) {
        return client.session(Handle.of(session.getId())).orElse(null) instanceof Session seat
                ? seat.createdAt()
                : Instant.now();
    }

    private static String digest(String sessionId) {
        try {
            byte[] digest = MessageDigest.getInstance("SHA-256").digest(sessionId.getBytes(StandardCharsets.US_ASCII));
            return Base64.getUrlEncoder().withoutPadding().encodeToString(digest);
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every JVM has SHA-256", e);
        }
    }
}
