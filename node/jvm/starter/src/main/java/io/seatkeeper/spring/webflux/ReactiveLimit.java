package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.OnLimit;
import io.seatkeeper.spring.core.Internals;
import org.springframework.security.core.session.ReactiveSessionRegistry;
import org.springframework.security.web.server.authentication.InvalidateLeastUsedServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.authentication.ServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.authentication.SessionLimit;

/** The limit that a WebFlux app gave Spring Security. */
record ReactiveLimit(
        SessionLimit maximum, ServerMaximumSessionsExceededHandler onExceeded, ReactiveSessionRegistry registry) {
    /** Reads Spring's success handler, or the part of its configuration that the handler is made from. */
    static ReactiveLimit of(Object handlerOrSpec) {
        return new ReactiveLimit(
                Internals.field(handlerOrSpec, "sessionLimit", SessionLimit.class),
                Internals.field(
                        handlerOrSpec, "maximumSessionsExceededHandler", ServerMaximumSessionsExceededHandler.class),
                Internals.field(handlerOrSpec, "sessionRegistry", ReactiveSessionRegistry.class));
    }

    /** Any other handler is called once the login has been refused, and may make room for another try. */
    OnLimit action() {
        return onExceeded instanceof InvalidateLeastUsedServerMaximumSessionsExceededHandler
                ? OnLimit.EVICT_LEAST_RECENT
                : OnLimit.REJECT;
    }

    boolean hasForeignRegistry() {
        return !(registry instanceof SeatkeeperReactiveSessionRegistry);
    }
}
