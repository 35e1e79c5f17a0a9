package io.seatkeeper.spring;

import io.seatkeeper.client.Limit;
import io.seatkeeper.client.OnLimit;
import io.seatkeeper.spring.core.Internals;
import java.lang.reflect.Method;
import java.util.Optional;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.context.support.MessageSourceAccessor;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.util.ReflectionUtils;

/** The limit that the app gave Spring Security. */
public final class SpringLimit {
    private static final Log LOG = LogFactory.getLog(SpringLimit.class);

    private final ConcurrentSessionControlAuthenticationStrategy strategy;
    private final Method maximum;

    SpringLimit(ConcurrentSessionControlAuthenticationStrategy strategy) {
        this.strategy = strategy;
        this.maximum = Internals.method(strategy, "getMaximumSessionsForThisUser", Authentication.class);
        // Read here so that a missing member fails the start, and later again since the app may still set them.
        action();
        refusal(1);
        SessionRegistry registry = Internals.field(strategy, "sessionRegistry", SessionRegistry.class);
        if (!(registry instanceof SeatkeeperSessionRegistry)) {
            LOG.warn("Seatkeeper keeps the session limit, so the app's own "
                    + registry.getClass().getName()
                    + " is told of no login, and expiring a session in it does nothing. Use the SessionRegistry bean");
        }
    }

    /** Returns nothing for a user who may have no session at all. */
    public Optional<Limit> of(Authentication authentication) {
        int count = (Integer) ReflectionUtils.invokeMethod(maximum, strategy, authentication);
        if (count == -1) {
            return Optional.of(Limit.UNLIMITED);
        }
        return count > 0 ? Optional.of(Limit.of(count)) : Optional.empty();
    }

    public OnLimit action() {
        return Internals.field(strategy, "exceptionIfMaximumExceeded", Boolean.class)
                ? OnLimit.REJECT
                : OnLimit.EVICT_LEAST_RECENT;
    }

    /** Spring's own exception and message, since failure handlers go by both. */
    public SessionAuthenticationException refusal(long limit) {
        MessageSourceAccessor messages = Internals.field(strategy, "messages", MessageSourceAccessor.class);
        return new SessionAuthenticationException(messages.getMessage(
                "ConcurrentSessionControlAuthenticationStrategy.exceededAllowed",
                new Object[] {limit},
                "Maximum sessions of {0} for this principal exceeded"));
    }
}
