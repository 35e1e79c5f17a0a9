package io.seatkeeper.spring.tokens;

import io.seatkeeper.client.Limit;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.OnLimit;
import java.time.Duration;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * Limits bearer tokens. One seat is one login at the provider, with all the tokens that are refreshed from it.
 *
 * @param enabled Whether a resource server's tokens, and an authorization server's grants, take seats.
 * @param maxSessions How many seats a user may have. Without it, the login's policy gives the limit and the action.
 * @param onLimit What happens at max-sessions.
 * @param idleTimeout How long an unused token keeps its seat. It is refused after that, so make this as long as a login lasts at the provider.
 * @param idClaim The claim that stays the same when a token is refreshed.
 * @param deviceClaim The claim that names the device. A new seat replaces the one on the same device.
 * @param timeClaim The claim that says when the user logged in.
 * @param allowWithoutId Lets a user's token that lacks the id claim pass with no seat, and so with no limit.
 */
@ConfigurationProperties(prefix = TokenProperties.PREFIX, ignoreUnknownFields = false)
public record TokenProperties(
        boolean enabled,
        Integer maxSessions,
        @DefaultValue("evict_least_recent") OnLimit onLimit,
        @DefaultValue("30d") Duration idleTimeout,
        @DefaultValue("sid") String idClaim,
        String deviceClaim,
        @DefaultValue("auth_time") String timeClaim,
        boolean allowWithoutId) {
    public static final String PREFIX = "seatkeeper.tokens";

    public TokenProperties {
        if (maxSessions != null && maxSessions < 1) {
            throw new IllegalArgumentException(PREFIX + ".max-sessions must be 1 or more");
        }
        if (idClaim.equals("jti") && deviceClaim == null) {
            throw new IllegalArgumentException("The claim jti changes with each refresh, which would then take another"
                    + " seat. Set " + PREFIX + ".device-claim too");
        }
    }

    /** Sets the limit and the action, unless a customizer has. */
    public void limit(Login login) {
        if (maxSessions != null) {
            login.orElse(Limit.of(maxSessions), onLimit);
        }
    }
}
