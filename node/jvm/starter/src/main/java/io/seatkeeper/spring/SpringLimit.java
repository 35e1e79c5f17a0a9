package io.seatkeeper.spring;

import io.seatkeeper.client.Limit;
import io.seatkeeper.client.OnLimit;
import io.seatkeeper.spring.core.Internals;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.lang.reflect.Method;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.springframework.context.support.MessageSourceAccessor;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationException;
import org.springframework.util.ReflectionUtils;

/** The limit that a servlet app gave Spring Security. */
final class SpringLimit {
    private final ConcurrentSessionControlAuthenticationStrategy strategy;
    private final Method maximum;
    private final Optional<ForeignRegistry> foreignRegistry;

    SpringLimit(ConcurrentSessionControlAuthenticationStrategy strategy) {
        this.strategy = strategy;
        this.maximum = Internals.method(strategy, "getMaximumSessionsForThisUser", Authentication.class);
        this.foreignRegistry = ForeignRegistry.of(strategy);
        // Read here so that a missing member fails the start, and later again since the app may still set them.
        action();
        refusal(1);
    }

    /** Returns nothing for a user who may have no session at all. */
    Optional<Limit> of(Authentication authentication) {
        int count = (Integer) ReflectionUtils.invokeMethod(maximum, strategy, authentication);
        if (count == -1) {
            return Optional.of(Limit.UNLIMITED);
        }
        return count > 0 ? Optional.of(Limit.of(count)) : Optional.empty();
    }

    OnLimit action() {
        return Internals.field(strategy, "exceptionIfMaximumExceeded", Boolean.class)
                ? OnLimit.REJECT
                : OnLimit.EVICT_LEAST_RECENT;
    }

    Optional<ForeignRegistry> foreignRegistry() {
        return foreignRegistry;
    }

    /** Spring's own exception and message, since failure handlers go by both. */
    SessionAuthenticationException refusal(long limit) {
        MessageSourceAccessor messages = Internals.field(strategy, "messages", MessageSourceAccessor.class);
        return new SessionAuthenticationException(messages.getMessage(
                "ConcurrentSessionControlAuthenticationStrategy.exceededAllowed",
                new Object[] {limit},
                "Maximum sessions of {0} for this principal exceeded"));
    }

    /** Returns the class of the app's strategy, if that decides in a way which one atomic login cannot ask it to. */
    Optional<Class<?>> overridingClass() {
        Method exceeded =
                Internals.method(strategy, "allowableSessionsExceeded", List.class, int.class, SessionRegistry.class);
        Method onAuthentication = Internals.method(
                strategy,
                "onAuthentication",
                Authentication.class,
                HttpServletRequest.class,
                HttpServletResponse.class);
        return Stream.of(exceeded, onAuthentication)
                .<Class<?>>map(Method::getDeclaringClass)
                .filter(type -> type != ConcurrentSessionControlAuthenticationStrategy.class)
                .findFirst();
    }
}
