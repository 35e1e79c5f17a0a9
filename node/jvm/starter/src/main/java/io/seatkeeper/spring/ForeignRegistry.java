package io.seatkeeper.spring;

import io.seatkeeper.client.Ending;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Session;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Internals;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;

/**
 * A session registry that is not the starter's, such as Spring Session's. Seatkeeper keeps the limit, and this keeps the
 * two in agreement about which sessions have expired.
 */
record ForeignRegistry(SessionRegistry registry) {
    /** Returns the registry of one of Spring's strategies or filters, unless it is the starter's. */
    static Optional<ForeignRegistry> of(Object owner) {
        SessionRegistry registry = Internals.field(owner, "sessionRegistry", SessionRegistry.class);
        return registry instanceof SeatkeeperSessionRegistry
                ? Optional.empty()
                : Optional.of(new ForeignRegistry(registry));
    }

    /** Says whether the app has made the session expire there. If not, this counts as a use of it. */
    boolean hasExpired(String sessionId) {
        SessionInformation information = registry.getSessionInformation(sessionId);
        if (information == null) {
            return false;
        }
        if (!information.isExpired()) {
            registry.refreshLastRequest(sessionId);
        }
        return information.isExpired();
    }

    /** A session that has expired there may never make another request, and must not keep its user out. */
    void revokeExpired(Object principal, Seatkeeper client, String name) {
        Set<Handle> expired = registry.getAllSessions(principal, true).stream()
                .filter(SessionInformation::isExpired)
                .map(information -> Handle.of(information.getSessionId()))
                .collect(Collectors.toSet());
        if (expired.isEmpty()) {
            return;
        }
        for (Session seat : client.sessions(name)) {
            if (expired.contains(seat.handle())) {
                client.revoke(seat.handle());
            }
        }
    }

    void expireEvicted(Object principal, List<Ending> ended) {
        Set<Handle> evicted = ended.stream()
                .filter(ending -> ending.reason() == Status.EVICTED)
                .map(Ending::handle)
                .collect(Collectors.toSet());
        if (evicted.isEmpty()) {
            return;
        }
        for (SessionInformation information : registry.getAllSessions(principal, false)) {
            if (evicted.contains(Handle.of(information.getSessionId()))) {
                information.expireNow();
            }
        }
    }
}
