package io.seatkeeper.spring.oidc;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Warnings;
import java.util.List;
import java.util.Objects;
import org.springframework.security.core.Authentication;
import org.springframework.security.oauth2.client.oidc.authentication.logout.OidcLogoutToken;
import org.springframework.security.oauth2.core.oidc.OidcIdToken;
import org.springframework.security.oauth2.core.oidc.user.OidcUser;

/**
 * Ends the seats that an OpenID provider logs out, whichever instance it tells.
 *
 * <p>Spring's own registry knows only the logins of its instance since its start. So each seat is tagged with the
 * provider's session and with its subject, and a logout revokes by tag. Spring's handler still runs, and destroys the
 * sessions that it does know at once.
 */
final class BackChannel implements ProviderSessions {
    /** Spring sets this on the requests that it makes to the app itself, for one session each. */
    static final String INTERNAL_LOGOUT = "_spring_security_internal_logout";

    private static final int MAX_AUDIENCES = 16;

    private final Seatkeeper client;
    private final Warnings warnings;
    private volatile boolean isOn;

    BackChannel(Seatkeeper client, Warnings warnings) {
        this.client = client;
        this.warnings = warnings;
    }

    void turnOn() {
        isOn = true;
    }

    @Override
    public List<String> tagsOf(Authentication authentication) {
        if (!isOn || !(Principals.owner(authentication).getPrincipal() instanceof OidcUser user)) {
            return List.of();
        }
        OidcIdToken token = user.getIdToken();
        String issuer = token.getClaimAsString("iss");
        // Spring has checked that a token with several audiences names this app's client as its authorized party.
        String audience = Objects.requireNonNullElseGet(
                token.getAuthorizedParty(), () -> token.getAudience().get(0));
        String sid = token.getClaimAsString("sid");
        String subject = tag("sub", issuer, audience, token.getSubject());
        return sid == null ? List.of(subject) : List.of(subject, tag("sid", issuer, audience, sid));
    }

    @Override
    public boolean wasLoggedOut(Authentication authentication) {
        return tagsOf(authentication).stream().anyMatch(tag -> client.check(tag) == Status.LOGGED_OUT);
    }

    /** Takes the authentication of a logout request that Spring has verified. It blocks. */
    void logOut(Authentication authentication) {
        if (!(authentication.getPrincipal() instanceof OidcLogoutToken token)) {
            return;
        }
        String issuer = token.getClaimAsString("iss");
        for (String audience : token.getAudience().stream().limit(MAX_AUDIENCES).toList()) {
            revoke(
                    token.getSessionId() == null
                            ? tag("sub", issuer, audience, token.getSubject())
                            : tag("sid", issuer, audience, token.getSessionId()));
        }
    }

    private void revoke(String tag) {
        // This records an ending under the tag's name. It tells these sessions from ones that an admin has revoked,
        // so that their browsers find themselves logged out, as in stock Spring, and not expired.
        client.logout(tag);
        try {
            client.revokeTagged(tag);
        } catch (SeatkeeperException e) {
            if (!e.code().equals("upgrade_incomplete") && !e.code().equals("invalid_request")) {
                throw e;
            }
            warnings.once("The cluster has no tags yet, so a back-channel logout ends only the sessions of the instance"
                    + " that gets it. Finish upgrading the cluster");
        }
    }

    /** Tags can be listed, so this is a digest. */
    private static String tag(String claim, String issuer, String audience, String value) {
        return "oidc-" + claim + ":" + Handle.of(String.join("\n", issuer, audience, value));
    }
}
