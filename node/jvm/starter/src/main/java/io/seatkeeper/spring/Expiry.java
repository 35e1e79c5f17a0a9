package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Internals;
import java.util.List;
import java.util.Optional;
import org.springframework.security.core.context.SecurityContextHolderStrategy;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.authentication.logout.CompositeLogoutHandler;
import org.springframework.security.web.authentication.logout.LogoutHandler;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.SessionInformationExpiredStrategy;

/** What one filter chain does with a session that has expired, as the app has told Spring to. */
record Expiry(
        LogoutHandler handlers,
        SessionInformationExpiredStrategy onExpired,
        SecurityContextHolderStrategy contexts,
        Optional<ForeignRegistry> foreignRegistry) {
    static Expiry of(ConcurrentSessionFilter stock) {
        return new Expiry(
                Internals.field(stock, "handlers", LogoutHandler.class),
                Internals.field(stock, "sessionInformationExpiredStrategy", SessionInformationExpiredStrategy.class),
                Internals.field(stock, "securityContextHolderStrategy", SecurityContextHolderStrategy.class),
                ForeignRegistry.of(stock));
    }

    /** For a chain that Spring has given no filter for expired sessions. It has Spring's default answer. */
    static Expiry withDefaultAnswer(Optional<LogoutHandler> handlers, SecurityContextHolderStrategy contexts) {
        Expiry defaults = of(new ConcurrentSessionFilter(new SessionRegistryImpl()));
        return new Expiry(handlers.orElse(defaults.handlers), defaults.onExpired, contexts, Optional.empty());
    }

    List<LogoutHandler> eachHandler() {
        return flatten(handlers);
    }

    private static List<LogoutHandler> flatten(LogoutHandler handler) {
        if (handler instanceof CompositeLogoutHandler composite) {
            return Internals.<LogoutHandler>list(composite, "logoutHandlers").stream()
                    .flatMap(each -> flatten(each).stream())
                    .toList();
        }
        return List.of(handler);
    }
}
